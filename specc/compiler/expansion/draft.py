"""A stage's LP while it is still forms: first as the user wrote it, then with what each pass adds."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from math import inf
from operator import attrgetter
from typing import NamedTuple

from specc.compiler.names.declarations import Labels
from specc.formula.forms import Form, Numeric
from specc.formula.term import Term


class Column(NamedTuple):
    """The bounds are known. `reason` says why the compiler added the column, if it did."""

    name: str
    lower: Numeric = -inf
    upper: Numeric = inf
    reason: str = ""
    integer: bool = False


class Row(NamedTuple):
    """`form >= 0`, or `== 0`. `dual` is the user's constraint, and the row's sign in that one's dual."""

    name: str
    form: Form
    equality: bool = False
    reason: str = ""
    term: Term = Term("")
    dual: tuple[str, float] | None = None


class TailRow(NamedTuple):
    """A row that must hold on average over the worst `tail` of the stage's outcomes."""

    stem: str
    labels: Labels
    row: Row
    tail: float


@dataclass(frozen=True)
class Draft:
    """`cost` is the stage's objective, discounted and as a cost."""

    columns: tuple[Column, ...]
    rows: tuple[Row, ...]
    cost: Form
    tail_rows: tuple[TailRow, ...] = ()

    def plus(self, columns: Iterable[Column] = (), rows: Iterable[Row] = ()) -> "Draft":
        columns, rows = tuple(columns), tuple(rows)
        return (
            replace(self, columns=self.columns + columns, rows=self.rows + rows) if columns or rows else self
        )

    @property
    def all_rows(self) -> list[Row]:
        return [*self.rows, *(tail_row.row for tail_row in self.tail_rows)]

    @cached_property
    def bounds(self) -> tuple[list[Numeric], list[Numeric]]:
        """Each column's lower bound, and each one's upper."""
        return list(map(attrgetter("lower"), self.columns)), list(map(attrgetter("upper"), self.columns))

    @cached_property
    def random_bounds(self) -> list[Form]:
        if Form not in map(type, chain(*self.bounds)):
            return []
        return [bound for c in self.columns for bound in (c.lower, c.upper) if isinstance(bound, Form)]
