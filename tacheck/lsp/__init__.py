"""The language server. It parses in its own process, and leaves expansion and solving to child processes."""
