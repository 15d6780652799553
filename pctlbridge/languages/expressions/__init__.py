"""Expressions of PRISM and JANI: their form, their types and their exact values."""
