"""Transition probabilities that keep each node's conditional mean.

Sending every draw to its nearest node shifts that mean, and a store would earn from the shift. So those
probabilities are tilted, by the least relative entropy that restores it. The variance, and the means of the
history, are restored as far as the nodes allow.

Arrays are parent × class × node. A class is a value of the noise that the rest of the model reads too: its
probability stays as it is, and only the node that it leads to may change. Each parent has its own weights.
"""

from typing import NamedTuple

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.compiler.lattice.quantising import nearest

TOLERANCE = 1e-10
"""Of a mean that is kept, in standard deviations of the stage."""
_RARE = 1e-5
"""A transition below this is dropped if the mean can do without it, since each one costs LPs."""
_NOTHING = 1e-13
_SOFTNESS, _FAR, _SPILL = 0.003, 5.0, 0.03
_NEWTON_STEPS, _HALVINGS = 30, 30


class Moments(NamedTuple):
    """What should follow each parent. `squares` is the mean of `_square` of a deviation over `scales`."""

    means: Floats
    scales: Floats
    squares: Floats

    def of(self, parents: slice) -> "Moments":
        return Moments(*(part[parents] for part in self))


def mean(weights: Floats, values: Floats) -> Floats:
    """Over the last axis of the weights. The values have one more axis, which stays."""
    return np.asarray((weights[..., None, :] @ values)[..., 0, :])


def moments_of(draws: Floats, weights: Floats, nodes: Floats) -> Moments:
    """From parent × draw × coordinate. A scale is never much finer than the nodes."""
    means = mean(weights, draws)
    deviations = draws - means[:, None]
    coarseness = (nodes[nearest(means, nodes)] - means) ** 2 + 1e-6
    scales = np.sqrt(mean(weights, deviations**2) + coarseness)
    return Moments(means, scales, mean(weights, _square(deviations / scales[:, None])))


def by_nearest(draws: Floats, weights: Floats, nodes: Floats) -> Floats:
    """From parent × class × draw × coordinate: the chance that each node is the nearest."""
    parents, classes, count, width = draws.shape
    cells = nearest(draws.reshape(-1, width), nodes) + np.arange(parents * classes).repeat(count) * len(nodes)
    masses = np.bincount(cells, weights.ravel(), parents * classes * len(nodes))
    return np.asarray(masses, float).reshape(parents, classes, len(nodes))


def tilted(
    draws: Floats, weights: Floats, shares: Floats, nodes: Floats, moments: Moments, kept: Flags
) -> tuple[Floats, Floats]:
    """The probabilities, and how far each parent's mean is missed: 0 unless it lies outside the nodes.

    `shares` are the classes' probabilities, and `kept` marks the coordinates whose mean must hold.
    """
    deviations = (nodes - moments.means[:, None]) / moments.scales[:, None]
    features = np.concatenate(
        [deviations, (_square(deviations) - moments.squares[:, None])[..., kept]], axis=2
    )
    softness = np.append(np.where(kept, 0.0, _SOFTNESS), np.full(kept.sum(), _SOFTNESS))

    prior = _log_prior(draws, weights, nodes)
    chances, missed = np.zeros(prior.shape), np.full(len(prior), np.inf)
    # At the edge the tilt would be infinite.
    edges = nodes[:, kept].min(axis=0), nodes[:, kept].max(axis=0)
    room = np.minimum(moments.means[:, kept] - edges[0], edges[1] - moments.means[:, kept])
    is_inside = ((room > TOLERANCE) | (edges[1] - edges[0] < TOLERANCE)).all(axis=1)
    for logs in (np.where(prior > np.log(_RARE), prior, -np.inf), prior):
        if len(rows := np.flatnonzero(is_inside & (missed > TOLERANCE))):
            found = _newton(logs[rows], shares[rows], features[rows], softness)
            chances[rows] = np.where(found > _NOTHING, found, 0.0)
            missed[rows] = abs(mean(shares[rows], chances[rows]) @ nodes - moments.means[rows])[:, kept].max(
                axis=1
            )
    for parent in np.flatnonzero(missed > TOLERANCE):
        chances[parent], missed[parent] = mixture(nodes[:, kept], moments.means[parent, kept])
    return chances, np.where(missed > TOLERANCE, missed, 0.0)


