"""The pipeline for threshold automata (`.ta` files)."""
