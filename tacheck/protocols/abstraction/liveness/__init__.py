"""Liveness proofs of protocols: what fairness forces in a round, given the round invariants of safety."""
