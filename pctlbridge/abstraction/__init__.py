"""From continuous motion to a tree MDP: arcs, uncertainty, labels, growth and search."""
