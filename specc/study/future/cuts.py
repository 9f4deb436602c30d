"""A stage's cuts in the user's terms, and their value at any states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from specc.arrays import Floats
from specc.lp import cuts as pools
from specc.model.compiled import CompiledModel
from specc.model.stage import Stage
from specc.study.future.levels import lattice_values, node_names
from specc.study.simulation.layout import positions
from specc.study.simulation.prices import users_money
from specc.study.table_files import as_frame, stage_columns

_HEADINGS = ("stage", "season", "date", "node", "kind", "intercept")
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
    _place: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def to_frame(self) -> Any:
        """These cuts' rows of the table that `specc cuts` writes, as a pandas DataFrame."""
        return as_frame(cuts_table([self]))


def users_cuts(model: CompiledModel, t: int, pool: pools.Cuts) -> Cuts:
    """With the floor of the cost-to-go as one more piece, and the price of any threshold that t chooses."""
    stage = model.stages[t]
    if stage.future is None:
        return Cuts((), np.zeros(1), np.zeros((1, 0)), np.zeros((0, 0)), np.zeros(0))
    table = floored(stage, pool)
    bounding, limiting = table[table[:, 0] != 0], table[table[:, 0] == 0]
    slopes = np.pad(stage.threshold_prices, (0, len(stage.dynamics.kept))) - bounding[:, 1:-1]
    money = users_money(model, t)
    return Cuts(
        stage.state, money * bounding[:, -1] + 0.0, money * slopes + 0.0, limiting[:, 1:-1], limiting[:, -1]
    )


def floored(stage: Stage, pool: pools.Cuts) -> Floats:
    """A row per cut, and one more for the lower bound of the cost-to-go if it has one."""
    table, floor = pool.columns.T, stage.lower.base[stage.future]
    return np.vstack([table, [1.0, *np.zeros(len(stage.state)), floor]]) if np.isfinite(floor) else table


def places(model: CompiledModel, t: int) -> list[dict[str, Any]]:
    """For each Markov node of a stage, the first cells of its rows in a table of cuts."""
    number, on_lattice = model.number(t), lattice_values(model, t)
    labels = {source.names[0]: source.labels for source in model.stages[t].words.noise if source.labels}
    times = {name: cells[0] for name, cells in stage_columns(model.display, [number]).items()}
    return [
        {"stage": number, **times}
        | ({"node": node} if node else {})
        | {
            f"lattice.{name}": str(labels[name][int(values[k])]) if name in labels else float(values[k])
            for name, values in on_lattice.items()
        }
        for k, node in enumerate(node_names(model, t))
    ]


def cuts_table(found: Sequence[Cuts]) -> Any:
    """A pyarrow table with a row per cut. A state that a stage does not leave has a slope of 0 there."""
    import pyarrow

    states = positions(dict.fromkeys(name for cuts in found for name in cuts.state))
    blocks, kinds = [], list[str]()
    for cuts in found:
        block = np.zeros((len(cuts.intercepts) + len(cuts.feasibility_levels), 1 + len(states)))
        block[:, 0] = np.append(cuts.intercepts, -cuts.feasibility_levels)
        block[:, [1 + states[name] for name in cuts.state]] = np.vstack(
            [cuts.slopes, cuts.feasibility_slopes]
        )
        kinds += ["optimality"] * len(cuts.intercepts) + ["feasibility"] * len(cuts.feasibility_levels)
        blocks.append(block + 0.0)
    owners = np.arange(len(found)).repeat([len(block) for block in blocks])
    keys = dict.fromkeys(key for cuts in found for key in cuts._place)
    columns = {key: pyarrow.array([cuts._place.get(key) for cuts in found]).take(owners) for key in keys}
    columns["kind"] = pyarrow.array(kinds, pyarrow.string())
    names = ["intercept", *(f"state.{name}" if name in _HEADINGS else name for name in states)]
    return pyarrow.table(columns | dict(zip(names, np.vstack(blocks).T.copy(), strict=True)))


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
