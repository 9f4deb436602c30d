"""Limits on a formula: far above real use, and checked before the time or the memory is spent."""

LENGTH = 100_000
NESTING = 100
RANGE = 1_000_000
TERMS = 20_000_000  # that one declaration's loops visit at one stage, over all its indexes
JOINT_LABELS = 1_000_000  # combinations of the drawn labels in one reference
