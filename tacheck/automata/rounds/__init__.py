"""Properties over all rounds, decided by one-round queries. `docs/explanation/rounds.md` has the argument."""
