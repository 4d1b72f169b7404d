"""Where people write: the language server, a lexer for Pygments, and what a notebook shows.

The server answers questions about names from syntax trees, in its own process. All that needs the meaning of a file
is an errand for a child process, which an edit ends.
"""
