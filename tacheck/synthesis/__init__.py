"""Synthesis of thresholds (`cegis`) and of resilience conditions (`weakest_bound`). See `docs/how-to/synthesis.md`."""
