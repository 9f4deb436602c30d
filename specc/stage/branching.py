"""The policy under every outcome of a stage, from each of many states."""

from dataclasses import dataclass

import numpy as np

from specc.arrays import Flags, Floats
from specc.stage.states import States
from specc.stage.worker import Worker


@dataclass(frozen=True, eq=False)
class Branches:
    """Arrays of state × outcome. An outcome that cannot follow has probability 0, and zeros elsewhere.

    `misses` are as in `Solution.misses` if the branching was `checked`, and else 0.
    """

    probabilities: Floats
    now: Floats
    later: Floats
    leaving: Floats
    misses: Floats

    @property
    def values(self) -> Floats:
        """What the cuts say that each branch costs in all. It is 0 where there is no decision."""
        return np.where(np.isinf(self.now), 0.0, self.now + self.later)

    @property
    def failed(self) -> Flags:
        """The states from which some outcome has no decision."""
        return np.asarray(np.isinf(self.now).any(axis=1))


def branch(worker: Worker, t: int, states: States, checked: bool = False) -> Branches:
    """States that are equal are solved once."""
    stage, (distinct, places) = worker.graph.model.stages[t], states.distinct()
    if len(distinct) == len(states):
        distinct, places = states, np.arange(len(states))
    chances = stage.outcomes.probabilities[distinct.nodes]
    now, later = np.zeros(chances.shape), np.zeros(chances.shape)
    leaving = np.zeros((*chances.shape, len(stage.state)))
    misses = np.zeros((2, len(stage.equality)))
    for at, solution in worker.batches(t, distinct.values, chances > 0, worker.decide):
        (now[at], later[at]), leaving[at] = solution.costs(), solution.leaving
        if checked:
            misses = np.maximum(misses, solution.misses())
    return Branches(chances[places], now[places], later[places], leaving[places], misses)
