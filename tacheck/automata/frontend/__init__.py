"""The frontend for `.ta` files: syntax tree to automaton, and pretty-printers. See `docs/reference/language.md`."""
