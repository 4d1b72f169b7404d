"""Where the two languages meet: the union of automata and protocols, and a loader that reads either."""
