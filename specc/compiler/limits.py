"""Limits on the compiled model: far above real use, and checked before the memory is spent."""

ELEMENTS = 2_000_000  # of one declaration that is not a parameter
RANDOM_VALUES = 5_000_000  # of all noise and processes, over all stages
THRESHOLDS = 5_000_000  # in the state, over all stages
OUTCOMES = 1_000_000  # of one stage
STAGE_NUMBERS = 50_000_000  # in one of a stage's tables
MODEL_NUMBERS = 400_000_000
LATTICE_NODES = 1_000  # of a stage that is not exact; a larger `lattice` gets so many
HIDDEN_LABELS = 256  # combinations, over all hidden chains
CASES = 10_000  # laws of one noise that reads Markov chains
CORRELATED = 2_000  # components of one noise
CVAR_OUTCOMES = 2_000  # of a stage that has a CVaR constraint
TRANSPORT_OUTCOMES = 2_000  # of a stage under the `wasserstein` measure
CHAIN = 10_000  # values that wait for one another, besides one per stage
PROBLEMS = 50
