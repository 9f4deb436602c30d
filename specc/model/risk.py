"""What the kernel asks of a risk measure, and the commonest one: a mixture of CVaRs and the expectation."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats

THRESHOLD = "risk.threshold"
"""The stem of the columns that hold a CVaR's value at risk."""


class RiskMeasure(ABC):
    """Convex, monotone and at least the mean. High values are bad, and outcomes run along the last axis."""

    @property
    @abstractmethod
    def is_expectation(self) -> bool: ...

    @property
    @abstractmethod
    def mean_weight(self) -> float:
        """The share of its own probability that every outcome keeps, whatever the values."""

    @abstractmethod
    def support(self, values: Floats, probabilities: Floats) -> tuple[Floats, Floats | float]:
        """Weights and a constant: any Z measures at least `weights · Z + constant`; these values, equal."""

    @abstractmethod
    def favour(self, counts: Floats, probabilities: Floats) -> Floats:
        """Weights that the measure could give, most to the outcomes that were most often bad."""

    @property
    def far_out(self) -> "RiskMeasure":
        """The limit of ρ(k Z) / k, which weighs a ray."""
        return self

    def reweight(self, values: Floats, probabilities: Floats) -> Floats:
        """The worst probabilities in the measure's dual set."""
        return self.support(values, probabilities)[0]

    def value(self, values: Floats, probabilities: Floats) -> Floats:
        """An outcome of weight 0 does not count, even if it is infinite."""
        weights, constant = self.support(values, probabilities)
        return np.asarray((weights * np.where(weights > 0, values, 0.0)).sum(axis=-1) + constant)


@dataclass(frozen=True)
class Measure(RiskMeasure):
    """Σ weight · CVaR(tail), with the rest of the weight on the expectation. A step spectrum is one."""

    tails: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()

    @property
    def is_expectation(self) -> bool:
        return all(tail >= 1 or weight == 0 for tail, weight in zip(self.tails, self.weights, strict=True))

    @property
    def mean_weight(self) -> float:
        return max(0.0, 1 - sum(self.weights))

    def reweight(self, values: Floats, probabilities: Floats) -> Floats:
        """Liu and Shapiro (2.14)."""
        if not self.tails:
            return probabilities
        values, probabilities = np.broadcast_arrays(values, probabilities)
        order = np.argsort(-values, axis=-1, kind="stable")
        ranked = np.take_along_axis(probabilities, order, axis=-1)
        mass = np.cumsum(ranked, axis=-1)
        chances = self.mean_weight * ranked
        for tail, weight in zip(self.tails, self.weights, strict=True):
            share = np.minimum(mass / tail, 1.0) if tail > 0 else (mass > 0).astype(float)
            chances = chances + weight * np.diff(share, axis=-1, prepend=0.0)
        weights = np.empty_like(chances)
        np.put_along_axis(weights, order, chances, axis=-1)
        return weights

    def support(self, values: Floats, probabilities: Floats) -> tuple[Floats, Floats | float]:
        return self.reweight(values, probabilities), 0.0

    def favour(self, counts: Floats, probabilities: Floats) -> Floats:
        return self.reweight(counts, probabilities)

    def thresholds(self, values: Floats, probabilities: Floats) -> Floats:
        """The value at risk of each CVaR term, which replaces the last axis."""
        values, probabilities = np.broadcast_arrays(values, probabilities)
        order = np.argsort(-values, axis=-1, kind="stable")
        mass = np.cumsum(np.take_along_axis(probabilities, order, axis=-1), axis=-1)[..., None, :]
        reached = (mass >= np.array(self.tails)[:, None] * (1 - 1e-12)) & (mass > 0)
        return np.take_along_axis(
            np.take_along_axis(values, order, axis=-1), reached.argmax(axis=-1), axis=-1
        )

    def penalty(self, values: Floats, thresholds: Floats, rarest: float) -> Floats:
        """The function whose mean is at least the measure, and equal at the best thresholds: Shapiro (4.17).

        A tail below the `rarest` outcome's probability is the worst case, as is that probability itself.
        """
        total = self.mean_weight * values
        for term, (tail, weight) in enumerate(zip(self.tails, self.weights, strict=True)):
            threshold = thresholds[..., term, None]
            total = total + weight * (threshold + np.maximum(values - threshold, 0) / max(tail, rarest))
        return total


EXPECTATION, WORST_CASE = Measure(), Measure((0.0,), (1.0,))


def as_mixture(measure: RiskMeasure) -> Measure:
    """For what works with CVaR thresholds, and has already turned away the measures that have none."""
    if isinstance(measure, Measure):
        return measure
    assert measure.is_expectation
    return EXPECTATION
