"""`lattice: N`: a process with its history, or the belief about a hidden chain, becomes a Markov chain.

`recurrence` finds what the chain must hold, `levels` builds it from the first stage on, `sizes` stops
that if it grows too large, and `joining` makes it part of a stage's outcomes. `dependence` is for noise
whose law differs from node to node.
"""
