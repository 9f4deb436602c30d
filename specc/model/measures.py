"""The risk measures that are no mixture of CVaRs. Each turns outcomes' values into weights and a constant."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from specc.arrays import Floats, Integers
from specc.model.risk import WORST_CASE, RiskMeasure

FAR_BELOW = 1e9
"""An outcome of value −inf is ranked so many spreads below the others."""
_CELLS = 200_000


class FurtherMeasure(RiskMeasure):
    """`name` is its key in a spec, and `key` that of its one argument."""

    name: ClassVar[str]
    key: ClassVar[str]

    @property
    def argument(self) -> float:
        return float(getattr(self, self.key))

    @property
    def is_expectation(self) -> bool:
        return self.argument == 0

    @property
    def mean_weight(self) -> float:
        return float(self.is_expectation)

    def support(self, values: Floats, probabilities: Floats) -> tuple[Floats, Floats | float]:
        values, chances = np.broadcast_arrays(values, probabilities)
        if self.is_expectation:
            return chances, 0.0
        weights, constants = self._weigh(
            *(a.reshape(-1, a.shape[-1]) for a in (_below_worst(values, chances), chances))
        )
        return weights.reshape(values.shape), np.broadcast_to(constants, len(weights)).reshape(
            values.shape[:-1]
        )

    def favour(self, counts: Floats, probabilities: Floats) -> Floats:
        """The mean of the weights that were counted. The dual set is convex, so it holds that too."""
        extra = probabilities * counts
        total = extra.sum(axis=-1, keepdims=True)
        extra = np.where(total > 0, extra / np.where(total > 0, total, 1.0), probabilities)
        return self.mean_weight * probabilities + (1 - self.mean_weight) * extra

    @abstractmethod
    def _weigh(self, z: Floats, p: Floats) -> tuple[Floats, Floats | float]:
        """`support`, for rows of finite values whose highest possible one is 0."""


@dataclass(frozen=True)
class Semideviation(FurtherMeasure):
    """E Z + weight · E max(Z − E Z, 0)."""

    weight: float
    name, key = "semideviation", "weight"

    @property
    def mean_weight(self) -> float:
        return 1 - self.weight

    def _weigh(self, z: Floats, p: Floats) -> tuple[Floats, float]:
        above = z > _mean(z, p)
        return p * np.maximum(1 + self.weight * (above - _mean(above, p)), 0.0), 0.0


@dataclass(frozen=True)
class Entropic(FurtherMeasure):
    """log(E exp(aversion · Z)) / aversion. The constant is minus the weights' relative entropy, over that."""

    aversion: float
    name, key = "entropic", "aversion"

    @property
    def far_out(self) -> RiskMeasure:
        return self if self.is_expectation else WORST_CASE

    def _weigh(self, z: Floats, p: Floats) -> tuple[Floats, Floats]:
        tilted = p * np.exp(self.aversion * z)
        total = tilted.sum(axis=1, keepdims=True)
        # Under a slight aversion the total is near 1, and its logarithm would have no digits left.
        near_one = np.log1p(np.maximum(_mean(np.expm1(self.aversion * z), p), -0.5))
        value = np.where(total > 0.5, near_one, np.log(total)) / self.aversion
        return tilted / total, (value - _mean(z, tilted / total))[:, 0]


@dataclass(frozen=True)
class ChiSquared(FurtherMeasure):
    """The largest mean under any q with Σ (q − p)² / p ≤ radius²."""

    radius: float
    name, key = "chi_squared", "radius"

    def _weigh(self, z: Floats, p: Floats) -> tuple[Floats, float]:
        """q is in proportion to p · max(Z − η, 0), for the η at which that enters the ball."""
        order = np.argsort(-z, axis=1, kind="stable")
        ranked, chances = np.take_along_axis(z, order, 1), np.take_along_axis(p, order, 1)
        mass, rest = chances.cumsum(axis=1), np.zeros(p.shape)
        rest[:, :-1] = chances[:, :0:-1].cumsum(axis=1)[:, ::-1]
        room = self.radius**2 * mass - rest
        # E (Z − η)+ and its square with η at each next value, from sums in which nothing cancels.
        steps = -np.diff(ranked, axis=1)
        first = (mass[:, :-1] * steps).cumsum(axis=1)
        second = (steps * (2 * first - mass[:, :-1] * steps)).cumsum(axis=1)
        fits = np.ones(p.shape, bool)
        fits[:, :-1] = (room[:, :-1] >= 0) & (second <= (1 + self.radius**2) * first**2)
        last = fits.argmax(axis=1)[:, None]

        kept = np.zeros(p.shape)
        np.put_along_axis(kept, order, chances * (np.arange(p.shape[1]) <= last), 1)
        kept /= kept.sum(axis=1, keepdims=True)
        deviations = np.where(kept > 0, z - _mean(z, kept), 0.0)
        variance = _mean(deviations**2, kept)
        slope = np.sqrt(np.take_along_axis(room, last, 1)) / np.sqrt(np.where(variance > 0, variance, np.inf))
        weights = kept * np.maximum(1 + slope * deviations, 0.0)
        return weights / weights.sum(axis=1, keepdims=True), 0.0


