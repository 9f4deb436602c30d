"""The points of one stage that share their labels of the Markov chains, and the chances of reaching them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.compiler import limits
from specc.compiler.lattice import tilting
from specc.compiler.lattice.dependence import Draws, check_table
from specc.compiler.lattice.quadrature import draws_of
from specc.compiler.lattice.quantising import distinct, nearest, representatives
from specc.compiler.lattice.recurrence import Recurrence
from specc.formula.term import LimitError
from specc.model.noise import Noise

_NEGLIGIBLE = 1e-6
"""The chance of draws at which the process may have no value: the far tails of a continuous noise."""
_CLOUD_WEIGHT = 1e-3
"""Of what follows the likeliest nodes, beside the simulated paths. It shows what is too rare for those."""
_SHARE_OF_VARIANCE = 0.8
_ROUNDS, _CELLS = 8, 2_000_000


@dataclass(frozen=True, eq=False)
class Cloud:
    """All that can follow the `parents` that may enter these `labels`: parent × draw × coordinate."""

    recurrence: Recurrence
    labels: Mapping[str, float]
    parents: Integers
    states: Floats
    draws: Draws
    points: Floats

    @property
    def flat(self) -> Floats:
        return self.points.reshape(-1, self.points.shape[-1])

    def mean(self, values: Floats) -> Floats:
        """Parent × coordinate, from parent × draw × coordinate."""
        return tilting.mean(self.draws.weights, values)


@dataclass(frozen=True, eq=False)
class Stratum:
    """`chances` is parent × point, given the labels. `missed` is the largest error of a conditional mean.

    Distances are between `scaled` points. `moments` are None where the points are all that can follow.
    """

    recurrence: Recurrence
    labels: Mapping[str, float]
    parents: Integers
    states: Floats
    points: Floats
    centre: Floats
    spread: Floats
    chances: Floats
    moments: tilting.Moments | None = None
    missed: float = 0.0

    def scaled(self, points: Floats) -> Floats:
        return (points[..., self.recurrence.counted] - self.centre) / self.spread

    def given(self, shared: Draws, own: Sequence[Noise], count: int) -> Floats:
        """Parent × class × point: the chance of each point, given a class of the `shared` noise.

        The rest of the noise, which is the lattice's `own`, gets about `count` draws in each class.
        """
        parents, nodes = self.recurrence.parents(self.states, self.labels), self.scaled(self.points)
        kept, classes = self.recurrence.declared[self.recurrence.counted], shared.weights.shape[1]
        certain = replace(shared, weights=np.ones(shared.weights.shape))
        cells = draws_of(own, parents.select(slice(1)), count, certain.select(slice(1))).weights.size
        size, parts = max(1, _CELLS // max(cells, classes * nodes.size)), []
        for rows in (slice(first, first + size) for first in range(0, parents.count, size)):
            draws, shares = (
                draws_of(own, parents.select(rows), count, certain.select(rows)),
                shared.weights[rows],
            )
            weights = draws.weights.reshape(*shares.shape, -1)
            joint = Draws(draws.values, (shares[..., None] * weights).reshape(len(shares), -1), False)
            points = self.scaled(following(self.recurrence, self.states[rows], self.labels, joint))
            points = points.reshape(*weights.shape, nodes.shape[1])
            if self.moments:
                parts.append(tilting.tilted(points, weights, shares, nodes, self.moments.of(rows), kept)[0])
            else:
                parts.append(tilting.by_nearest(points, weights, nodes))
        chances = np.concatenate(parts) * (shared.weights > 0)[..., None]
        # The next stage has a row for every point, so one that this sample misses keeps a trace.
        for point in np.flatnonzero(~chances.any(axis=(0, 1))):
            parent = self.chances[:, point].argmax()
            distances = chances[parent] @ abs(nodes - nodes[point]).sum(axis=1)
            chances[parent, np.where(shared.weights[parent] > 0, distances, np.inf).argmin(), point] = 1e-12
        return chances


def following(recurrence: Recurrence, states: Floats, labels: Mapping[str, float], draws: Draws) -> Floats:
    """State × draw × coordinate. A draw that has no chance, or no value, repeats its state's likeliest."""
    count = draws.weights.shape[1]
    check_table(len(states) * count * len(recurrence.forms), recurrence.term)
    noise = {name: values.ravel() for name, values in draws.values.items()}
    points = recurrence.points(states.repeat(count, axis=0), labels, noise).reshape(len(states), count, -1)
    lost = np.asarray(~np.isfinite(points).all(axis=2)) | (draws.weights == 0)
    if not lost.any():
        return points
    if not (lost * draws.weights).sum(axis=1).max() <= (0 if draws.is_whole else _NEGLIGIBLE):
        parent, draw = np.unravel_index((lost * draws.weights).argmax(), lost.shape)
        noise = {name: values[parent, draw, None] for name, values in draws.values.items()}
        raise recurrence.blame(states[parent], labels, noise)
    usual = points[np.arange(len(points)), (~lost * draws.weights).argmax(axis=1)]
    return np.where(lost[..., None], usual[:, None], points)


