"""Model checking of multi-round automata: a Büchi monitor and round invariants reduce it to one-round queries.

The rounds are communication-closed (Elrad and Francez, 1982). `docs/explanation/rounds.md` has the argument.
"""
