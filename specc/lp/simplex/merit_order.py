"""Presolve: the columns that stand in one row alone become one piecewise-linear variable, its slack."""

from typing import NamedTuple

import numpy as np

from specc.arrays import Floats, Integers

MOST_PIECES = 16_000
"""Of one row, so that a variable's place in a basis can be remembered in 16 bits."""


class Pieces(NamedTuple):
    """A column's contribution to its row: anything from `low` to `high`, at `slope` a unit.

    A row's own slack is the piece with the column -1.
    """

    row: Integers
    column: Integers
    coefficient: Floats
    slope: Floats
    low: Floats
    high: Floats

    def at(self, places: np.ndarray) -> "Pieces":
        return Pieces._make(part[places] for part in self)


class Segments(NamedTuple):
    """The stretch on which a variable's piece number `piece` moves, while its other pieces give `others`.

    The cost there is `base + slope * value`.
    """

    variable: Integers
    start: Floats
    end: Floats
    slope: Floats
    base: Floats
    piece: Integers
    others: Floats


def merged(columns: Pieces, equality: np.ndarray) -> tuple[Pieces, Segments]:
    """Each row's pieces, cheapest first, and the least cost of each total of them.

    On a segment the cheaper pieces are at their high ends and the dearer ones at their low ends. A row whose
    pieces have no least cost keeps its columns.
    """
    height = len(equality)
    rows = np.flatnonzero(~equality | (np.bincount(columns.row, minlength=height) == 0))
    zeros = np.zeros(len(rows))
    slacks = rows, np.full(len(rows), -1), zeros + 1, zeros, np.where(equality[rows], 0.0, -np.inf), zeros
    pieces = Pieces._make(map(np.concatenate, zip(slacks, columns, strict=True)))
    order = np.lexsort((pieces.high == np.inf, pieces.low > -np.inf, pieces.slope, pieces.row))
    row, _, _, slope, low, high = pieces = pieces.at(order)

    rank = np.arange(len(row)) - np.searchsorted(row, row)
    falls, rises = low == -np.inf, high == np.inf
    high, low = np.where(rises, 0.0, high), np.where(falls, 0.0, low)
    below, below_cost, rising = _sums_before(row, np.array([high, high * slope, rises]))
    above, above_cost, falling = _sums_before(row[::-1], np.array([low, low * slope, falls])[:, ::-1])[
        :, ::-1
    ]
    if (refused := (falls & (rising > 0)) | (rank >= MOST_PIECES)).any():
        return merged(columns.at(~np.isin(columns.row, row[refused])), equality)
    others = below + above
    base = below_cost + above_cost - slope * others
    segments = row, others + pieces.low, others + pieces.high, slope, base, rank, others
    reached = rising + falling == 0
    return pieces, Segments(*(part[reached] for part in segments))


def _sums_before(groups: Integers, table: Floats) -> Floats:
    """Running sums that start afresh in each group, by doubling. No group's digits mix with another's."""
    sums, step = np.zeros(table.shape), 1
    sums[:, 1:] = table[:, :-1] * (groups[1:] == groups[:-1])
    while (together := groups[step:] == groups[:-step]).any():
        sums[:, step:] += sums[:, :-step] * together
        step *= 2
    return sums
