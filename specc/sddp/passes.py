"""The forward and the backward pass. A sweep does what it can in compiled code, and these do the rest."""

from typing import Protocol

import numpy as np

from specc.arrays import Integers
from specc.lp.problem import OPTIMAL
from specc.sddp.lane import Lane
from specc.sddp.refine import refine


class Sweep(Protocol):
    """Each method goes on from stage t, and returns the first stage that it did not do."""

    def forward(self, t: int, outcomes: Integers) -> int: ...

    def backward(self, t: int, stop: int, exact: bool) -> int: ...


class NoSweep:
    def forward(self, t: int, outcomes: Integers) -> int:
        return t

    def backward(self, t: int, stop: int, exact: bool) -> int:
        return t


def forward_pass(lane: Lane, sweep: Sweep, outcomes: Integers) -> int:
    """Follow the cuts along these outcomes into `lane.path`, and return the last stage that has a state.

    An outcome with no optimum is refined, which cuts off the state before it, and the pass steps back.
    """
    t, last = 0, len(outcomes) - 1
    steps_back = 20 + 2 * last
    while (t := sweep.forward(t, outcomes)) < last:
        step = lane.solve(t, lane.state(t), outcomes[t : t + 1])
        if step.status[0] == OPTIMAL:
            t += 1
            lane.state(t)[:] = step.leaving[0]
        elif t and steps_back:
            refine(lane, t, lane.state(t), _node_before(lane, t, outcomes))
            t, steps_back = t - 1, steps_back - 1
        else:
            break
    return t


def backward_pass(lane: Lane, sweep: Sweep, outcomes: Integers, t: int, stop: int, exact: bool) -> None:
    """Add a cut at the state that enters each stage of the path, from stage t down to just after `stop`."""
    while (t := sweep.backward(t, stop, exact)) > stop:
        refine(lane, t, lane.state(t), _node_before(lane, t, outcomes), exact, in_part=True)
        t -= 1


def lower_bound(lane: Lane) -> float:
    """The first stage's value under the cuts; infinite if it is infeasible."""
    solution, first = refine(lane, 0, np.zeros(0)), lane.kernel.model.stages[0]
    if (solution.status != OPTIMAL).any():
        return np.inf
    return float(first.risk.value(solution.values, first.outcomes.probabilities[0, lane.kernel.tours[0]]))


def _node_before(lane: Lane, t: int, outcomes: Integers) -> int:
    return int(lane.kernel.model.stages[t - 1].outcomes.node[outcomes[t - 1]])
