"""Limits on what a spec may ask for: far above real use, and checked before the memory is spent."""

SPEC_BYTES = 4_000_000
TABLE_BYTES = 100_000_000
TABLE_CELLS = 20_000_000
NESTING = 40
SPEC_VALUES = 200_000  # in one YAML file, with every alias written out
PYTHON_VALUES = 20_000_000  # in a dict, whose arrays stand in for tables
EXTENDS_DEPTH = 32
EXTENDS_FILES = 256
SET_SIZE = 1_000_000
RANGE_LABELS = 3_000_000  # in all the sets that are written as ranges
TABLE_ENTRIES = 20_000_000  # of one parameter, with its default filled in
STAGES = 100_000
SAMPLED_OUTCOMES = 1_000_000
