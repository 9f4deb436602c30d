"""Both slopes of the optimum on a small tree, from its LP. Each changed LP starts from the optimal basis."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from specc.errors import InputError, SolverError
from specc.exchange.tree.program import whole_tree
from specc.exchange.tree.units import in_safe_units
from specc.model.compiled import CompiledModel
from specc.study.sensitivity.programs import solved
from specc.study.sensitivity.worth import NO_DERIVATIVE, Shifted, Worth

LARGEST = 200_000
"""The most rows and columns of a tree that is solved whole."""
STEP = 1e-5
SAME = 1e-4
"""Slopes that differ by less than this share make no kink: a smooth curve bends as much over one step."""
ROUNDING = 1e-13
"""The share of its terms to which an optimum is known."""


@dataclass(frozen=True)
class Optimum:
    """`value` is in the user's sense, and `rounding` is how far it may be off."""

    value: float
    rounding: float = 0.0
    basis: Any = None


def tree_optimum(model: CompiledModel) -> Optimum | None:
    """None if the tree is large, is no LP, or has no optimum. Training then solves it, or says why not."""
    if model.tree_size * max(len(stage.columns) + len(stage.equality) for stage in model.stages) > LARGEST:
        return None
    try:
        optimum = _optimum(model)
    except (InputError, SolverError):
        return None
    return optimum if math.isfinite(optimum.value) else None


def exact_worth(base: Optimum, shifted: Shifted) -> Worth:
    (below, above), rounding = _slopes(base, shifted, STEP)
    width = abs(above - below)
    if width <= SAME * min(abs(below), abs(above)) + rounding < math.inf:
        return _smooth(below, above, rounding)
    # Over a tenth of the step, a kink stays as it is. A curve looks straighter, and a jump looks steeper.
    closer, rounding = _slopes(base, shifted, STEP / 10)
    if abs(closer[1] - closer[0]) < width / 3:
        return _smooth(*closer, rounding)
    below, above = (
        math.nan if math.isfinite(near) and abs(near) > 3 * abs(far) + rounding else near
        for near, far in zip(closer, (below, above), strict=True)
    )
    if math.isnan(below) and math.isnan(above):
        return Worth(note=NO_DERIVATIVE)
    ends = np.sort([side for side in (below, above) if not math.isnan(side)])[[0, -1]].tolist()
    notes = [
        f"with any {word}, the model has no optimum" if math.isinf(side) else f"no slope for {word}"
        for word, side in (("less", below), ("more", above))
        if not math.isfinite(side)
    ]
    return Worth(above, (ends[0], ends[1]), (below, above), "; ".join(notes) or "a kink")


def _smooth(below: float, above: float, rounding: float) -> Worth:
    middle, margin = (below + above) / 2, abs(above - below) / 2 + rounding
    return Worth(middle, (middle - margin, middle + margin)) if below or above else Worth(0.0, (0.0, 0.0))


def _slopes(base: Optimum, shifted: Shifted, share: float) -> tuple[tuple[float, float], float]:
    """Below and above, and how far they may be off. A slope is NaN where the spec would be wrong."""
    slopes = []
    for model, step in map(shifted, (-share, share)):
        change = _optimum(model, base.basis).value - base.value if model else math.nan
        slopes.append(0.0 if abs(change) <= base.rounding else change / step)
    return (slopes[0], slopes[1]), base.rounding / step


def _optimum(model: CompiledModel, basis: Any = None) -> Optimum:
    program, worth = in_safe_units(*whole_tree(model)[:2])
    # Times their probabilities, the costs may be too small for the solver's tolerance.
    money = float(np.median(abs(worth[worth != 0]))) if worth.any() else 1.0
    equality, bounds = np.array(program.relations) == "E", np.array([program.lower, program.upper])
    cost = program.minimizing().cost / money
    status, highs = solved(cost, program.matrix, program.rhs, equality, bounds, basis)
    if status in ("kInfeasible", "kUnbounded"):
        return Optimum(model.sign * (math.inf if status == "kInfeasible" else -math.inf))
    if status != "kOptimal":
        raise SolverError("The LP of the whole tree could not be solved reliably. Try --paths 1000.")
    terms = program.cost * highs.getSolution().col_value
    return Optimum(math.fsum(terms), ROUNDING * float(abs(terms).sum()), highs.getBasis())
