"""Printing: automata and formulas as text."""
