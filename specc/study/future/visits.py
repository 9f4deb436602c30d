"""Where a policy goes: the states that leave each stage along some paths."""

from itertools import islice

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.problem import OPTIMAL
from specc.sddp.sampling import draw
from specc.stage import PolicyGraph, States, Worker

PATHS, LATER_STAGES = 200, 200


def successors(worker: Worker, t: int, before: States, random: np.random.Generator) -> States:
    """What leaves stage t after one random outcome each. Those without a decision drop out."""
    stage = worker.graph.model.stages[t]
    if not len(before.nodes):
        return States(np.zeros((0, len(stage.state))), before.nodes)
    outcomes = draw(stage.outcomes.probabilities, before.nodes, random.random(len(before.nodes)))
    return leaving(worker, t, before.values, outcomes)


def leaving(worker: Worker, t: int, states: Floats, outcomes: Integers) -> States:
    solution = worker.decide(t, states, outcomes)
    feasible = solution.status == OPTIMAL
    return States(solution.leaving[feasible], worker.graph.model.stages[t].outcomes.node[outcomes[feasible]])


def visits(graph: PolicyGraph) -> list[States]:
    """For each stage that has a future, as far as any path gets. A cycle's are those of several laps."""
    worker, random, model = Worker(graph), np.random.default_rng(0), graph.model
    found, last = dict[int, list[States]](), States.at_root(PATHS)
    for t, worth in islice(model.walk(), len(model.stages) + LATER_STAGES):
        if model.stages[t].future is None or not len(last := successors(worker, t, last, random)):
            break
        found.setdefault(t, []).append(last[: round(worth * len(last))])
    return list(map(States.joined, found.values()))
