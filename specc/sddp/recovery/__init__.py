"""What to do where an LP has no optimum."""
