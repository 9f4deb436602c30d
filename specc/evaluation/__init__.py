"""How far a policy is from the optimum, and when training may stop. Read `stopping.py` first."""

from specc.evaluation.conditional import (
    MeasuredStep,
    amplification,
    can_bound,
    nested_estimate,
    nested_values,
)
from specc.evaluation.exact import SMALL_TREE, TooManyStates, broken_constraints, evaluate, rounding_breaks
from specc.evaluation.intervals import CONFIDENCE, upper_end
from specc.evaluation.proofs import policy_value
from specc.evaluation.stopping import default_gap

__all__ = [
    "CONFIDENCE",
    "SMALL_TREE",
    "MeasuredStep",
    "TooManyStates",
    "amplification",
    "broken_constraints",
    "can_bound",
    "default_gap",
    "evaluate",
    "nested_estimate",
    "nested_values",
    "policy_value",
    "rounding_breaks",
    "upper_end",
]
