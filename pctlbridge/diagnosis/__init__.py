"""Why a probability is low, and what would raise it."""
