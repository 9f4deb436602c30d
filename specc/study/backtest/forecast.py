"""The mean forecast: the model's own dynamics, run on from what is seen, with the noise averaged out.

It starts from what the policy's decision starts from: the history, the Markov node, and the past of the
processes on a lattice. So it knows nothing of a path's future.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from specc.arrays import Floats, Integers
from specc.compiler.lattice.quadrature import independent_draws
from specc.model.noise import Independent
from specc.model.program import PAST, run
from specc.model.stage import Stage
from specc.study.simulation.scenes import Scene

QUADRATURE_POINTS = 25


@dataclass(frozen=True, eq=False)
class Conditions:
    """A stage's data and processes, with a row per path, and the history and the Markov node that follow."""

    data: Floats
    xi: Floats
    history: Floats
    nodes: Integers

    @classmethod
    def seen(cls, stage: Stage, history: Floats, scene: Scene) -> "Conditions":
        """Those of a scene, after the history that enters the stage."""
        w = stage.dynamics.evaluate(history, scene.data, scene.values)
        return cls(scene.data, w[:, stage.dynamics.incoming :], w[:, stage.dynamics.kept], scene.nodes)


class StageMeans:
    """What a stage brings on average, from each Markov node of the stage before."""

    def __init__(self, stage: Stage) -> None:
        outcomes = stage.outcomes
        self.stage, self.data = stage, _mean(outcomes.probabilities, outcomes.data)
        self.transition = np.array([np.bincount(outcomes.node, row) for row in outcomes.probabilities])

    def by_formula(self, past: Mapping[str, Floats], count: int) -> tuple[Floats, dict[str, Floats]]:
        """The data that follow from the processes on a lattice, and the past that those leave.

        Their formulas are finer than the nodes. NaN marks what they do not tell, as when they read a chain.
        """
        lattice, words = self.stage.lattice, self.stage.words
        if lattice is None or not words.slots:
            return np.full((count, self.data.shape[1]), np.nan), {}
        (noise, weights), steps = self._draws, [*lattice.processes.values(), *lattice.memory.values()]
        known = {PAST + name: values.repeat(len(weights)) for name, values in past.items()}
        known |= {name: np.tile(values, count) for name, values in noise.items()}
        table = run(lattice.program, steps, known, count * len(weights))
        means = (weights @ table.reshape(count, len(weights), len(steps))).T
        processes = dict(zip(lattice.processes, means, strict=False))
        memory = dict(zip(lattice.memory, means[len(processes) :], strict=True))
        return run(words.program, words.slots, processes, count), memory

    @cached_property
    def _draws(self) -> tuple[Mapping[str, Floats], Floats]:
        """Values and weights of the independent noise that drives the lattice."""
        assert self.stage.lattice
        read = {step.name for step in self.stage.lattice.program}
        sources = [source for source in self.stage.words.noise if read & {*source.names}]
        laws = tuple((source.names, source.law) for source in sources if isinstance(source.law, Independent))
        return independent_draws(laws, QUADRATURE_POINTS)[:2]


def forecast(
    stage: Stage, scene: Scene, history: Floats, later: Sequence[StageMeans]
) -> Iterator[Conditions]:
    """The `later` stages, as seen from a scene of `stage` that leaves this history.

    Each has the node that is most likely.
    """
    chances, past = np.eye(stage.outcomes.nodes)[scene.nodes], scene.history
    for means in later:
        data, past = means.by_formula(past, len(chances))
        data = np.where(np.isnan(data), _mean(chances, means.data), data)
        chances = chances @ means.transition
        yield (conditions := Conditions.seen(means.stage, history, Scene({}, data, chances.argmax(axis=1))))
        history = conditions.history


def _mean(chances: Floats, table: Floats) -> Floats:
    """A column that does not vary stays exact. An infinite bound counts only if it has a chance."""
    is_finite = np.isfinite(table)
    finite = np.where(is_finite, table, 0.0)
    means = finite[0] + chances @ (finite - finite[0])
    if is_finite.all():
        return np.asarray(means)
    sides = chances @ np.where(is_finite, 0.0, np.sign(table))
    return np.where(sides == 0, means, np.copysign(np.inf, sides))
