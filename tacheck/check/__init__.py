"""From a model and one of its properties to a result: the prover, the replay, premises and warnings."""
