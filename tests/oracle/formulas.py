"""A formula is Python once each declared name in it has become a call of `read`."""

import ast
import math
from functools import cache

from tests.oracle.linear import Linear

PLAIN = {"sum": sum, "len": len, "range": range, "inf": math.inf}
CURVED = {"max": max, "min": min, "abs": abs, "pow": pow} | {
    name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos")
}


class Rewrite(ast.NodeTransformer):
    def __init__(self, declared):
        self.declared = declared

    def visit_Name(self, node):
        return _call("read", ast.Constant(node.id)) if node.id in self.declared else node

    def visit_Subscript(self, node):
        subscripts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        return _call("read", ast.Constant(node.value.id), *map(self.visit, subscripts))

    def visit_BinOp(self, node):
        node = self.generic_visit(node)
        return _call("pow", node.left, node.right) if isinstance(node.op, ast.Pow) else node


def _call(function, *arguments):
    return ast.Call(ast.Name(function, ast.Load()), list(arguments), [])


def parse(formula):
    return ast.parse(" ".join(formula.split()), mode="eval")


@cache
def _code(formula, declared):
    return compile(ast.fix_missing_locations(Rewrite(declared).visit(parse(formula))), formula, "eval")


def evaluate(formula, declared, names):
    """`names` holds `read`, the functions, `t` and the indexes. A number is its own value."""
    if not isinstance(formula, str):
        return formula
    return eval(_code(formula, declared), {"__builtins__": {}, **PLAIN, **names})


def functions(lift):
    """The nonlinear functions. They hand `lift(name, arguments)` whatever is not a number."""

    def function(name):
        def apply(*arguments):
            if name in ("max", "min") and len(arguments) == 1:
                arguments = tuple(arguments[0])
                if len(arguments) == 1:
                    return arguments[0]
            if any(isinstance(argument, Linear) for argument in arguments):
                return lift(name, arguments)
            return CURVED[name](*arguments)

        return apply

    return {name: function(name) for name in CURVED}


def names_in(formula):
    return {node.id for node in ast.walk(parse(str(formula))) if isinstance(node, ast.Name)}


@cache
def links(relation):
    """The (left, is_equality, right) of each link of a chain, with the lesser side on the left."""
    chain = parse(relation).body
    sides = [ast.unparse(side) for side in (chain.left, *chain.comparators)]
    return [
        (right, False, left) if isinstance(operator, ast.GtE) else (left, isinstance(operator, ast.Eq), right)
        for left, operator, right in zip(sides, chain.ops, sides[1:], strict=False)
    ]


def cvar_arguments(side):
    """The expression and the tail of `cvar(expression, tail)`; None for any other formula."""
    return [ast.unparse(part) for part in parse(side).body.args] if side.startswith("cvar(") else None
