"""Finds concrete runs of a protocol with a SAT solver. It proves nothing: the interpreter replays what it finds."""
