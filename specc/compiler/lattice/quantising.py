"""Choose a few of many weighted points to stand for them all.

The choice is among the points themselves. A mean of them could pair a price with a history that never gives
it, and the next price would then seem to drift.
"""

import numpy as np

from specc.arrays import Floats, Integers

_SAME = 1e-11
"""Two sums of the same moves, taken in another order, are nearer than this share of their size."""
_PIECES, _LLOYD_STEPS, _MOST_CLUSTERED = 300, 6, 8000


def distinct(points: Floats) -> tuple[Integers, Integers]:
    """The first row of each kind, in sorted order, and the kind of each row. Rounding makes no new kind."""
    kinds = np.zeros(len(points), np.int64)
    for column in points.T:
        order = np.argsort(column, kind="stable")
        ranked, ranks = column[order], np.empty(len(points), np.int64)
        steps = np.diff(ranked) > _SAME * (
            abs(ranked[1:]) + 1e-3 * abs(ranked[[len(ranked) // 4, -1 - len(ranked) // 4]]).max()
        )
        ranks[order] = np.append(0, steps.cumsum())
        kinds = np.unique(kinds * len(points) + ranks, return_inverse=True)[1]
    return np.unique(kinds, return_index=True)[1], kinds


def nearest(points: Floats, nodes: Floats) -> Integers:
    from scipy.cluster.vq import vq

    return np.asarray(vq(points, nodes, check_finite=False)[0], np.int64)


def representatives(points: Floats, weights: Floats, count: int, guesses: Floats) -> Integers:
    """At most `count` rows, like the first `guesses` if those are good. The caller scales the columns."""
    order = np.argsort(points[:, 0])
    steps = np.diff(points[order], axis=0)
    if ((steps > -1e-9).all(axis=0) | (steps < 1e-9).all(axis=0)).all():
        along = np.append(0, np.linalg.norm(steps, axis=1).cumsum())
        chosen = order[_on_a_line(along, weights[order], count)]
    else:
        kept = np.argsort(-weights, kind="stable")[: max(_MOST_CLUSTERED, 10 * count)]
        chosen = kept[_clustered(points[kept], weights[kept], count, guesses[:count])]
    return np.asarray(chosen[distinct(points[chosen])[0]])


def _on_a_line(along: Floats, weights: Floats, count: int) -> Integers:
    """For the least squared error, nodes are as dense as the cube root of the law's density."""
    ends = np.unique(np.linspace(0, len(along) - 1, _PIECES).round().astype(np.int64))
    masses = np.diff((weights.cumsum() - weights / 2)[ends])
    shares = np.append(0, np.cbrt(masses * np.diff(along[ends]) ** 2).cumsum())
    wanted = np.interp((np.arange(count) + 0.5) / count * shares[-1], shares, along[ends])
    return np.asarray(np.searchsorted((along[1:] + along[:-1]) / 2, wanted))


def _clustered(points: Floats, weights: Floats, count: int, guesses: Floats) -> Integers:
    """Lloyd's method, from the guesses that are of use and the points that add most to the squared error."""
    centres = [*guesses[np.unique(nearest(points, guesses))]]
    squares = ((points - guesses[nearest(points, guesses)]) ** 2).sum(axis=1)
    while len(centres) < count:
        centres.append(points[(weights * squares).argmax()])
        squares = np.minimum(squares, ((points - centres[-1]) ** 2).sum(axis=1))
    means = np.array(centres)
    for _ in range(_LLOYD_STEPS):
        cells = nearest(points, means)
        masses = np.bincount(cells, weights, count)
        sums = np.column_stack([np.bincount(cells, weights * column, count) for column in points.T])
        means[masses > 0] = sums[masses > 0] / masses[masses > 0, None]
    return nearest(means, points)