def listed(cloud: Cloud) -> Stratum:
    """Every distinct point of the cloud."""
    first, kinds = distinct(cloud.flat[:, cloud.recurrence.counted])
    _check_size(cloud, len(first))
    chances = np.zeros((len(cloud.parents), len(first)))
    np.add.at(
        chances, (np.arange(len(chances))[:, None], kinds.reshape(len(chances), -1)), cloud.draws.weights
    )
    return _stratum(cloud, cloud.flat[first], np.ones(len(first)), chances)


def quantised(cloud: Cloud, masses: Floats, paths: Floats, count: int) -> Stratum:
    """At most `count` points, after the true process's `paths`. `masses` are the parents' probabilities."""
    _check_size(cloud, count)
    usual = masses >= masses.max() / 4
    rare = (
        (masses[usual] / masses[usual].sum())[:, None] * cloud.draws.weights[usual]
    ).ravel() * _CLOUD_WEIGHT
    candidates = np.vstack([paths, *cloud.points[usual]])
    weights = np.append(np.full(len(paths), 1 / max(len(paths), 1)), rare)
    stratum = _stratum(cloud, candidates, weights, np.zeros((0, 0)))
    draws, kept = stratum.scaled(cloud.points), cloud.recurrence.declared[cloud.recurrence.counted]
    means = cloud.mean(draws)
    points = candidates[
        representatives(stratum.scaled(candidates), weights, count, means[np.argsort(-masses)])
    ]
    points = _held_back(points, cloud, stratum, masses)
    pinned, edges = np.zeros(len(points), bool), stratum.scaled(points)[:, kept]
    beyond = np.maximum(edges.min(axis=0) - means[:, kept], means[:, kept] - edges.max(axis=0))
    missed = beyond.max(axis=1)
    for _ in range(_ROUNDS):
        if len(outside := np.argsort(-missed)[: np.count_nonzero(missed > tilting.TOLERANCE)]):
            points, pinned = _covering(points, pinned, _at_means(cloud, stratum, outside), stratum, count)
        nodes = stratum.scaled(points)
        moments = tilting.moments_of(draws, cloud.draws.weights, nodes)
        chances, missed = tilting.tilted(
            draws[:, None], cloud.draws.weights[:, None], np.ones((len(draws), 1)), nodes, moments, kept
        )
        if not missed.any() or pinned.sum() == count:
            break
    reached = chances.any(axis=(0, 1))
    return replace(
        stratum, points=points[reached], chances=chances[:, 0, reached], moments=moments, missed=missed.max()
    )


def _covering(
    points: Floats, pinned: Flags, means: Floats, stratum: Stratum, count: int
) -> tuple[Floats, Flags]:
    """No probabilities reach a mean that lies outside the points, so the nearest one moves out to it."""
    kept = stratum.recurrence.declared[stratum.recurrence.counted]
    points, pinned = points.copy(), pinned.copy()
    for point, mean in zip(means, stratum.scaled(means)[:, kept], strict=True):
        nodes = stratum.scaled(points)[:, kept]
        if tilting.mixture(nodes, mean)[1] <= tilting.TOLERANCE:
            continue
        if len(points) < count:
            points, pinned = np.vstack([points, point]), np.append(pinned, True)
        elif len(free := np.flatnonzero(~pinned)):
            moved = free[nearest(mean[None], nodes[free])[0]]
            points[moved], pinned[moved] = point, True
    return points, pinned


