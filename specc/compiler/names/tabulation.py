"""Parameters that are formulas, worked out for all their labels and many stages at once."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import getitem
from typing import Any

import numpy as np

from specc.arrays import Floats
from specc.compiler.names.declarations import Declaration, Labels, normal
from specc.compiler.names.formulas import Formulas
from specc.compiler.names.tables import Table
from specc.formula.forms import Drawn, Label
from specc.formula.grids import Grid, GridEvaluator, NoGridError, each, grid_of, numbers

_ENTRIES = 200_000
"""About so many are worked out together, unless one stage has more."""
_MOST_ENTRIES = 5_000_000
"""Of one stage. Past this, the grid's parts would take too much memory."""
_SPEED_UP, _SET_UP = 64, 8
"""An entry alone takes as long as 64 in a grid, and setting up a grid as long as 8 alone."""
_FORMULAS = 50
"""The most that one grid goes through, counting each time that a parameter is named."""


class Tabulation:
    """The values of one parameter.

    A parameter may be vast and hardly read. So a span of stages is tabulated only once its single entries
    have taken about as long as that will.
    """

    def __init__(
        self, parameter: Declaration, formulas: Formulas, tables: Mapping[Declaration, Table]
    ) -> None:
        self._parameter, self._formulas, self._tables = parameter, formulas, tables
        self._varies = normal(parameter.name) in formulas.varying
        self._span = min(formulas.catalog.stages, _ENTRIES // (parameter.size + 1) + 1) if self._varies else 1
        self._singles: Counter[int] = Counter()
        self._grids: dict[int, Floats] = {}

    def count_single(self, t: int) -> None:
        """Note that an entry of stage `t` had to be evaluated alone."""
        number = self._place(t)[0]
        self._singles[number] += 1
        is_due = self._singles[number] == _SET_UP + self._span * self._parameter.size // _SPEED_UP
        if is_due and 1 <= t <= self._formulas.catalog.stages and self._parameter.size <= _MOST_ENTRIES:
            try:
                self._grids[number] = self._tabulate(1 + number * self._span)
            except (NoGridError, OverflowError, RecursionError):
                return  # its entries go on being evaluated alone

    def entry(self, labels: Labels, t: int) -> float | None:
        """None if it is not at hand."""
        number, offset = self._place(t)
        positions = self._parameter.positions
        if number not in self._grids or len(labels) != len(positions):
            return None
        try:
            value: float = self._grids[number].item(offset, *map(getitem, positions, labels))
        except KeyError:
            return None
        return int(value) if value.is_integer() else None if math.isnan(value) else value

    def along(self, subscripts: Sequence[Any], t: int) -> tuple[Drawn, list[float]] | None:
        """The one subscript that is drawn, and the entry under each of its labels; None if not at hand."""
        number, offset = self._place(t)
        positions, drawn = self._parameter.positions, [s for s in subscripts if isinstance(s, Drawn)]
        if number not in self._grids or len(subscripts) != len(positions) or len(drawn) > 1:
            return None
        try:
            place = [
                [at[label] for label in s.labels] if isinstance(s, Drawn) else at[s]  # type: ignore[index]
                for at, s in zip(positions, subscripts, strict=True)
            ]
        except KeyError:
            return None
        values = self._grids[number][offset, *place].tolist()
        return None if math.isnan(sum(values)) else (drawn[0], values)

    def _place(self, t: int) -> tuple[int, int]:
        return divmod(t - 1, self._span) if self._varies else (0, 0)

    def _tabulate(self, first: int) -> Floats:
        axes = [range(first, first + self._span), *self._parameter.labels]
        t, *labels = np.meshgrid(*map(grid_of, axes), indexing="ij", sparse=True)
        with np.errstate(all="ignore"):
            values = _Parameters(self._formulas, self._tables).of_formula(self._parameter, labels, t)
        return np.broadcast_to(numbers(values), [*map(len, axes)])


@dataclass
class _Parameters:
    """What each name means in a grid."""

    formulas: Formulas
    tables: Mapping[Declaration, Table]
    evaluated: int = 0
    unfinished: frozenset[Declaration] = frozenset()

    def members(self, name: str) -> Sequence[Label] | None:
        return self.formulas.catalog.sets.get(name)

    def read(self, name: str, subscripts: Sequence[Grid], t: Grid) -> Grid:
        catalog = self.formulas.catalog
        if (owner := catalog.declared.get(name)) is None:
            if name == "season":
                return self._season(t)
            return grid_of([{"T": catalog.stages, "inf": math.inf, "pi": math.pi}[name]]).reshape(())
        labels, stage = subscripts[: len(owner.indexes)], subscripts[len(owner.indexes) :]
        is_sound = np.array(True)
        for label, positions in zip(labels, owner.positions, strict=True):
            is_sound = is_sound & (each(positions.__contains__, label) == 1)
        if stage:
            t = numbers(stage[0])
            is_sound = is_sound & (t % 1 == 0)
        return np.where(is_sound, self._values(owner, labels, t), np.nan)

    def of_formula(self, owner: Declaration, labels: Sequence[Grid], t: Grid) -> Grid:
        self.evaluated += 1
        syntax = self.formulas.parsed.get(owner.path)
        if not syntax or owner in self.unfinished or self.evaluated > _FORMULAS:
            raise NoGridError
        indexes = dict(zip(owner.aliases, (*labels, *self._clock(owner, t)), strict=True), t=t)
        self.unfinished |= {owner}
        values = GridEvaluator(self, indexes).value(syntax.tree)
        self.unfinished -= {owner}
        return values

    def _values(self, owner: Declaration, labels: Sequence[Grid], t: Grid) -> Grid:
        if owner in self.tables:
            table = self.tables[owner]
            return each(lambda *key: table.get(key, math.nan), *labels, *self._clock(owner, t))
        if owner.section == "parameters" and isinstance(owner.body, int | float):
            return grid_of([owner.body]).reshape(())
        if owner.section == "parameters" and isinstance(owner.body, str):
            return self.of_formula(owner, labels, t)
        raise NoGridError

    def _clock(self, owner: Declaration, t: Grid) -> list[Grid]:
        return [] if not owner.clock else [t] if owner.clock.set == "stage" else [self._season(t)]

    def _season(self, t: Grid) -> Grid:
        season = self.formulas.catalog.season
        return each(lambda stage: math.nan if math.isnan(stage) else season(int(stage)), t)