def mixture(nodes: Floats, target: Floats) -> tuple[Floats, float]:
    """Probabilities of the nodes that come nearest to a mean, and by how much they miss it."""
    from scipy.optimize import nnls

    offsets = (nodes - target).T
    weights = nnls(
        np.vstack([offsets, np.ones(len(nodes))]), np.eye(len(target) + 1)[-1], maxiter=50 * len(nodes)
    )[0]
    weights = np.where(weights > _NOTHING * weights.max(), weights, 0.0)
    return weights / weights.sum(), float(abs(offsets @ weights).max() / weights.sum())


def _square(deviations: Floats) -> Floats:
    """Capped, or a variance would be restored by a rare leap to the far end."""
    return np.minimum(deviations**2, _FAR**2)


def _log_prior(draws: Floats, weights: Floats, nodes: Floats) -> Floats:
    """A little of each class spills to all nodes, the near ones most, so that a tilt has room."""
    centres = mean(weights, draws)
    squares = sum((centres[..., k, None] - column) ** 2 for k, column in enumerate(nodes.T))
    two = np.sqrt(np.sort(squares, axis=2)[..., :2])
    spill = (two[..., :1] ** 2 - squares) / (two.mean(axis=2, keepdims=True) ** 2 + 1e-12)
    with np.errstate(divide="ignore"):
        return np.asarray(np.logaddexp(np.log(by_nearest(draws, weights, nodes)), spill + np.log(_SPILL)))


def _newton(prior: Floats, shares: Floats, features: Floats, softness: Floats) -> Floats:
    """Minimise each parent's dual. At its least, a feature's mean is 0, or as near as its softness allows."""

    def at(rows: Integers, tilt: Floats) -> tuple[Floats, Floats]:
        logs = prior[rows] + (features[rows] @ tilt[..., None]).swapaxes(1, 2)
        top = logs.max(axis=2, keepdims=True)
        odds = np.exp(logs - top)
        total = odds.sum(axis=2, keepdims=True)
        return odds / total, mean(shares[rows], np.log(total) + top)[:, 0] + tilt**2 @ softness / 2

    rows, tilts = np.arange(len(prior)), np.zeros((len(prior), len(softness)))
    chances, duals = at(rows, tilts)
    for _ in range(_NEWTON_STEPS):
        means = chances[rows] @ features[rows]
        slopes = mean(shares[rows], means) + softness * tilts[rows]
        going = (abs(slopes) > np.where(softness > 0, 1e-3, TOLERANCE / 10)).any(axis=1)
        if not going.any():
            break
        rows, means, slopes = rows[going], means[going], slopes[going]
        weighted = mean(shares[rows], chances[rows])[..., None] * features[rows]
        curvature = (
            weighted.swapaxes(1, 2) @ features[rows] - (shares[rows, :, None] * means).swapaxes(1, 2) @ means
        )
        ridge = np.diag(softness) + 1e-12 * (1 + abs(curvature).max(axis=(1, 2), keepdims=True)) * np.eye(
            len(softness)
        )
        steps = -np.linalg.solve(curvature + ridge, slopes[..., None])[..., 0]
        limits = 4 + 2 * abs(tilts[rows]).max(axis=1)
        steps /= np.maximum(1, abs(steps).max(axis=1) / limits)[:, None]
        trying = rows
        for _ in range(_HALVINGS):
            new, values = at(trying, tilts[trying] + steps)
            better = values <= duals[trying] + 1e-13 * (1 + abs(values))
            done = trying[better]
            chances[done], duals[done], tilts[done] = new[better], values[better], tilts[done] + steps[better]
            trying, steps = trying[~better], steps[~better] / 2
            if not len(trying):
                break
    return chances
