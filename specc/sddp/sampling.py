"""Drawing paths of outcomes: by their probabilities, or biased to the bad ones.

Nested risk favours the outcomes that are often in the tail (Liu and Shapiro §4). An expectation has no tail
at any one stage, so there a share of whole paths is tilted toward a costly total.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats, Integers
from specc.model.compiled import CompiledModel
from specc.model.risk import Measure
from specc.model.stage import Stage

DECAYS: Mapping[str, Callable[[int], float]] = {
    "harmonic": lambda m: m / (m + 1),
    "none": lambda m: 1.0,
    "halving": lambda m: 1 - 0.5**m,
}
"""What iteration m multiplies the frequencies by: the paper's radbs, radbsm1 and radbsm2."""

LEAST_SHARE = 0.1
"""Of its own probability, for every outcome: SDDP converges only if all stay reachable."""
TILTED_SHARE, TILT = 1 / 3, 3.0
"""So many paths aim so many standard deviations above the mean total. With all paths tilted, the common
states get too few cuts and the bound suffers."""


def pick(cumulative: Floats, uniforms: Floats) -> Integers:
    """Invert cumulative weights along the last axis. An outcome of weight 0 is never picked."""
    return np.asarray((cumulative <= uniforms[..., None] * cumulative[..., -1:]).sum(axis=-1))


def next_outcomes(stage: Stage, nodes: Integers, uniforms: Floats) -> Integers:
    """An outcome of the stage for each node before it, from uniforms in [0, 1)."""
    outcomes = np.zeros(len(nodes), np.int64)
    for node in np.unique(nodes):
        rows, cumulative = nodes == node, stage.outcomes.probabilities[node].cumsum()
        outcomes[rows] = cumulative.searchsorted(uniforms[rows] * cumulative[-1], side="right")
    return outcomes


@dataclass(frozen=True, eq=False)
class Alike:
    """Stages of one shape and measure, which are handled at once. The arrays are stage × node × outcome."""

    stages: Integers
    measure: Measure
    probabilities: Floats
    frequencies: Floats

    def count_bad(self, values: Floats, decay: float) -> None:
        """An outcome counts 1 if it has the most extra weight, and otherwise in proportion."""
        values, possible = values[self.stages, None, : self.probabilities.shape[2]], self.probabilities > 0
        weights = self.measure.reweight(np.nan_to_num(values), self.probabilities)
        extra = np.where(possible, weights / np.where(possible, self.probabilities, 1.0), 0.0)
        extra = np.maximum(extra - self.measure.mean_weight, 0.0)
        complete = ~(np.isnan(values) & possible).any(axis=2, keepdims=True)
        self.frequencies[:] += complete * extra / np.maximum(extra.max(axis=2, keepdims=True), 1e-12)
        self.frequencies[:] *= decay

    def biased(self) -> Floats:
        weights = self.measure.reweight(self.frequencies, self.probabilities)
        own_share = max(0.0, LEAST_SHARE - self.measure.mean_weight)
        weights = (1 - own_share) * weights + own_share * self.probabilities
        return np.where(self.frequencies.any(axis=2, keepdims=True), weights, self.probabilities)


class Costliness:
    """How far each outcome's value has lain above its siblings' mean: stage × node × outcome, as in `Alike`.

    Along a path these surprises add up to the total less its mean. So weighing every outcome by
    exp(rate · surprise) weighs the whole path by exp(rate · total).
    """

    def __init__(self, group: Alike) -> None:
        """Frequencies that are given stand in for the values."""
        self._group, self._sums = group, self._centred(group.frequencies, group.probabilities)
        self._visits = 1.0 * group.frequencies.any(axis=2, keepdims=True)

    def observe(self, values: Floats, decay: float) -> None:
        chances = self._group.probabilities
        values = np.where(chances > 0, values[self._group.stages, None, : chances.shape[2]], 0.0)
        complete = np.isfinite(values).all(axis=2, keepdims=True)
        self._sums = decay * (self._sums + self._centred(np.where(complete, values, 0.0), chances))
        self._visits = decay * (self._visits + complete)

    @property
    def variance(self) -> float:
        """What these stages add to the variance of a path's total, were all nodes equally likely."""
        return float((self._group.probabilities * self._surprises**2).sum(axis=2).mean(axis=1).sum())

    def tilted(self, rate: float) -> Floats:
        """Weights that do not sum to 1."""
        exponents = np.where(self._group.probabilities > 0, rate * self._surprises, -np.inf)
        return np.asarray(
            self._group.probabilities * np.exp(exponents - exponents.max(axis=2, keepdims=True))
        )

    @property
    def _surprises(self) -> Floats:
        return self._sums / np.where(self._visits > 0, self._visits, 1.0)

    @staticmethod
    def _centred(values: Floats, chances: Floats) -> Floats:
        return np.asarray(values - (chances * values).sum(axis=2, keepdims=True))


class Sampler:
    """Counts how often each outcome is bad, unless `decay` is None; and if `biased`, favours the bad."""

    def __init__(
        self, model: CompiledModel, biased: bool, decay: str | None, frequencies: Sequence[Floats] = ()
    ) -> None:
        self.biased, self.decay = biased, DECAYS[decay] if decay else None
        self._nodes = [stage.outcomes.node.tolist() for stage in model.stages]
        kinds: dict[tuple[tuple[int, ...], Measure], list[int]] = defaultdict(list)
        for t, stage in enumerate(model.stages):
            kinds[stage.outcomes.probabilities.shape, stage.lifted_risk or stage.risk].append(t)
        self._groups = []
        for (_, measure), stages in kinds.items():
            chances = np.array([model.stages[t].outcomes.probabilities for t in stages])
            counts = np.array([frequencies[t] for t in stages]) if frequencies else np.zeros(chances.shape)
            self._groups.append(Alike(np.array(stages), measure, chances, counts))
        self._costliness = [Costliness(group) for group in self._groups if biased and model.is_expectation]

    @property
    def frequencies(self) -> list[Floats]:
        """For each stage, a row per node before it and a column per outcome."""
        found = {
            t: row for g in self._groups for t, row in zip(g.stages.tolist(), g.frequencies, strict=True)
        }
        return [found[t] for t in range(len(found))]

    def observe(self, values: Floats, iteration: int) -> None:
        """Take a backward pass's values: a row per stage, NaN where an outcome was not solved."""
        if not self.decay:
            return
        for group in self._groups:
            if not group.measure.is_expectation:
                group.count_bad(values, self.decay(iteration))
        for costliness in self._costliness:
            costliness.observe(values, self.decay(iteration))

    def draw(self, random: np.random.Generator) -> Integers:
        """An outcome for each stage."""
        uniforms = random.random(len(self._nodes))
        choices: dict[int, list[int]] = {}
        for group, chances in zip(self._groups, self._weights(random), strict=True):
            picked = pick(chances.cumsum(axis=2), uniforms[group.stages, None])
            choices.update(zip(group.stages.tolist(), picked.tolist(), strict=True))
        path, node = [], 0
        for t, nodes in enumerate(self._nodes):
            path.append(choices[t][node])
            node = nodes[path[-1]]
        return np.array(path)

    def _weights(self, random: np.random.Generator) -> list[Floats]:
        """Each group's, for one path."""
        if self._costliness and random.random() < TILTED_SHARE:
            spread = np.sqrt(sum(costliness.variance for costliness in self._costliness))
            return [costliness.tilted(TILT / spread if spread else 0.0) for costliness in self._costliness]
        return [
            group.biased() if self.biased and not group.measure.is_expectation else group.probabilities
            for group in self._groups
        ]
