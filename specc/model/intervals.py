"""Interval arithmetic on a stage: the ranges of its processes under each outcome."""

from typing import NamedTuple

import numpy as np

from specc.arrays import Floats
from specc.model.dynamics import Atom, Dynamics
from specc.model.matrices import RandomMatrix


class Box(NamedTuple):
    low: Floats
    high: Floats

    def hull(self, other: "Box") -> "Box":
        return Box(np.minimum(self.low, other.low), np.maximum(self.high, other.high))


def process_ranges(dynamics: Dynamics, history: Box, data: Floats) -> Box:
    """Of the history followed by ξ, for each row of data."""
    start, atoms = dynamics.incoming, {atom.target: atom for atom in dynamics.atoms}
    w = Box(*(np.tile(np.append(side, np.ones(len(dynamics.names))), (len(data), 1)) for side in history))
    for k in range(1, len(dynamics.names)):
        if k in atoms:
            found = _image(atoms[k], Box(*(side[:, start:][:, atoms[k].arguments] for side in w)))
        else:
            row = dynamics.matrix.select(dynamics.matrix.rows == k)
            found = Box(*(side[:, k] for side in box_times(row, w, data)))
        w.low[:, start + k], w.high[:, start + k] = found
    return w


def _image(atom: Atom, arguments: Box) -> Box:
    """Each function is monotone on either side of 0."""
    points = [*arguments, np.clip(0.0, *arguments)]
    values = np.array([atom.evaluate(point)[0] for point in points])
    outside = np.isnan(values).all(axis=0)  # where it has no value, training says so
    values = np.where(outside, 0.0, values)
    return Box(np.nanmin(values, axis=0), np.nanmax(values, axis=0))


def box_times(matrix: RandomMatrix, box: Box, data: Floats) -> Box:
    factors = matrix.coefficients * data[:, matrix.slots]
    low, high = (side[:, matrix.columns] for side in box)
    sums = Box(*np.zeros((2, len(data), matrix.shape[0])))
    for total, rising, falling in zip(sums, (low, high), (high, low), strict=True):
        terms = factors * np.where(factors > 0, rising, np.where(factors < 0, falling, 0.0))
        np.add.at(total.T, matrix.rows, terms.T)
    return sums
