"""Find thresholds (`cegis`) and resilience conditions (`weakest_bound`). `docs/how-to/synthesis.md` has the method."""
