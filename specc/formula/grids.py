"""A formula of parameters, evaluated for all its indexes at once.

This is a short cut past `closures.py`, and gives the same bits. It never reports a fault: an entry that it is
not sure of is NaN, and the caller evaluates that one alone.
"""

import ast
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from specc.formula.arithmetic import ON_NUMBERS
from specc.formula.forms import CANCELLED, Label
from specc.formula.syntax import addends, subscripts

Grid = NDArray[Any]
"""Floats, or objects if some entries are texts. An axis that it does not vary along has length 1."""
_LARGEST = 2.0**50
"""Below this, floats do whole-number arithmetic exactly."""
_OPERATORS: dict[type, Callable[[Grid, Grid], Grid]] = {
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: lambda base, exponent: _function("power", base, exponent),
}
_ORDERS: dict[type, np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}


class NoGridError(Exception):
    """The formula has a part that is evaluated only entry by entry, such as a loop."""


class GridNames(Protocol):
    def members(self, name: str) -> Sequence[Label] | None:
        """The labels of a set; None for any other name."""

    def read(self, name: str, subscripts: Sequence[Grid], t: Grid) -> Grid: ...


@dataclass(frozen=True)
class GridEvaluator:
    """`indexes` gives the stage `t`, and the labels of each index."""

    names: GridNames
    indexes: Mapping[str, Grid]

    def value(self, node: ast.expr) -> Grid:
        match node:
            case ast.Constant(int() | float() | str() as constant):
                return grid_of([constant]).reshape(())
            case ast.Name(name) if name in self.indexes:
                return self.indexes[name]
            case ast.Name(name):
                return self.names.read(name, [], self.indexes["t"])
            case ast.Subscript(ast.Name(name)):
                return self.names.read(name, [*map(self.value, subscripts(node))], self.indexes["t"])
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return _sum(sign * self.number(part) for sign, part in addends(node))
            case ast.BinOp(left, operator, right):
                return _sure(_OPERATORS[type(operator)](self.number(left), self.number(right)))
            case ast.UnaryOp(ast.Not(), operand):
                return _branch(self.number(operand), 0.0, 1.0)
            case ast.UnaryOp(operator, operand):
                return _sum([(-1 if isinstance(operator, ast.USub) else 1) * self.number(operand)])
            case ast.BoolOp(operator, parts):
                return reduce(_and if isinstance(operator, ast.And) else _or, map(self.number, parts))
            case ast.IfExp(test, yes, no):
                return _branch(self.number(test), self.value(yes), self.value(no))
            case ast.Compare(left, operators, others):
                sides = [*map(self.value, (left, *others))]
                return reduce(_and, map(_compare, operators, sides, sides[1:]))
            case ast.Call(ast.Name(name), arguments):
                return self._call(name, arguments)
        raise NoGridError

    def number(self, node: ast.expr) -> Grid:
        return numbers(self.value(node))

    def _call(self, name: str, arguments: list[ast.expr]) -> Grid:
        match name, arguments:
            case "len", [ast.Name(collection)]:
                return np.array(float(len(self.names.members(collection) or ())))
            case "max" | "min", [_, _, *_]:
                return np.asarray(
                    reduce(np.maximum if name == "max" else np.minimum, map(self.number, arguments))
                )
            case "floor" | "ceil", [argument]:
                return _sum([(np.floor if name == "floor" else np.ceil)(self.number(argument))])
            case _, [argument] if name in ON_NUMBERS:
                return _sure(_function(name, self.number(argument)))
        raise NoGridError


def grid_of(values: Sequence[Any]) -> Grid:
    """A vector of labels or numbers."""
    if str in map(type, values):
        return np.array(values, object)
    return _sure(np.array(values, float))


def each(function: Callable[..., Any], *arguments: Grid) -> Grid:
    """A Python function's value at each entry."""
    values = np.asarray(np.frompyfunc(function, len(arguments), 1)(*arguments), object)
    return grid_of(values.ravel().tolist()).reshape(values.shape)


def numbers(grid: Grid) -> Grid:
    return each(lambda x: math.nan if isinstance(x, str) else x, grid) if grid.dtype == object else grid


def _sure(values: Grid) -> Grid:
    return np.where(abs(values) < _LARGEST, values, np.nan)


def _sum(parts: Iterable[Grid]) -> Grid:
    total = np.array(0.0)
    for part in parts:
        total = total + part
        total = _sure(np.where(abs(total) < CANCELLED * abs(part), 0.0, total))
    return total


def _function(name: str, *arguments: Grid) -> Grid:
    """By `math`, since numpy's own functions may round the last bit otherwise."""
    function = ON_NUMBERS[name]

    def guarded(*values: float) -> float:
        try:
            return function(*values)
        except (ArithmeticError, ValueError):
            return math.nan

    return np.where(np.isnan(sum(arguments)), np.nan, each(guarded, *arguments))


def _branch(test: Grid, yes: Grid | float, no: Grid | float) -> Grid:
    return np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no))


def _and(left: Grid, right: Grid) -> Grid:
    return _branch(left, right, left)


def _or(left: Grid, right: Grid) -> Grid:
    return _branch(left, left, right)


def _compare(operator: ast.cmpop, left: Grid, right: Grid) -> Grid:
    if isinstance(operator, ast.Eq | ast.NotEq):
        truth = (left == right) == isinstance(operator, ast.Eq)
    elif type(operator) in _ORDERS:
        left, right = numbers(left), numbers(right)
        truth = _ORDERS[type(operator)](left, right)
    else:
        raise NoGridError
    return np.where((left != left) | (right != right), np.nan, truth)
