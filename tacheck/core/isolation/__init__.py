"""Worker processes and helper threads, for work that may hang, die or use up the memory."""
