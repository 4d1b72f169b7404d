"""The game between the adversary and the coins, at one size. What it finds is replayed by the judges."""
