"""Text to typed syntax tree: parsing, name resolution and type checking. See `docs/reference/protocol-language.md`."""
