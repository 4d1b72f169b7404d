"""Proofs as SMT-LIB files, and their confirmation by a second solver."""
