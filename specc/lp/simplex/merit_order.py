"""Merging the columns that stand in one row alone into a single piecewise-linear variable."""

from collections.abc import Sequence
from itertools import accumulate
from math import inf
from typing import NamedTuple


class Piece(NamedTuple):
    """A column's contribution to its row: anything from `low` to `high`, at `slope` a unit."""

    slope: float
    low: float
    high: float
    column: int = -1
    coefficient: float = 1.0


class Segment(NamedTuple):
    """The stretch on which piece number `piece` moves, while the other pieces give `others` in all.

    The cost there is `base + slope * value`.
    """

    start: float
    end: float
    slope: float
    base: float = 0.0
    piece: int = 0
    others: float = 0.0


def ranked(pieces: Sequence[Piece]) -> list[Piece]:
    return sorted(pieces, key=lambda piece: (piece.slope, piece.low > -inf, piece.high == inf))


def segments(pieces: Sequence[Piece]) -> list[Segment]:
    """The least cost of each total of ranked pieces; empty if it has no least cost.

    On a segment the cheaper pieces are at their high ends and the dearer ones at their low ends.
    """
    first = max((k for k, piece in enumerate(pieces) if piece.low == -inf), default=0)
    last = min((k for k, piece in enumerate(pieces) if piece.high == inf), default=len(pieces) - 1)
    if first > last or (first == last and pieces[first].low == -inf and pieces[first].high == inf):
        return []

    def sums(values: list[float]) -> list[float]:
        return list(accumulate(values, initial=0.0))

    cheaper, dearer = pieces[:last], pieces[:first:-1]
    below, below_cost = sums([p.high for p in cheaper]), sums([p.high * p.slope for p in cheaper])
    above, above_cost = sums([p.low for p in dearer]), sums([p.low * p.slope for p in dearer])
    found = []
    for k in range(first, last + 1):
        piece, after = pieces[k], len(pieces) - 1 - k
        others = below[k] + above[after]
        base = below_cost[k] + above_cost[after] - piece.slope * others
        found.append(Segment(others + piece.low, others + piece.high, piece.slope, base, k, others))
    return found
