"""A dense dual simplex for re-solving one small LP, one or two pivots away, millions of times.

Every variable has a convex piecewise-linear cost. A bounded column is the case of one piece. All the columns
that stand in just one row (a merit order of plants, say) become the pieces of that row's slack, which leaves
few real columns. Only the cuts that bind are rows. Each answer is certified, or reported as in doubt.
"""
