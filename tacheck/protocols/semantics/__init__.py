"""The trusted interpreter of protocols, and the replay of their runs. It shares no code with the provers."""
