"""A grid over the state, so that a cut can hold on one box of it alone.

Each part of the state has a row of cells. The number of the cell is written in binary digits, and these are
further parts of the state. No row ties them to the state: the search for integers sets them.

A local cut is a plane that holds on a box of cells whose first digits agree. It falls with each of those
digits that differs, and a digit of ½ already makes it hold everywhere. So an LP may leave the digits free.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from specc.arrays import Flags, Floats, Integers

CELL = "cell."
UNDECIDED = 0.5
ZERO_AT = 1 / 3
"""This share of the cells lies below 0. No round number is then on the edge of a cell."""
EDGE = 1e-6
"""A state that is within this share of a cell from its edge is on that edge."""


def cell_name(part: str, power: int) -> str:
    """Of the digit that counts cells of width 2 ** power."""
    return f"{CELL}{power}.{part}"


def cell_of(name: str) -> tuple[str, int] | None:
    """The part of the state and the power, if this names a digit of a cell."""
    found = re.fullmatch(r"cell\.(-?\d{1,3})\.(.+)", name, re.DOTALL)
    return (found[2], int(found[1])) if found else None


@dataclass(frozen=True, eq=False)
class Box:
    """The `first` and the `last` cell of each part, with a row for each of several boxes."""

    first: Integers
    last: Integers

    def __getitem__(self, rows: Integers | Flags | slice) -> "Box":
        return Box(self.first[rows], self.last[rows])

    def contains(self, other: "Box") -> Flags:
        """A table of the other's boxes × these."""
        found = np.ones((len(other.first), len(self.first)), bool)
        for k in range(self.first.shape[1]):
            found &= (self.first[:, k] <= other.first[:, k, None]) & (
                other.last[:, k, None] <= self.last[:, k]
            )
        return found


@dataclass(frozen=True, eq=False)
class Grid:
    """`parts` and `digits` are places in the state. Digit k is bit `bits[k]` of the cell of `owners[k]`.

    Part j has 2 ** `depths[j]` cells of `widths[j]`. Its first and last cell have no outer end.
    """

    parts: Integers
    widths: Floats
    depths: Integers
    digits: Integers
    owners: Integers
    bits: Integers

    @classmethod
    def of(cls, state: Sequence[str]) -> "Grid":
        """From the names of the state."""
        places = {name: k for k, name in enumerate(state)}
        cells = [(k, cell_of(name)) for k, name in enumerate(state) if name.startswith(CELL)]
        table = [(k, places[cell[0]], cell[1]) for k, cell in cells if cell and cell[0] in places]
        digits, owned, powers = np.array(table, np.int64).reshape(-1, 3).T
        parts, owners, depths = np.unique(owned, return_inverse=True, return_counts=True)
        least = np.array([powers[owners == j].min() for j in range(len(parts))], np.int64)
        return cls(parts, np.ldexp(1.0, least), depths, digits, owners, powers - least[owners])

    def __len__(self) -> int:
        return len(self.parts)

    def covering(self, lower: Floats, upper: Floats) -> Box:
        """The fewest cells that hold those ranges of the parts."""
        first = _between(np.floor(lower / self.widths + self._zero + EDGE), 0, self._last)
        return Box(first, _between(np.ceil(upper / self.widths + self._zero - EDGE) - 1, first, self._last))

    def ranges(self, box: Box) -> tuple[Floats, Floats]:
        """The least and the greatest value of each part."""
        lower = np.where(box.first > 0, (box.first - self._zero) * self.widths, -np.inf)
        return lower, np.where(box.last < self._last, (box.last + 1 - self._zero) * self.widths, np.inf)

    def cells(self, values: Floats, within: Box) -> Box:
        """The single cell of each row of the parts' values."""
        found = _between(np.floor(values / self.widths + self._zero), within.first, within.last)
        return Box(found, found)

    def cells_of_states(self, states: Floats) -> Box:
        """A state on an edge is in two cells, and its digits say which one is meant."""
        values, told = states[:, self.parts], self._number(states[:, self.digits] > UNDECIDED)
        near = self.covering(values - 100 * EDGE * self.widths, values + 100 * EDGE * self.widths)
        found = np.clip(told, near.first, near.last)
        return Box(found, found)

    def around(self, cells: Box, free: Integers) -> Box:
        """The boxes in which the lowest `free` bits of each cell may differ."""
        return Box(cells.first >> free << free, cells.first | ((1 << free) - 1))

    def digits_of(self, box: Box) -> Floats:
        """A digit is undecided unless all cells of the box share it, and the digits before it."""
        first, last = box.first[:, self.owners] >> self.bits, box.last[:, self.owners] >> self.bits
        return np.where(first == last, first & 1, UNDECIDED)

    def boxes_of_cuts(self, cuts: Floats) -> Box:
        """Each column is a cut, as in `Cuts`."""
        terms = cuts[1 + self.digits].T
        return Box(self._number(terms < 0), self._number(terms <= 0))

    @cached_property
    def _zero(self) -> Floats:
        return ZERO_AT * 2.0**self.depths

    @cached_property
    def _last(self) -> Integers:
        return 2**self.depths - 1

    def _number(self, ones: Flags) -> Integers:
        weights = (self.owners[:, None] == np.arange(len(self))) * 2.0 ** self.bits[:, None]
        return np.asarray((ones @ weights).astype(np.int64))


def _between(numbers: Floats, least: Integers | int, most: Integers) -> Integers:
    """A number that is missing becomes the least."""
    return np.asarray(np.fmin(np.fmax(numbers, least), most).astype(np.int64))


NO_GRID = Grid.of(())
