"""The meaning of a protocol, directly: real processes, values, rounds and blocks, one step at a time.

It judges the compiler and every search, so it shares nothing with them but `tacheck.model` and uses no solver.
"""
