"""Long missions, as a game on cells of the pose. docs/grid.md has the method and its proof."""
