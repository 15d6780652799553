"""Formulas: one parser, one tree, automata for LTL, and missions with their update rules.

A text becomes a syntax tree in `grammar`, and that becomes the formula tree of `pctl` in `reading`.
`chains` and `missions` then find the tasks of a `Specification` in it.
"""
