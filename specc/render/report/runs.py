"""The policies of a report, and their runs along common paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.model.compiled import CompiledModel
from specc.render.words import total_in_words
from specc.sddp import Trained
from specc.stage import PolicyGraph, Worker, unlifted
from specc.study.future.values import WaterValues
from specc.study.simulation.drawing import Drawn, has_fresh_draws
from specc.study.simulation.layout import Column
from specc.study.simulation.pairing import common_paths
from specc.study.simulation.statistics import Sample
from specc.study.simulation.walking import Failure, Totals

SHOWN = 24


@dataclass(frozen=True, eq=False)
class Subject:
    """A policy to report on. `ending` says why its training ended."""

    label: str
    trained: Trained
    graph: PolicyGraph
    ending: str
    values: WaterValues


@dataclass(frozen=True, eq=False)
class Run:
    subject: Subject
    world: Drawn
    outcome: Totals
    leading: Sequence[Column]
    leading_values: Floats
    """Column × stage × path."""

    @property
    def model(self) -> CompiledModel:
        return self.world.model

    @property
    def totals(self) -> Floats:
        """In the user's sense; NaN where the path is infeasible."""
        return self.model.sign * self.outcome.own + 0.0

    def worker(self) -> Worker:
        """One that decides as the simulation does."""
        return Worker(unlifted(self.subject.graph))

    @cached_property
    def sample(self) -> Sample:
        return Sample.of(self.totals)

    @property
    def infeasible(self) -> int:
        return int(np.isnan(self.totals).sum())

    @property
    def failures(self) -> tuple[Failure, ...]:
        return self.outcome.failures

    @property
    def total(self) -> str:
        return total_in_words(self.model)


def common_worlds(models: Sequence[CompiledModel], paths: int, seed: int) -> tuple[list[Drawn], bool]:
    """Each model's paths, and whether `compare` would take them for the same.

    If not, they still share their random numbers, so a difference path by path keeps its meaning.
    """
    fresh, common = False, True
    for other in models[1:]:
        try:
            fresh |= common_paths(models[0], other, paths, seed, False)[0].fresh
        except InputError:  # side by side is still of use, and the page says that the paths differ
            common = False
    return [
        Drawn(model, paths, seed, fresh and has_fresh_draws(model), shown_stages(model)) for model in models
    ], common


def shown_stages(model: CompiledModel) -> int:
    """Of a cycle, enough to see it settle."""
    return max(model.horizon + model.repeat, SHOWN) if model.repeat else model.horizon
