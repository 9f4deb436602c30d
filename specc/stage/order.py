"""The order in which outcomes are solved: each next to the last, so that the basis hardly changes."""

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.problem import StageLP

LONGEST = 2000
"""More outcomes than this are merely sorted, as finding each one's nearest takes quadratic time."""


def nearest_first(lp: StageLP, inputs: Floats) -> Integers:
    """`inputs` are each outcome's, at a typical state."""
    if len(inputs) <= 3:
        return np.arange(len(inputs))
    points = inputs * lp.input_factors
    points[:, len(lp.equality) : lp.parameters] = 0.0
    points[~np.isfinite(points)] = 0.0
    points = (points - points.mean(axis=0))[:, np.ptp(points, axis=0) > 0]
    totals = points.sum(axis=1)
    if len(points) > LONGEST or points.shape[1] < 2:
        return np.argsort(totals, kind="stable")
    squares = np.einsum("ik,ik->i", points, points)
    distances = squares - 2 * np.einsum("ik,jk->ij", points, points)
    order = [int(totals.argmin())]
    for _ in range(len(points) - 1):
        distances[:, order[-1]] = np.inf
        order.append(int(distances[order[-1]].argmin()))
    return np.array(order)
