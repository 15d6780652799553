"""Branch and bound over the tree, which stores only the policy."""
