"""For each stage, a box that holds every state that can leave it, in any lap."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Floats
from specc.lp.problem import Answers, Scales, StageLP
from specc.methods.cycle.relaxed import Relaxed, column_bounds, with_any_costs
from specc.model.intervals import Box
from specc.stage import PolicyGraph, Solvers

NARROW = 1e4
"""In a column's units. Bounds that are further apart say little, and are narrowed to what can be reached."""
FEW_SIDES = 64
"""To find more sides than this by LPs is worth the time only if there is no floor otherwise."""
CLOSED = 1e-11
"""A side that moves by less than this share has stood still."""
WIDENINGS, NARROWINGS = 14, 4
"""A side that still moves after so many ever longer strides has no limit."""


def state_units(graph: PolicyGraph, t: int) -> Floats:
    stage, after = graph.model.stages[t], graph.model.after(t)
    typical = abs(graph.histories[after]) if after else np.ones(len(stage.dynamics.kept))
    history = 2.0 ** np.round(np.log2(np.where(typical > 0, typical, 1.0)))
    return np.concatenate([graph.scales[t].columns[stage.state_columns], history])


def state_boxes(graph: PolicyGraph, solving: bool) -> list[Box]:
    """Without `solving`, decisions are taken to go wherever their bounds allow."""
    model = graph.model
    prefix = _through(graph, range(model.restart), Box(np.zeros(0), np.zeros(0)), solving)
    cycle, units = range(model.restart, len(model.stages)), state_units(graph, model.restart - 1)
    entering, laps = prefix[-1], 0
    while True:
        found = _through(graph, cycle, entering, solving)
        grown = entering.hull(found[-1])
        with np.errstate(invalid="ignore"):
            steps = np.nan_to_num(np.subtract(grown, entering), nan=0.0, posinf=np.inf, neginf=-np.inf)
        moved = abs(steps) > CLOSED * (units + np.where(np.isinf(entering), 0.0, np.abs(entering)))
        if not moved.any():
            break
        strides = np.where(moved, steps, 1.0) * (np.inf if laps >= WIDENINGS else 3.0**laps)
        entering, laps = Box(*(np.array(grown) + np.where(moved, strides, 0.0))), laps + 1
    for _ in range(NARROWINGS if laps > 1 else 0):
        entering = prefix[-1].hull(found[-1])
        found = _through(graph, cycle, entering, solving)
    return [*prefix[:-1], entering, *found[:-1], entering]


def wide_sides(graph: PolicyGraph) -> int:
    """How many LPs a lap of `state_boxes` takes at least, if it is solving."""
    return sum(2 * len(_wide(graph, t, _declared(graph, t))) for t in range(len(graph.cuts)))


def _through(graph: PolicyGraph, stages: Sequence[int], entering: Box, solving: bool) -> list[Box]:
    boxes = []
    for t in stages:
        relaxed, (low, high) = Relaxed(graph, t, entering), _declared(graph, t)
        if solving and len(wide := _wide(graph, t, Box(low, high))):
            least = relaxed.reach(np.tile(wide, 2), np.repeat([1.0, -1.0], len(wide))).reshape(2, -1)
            if not np.isposinf(least).any():  # else the stage is never feasible, which training will find
                declared, reached = np.array([low[wide], high[wide]]), least * [[1.0], [-1.0]]
                # Any state within a bound may be asked about, so the cuts hold there too, unless it is far.
                units = graph.scales[t].columns[graph.model.stages[t].state_columns[wide]]
                near = abs(declared - np.where(np.isinf(reached), 0.0, reached)) <= NARROW / 2 * units
                low[wide], high[wide] = np.where(near | np.isinf(reached), declared, reached)
                high = np.maximum(low, high)
        entering = Box(*map(np.concatenate, zip((low, high), relaxed.history, strict=True)))
        boxes.append(entering)
    return boxes


def _declared(graph: PolicyGraph, t: int) -> Box:
    stage = graph.model.stages[t]
    return Box(*(side[stage.state_columns] for side in column_bounds(stage)))


def _wide(graph: PolicyGraph, t: int, box: Box) -> np.ndarray:
    units = graph.scales[t].columns[graph.model.stages[t].state_columns]
    return np.flatnonzero(box.high - box.low > NARROW * units)


def lowest(graph: PolicyGraph, t: int, node: int, box: Box, costs: Floats) -> Answers:
    """For each row of costs of θ and the state, the cheapest point of the box that keeps the node's cuts."""
    objective_scale, columns = graph.scales[t].objective, np.arange(costs.shape[1])
    lower, upper = np.append(-np.inf, box.low), np.append(np.inf, box.high)
    scales = Scales(np.append(objective_scale, state_units(graph, t)), np.zeros(0), objective_scale)
    lp = StageLP(csr_array((0, len(columns))), np.zeros(0, bool), costs[0], lower, upper, scales, columns)
    return (
        Solvers(with_any_costs(lp, columns), graph.compiled, graph.sparse)
        .new(graph.cuts[t][node])
        .solve(costs)
    )
