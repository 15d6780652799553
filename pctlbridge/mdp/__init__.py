"""MDPs as flat arrays, with their products, solvers and policies. No geometry."""
