"""Explicit-state LTL model checking of an automaton at fixed parameters (`--at`). It uses no solver."""
