"""A constraint's formula as a chain of links."""

import ast
from dataclasses import dataclass
from typing import Literal

from specc.formula.closures import Translator
from specc.formula.loops import Closure
from specc.formula.syntax import is_call
from specc.formula.term import FormulaError

Sign = Literal["==", "<=", ">="]
_SIGNS: dict[type, Sign] = {ast.Eq: "==", ast.LtE: "<=", ast.GtE: ">="}


@dataclass(frozen=True)
class Relation:
    """`sides[k] signs[k] sides[k + 1]` for each k. With a `tail`, the lesser of two sides is under `cvar`."""

    sides: tuple[Closure, ...]
    signs: tuple[Sign, ...]
    tail: Closure | None = None


def relation(translator: Translator) -> Relation:
    tree = translator.syntax.tree
    whole = translator.syntax.term(tree)
    if not isinstance(tree, ast.Compare):
        remedy = "Compare two sides with `==`, `<=` or `>=`. A condition goes under `where:`."
        raise FormulaError(whole, "is not a relation", remedy)
    if any(type(operator) not in _SIGNS for operator in tree.ops):
        reason = "uses a comparison that a linear program cannot keep"
        raise FormulaError(whole, reason, "Use `==`, `<=` or `>=`.")
    signs, sides = tuple(_SIGNS[type(operator)] for operator in tree.ops), [tree.left, *tree.comparators]
    tail = None
    if signs in (("<=",), (">=",)):
        lesser = int(signs == (">=",))
        if is_call(call := sides[lesser], "cvar") and isinstance(call, ast.Call):
            sides[lesser], tail = call.args[0], translator.value(call.args[1])
    return Relation(tuple(map(translator.kept, sides)), signs, tail)
