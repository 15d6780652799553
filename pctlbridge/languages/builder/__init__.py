"""From guarded commands to the states that they reach."""
