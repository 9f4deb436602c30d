"""How often `converged` or `optimal` is wrong, on models whose costs come late, after a streak, or rarely."""
