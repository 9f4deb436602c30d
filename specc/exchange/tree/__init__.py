"""The whole scenario tree as one program, in an `.mps` or `.lp` file."""
