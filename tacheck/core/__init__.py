"""What both pipelines share: terms, formulas, results and their runs, the time budget, and graph routines."""
