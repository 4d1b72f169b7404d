"""Explicit-state model checking of a protocol at one size (`--at`), with symmetry and partial order reduction."""
