"""From forms to a `Stage`: sparse matrices, dynamics, and the program that reports."""
