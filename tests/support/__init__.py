"""What tests share: inputs, plain twins of the solvers, and a served page."""
