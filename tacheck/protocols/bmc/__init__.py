"""Bounded model checking of protocols with a SAT solver. It proves nothing, and what it finds is replayed."""
