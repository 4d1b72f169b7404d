"""Check one property of a model: run the provers, replay counterexamples, and report premises and vacuity."""
