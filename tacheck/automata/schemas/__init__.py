"""Parameterized model checking of one round: schemas encoded for SMT, refined by CEGAR or enumerated."""
