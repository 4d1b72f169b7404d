"""The concrete semantics of automata, and the replay of counterexamples. It shares no code with the provers."""
