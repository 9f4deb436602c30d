"""Drawing the bad outcomes more often than their probabilities say.

Nested risk favours the outcomes that are often in the tail (Liu and Shapiro §4). An expectation has no tail
at any one stage, so there a share of whole paths is tilted toward a costly total.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from specc.arrays import Floats
from specc.model.compiled import CompiledModel
from specc.sddp import Method
from specc.stage import States

DECAYS: Mapping[str, Callable[[int], float]] = {
    "harmonic": lambda m: m / (m + 1),
    "none": lambda m: 1.0,
    "halving": lambda m: 1 - 0.5**m,
}
"""What pass m multiplies the frequencies by: the paper's radbs, radbsm1 and radbsm2."""

OBSERVED = 16
"""The sampler learns from about this many states of each pass."""
LEAST_SHARE = 0.1
"""Of its own probability, for every outcome: SDDP converges only if all stay reachable."""
TILTED_SHARE, TILT = 1 / 3, 3.0
"""So many paths aim so many standard deviations above the mean total. With all paths tilted, the common
states get too few cuts and the bound suffers."""


class BiasedSampler:
    """Learns which outcomes are bad, unless `decay` is None; and if `biased`, favours them.

    Each table has a row per node before the stage, and a column per outcome. `frequencies` count the times
    in the tail. `deviations` are how far a value has lain above its siblings' mean. Along a path they add up
    to the total less its mean, so weighing each outcome by exp(rate · deviation) tilts the whole path.
    """

    def __init__(
        self, model: CompiledModel, biased: bool, decay: str | None, frequencies: Sequence[Floats] = ()
    ) -> None:
        self.decay = DECAYS[decay] if decay else None
        self._chances = [stage.outcomes.probabilities for stage in model.stages]
        self._measures = [stage.measure for stage in model.stages]
        self.frequencies = [table.copy() for table in frequencies] or [0 * table for table in self._chances]
        self._passes = [0] * len(model.stages)
        self._tilts = biased and model.is_expectation
        self._favours = biased and not model.is_expectation
        self._deviations = [
            self._centred(t, table) for t, table in enumerate(self.frequencies) if self._tilts
        ]

    def learning_from(self, method: Method) -> Method:
        """The same method, whose values this sampler sees."""

        def cut(t: int, trial: States, exact: bool) -> Floats:
            values = method.cut(t, trial, exact)
            self.observe(t, values[:: 1 + len(values) // OBSERVED])
            return values

        def first_stage() -> Floats:
            self.observe(0, (values := method.first_stage())[None])
            return values

        return replace(method, cut=cut, first_stage=first_stage)

    def observe(self, t: int, values: Floats) -> None:
        """Take the values at some states of one backward pass: a row each, NaN where an outcome has none."""
        chances, measure = self._chances[t], self._measures[t]
        if not self.decay or (measure.is_expectation and not self._tilts):
            return
        self._passes[t] = number = self._passes[t] + 1
        known = np.isfinite(values[:, None])
        complete = (known | (chances == 0)).all(axis=2, keepdims=True)
        values = np.where(known, values[:, None], 0.0)
        if self._tilts:
            seen = complete * (self._centred(t, values) - self._deviations[t])
            self._deviations[t] += seen.mean(axis=0) / min(number, 100)
            return
        # An outcome counts 1 if it has the most extra weight, and otherwise in proportion.
        extra = measure.reweight(values, chances) / np.where(chances > 0, chances, 1.0) - measure.mean_weight
        extra = complete * np.maximum(extra, 0.0) / np.maximum(extra.max(axis=2, keepdims=True), 1e-12)
        self.frequencies[t] = (self.frequencies[t] + extra.sum(axis=0)) * self.decay(number)

    def __call__(self, random: np.random.Generator) -> list[Floats]:
        """Each stage's, for one bundle of paths. They need not sum to 1."""
        if self._favours:
            return [self._favoured(t) for t in range(len(self._chances))]
        if not self._tilts or random.random() >= TILTED_SHARE:
            return self._chances
        both = list(zip(self._chances, self._deviations, strict=True))
        spread = (
            np.sqrt(sum((chances * deviations**2).sum(axis=1).mean() for chances, deviations in both)) or 1.0
        )
        exponents = (
            np.where(chances > 0, TILT / spread * deviations, -np.inf) for chances, deviations in both
        )
        return [
            p * np.exp(e - e.max(axis=1, keepdims=True))
            for p, e in zip(self._chances, exponents, strict=True)
        ]

    def _favoured(self, t: int) -> Floats:
        chances, measure, counts = self._chances[t], self._measures[t], self.frequencies[t]
        own_share = max(0.0, LEAST_SHARE - measure.mean_weight)
        weights = (1 - own_share) * measure.favour(counts, chances) + own_share * chances
        return np.where(counts.any(axis=1, keepdims=True), weights, chances)

    def _centred(self, t: int, values: Floats) -> Floats:
        return np.asarray(values - (self._chances[t] * values).sum(axis=-1, keepdims=True))