@dataclass(frozen=True)
class Wasserstein(FurtherMeasure):
    """The largest mean under any q that p can be moved to for `radius`, among the possible outcomes.

    A unit of probability goes from outcome i to outcome j for `distances[i, j]`.
    """

    radius: float
    distances: Floats = field(default_factory=lambda: np.zeros((1, 1)), hash=False)
    name, key = "wasserstein", "radius"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Wasserstein)
            and self.radius == other.radius
            and np.array_equal(self.distances, other.distances)
        )

    @property
    def is_expectation(self) -> bool:
        return self.radius == 0 and np.count_nonzero(self.distances == 0) == len(self.distances)

    def _weigh(self, z: Floats, p: Floats) -> tuple[Floats, float]:
        step = 1 + _CELLS // self.distances.size
        return np.concatenate(
            [self._moved(z[k : k + step], p[k : k + step]) for k in range(0, len(z) + 1, step)]
        ), 0.0

    def _moved(self, z: Floats, p: Floats) -> Floats:
        """At a price of distance, each outcome has a best place to go. The answer mixes two such plans.

        One is over the budget and one within it. A plan that beats both where they tie replaces one of them.
        """
        own, rows = np.arange(z.shape[1]), np.arange(len(z))
        offers = np.where(p > 0, z, -np.inf)[:, None, :]

        def plan(at: Integers, prices: Floats) -> Integers:
            return np.asarray((offers[at] - prices[:, None, None] * self.distances).argmax(axis=2))

        def gain_and_cost(at: Integers, places: Integers) -> Floats:
            return np.asarray(
                (np.array([z[at[:, None], places], self.distances[own, places]]) * p[at]).sum(2)
            )

        near, far = np.tile(own, (len(z), 1)), plan(rows, np.zeros(len(z)))
        at = rows[gain_and_cost(rows, far)[1] > self.radius]
        while len(at):
            (low, cheap), (high, dear) = gain_and_cost(at, near[at]), gain_and_cost(at, far[at])
            prices = np.maximum(high - low, 0.0) / (dear - cheap)
            gain, cost = gain_and_cost(at, new := plan(at, prices))
            better = gain - low - prices * (cost - cheap) > 1e-13 * (abs(low) + prices * dear)
            for plans, side in ((near, cost <= self.radius), (far, cost > self.radius)):
                plans[at[better & side]] = new[better & side]
            at = at[better]
        cheap, dear = gain_and_cost(rows, near)[1], gain_and_cost(rows, far)[1]
        shares = np.divide(self.radius - cheap, dear - cheap, out=np.ones(len(z)), where=dear > self.radius)
        weights = np.zeros(p.shape)
        for places, share in ((near, 1 - shares), (far, shares)):
            np.add.at(weights, (rows[:, None], places), share[:, None] * p)
        return weights


FURTHER: dict[str, type[Semideviation | Entropic | ChiSquared | Wasserstein]] = {
    kind.name: kind for kind in (Semideviation, Entropic, ChiSquared, Wasserstein)
}


def _mean(values: np.ndarray, chances: Floats) -> Floats:
    return np.asarray((chances * values).sum(axis=1, keepdims=True))


def _below_worst(values: Floats, chances: Floats) -> Floats:
    """Finite values of at most 0. Weights that suit any values make a true cut, so stand-ins do no harm."""
    known = np.isfinite(values) & (chances > 0)
    worst = values.max(axis=-1, keepdims=True, where=known, initial=-np.inf)
    z = np.where(known, values - np.where(np.isfinite(worst), worst, 0.0), 0.0)
    if known.all():
        return z
    lowest = z.min(axis=-1, keepdims=True)
    return np.where(chances == 0, lowest, np.where(values == -np.inf, FAR_BELOW * (lowest - 1), z))