def _held_back(points: Floats, cloud: Cloud, stratum: Stratum, masses: Floats) -> Floats:
    """Where points lie further apart than the process moves in a stage, they must stay near the last ones.

    A mean between two points, at the distances a and b, cannot be kept with a variance below a b.
    """
    if len(points) < 2:
        return points
    draws, nodes = stratum.scaled(cloud.points), stratum.scaled(points)
    means = cloud.mean(draws)
    allowed = _SHARE_OF_VARIANCE * cloud.mean((draws - means[:, None]) ** 2).sum(axis=1)
    distances = np.linalg.norm(means[:, None] - nodes, axis=2)
    near, far = np.sort(distances, axis=1)[:, :2].T
    heaviest = np.argsort(-masses)
    moved, firsts = np.unique(distances.argmin(axis=1)[heaviest], return_index=True)
    parents = heaviest[firsts]
    moved, parents = (rows[(near * far > allowed)[parents]] for rows in (moved, parents))
    if not len(moved):
        return points
    shares = allowed[parents] / (near * (near + far))[parents]
    targets = means[parents] + shares[:, None] * (nodes[moved] - means[parents])
    found, errors = _reaching(cloud, stratum, parents, targets, np.ones(nodes.shape[1], bool))
    points, is_nearer = points.copy(), errors < abs(nodes[moved] - targets).max(axis=1)
    points[moved[is_nearer]] = found[is_nearer]
    return points


def _at_means(cloud: Cloud, stratum: Stratum, parents: Integers) -> Floats:
    """Points at which the declared processes have their mean after each parent; at worst, the mean point."""
    means, kept = (
        cloud.mean(cloud.points)[parents],
        cloud.recurrence.declared[cloud.recurrence.counted],
    )
    found, errors = _reaching(cloud, stratum, parents, stratum.scaled(means), kept)
    return np.where((errors < tilting.TOLERANCE / 100)[:, None], found, means)


def _reaching(
    cloud: Cloud, stratum: Stratum, parents: Integers, targets: Floats, wanted: Flags
) -> tuple[Floats, Floats]:
    """Points that are near scaled targets in the `wanted` coordinates, and their errors.

    From the nearest draw, Gauss-Newton steps change the past, so that each point's history still fits it.
    """
    draws = np.linalg.norm(stratum.scaled(cloud.points[parents]) - targets[:, None], axis=2).argmin(axis=1)
    states, width = cloud.states[parents], cloud.states.shape[1]
    nudges = 1e-6 * (abs(states) + np.ptp(cloud.states, axis=0)) + 1e-12
    offsets = np.eye(width + 1)[:, 1:] * nudges[:, None]
    noise = {name: values[parents, draws].repeat(width + 1) for name, values in cloud.draws.values.items()}
    best, least = cloud.points[parents, draws], np.full(len(parents), np.inf)
    for _ in range(_ROUNDS):
        tried = (states[:, None] + offsets).reshape(len(parents) * (width + 1), width)
        points = cloud.recurrence.points(tried, cloud.labels, noise).reshape(len(parents), width + 1, -1)
        errors = (stratum.scaled(points) - targets[:, None])[..., wanted]
        is_finite = np.isfinite(points).all(axis=(1, 2))
        errors[~is_finite] = 0.0
        sizes = np.where(is_finite, abs(errors[:, 0]).max(axis=1), np.inf)
        is_closing = sizes < least / 2
        best[sizes < least], least = points[sizes < least, 0], np.minimum(least, sizes)
        if not (width and is_closing.any()):
            break
        slopes = (errors[:, 1:] - errors[:, :1]).swapaxes(1, 2)
        states = states - (np.linalg.pinv(slopes, 1e-6) @ errors[:, 0, :, None])[..., 0] * nudges
    return best, least


def _stratum(cloud: Cloud, points: Floats, weights: Floats, chances: Floats) -> Stratum:
    counted = points[:, cloud.recurrence.counted]
    centre = weights @ counted / weights.sum()
    spread = np.sqrt(weights @ (counted - centre) ** 2 / weights.sum())
    spread = np.maximum(spread, 1e-4 * abs(centre)) + (spread + abs(centre) == 0)
    return Stratum(
        cloud.recurrence, cloud.labels, cloud.parents, cloud.states, points, centre, spread, chances
    )


def _check_size(cloud: Cloud, count: int) -> None:
    if (size := len(cloud.parents) * count * len(cloud.recurrence.forms)) > limits.STAGE_NUMBERS:
        reason = (
            f"has a lattice of {count:,} nodes a stage. Its transitions take {size:,} numbers, "
            f"and the limit is {limits.STAGE_NUMBERS:,}"
        )
        raise LimitError.at(cloud.recurrence.term, reason, "Use a smaller `lattice`.")
