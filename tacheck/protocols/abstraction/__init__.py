"""From a protocol to threshold automata, and proofs over them. `docs/compilation.md` has the argument."""
