"""Parameterized model checking of one round by schemas (Konnov, Lazić, Veith and Widder, 2017) and SMT.

A *schema* is a sequence of *segments*, each with a firing count for every *move* (a rule that changes something). A
comparison of a guard is *rising* or *falling*: it *flips* at most once. If it is *tracked*, its flip gets a segment
boundary; if not, it is over-approximated. `cegar` chooses what to track, and `enumeration` tracks everything.
"""
