"""Results as people and programs read them: the terminal, JSON, diagrams and HTML. Nothing here decides a verdict."""
