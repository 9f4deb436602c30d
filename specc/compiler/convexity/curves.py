"""Lift `x ** p`, `sqrt`, `exp` and `log` of variables: a column for the value, and one for the argument."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from specc.compiler.expansion.draft import Column, Draft, Row
from specc.compiler.names.inputs import column
from specc.curves import Curve
from specc.formula.forms import Form, Node

CURVES = ("power", "sqrt", "exp", "log")


class NamedCurve(NamedTuple):
    """A curve whose columns are still names."""

    curve: Curve
    argument: str
    value: str

    def among(self, columns: Mapping[str, int]) -> Curve:
        return self.curve._replace(argument=columns[self.argument], value=columns[self.value])


def curve_of(node: Node) -> Curve:
    if node.operation in ("power", "sqrt"):
        return Curve("power", 0, 0, node.arguments[1].constant if node.operation == "power" else 0.5)
    return Curve("exp" if node.operation == "exp" else "log", 0, 0)


def with_curves(draft: Draft, names: Mapping[Node, str]) -> tuple[Draft, list[NamedCurve]]:
    """The proof of convexity makes it exact to keep each value on one side of its curve."""
    nodes = [node for node in names if node.decided and node.operation in CURVES]
    columns, rows, curves = [], [], []
    own = {one.name: one for one in draft.columns} if nodes else {}
    for node in nodes:
        name, curve, text = names[node], curve_of(node), node.term.text
        least = -inf if curve.takes_negatives else 0.0
        argument = _sole_column(node.arguments[0], own, names, least)
        if argument is None:
            argument = f"{name}.of"
            columns.append(Column(argument, least, reason=f"the argument of `{text}`"))
            defined = column(argument) - node.arguments[0]
            rows.append(Row(f"{argument}.is", defined, True, f"defines the argument of `{text}`", node.term))
        columns.append(Column(name, 0.0 if curve.is_convex else -inf, reason=f"stands for `{text}`"))
        curves.append(NamedCurve(curve, argument, name))
    return draft.plus(columns, rows), curves


def _sole_column(
    form: Form, own: Mapping[str, Column], names: Mapping[Node, str], least: float
) -> str | None:
    """The column that the form is, if it has fixed bounds within the domain."""
    if len(form.terms) != 1:
        return None
    (((symbol, factor), weight),) = form.terms.items()
    found = own.get(names.get(symbol, symbol.name)) if symbol and not factor and weight == 1 else None
    if found is None or isinstance(found.lower, Form) or isinstance(found.upper, Form) or found.lower < least:
        return None
    return found.name
