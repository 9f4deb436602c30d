"""Convex and concave functions of one column each, side by side: an array's last axis runs along them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from specc.arrays import Flags, Floats

CurveKind = Literal["power", "exp", "log"]


class Curve(NamedTuple):
    """x[value] ≥ kind(x[argument]) if that is convex, and ≤ if it is concave.

    The argument's bounds are fixed, and keep it in the domain. Nothing gains by a value off the curve.
    """

    kind: CurveKind
    argument: int
    value: int
    exponent: float = 1.0

    @property
    def is_convex(self) -> bool:
        return self.kind == "exp" or (self.kind == "power" and not 0 < self.exponent < 1)

    @property
    def is_root(self) -> bool:
        return self.kind == "power" and 0 < self.exponent < 1

    @property
    def takes_negatives(self) -> bool:
        return self.kind == "exp" or (self.kind == "power" and self.exponent > 0 and self.exponent % 2 == 0)

    def held_far_out(self, side: int) -> list[int]:
        """The columns that a ray cannot move to that side, 1 or −1: far out, a curve is a wall or is flat."""
        is_wall = (self.kind == "exp" and side > 0) or (self.kind == "power" and self.exponent > 1)
        return [self.argument] * is_wall + [self.value] * (self.is_convex == (side < 0))

    def written(self, columns: Sequence[str]) -> str:
        argument = columns[self.argument]
        function = (
            f"{argument} ** {self.exponent:.15g}" if self.kind == "power" else f"{self.kind}({argument})"
        )
        return f"{columns[self.value]} {'>=' if self.is_convex else '<='} {function}"


class Curves:
    """`signs` are 1 where convex and −1 where concave. A logarithm has the exponent 0."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self.arguments = np.array([curve.argument for curve in curves], np.int64)
        self.values = np.array([curve.value for curve in curves], np.int64)
        self.signs = np.array([1.0 if curve.is_convex else -1.0 for curve in curves])
        self.exp = np.array([curve.kind == "exp" for curve in curves], bool)
        self.log = np.array([curve.kind == "log" for curve in curves], bool)
        self.exponents = np.array([curve.exponent for curve in curves], float) * ~self.log
        self._are_squares = all(curve.kind == "power" and curve.exponent == 2 for curve in curves)

    def __len__(self) -> int:
        return len(self.signs)

    @cached_property
    def steep(self) -> Flags:
        """Those whose slope has no limit at 0."""
        return np.asarray(~self.exp & (self.exponents < 1))

    @np.errstate(all="ignore")
    def heights(self, at: Floats) -> Floats:
        if self._are_squares:
            return at * at
        return np.where(self.exp, np.exp(at), np.where(self.log, np.log(at), at**self.exponents))

    @np.errstate(all="ignore")
    def slopes(self, at: Floats) -> Floats:
        if self._are_squares:
            return 2 * at
        return np.where(self.exp, np.exp(at), (self.exponents + self.log) * at ** (self.exponents - 1))

    @np.errstate(all="ignore")
    def points(self, slopes: Floats) -> Floats:
        """Where each has that slope; NaN where a steep one or an exponential never does."""
        ratios = slopes / (self.exponents + self.log)
        roots = np.sign(ratios) * abs(ratios) ** (1 / np.where(self.exp, 1.0, self.exponents - 1))
        return np.where(self.exp, np.log(slopes), np.where(self.steep & (ratios <= 0), np.nan, roots))
