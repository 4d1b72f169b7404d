"""Threshold automata as immutable data, and the meaning of their properties. No I/O and no solver."""
