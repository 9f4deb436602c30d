"""Where a policy goes: the states that leave each stage along some paths."""

from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.problem import OPTIMAL
from specc.sddp.actor import Actor
from specc.sddp.kernel import Kernel
from specc.sddp.sampling import next_outcomes

PATHS = 200


@dataclass(frozen=True, eq=False)
class Visits:
    """States that leave one stage, a row each, and the Markov node of each."""

    states: Floats
    nodes: Integers


def at_start(paths: int) -> Visits:
    return Visits(np.zeros((paths, 0)), np.zeros(paths, np.int64))


def successors(actor: Actor, t: int, before: Visits, random: np.random.Generator) -> Visits:
    """What leaves stage t after one random outcome each. Those without a decision drop out."""
    stage = actor.kernel.model.stages[t]
    if not len(before.nodes):
        return Visits(np.zeros((0, len(stage.state))), before.nodes)
    outcomes = next_outcomes(stage, before.nodes, random.random(len(before.nodes)))
    solution = actor.act_on(t, before.states, outcomes)
    feasible = solution.status == OPTIMAL
    return Visits(solution.leaving[feasible], stage.outcomes.node[outcomes[feasible]])


def visits(kernel: Kernel) -> list[Visits]:
    """For each stage that has a future, as far as any path gets."""
    actor, random = Actor(kernel), np.random.default_rng(0)
    found, last = [], at_start(PATHS)
    for t, stage in enumerate(kernel.model.stages):
        if stage.future is None or not len((last := successors(actor, t, last, random)).nodes):
            break
        found.append(last)
    return found
