"""The pipeline for protocols in pseudocode (`.protocol` files)."""
