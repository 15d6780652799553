"""Model files in both directions, and the model checkers that confirm our results."""
