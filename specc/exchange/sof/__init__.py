"""StochOptFormat, whose subproblems are in MathOptFormat."""
