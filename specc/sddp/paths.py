"""The one walker of paths. Training, the tests of the gap, simulation and the studies all use it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.stage import Branches, Solution, States, Worker, branch

Decide = Callable[[Worker, int, Floats, Integers], Solution]
"""A method of `Worker`, which solves stage t at some states, each under one outcome."""


class Step:
    """One stage on the paths that have come this far. `paths` has their numbers, and `entering` their states.

    A move sets `leaving`, and `going` for the paths that have a decision. To end a path, clear its `going`.
    """

    outcomes: Integers
    solution: Solution
    leaving: States
    going: Flags

    def __init__(self, worker: Worker, t: int, paths: Integers, entering: States) -> None:
        self.worker, self.t, self.paths, self.entering = worker, t, paths, entering
        self.stage = worker.graph.model.stages[t]

    @cached_property
    def branches(self) -> Branches:
        """The policy's decisions under every outcome, for a move that chooses by their costs."""
        return branch(self.worker, self.t, self.entering)

    def take_branches(self, outcomes: Integers) -> None:
        """Move along one of each path's `branches`. A path ends if any of them has no decision."""
        leaving = self.branches.leaving[np.arange(len(outcomes)), outcomes]
        self.outcomes, self.leaving = outcomes, States(leaving, self.stage.outcomes.node[outcomes])
        self.going = ~self.branches.failed

    def take_outcomes(self, outcomes: Integers, decide: Decide = Worker.decide) -> None:
        """Move under one trained outcome for each path."""
        self.outcomes, nodes = outcomes, self.stage.outcomes.node[outcomes]
        if len(self.stage.outcomes) > 1:
            self.take(decide(self.worker, self.t, self.entering.values, outcomes), nodes)
        else:  # Paths that have not parted yet are solved once.
            states, places = self.entering.distinct()
            self.take(decide(self.worker, self.t, states.values, outcomes[: len(states)])[places], nodes)

    def take(self, solution: Solution, nodes: Integers) -> None:
        """Move by any solution, such as one under noise that was not trained on."""
        self.solution, self.leaving, self.going = (
            solution,
            States(solution.leaving, nodes),
            solution.has_point,
        )


Move = Callable[[Step], None]


def walk(worker: Worker, stages: Iterable[int], starts: States, move: Move) -> Iterator[Step]:
    """A path from each start, until the stages or the paths run out. Yields each step after its move."""
    paths, states = np.arange(len(starts)), starts
    for t in stages:
        if not len(paths):
            return
        move(step := Step(worker, t, paths, states))
        yield step
        going = slice(None) if step.going.all() else step.going
        paths, states = paths[going], step.leaving[going]


def by_weights(
    random: np.random.Generator, weights: Sequence[Floats] = (), decide: Decide = Worker.decide
) -> Move:
    """The usual move: draw an outcome by its weight, or else by its probability, and decide under it."""

    def move(step: Step) -> None:
        chances = weights[step.t] if weights else step.stage.outcomes.probabilities
        step.take_outcomes(draw(chances, step.entering.nodes, stratified(random, len(step.paths))), decide)

    return move


def stratified(random: np.random.Generator, count: int) -> Floats:
    """Uniform numbers that cover [0, 1) evenly, in random order."""
    return np.minimum((random.permutation(count) + random.random(count)) / count, 1 - 1e-16)


def pick(cumulative: Floats, uniforms: Floats) -> Integers:
    """Invert cumulative weights along the last axis. An outcome of weight 0 is never picked."""
    return np.asarray((cumulative <= uniforms[..., None] * cumulative[..., -1:]).sum(axis=-1))


def draw(weights: Floats, nodes: Integers, uniforms: Floats) -> Integers:
    """An outcome for each node, from a row of weights per node."""
    cumulative = weights.cumsum(axis=1)
    if len(weights) > 1:
        return pick(cumulative[nodes], uniforms)
    return np.asarray(cumulative[0].searchsorted(uniforms * cumulative[0, -1], side="right"))
