"""Better trial states than those of plain paths."""
