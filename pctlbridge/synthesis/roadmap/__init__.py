"""Planning for a robot that follows paths. docs/roadmap.md has the method and its proof."""
