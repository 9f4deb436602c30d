"""The policies of a report, and their runs along common paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.model.compiled import CompiledModel
from specc.sddp.kernel import Kernel
from specc.sddp.policy import Trained
from specc.study.simulation.drawing import Drawn, has_continuous_noise
from specc.study.simulation.statistics import Sample
from specc.study.simulation.walking import Failure, Totals

PROBED_PATHS = 500


@dataclass(frozen=True, eq=False)
class Subject:
    """A policy to report on. `ending` says why its training ended."""

    label: str
    trained: Trained
    kernel: Kernel
    ending: str


@dataclass(frozen=True, eq=False)
class Run:
    subject: Subject
    world: Drawn
    outcome: Totals

    @property
    def model(self) -> CompiledModel:
        return self.world.model

    @property
    def totals(self) -> Floats:
        """In the user's sense; NaN where the path is infeasible."""
        return self.model.sign * self.outcome.own + 0.0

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
    def noun(self) -> str:
        return "cost" if self.model.sign > 0 else "gain"

    @property
    def total(self) -> str:
        return f"{'discounted ' * (self.model.discount != 1)}total {self.noun}"

    @property
    def weighs_risk(self) -> bool:
        """If so, the bound is no bound on the mean of the totals."""
        return self.model.risk_form != "expectation" or not self.model.is_expectation


def common_worlds(models: Sequence[CompiledModel], paths: int, seed: int) -> tuple[list[Drawn], bool]:
    """Each model's paths, and whether all have the same noise on them.

    They keep to the training outcomes, unless the models were trained on different samples of the same laws.
    """
    trained, fresh = (
        [Drawn(model, paths, seed, anew and has_continuous_noise(model)) for model in models]
        for anew in (False, True)
    )
    if _alike(trained):
        return trained, True
    try:
        return (fresh, True) if _alike(fresh) else (trained, False)
    except InputError:  # a model that takes only its training outcomes; the page says that the noise differs
        return trained, False


def _alike(worlds: Sequence[Drawn]) -> bool:
    """Whether every stage that the models share draws the same values of the same noise."""
    probed = range(min(worlds[0].paths, PROBED_PATHS))
    return len(worlds) == 1 or all(
        first.values.keys() == other.values.keys()
        and all(np.array_equal(values, other.values[name]) for name, values in first.values.items())
        for first, *others in zip(*(world.scenes(probed) for world in worlds), strict=False)
        for other in others
    )
