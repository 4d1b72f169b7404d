"""Child processes and helper threads, for work that may hang or die."""
