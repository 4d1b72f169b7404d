"""The game between the adversary and the coins at one size, as a Markov decision process. Strategies are replayed."""
