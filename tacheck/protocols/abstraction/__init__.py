"""From a protocol to threshold automata, and proofs over them. `docs/explanation/compilation.md` has the argument."""
