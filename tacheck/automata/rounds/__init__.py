"""Properties over all rounds, decided by one-round queries. `docs/rounds.md` has the argument."""
