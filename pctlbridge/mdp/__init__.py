"""Acyclic MDPs as flat arrays, with their solver, policies and quotient. No geometry."""
