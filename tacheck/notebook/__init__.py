"""What Jupyter shows for a model or a result."""
