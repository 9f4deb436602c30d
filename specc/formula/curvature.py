"""The rules of convexity: each function's curvature, its direction in its arguments, and its sign."""

from collections.abc import Callable
from dataclasses import dataclass

from specc.formula.forms import Form, Node

RISING, FALLING, EITHER = (1,), (-1,), (1, -1)
CONVEX, AFFINE, CONCAVE = 1, 0, -1
Signs = tuple[int, ...]
"""The signs that a quantity may take, 0 aside."""


@dataclass(frozen=True)
class Shape:
    """A function's curvature, and the signs of its slopes."""

    curvature: int
    slopes: Signs


_SHAPES = {
    "linear": Shape(AFFINE, RISING),
    "max": Shape(CONVEX, RISING),
    "min": Shape(CONCAVE, RISING),
    "exp": Shape(CONVEX, RISING),
    "log": Shape(CONCAVE, RISING),
    "sqrt": Shape(CONCAVE, RISING),
}


def shape_of(node: Node, signs_of_known: Callable[[Form], Signs]) -> Shape | None:
    """None if the rules find the node neither convex nor concave."""
    if node.operation == "abs":
        return Shape(CONVEX, _slopes_of_even(node.arguments[0], signs_of_known))
    if node.operation != "power":
        return _SHAPES.get(node.operation)
    base, exponent = node.arguments[0], node.arguments[1].constant
    if not node.arguments[1].is_constant:
        return None
    if exponent > 0 and exponent % 2 == 0:
        return Shape(CONVEX, _slopes_of_even(base, signs_of_known))
    # A fractional power has no value below 0, which is checked on every path. A whole one bends back there.
    # A negative power of variables keeps them on the positive side of its pole.
    if exponent % 1 == 0 and not (node.decided and exponent < 0) and -1 in signs_of(base, signs_of_known):
        return None
    return Shape(CONCAVE if 0 < exponent < 1 else CONVEX, RISING if exponent > 0 else FALLING)


def signs_of(form: Form, signs_of_known: Callable[[Form], Signs], depth: int = 6) -> Signs:
    """The signs that a form may take. `signs_of_known` also gives a variable's, from its bounds."""
    signs = {
        one * other
        for symbol, coefficient in form.by_symbol().items()
        for other in (_signs_of_node(symbol, signs_of_known, depth) if symbol else RISING)
        for one in signs_of_known(coefficient)
    }
    return tuple(sorted(signs, reverse=True))


def _slopes_of_even(argument: Form, signs_of_known: Callable[[Form], Signs]) -> Signs:
    matters = any(symbol and symbol.curved for symbol, _ in argument.terms)
    return signs_of(argument, signs_of_known) if matters else EITHER


def _signs_of_node(node: Node, signs_of_known: Callable[[Form], Signs], depth: int) -> Signs:
    if node.operation == "input" and node.decided:
        return signs_of_known(node.form)
    if node.operation in ("abs", "exp", "sqrt"):
        return RISING
    if node.operation == "power" and node.arguments[1].is_constant and node.arguments[1].constant % 2 != 1:
        return RISING
    if node.operation == "power" and node.arguments[1].is_constant and depth:
        is_kept_positive = node.decided and node.arguments[1].constant < 0
        return RISING if is_kept_positive else signs_of(node.arguments[0], signs_of_known, depth - 1)
    if node.operation not in ("linear", "max", "min") or not depth:
        return EITHER
    floor = -1 if node.operation == "min" else 1
    # One argument of `max` that is never negative settles it, and constants are the cheapest to ask.
    if any(form.is_constant and floor * form.constant >= 0 for form in node.arguments):
        return (floor,)
    each = [signs_of(form, signs_of_known, depth - 1) for form in node.arguments]
    if any(-floor not in signs for signs in each):
        return (floor,)
    return EITHER if any(floor in signs for signs in each) else (-floor,)
