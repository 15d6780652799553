"""Why the probability is low for a robot that follows paths."""
