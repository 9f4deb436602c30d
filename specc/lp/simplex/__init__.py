"""A dual simplex for re-solving one LP, a few pivots away, millions of times.

Every variable has a convex piecewise-linear cost. A bounded column is the case of one piece. All the columns
that stand in just one row (a merit order of plants, say) become the pieces of that row's slack, which leaves
few real columns. Only the cuts that bind are rows. Each answer is certified, or reported as in doubt.

`batch.py` is the algorithm. It reaches the basis through `Basis`: a `dense` inverse, or `sparse` factors.
"""
