"""Threshold automata as immutable data, and what their properties mean. No I/O and no solver."""
