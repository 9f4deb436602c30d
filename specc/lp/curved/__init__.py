"""A stage with curves, solved as LPs in which tangents stand for them."""
