"""Prove a protocol by abstracting its rounds to threshold automata. See `docs/explanation/compilation.md`."""
