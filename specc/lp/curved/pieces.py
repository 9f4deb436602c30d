"""An LP in which each curve is a chain of straight pieces, a column to a piece.

The pieces of a curve add up to its argument's distance from an anchor, and by their slopes to its value's.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, hstack, vstack

from specc.arrays import Flags, Floats
from specc.lp.curved.tangents import Tangents
from specc.lp.problem import ENTRY, LOWER, UPPER, Answers, Scales, StageLP

SMALL = 30_000
"""Entries of a matrix that is quicker to multiply by when dense."""


class Chain(NamedTuple):
    """`anchors` and `heights` are solve × curve; the others are solve × piece × curve."""

    anchors: Floats
    heights: Floats
    slopes: Floats
    lower: Floats
    upper: Floats


def tangent_chain(tangents: Tangents, points: Floats, anchors: Floats) -> Chain:
    """Outside the curves, so that the LP is a relaxation."""
    heights, slopes = tangents.curves.heights(points), tangents.curves.slopes(points)
    steps, turns = np.diff(points, axis=1), np.diff(slopes, axis=1)
    crossings = (slopes[:, 1:] * steps - np.diff(heights, axis=1)) / np.where(turns, turns, np.inf)
    ends = np.full((len(points), 1, points.shape[2]), np.inf)
    corners = np.concatenate([-ends, points[:, :-1] + crossings.clip(0, steps), ends], axis=1)
    anchors = anchors.clip(tangents.low, tangents.high)
    height = tangents.curves.signs * tangents.envelope(points, anchors)
    return _chain(anchors, height, slopes, corners.clip(tangents.low, tangents.high))


def chord_chain(tangents: Tangents, points: Floats, anchors: Floats) -> Chain:
    """Inside the curves, so that the LP's solutions keep them. `anchors` are among the points."""
    curves, low = tangents.curves, tangents.low
    edge = np.where(curves.steep & (curves.exponents > 0), low, points[:, :1])
    corners = np.concatenate([edge, points], axis=1).clip(low, tangents.high)
    anchors, steps = anchors.clip(low, tangents.high), np.diff(corners, axis=1)
    with np.errstate(all="ignore"):
        slopes = np.diff(curves.heights(corners), axis=1) / steps
    # Over a very short step, rounding would make up the chord's slope.
    slopes = np.where(steps > 1e-7 * abs(points), slopes, curves.slopes(points - steps / 2))
    return _chain(anchors, curves.heights(anchors), slopes, corners)


def _chain(anchors: Floats, heights: Floats, slopes: Floats, corners: Floats) -> Chain:
    offsets = corners - anchors[:, None]
    lower, upper = -np.diff(np.minimum(offsets, 0), axis=1), np.diff(np.maximum(offsets, 0), axis=1)
    return Chain(anchors, heights, slopes, lower, upper)


