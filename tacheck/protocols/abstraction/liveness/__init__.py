"""Liveness of protocols: what fairness forces for certain, on top of the round invariants of safety."""
