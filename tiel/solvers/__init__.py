"""Assembly and linear solvers."""
