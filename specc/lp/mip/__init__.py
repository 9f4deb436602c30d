"""A stage LP in which some columns must be integers."""
