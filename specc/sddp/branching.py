"""The policy under every outcome of a stage, from each of many states."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from specc.arrays import Floats, Integers
from specc.sddp.actor import Actor

CELLS = 2_000_000
"""How many numbers of LP solutions are held at a time."""


class Start(NamedTuple):
    """States that enter stage t, each with the node that it leaves."""

    t: int
    states: Floats
    nodes: Integers

    @classmethod
    def at_root(cls, count: int) -> "Start":
        return cls(0, np.zeros((count, 0)), np.zeros(count, np.int64))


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


def branch(actor: Actor, t: int, states: Floats, nodes: Integers, checked: bool = False) -> Branches:
    stage, tour = actor.kernel.model.stages[t], actor.kernel.tours[t]
    chances = stage.outcomes.probabilities[nodes]
    now, later = np.zeros(chances.shape), np.zeros(chances.shape)
    leaving = np.zeros((*chances.shape, len(stage.state)))
    misses = np.zeros((2, len(stage.equality)))
    parents, places = chances[:, tour].nonzero()
    step = 1 + CELLS // (len(stage.columns) + len(stage.equality) + stage.outcomes.data.shape[1])
    for start in range(0, len(parents), step):
        at = parents[start : start + step], tour[places[start : start + step]]
        solution = actor.act_on(t, states[at[0]], at[1])
        (now[at], later[at]), leaving[at] = actor.costs(solution), solution.leaving
        if checked:
            misses = np.maximum(misses, solution.misses())
    return Branches(chances, now, later, leaving, misses)


def distinct(states: Floats, nodes: Integers) -> tuple[Floats, Integers, Integers]:
    """The distinct pairs of state and node, and the place of each given pair among them."""
    pairs, places = np.unique(np.column_stack([nodes, states]), axis=0, return_inverse=True)
    return pairs[:, 1:], pairs[:, 0].astype(np.int64), places.ravel()
