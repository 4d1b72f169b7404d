"""What both languages share to read and write text: sources, parsing, diagnostics, colours and HTML."""
