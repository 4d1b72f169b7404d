"""Find thresholds (`cegis`) and resilience conditions (`weakest_bound`). `docs/synthesis.md` gives the method."""
