"""The two-target bound, the solvers that minimise it, and their cache."""
