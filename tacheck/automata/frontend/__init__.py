"""Text to automaton and back: the grammar, expansion and printers. See `docs/reference/language.md`."""
