"""What training yields: cuts, and how good they are known to be."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from specc.arrays import Floats
from specc.lp.cuts import Cuts
from specc.lp.problem import Scales
from specc.model.compiled import CompiledModel

Status = Literal["optimal", "converged", "stalled", "stopped", "iteration_limit", "time_limit", "interrupted"]

EXACT_VALUE = "the policy's exact value"
FLOOR = 1e-3
"""For a gap, a bound nearer to 0 than this share of a small cost counts as that far."""


@dataclass(frozen=True)
class Evidence:
    """The optimum from the side opposite to the cuts'. `note` says how it came, or why not."""

    kind: Literal["certified", "statistical", "estimated", "unavailable"]
    note: str
    upper: float = np.inf
    confidence: float | None = None


@dataclass(eq=False)
class Trained:
    """`history` has (seconds, bound) per iteration, and `tests` (iterations, likeliest gap) per test.

    `frequencies` count each outcome's times in the tail. `outlook` says how far off an unmet gap is.
    `visited` has, for each stage, the least and the greatest trial state that has left it: two rows, or none.
    `kept_cuts` came from another model's policy, and `start` says why its other cuts did not.
    """

    model: CompiledModel
    cuts: list[list[Cuts]]
    objective_scale: float
    bound: float = -np.inf
    status: Status = "interrupted"
    evidence: Evidence = Evidence("unavailable", "the policy was not tested")
    history: list[tuple[float, float]] = field(default_factory=list)
    seconds: float = 0.0
    lp_solves: int = 0
    fallbacks: int = 0
    frequencies: list[Floats] = field(default_factory=list)
    warnings: tuple[str, ...] = ()
    scales: list[Scales] = field(default_factory=list)
    doubts: int = 0
    tests: list[tuple[int, float]] = field(default_factory=list)
    outlook: str = ""
    visited: list[Floats] = field(default_factory=list)
    kept_cuts: int = 0
    start: str = ""

    @property
    def magnitude(self) -> float:
        """What gaps are relative to."""
        return max(abs(self.bound), FLOOR * self.objective_scale)

    @property
    def gap(self) -> float:
        upper = self.evidence.upper
        return abs(upper - self.bound) / self.magnitude if np.isfinite(upper + self.bound) else np.inf

    def count_cuts(self) -> int:
        return sum(len(pool) for pools in self.cuts for pool in pools)


Watch = Callable[[Trained], bool]
"""Sees the policy after each iteration, and stops the run by returning True."""
