"""A risk measure as a mixture of CVaRs and the expectation. A step spectrum is such a mixture."""

from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats


@dataclass(frozen=True)
class Measure:
    """Σ weight · CVaR(tail), with the rest of the weight on the expectation. High values are bad."""

    tails: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()

    @property
    def is_expectation(self) -> bool:
        return all(tail >= 1 or weight == 0 for tail, weight in zip(self.tails, self.weights, strict=True))

    @property
    def mean_weight(self) -> float:
        return max(0.0, 1 - sum(self.weights))

    def reweight(self, values: Floats, probabilities: Floats) -> Floats:
        """The worst probabilities in the measure's dual set, along the last axis: Liu and Shapiro (2.14)."""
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
        """Weights and a constant: any Z measures at least `weights · Z + constant`; here, equal."""
        return self.reweight(values, probabilities), 0.0

    def value(self, values: Floats, probabilities: Floats) -> Floats:
        """The measure along the last axis. An outcome of weight 0 does not count, even if it is infinite."""
        weights, constant = self.support(values, probabilities)
        return np.asarray((weights * np.where(weights > 0, values, 0.0)).sum(axis=-1) + constant)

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


EXPECTATION = Measure()
