"""Automata that are not monotone: with resets, decrements, other assignments, or guards on differences.

No method decides them all. A `holds` rests on `stages`, `transition_relation` and `obligations`, and for some
properties on `ranking`, `projection` or `each_round`. The other modules only guess invariants, which the obligations
then check, or look for runs, which are replayed. `portfolio` says what is tried when.
"""
