"""Expanding: from the syntax tree of a `.ta` or `.ltl` file to an automaton."""
