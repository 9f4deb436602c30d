"""`lattice: N`: a process, and the history that it reads, become a Markov chain.

`recurrence` finds what the chain must hold, `levels` builds it from the first stage on, `sizes` stops
that if it grows too large, and `joining` makes it part of a stage's outcomes.
"""
