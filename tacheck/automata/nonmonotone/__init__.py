"""Inductive invariants for non-monotone automata: those with resets, decrements, assignments or guards on differences.

No method decides them all. A `holds` rests on `stages`, `transition_relation` and `obligations`, and for some
properties on `ranking`, `projection` or `over_rounds`. The other modules only propose invariants, which the obligations
then check, or look for runs, which are replayed. `portfolio` schedules them.
"""
