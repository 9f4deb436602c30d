"""The experiments of the papers, reproduced. `docs/experiments` has the results."""
