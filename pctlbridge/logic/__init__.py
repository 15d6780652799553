"""Specifications: formulas, parser, normal forms, pos() and the update rules."""
