"""Where a policy goes: the states that leave each stage along some paths."""

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.problem import OPTIMAL
from specc.sddp.kernel import Kernel
from specc.sddp.sampling import draw
from specc.sddp.states import States
from specc.sddp.workers.worker import Worker

PATHS = 200


def successors(worker: Worker, t: int, before: States, random: np.random.Generator) -> States:
    """What leaves stage t after one random outcome each. Those without a decision drop out."""
    stage = worker.kernel.model.stages[t]
    if not len(before.nodes):
        return States(np.zeros((0, len(stage.state))), before.nodes)
    outcomes = draw(stage.outcomes.probabilities, before.nodes, random.random(len(before.nodes)))
    return leaving(worker, t, before.values, outcomes)


def leaving(worker: Worker, t: int, states: Floats, outcomes: Integers) -> States:
    solution = worker.decide(t, states, outcomes)
    feasible = solution.status == OPTIMAL
    return States(solution.leaving[feasible], worker.kernel.model.stages[t].outcomes.node[outcomes[feasible]])


def visits(kernel: Kernel) -> list[States]:
    """For each stage that has a future, as far as any path gets."""
    worker, random = Worker(kernel), np.random.default_rng(0)
    found, last = [], States.at_root(PATHS)
    for t, stage in enumerate(kernel.model.stages):
        if stage.future is None or not len((last := successors(worker, t, last, random)).nodes):
            break
        found.append(last)
    return found
