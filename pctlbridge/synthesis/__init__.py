"""The ways to plan a mission, behind one interface."""
