"""The order in which outcomes are solved: each next to the last, so that the basis hardly changes."""

import numpy as np

from specc.arrays import Floats, Integers
from specc.sddp.subproblem import Subproblem

LONGEST = 2000
"""More outcomes than this are merely sorted, as the tour takes quadratic time."""


def outcome_points(subproblem: Subproblem, history: Floats) -> Floats:
    """Each outcome as the scaled inputs that it gives at a typical state."""
    stage = subproblem.stage
    state = np.concatenate([np.ones(stage.incoming - len(history)), history])
    points = subproblem.pose(state, stage.outcomes.data).inputs * subproblem.lp.input_factors
    points = np.delete(points, slice(len(stage.equality), subproblem.lp.parameters), axis=1)
    points = np.where(np.isfinite(points), points, 0.0)
    return np.ascontiguousarray((points - points.mean(axis=0))[:, np.ptp(points, axis=0) > 0])


def nearest_first(points: Floats) -> Integers:
    totals = points.sum(axis=1)
    if not 3 < len(points) <= LONGEST or points.shape[1] < 2:
        return np.argsort(totals, kind="stable")
    # Not a matrix product, whose rounding would depend on the number of threads.
    squares = np.einsum("ik,ik->i", points, points)
    distances = squares - 2 * np.einsum("ik,jk->ij", points, points)
    tour = [int(totals.argmin())]
    for _ in range(len(points) - 1):
        distances[:, tour[-1]] = np.inf
        tour.append(int(distances[tour[-1]].argmin()))
    return np.array(tour)
