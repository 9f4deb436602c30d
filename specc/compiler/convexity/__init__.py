"""Prove a stage convex, then lift its `max`, `abs` and `min` into columns."""
