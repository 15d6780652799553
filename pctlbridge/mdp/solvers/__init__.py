"""Exact solvers for the values of an MDP."""
