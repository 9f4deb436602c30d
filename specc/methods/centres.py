"""A few states that stand for a cloud of many: the centres of its clusters."""

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.lp.cuts import Cuts, planes
from specc.stage import States

BLOCK, LLOYD_STEPS = 256, 4
"""Points move between clusters only within a block of so many, which keeps the work linear."""
HIGHEST, COMPARED = 5, 128
"""Roughness is read from the highest few of at most so many cuts."""
POWER, LEAST = 1.2, 0.05
"""Centres are denser by this power of the roughness: most of a gap comes from a few rough states.
Each state counts as at least this share of the mean roughness."""


def curvature_scale(cloud: Floats, pool: Cuts, recent: int) -> Floats:
    """A cut errs by the curvature times the distance squared, so distance is measured by the curvature."""
    cuts, spread = pool.columns[:, -recent:], cloud.std(axis=0)
    slopes = cuts[1:-1, cuts[0] > 0]
    bends = slopes.std(axis=1) * spread if slopes.size else np.zeros(len(spread))
    # A component along which no cut has bent yet still counts a little.
    return np.asarray(
        np.sqrt(bends / (bends.max(initial=0.0) or 1.0) + 1e-4) / np.where(spread > 0, spread, 1.0)
    )


def tree_order(points: Floats, leaf: int = 1) -> Integers:
    """The order of the leaves of a k-d tree, in which each point is near the last."""
    order, groups = np.arange(len(points)), 1
    while len(points) > leaf * groups and points.shape[1]:
        starts = np.arange(groups) * len(points) // groups
        sizes, ranked = np.diff(starts, append=len(points)), points[order]
        sums, squares = np.add.reduceat(ranked, starts), np.add.reduceat(ranked**2, starts)
        widest, group = (squares - sums**2 / sizes[:, None]).argmax(axis=1), np.arange(groups).repeat(sizes)
        order = order[np.lexsort((ranked[np.arange(len(points)), widest[group]], group))]
        groups *= 2
    return order


def roughness(cloud: Floats, pool: Cuts, recent: int) -> Floats:
    """How fast the cuts fall away from the highest at each state, which is how much they can err there."""
    cuts = pool.columns[:, -recent:]
    cuts = cuts[:, cuts[0] > 0]
    cuts = cuts[:, :: 1 + cuts.shape[1] // COMPARED]
    if cuts.shape[1] <= HIGHEST:
        return np.ones(len(cloud))
    heights = np.sort(planes(cuts, cloud).T, axis=1)
    drops = (heights[:, -1:] - heights[:, -HIGHEST:]).sum(axis=1)
    return np.asarray(drops / (drops.mean() or 1.0) + LEAST)


def centres(cloud: States, count: int, scale: Floats, by_node: bool, rough: Floats | None = None) -> States:
    """By k-means, from random seeds that favour rough places. If `by_node`, nodes count as far apart."""
    points = (cloud.values - cloud.values.mean(axis=0)) * scale
    if by_node:
        points = np.column_stack([points, 10.0 * cloud.nodes])
    order = tree_order(points, len(cloud) // count)
    cloud, points = cloud[order], points[order]
    rates = np.ones(len(cloud)) if rough is None else rough[order] ** POWER
    waits = np.random.default_rng(order[:8]).exponential(1 / rates)
    seeds, blocks = np.sort(waits.argsort()[:count]), 1 + count // BLOCK
    firsts = np.arange(blocks + 1) * count // blocks
    ends = [0, *seeds[firsts[1:-1]], len(cloud)]
    means, used, labels = points[seeds], np.ones(count, bool), np.zeros(len(cloud), np.int64)
    for _ in range(LLOYD_STEPS):
        squares = np.where(used, (means**2).sum(axis=1) / 2, np.inf)
        for k in range(blocks):
            own, rows = slice(firsts[k], firsts[k + 1]), slice(ends[k], ends[k + 1])
            labels[rows] = firsts[k] + (squares[own] - points[rows] @ means[own].T).argmin(axis=1)
        means, used = _means(points, labels, count)
    (means, used), nodes = _means(cloud.values, labels, count), np.zeros(count, np.int64)
    nodes[labels] = cloud.nodes
    # Rounding must not move a mean beyond its points, and so beyond a bound.
    return States(np.clip(means, cloud.values.min(axis=0), cloud.values.max(axis=0)), nodes)[used]


def _means(points: Floats, labels: Integers, count: int) -> tuple[Floats, Flags]:
    sizes, sums = np.bincount(labels, minlength=count), np.zeros((count, points.shape[1]))
    np.add.at(sums, labels, points)
    return sums / np.maximum(sizes, 1)[:, None], sizes > 0
