"""Counterexamples and strategies of automata as text and as ITF traces."""
