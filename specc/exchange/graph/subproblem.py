"""One node's LP, as both readers leave it: its numbers are polynomials in the node's random values."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import Literal

Value = Mapping[tuple[str, ...], float]
"""The coefficient of each product of random values. A constant is under `()`, and 0 is empty."""
Relation = Literal[">=", "<=", "=="]
INFINITE = 1e20
"""Solvers, and so the files written for them, mean no limit by a bound of this size."""


def number(value: float) -> Value:
    return {(): float(value)} if value else {}


def named(name: str) -> Value:
    return {(name,): 1.0}


def add(left: Value, right: Value) -> Value:
    return _collect([*left.items(), *right.items()])


def multiply(left: Value, right: Value) -> Value:
    return _collect((tuple(sorted(i + j)), a * b) for i, a in left.items() for j, b in right.items())


def negate(value: Value) -> Value:
    return multiply(value, number(-1))


def _collect(terms: Iterable[tuple[tuple[str, ...], float]]) -> Value:
    total: dict[tuple[str, ...], float] = {}
    for product, coefficient in terms:
        total[product] = total.get(product, 0.0) + coefficient
    return {product: total[product] for product in sorted(total) if total[product] != 0}


@dataclass(frozen=True)
class Column:
    """`added` says why the column is there, if the file did not declare it."""

    lower: Value = field(default_factory=lambda: number(-inf))
    upper: Value = field(default_factory=lambda: number(inf))
    added: str = ""
    integer: bool = False


Term = tuple[Literal["now", "before", "given"], str]
"""A column, a state that enters, or the constant."""
CONSTANT: Term = ("given", "1")
Affine = Mapping[Term, Value]


def affine(terms: Iterable[tuple[Term, Value]]) -> Affine:
    """The sum of the terms, without those that are 0."""
    total: dict[Term, Value] = {}
    for term, value in terms:
        total[term] = add(total[term], value) if term in total else value
    return {term: value for term, value in total.items() if value}


@dataclass(frozen=True)
class Row:
    """The left side minus the right, compared with 0. `added` is as for a column."""

    function: Affine
    added: str = ""


def copying(column: str, source: Affine, reason: str) -> Row:
    """The equation that gives a column the value of `source`."""
    terms: list[tuple[Term, Value]] = [(("now", column), number(1))]
    return Row(affine(terms + [(term, negate(value)) for term, value in source.items()]), reason)


@dataclass(frozen=True, eq=False)
class Subproblem:
    """`leaving` gives each state's column. A range is two rows of one name. The objective is the user's."""

    columns: Mapping[str, Column] = field(default_factory=dict)
    rows: Mapping[tuple[str, Relation], Row] = field(default_factory=dict)
    objective: Affine = field(default_factory=dict)
    leaving: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def entering(self) -> tuple[str, ...]:
        """The states that it reads."""
        terms = (term for function in self._functions() for term in function)
        return tuple(dict.fromkeys(name for kind, name in terms if kind == "before"))

    @cached_property
    def random(self) -> tuple[str, ...]:
        """The random values that it reads."""
        values = [value for function in self._functions() for value in function.values()]
        values += [bound for column in self.columns.values() for bound in (column.lower, column.upper)]
        return tuple(dict.fromkeys(name for value in values for product in value for name in product))

    def carrying(self, state: str, column: str, source: Affine) -> "Subproblem":
        """With a new column, equal to `source`, in which the state leaves."""
        reason = f"carries the state {state} to the next stage"
        return replace(
            self,
            columns={**self.columns, column: Column(added=reason)},
            rows={**self.rows, (column, "=="): copying(column, source, reason)},
            leaving={**self.leaving, state: column},
        )

    def starting_from(self, state: Mapping[str, float]) -> "Subproblem":
        """With numbers in place of the state that enters."""

        def fixed(function: Affine) -> Affine:
            return affine(
                (CONSTANT, multiply(value, number(state[name])))
                if kind == "before"
                else ((kind, name), value)
                for (kind, name), value in function.items()
            )

        rows = {key: replace(row, function=fixed(row.function)) for key, row in self.rows.items()}
        return replace(self, rows=rows, objective=fixed(self.objective))

    def _functions(self) -> Iterator[Affine]:
        yield from (row.function for row in self.rows.values())
        yield self.objective
