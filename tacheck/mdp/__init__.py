"""Refute almost-sure termination at a fixed size, by solving the Markov decision process of adversary and coins."""
