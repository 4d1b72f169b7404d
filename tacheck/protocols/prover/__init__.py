"""The search for proofs of safety. It is not trusted: the kernel checks whatever it finds.

It infers lemmas as Houdini does (Flanagan and Leino, 2001), by weakening each candidate with its counterexamples to
induction, and instantiates the kernel's axioms lazily, where a model of the solver ignores one.
`docs/explanation/kernel.md` gives the method. Read `search` first, then `houdini`, `lemmas` and `causes`.
"""
