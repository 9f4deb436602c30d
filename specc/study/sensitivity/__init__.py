"""The change of the optimum per unit of a parameter: exact on a small tree, and else along sampled paths."""
