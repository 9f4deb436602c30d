"""The first cuts of a cycle, which has no last stage to start from: the least cost of a lap, for ever."""

from collections.abc import Callable

import numpy as np

from specc.errors import InputError
from specc.methods.cycle.ranges import FEW_SIDES, state_boxes, wide_sides
from specc.methods.cycle.relaxed import Relaxed
from specc.model.intervals import Box
from specc.model.messages import listed, located
from specc.sddp.cuts import ROUNDING
from specc.stage import PolicyGraph


def add_cycle_floors(
    graph: PolicyGraph, refuse_if_unbounded: Callable[[], None] | None
) -> tuple[list[Box], float]:
    """Returns the boxes of states on which the floors and all later cuts hold, and the lowest floor."""
    model = graph.model
    for solving in (True,) if wide_sides(graph) <= FEW_SIDES else (False, True):
        boxes = state_boxes(graph, solving)
        stages = [Relaxed(graph, t, box) for t, box in enumerate(boxes[:-1], 1)]
        least = np.array([stage.least_cost() for stage in stages])
        if not np.isneginf(least).any():
            break
    else:
        if refuse_if_unbounded:
            refuse_if_unbounded()
        t = int(least.argmin())
        raise _no_floor(graph, t + 1, stages[t].ray())

    # A stage that is never feasible may be given any cost.
    later = np.where(np.isinf(least), 0.0, least)[::-1].cumsum()[::-1]
    later += later[model.restart - 1] * model.lap_discount / (1 - model.lap_discount)
    for t, level in enumerate(later.tolist()):
        stage, margin = model.stages[t], ROUNDING * abs(level) / (1 - model.lap_discount)
        cut = [1.0, *stage.threshold_prices, *[0.0] * len(stage.dynamics.kept), level - margin]
        for node, pool in enumerate(graph.cuts[t]):
            if not graph.has_floor(t, node):
                pool.extend(np.array([cut]).T)
    graph.close_cycle()
    return boxes, float(later.min())


def _no_floor(graph: PolicyGraph, t: int, ray: dict[str, float]) -> InputError:
    model = graph.model
    ways = {1.0: "rises", -1.0: "falls", 0.0: "strays"}
    moves = listed([f"{name} {ways[np.sign(move)]}" for name, move in ray.items()]) or "its state grows"
    sides = {"an `upper`" if move > 0 else "a `lower`": None for move in ray.values() if move}
    variables = located(model, "variable", [name for name, move in ray.items() if move])
    return InputError(
        f"with `repeat`, the objective of a stage needs a limit, but that of stage {model.number(t)} "
        f"improves without one as {moves}, so the model may be unbounded",
        f"Give {' or '.join(sides)} bound to {variables}."
        if sides
        else "Let the objective read it only through variables that have bounds.",
    )
