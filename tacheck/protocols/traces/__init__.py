"""A run of a protocol in the protocol's own words: for the terminal, as JSON and ITF, and as a chart."""
