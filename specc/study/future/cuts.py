"""A stage's cuts in the user's terms, and their value at any states."""

from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats
from specc.lp import cuts as pools
from specc.model.compiled import CompiledModel
from specc.study.simulation.prices import users_money

ROUNDING = 1e-7
"""A state may miss a feasibility cut by this share of the cut's terms, as an LP's own answer may."""


@dataclass(frozen=True, eq=False)
class Cuts:
    """The cost-to-go of a stage, in the user's sense and that stage's money, at a state x ordered as `state`.

    It is the largest of `intercepts + slopes @ x` under `minimize`, and the smallest under `maximize`.
    The later stages are infeasible unless `feasibility_slopes @ x >= feasibility_levels`.
    """

    state: tuple[str, ...]
    intercepts: Floats
    slopes: Floats
    feasibility_slopes: Floats
    feasibility_levels: Floats


def users_cuts(model: CompiledModel, t: int, pool: pools.Cuts) -> Cuts:
    """With the floor of the cost-to-go as one more piece, and the price of any threshold that t chooses."""
    stage = model.stages[t]
    if stage.future is None:
        return Cuts((), np.zeros(1), np.zeros((1, 0)), np.zeros((0, 0)), np.zeros(0))
    table = pool.columns.T
    if np.isfinite(floor := stage.lower.base[stage.future]):
        table = np.vstack([table, [1.0, *np.zeros(len(stage.state)), floor]])
    bounding, limiting = table[table[:, 0] != 0], table[table[:, 0] == 0]
    slopes = np.pad(stage.threshold_prices, (0, len(stage.dynamics.kept))) - bounding[:, 1:-1]
    money = users_money(model, t)
    return Cuts(
        stage.state, money * bounding[:, -1] + 0.0, money * slopes + 0.0, limiting[:, 1:-1], limiting[:, -1]
    )


def cost_to_go_at(cuts: Cuts, sign: float, states: Floats) -> tuple[Floats, Floats]:
    """The value and the slopes at each row of states.

    The value is infinitely bad where a feasibility cut excludes the state, and infinitely good where there
    is no cut yet. The slopes are then NaN.
    """
    values, slopes = np.full(len(states), -sign * np.inf), np.full(states.shape, np.nan)
    if len(cuts.intercepts):
        heights = cuts.intercepts + states @ cuts.slopes.T
        best = (sign * heights).argmax(axis=1)
        values, slopes = heights[np.arange(len(states)), best] + 0.0, cuts.slopes[best]
    normals, levels = cuts.feasibility_slopes.T, cuts.feasibility_levels
    sizes = (abs(states) + 1) @ abs(normals) + abs(levels)
    excluded = (levels - states @ normals > ROUNDING * sizes).any(axis=1)
    values[excluded], slopes[excluded] = sign * np.inf, np.nan
    return values, slopes