class Pieces:
    """`lp` is the linear one. It has the `chain` for good; or, if `varying`, takes one with each solve.

    An argument or a value gets a row that ties it to the pieces. But where the pieces can, they stand in for
    it, in its own rows and at its own cost. Then the LP has no more rows than the stage, and the simplex
    folds the pieces into its merit order.
    """

    def __init__(self, curved: StageLP, tangents: Tangents, chain: Chain, varying: bool) -> None:
        self._curved, self._curves, self._chain, self._varying = curved, tangents.curves, chain, varying
        curves, (height, width), count = tangents.curves, curved.matrix.shape, chain.slopes.shape[1]
        self._ends = ends = np.concatenate([curves.arguments, curves.values])
        self._signs = np.concatenate([np.ones(len(curves)), curves.signs])
        self._tied = tied = _need_rows(curved, tangents) | varying
        added = np.count_nonzero(tied)
        places = np.arange(added), ends[tied]
        matrix = csc_array(vstack([curved.matrix, csr_array((self._signs[tied], places), (added, width))]))

        # What a unit of each argument, and then of each value, brings to the rows and to the cost.
        ties = csc_array(
            (-self._signs[tied], (height + places[0], np.flatnonzero(tied))), (height + added, len(ends))
        )
        effects = csc_array(matrix[:, ends] @ diags_array(1.0 * ~tied) + ties)
        self._costs = curved.cost[ends] * ~tied
        own, slopes = np.tile(np.arange(len(curves)), count), chain.slopes[0].ravel() * (not varying)
        columns = effects[:, own] + effects[:, len(curves) + own] @ diags_array(slopes)
        matrix = csr_array(hstack([matrix, columns]))
        matrix.eliminate_zeros()

        moves = (
            np.append(np.ones(len(own)), slopes),
            (np.tile(np.arange(len(own)), 2), np.append(own, len(curves) + own)),
        )
        self._effects, self._moves = _quickest(effects), _quickest(csc_array(moves)[:, ~tied])
        lower, upper = curved.lower.copy(), curved.upper.copy()
        lower[ends[~tied]] = upper[ends[~tied]] = np.append(chain.anchors[0], chain.heights[0])[~tied]
        if varying:  # the pieces keep these at 0 or above, and so the tie's dual is the argument's true price
            lower[curves.arguments[curves.steep & (tangents.low == 0)]] = -np.inf
        new, kinds = width + np.arange(len(own)), (ENTRY, LOWER, UPPER) if varying else ()
        rows = height + len(curves) + own
        changes = [np.column_stack([0 * own + kind, rows * (kind == ENTRY), new]) for kind in kinds]
        units = curved.scales.columns
        self.lp = replace(
            curved,
            matrix=matrix,
            equality=np.append(curved.equality, np.flatnonzero(tied) < len(curves)),
            cost=np.append(curved.cost, self._costs[own] + self._costs[len(curves) + own] * slopes),
            lower=np.append(lower, np.zeros(len(own)) if varying else chain.lower[0]),
            upper=np.append(upper, np.zeros(len(own)) if varying else chain.upper[0]),
            scales=Scales(
                np.append(units, tangents.units[own]),
                np.append(curved.scales.rows, units[ends[tied]]),
                curved.scales.objective,
            ),
            changes=np.concatenate([curved.changes, *changes]),
            curves=(),
        )

    def inputs(self, inputs: Floats, chain: Chain | None = None) -> Floats:
        """From those of the curved LP."""
        if not self._tied.any():
            return inputs
        chain, height = chain or self._chain, len(self._curved.equality)
        levels = (np.hstack([chain.anchors, chain.heights]) * self._signs)[:, self._tied]
        parts = [
            inputs[:, :height],
            np.broadcast_to(levels, (len(inputs), levels.shape[1])),
            inputs[:, height:],
        ]
        if self._varying:
            tables = -self._curves.signs * chain.slopes, chain.lower, chain.upper
            parts += [table.reshape(len(inputs), -1) for table in tables]
        return np.hstack(parts)

    def answers(self, found: Answers) -> Answers:
        """In the curved LP's rows and columns."""
        (height, width), gradient, x = self._curved.matrix.shape, found.gradient, found.x
        if len(self.lp.equality) > height:
            gradient = np.hstack([gradient[:, :height], gradient[:, len(self.lp.equality) :]])
        if x.shape[1]:
            x = x[:, :width].copy()
            if not self._tied.all():
                x[:, self._ends[~self._tied]] += found.x[:, width:] @ self._moves
        return Answers(found.status, found.values, gradient, x)

    def prices(self, found: Answers) -> list[Floats]:
        """What a unit more of each argument, and of each value, costs the rest of the LP."""
        return np.hsplit(self._costs - found.gradient[:, : len(self.lp.equality)] @ self._effects, 2)


def _quickest(matrix: csc_array) -> csc_array | Floats:
    return matrix.toarray() if np.prod(matrix.shape) < SMALL else matrix


def _need_rows(lp: StageLP, tangents: Tangents) -> Flags:
    """Which arguments, and then which values, must stay columns of their own."""
    curves = tangents.curves
    ends = np.concatenate([curves.arguments, curves.values])
    uses = np.bincount(np.concatenate([ends, lp.cut_columns, lp.changes[:, 2]]))
    # No tangent of these is flat, so only the value's own bound keeps the LP from gaining along the last one.
    flattens = np.where(
        curves.exp, tangents.low == -np.inf, (curves.exponents < 0) & (tangents.high == np.inf)
    )
    return np.asarray((uses[ends] > 1) | np.append(np.zeros(len(curves), bool), flattens))
