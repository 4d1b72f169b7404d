"""The proof kernel: the only code, beside the frontend and the solver, that a safety `holds` of a protocol trusts.

It turns a protocol into a first-order theory that is true of each of its runs, and a proof into quantifier-free
queries over ground instances of that theory. It searches for nothing. `docs/explanation/kernel.md` has the argument.
Read in this order: `terms`, `signature`, `conditions`, `steps`, `axioms`, `proof`.
"""
