"""Where a policy goes: the states that leave each stage along some paths."""

from itertools import islice

import numpy as np

from specc.sddp import by_weights, walk
from specc.stage import PolicyGraph, States, Worker

PATHS, LATER_STAGES = 200, 200


def visits(graph: PolicyGraph) -> list[States]:
    """For each stage that has a future, as far as any path gets. A cycle's are those of several laps."""
    model, found, move = graph.model, dict[int, list[States]](), by_weights(np.random.default_rng(0))
    laps = list(islice(model.walk(), len(model.stages) + LATER_STAGES))
    steps = walk(
        Worker(graph), (t for t, _ in laps if model.stages[t].future is not None), States.at_root(PATHS), move
    )
    for step, (t, worth) in zip(steps, laps, strict=False):
        if len(last := step.leaving[step.going]):
            found.setdefault(t, []).append(last[: round(worth * len(last))])
    return list(map(States.joined, found.values()))
