"""Arithmetic on values. Numbers are worked out at once; the rest stays symbolic."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence

from specc.formula import habits
from specc.formula.forms import (
    CANCELLED,
    CONSTANT,
    Drawn,
    Form,
    Node,
    Numeric,
    Value,
    as_form,
    combine,
    plain,
)
from specc.formula.term import FormulaError, Term

_EXACT = 2**53
ON_NUMBERS: dict[str, Callable[..., float]] = {
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "modulo": operator.mod,
    "power": math.pow,
    "abs": abs,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "sin": math.sin,
    "cos": math.cos,
}


def numeric(value: Value, term: Term) -> Numeric:
    """The value as a number or a form; a label that is an integer counts as one."""
    if isinstance(value, Drawn):
        return lookup(value.position, [number(label, term) for label in value.labels], term)
    if isinstance(value, str):
        remedy = "Use a label as a subscript, or compare it. Entries of lists and tables are never formulas."
        remedy = (not value[:1].isalpha() and habits.hint(value[:60])) or remedy
        raise FormulaError(term, f"has the label `{value[:60]}` where a number belongs", remedy)
    return value


def number(value: Value, term: Term) -> float:
    """The value, which must be the same under every outcome and decision."""
    value = numeric(value, term)
    if isinstance(value, Form):
        raise FormulaError(term, "depends on noise or on variables", "Use only parameters and `t` here.")
    return value


def whole(value: Value, term: Term) -> int:
    value = number(value, term)
    if not math.isfinite(value) or value != int(value):
        raise FormulaError(term, f"has {value:g} where a whole number belongs", "To round down, use `//`.")
    return int(value)


def lookup(position: Form, table: Sequence[float], term: Term) -> Numeric:
    if min(table) == max(table):
        return table[0]
    return Node("lookup", (position,), term, tuple(map(float, table))).form


def add(parts: Iterable[tuple[float, Value]], term: Term) -> Numeric:
    """The sum of signed values."""
    constant: float = 0
    forms = []
    for sign, value in parts:
        if isinstance(value, (str, Drawn)):
            value = numeric(value, term)
        if isinstance(value, Form):
            forms.append((sign, value))
        else:
            constant += sign * value
            if abs(constant) < CANCELLED * abs(value) and isinstance(constant, float):
                constant = 0.0
    if not forms:
        return _checked(constant, term)
    if constant:
        forms.append((1, Form({CONSTANT: float(constant)})))
    total = combine(forms)
    if CONSTANT not in total.terms:
        return total if total.terms else 0.0
    _checked(constant := total.terms[CONSTANT], term)
    return total if len(total.terms) > 1 else constant


def multiply(left: Value, right: Value, term: Term) -> Numeric:
    left, right = numeric(left, term), numeric(right, term)
    if not isinstance(left, Form):
        return _scale(left, right, term) if isinstance(right, Form) else _checked(left * right, term)
    if not isinstance(right, Form):
        return _scale(right, left, term)
    if left.known or right.known:
        return _times_known(left, right, term) if left.known else _times_known(right, left, term)
    return Node("multiply", (left, right), term).form


def divide(left: Value, right: Value, term: Term) -> Numeric:
    left, right = numeric(left, term), numeric(right, term)
    if isinstance(right, Form):
        if right.known and as_form(left).known:
            return apply("divide", (left, right), term)
        return multiply(left, power(right, -1, term), term)
    if isinstance(left, Form) and right:
        return plain(Form({key: weight / right for key, weight in left.terms.items() if weight / right}))
    return apply("divide", (1 if isinstance(left, Form) else left, right), term)


def power(base: Value, exponent: Value, term: Term) -> Numeric:
    base, exponent = numeric(base, term), numeric(exponent, term)
    if isinstance(base, Form) and exponent in (0, 1):
        return base if exponent else 1
    if isinstance(exponent, Form) and not exponent.known and as_form(base).known:
        return apply("exp", (multiply(apply("log", (base,), term), exponent, term),), term)
    if isinstance(base, Form) and len(base.terms) == 1 and not isinstance(exponent, Form):
        # A curve of a variable itself needs no row for its argument.
        (((symbol, factor), scale),) = base.terms.items()
        if symbol and symbol.decided and not factor and scale > 0 and scale != 1:
            return multiply(apply("power", (scale, exponent), term), power(symbol.form, exponent, term), term)
    return apply("power", (base, exponent), term)


def extreme(kind: str, values: Sequence[Value], term: Term) -> Numeric:
    """`max` or `min`, with the numbers among its arguments merged into one."""
    if not values:
        raise FormulaError(term, "has nothing to choose from", "Make sure that its loop is never empty.")
    numerics = [numeric(value, term) for value in values]
    forms = [value for value in numerics if isinstance(value, Form)]
    choose, neutral = (max, -math.inf) if kind == "max" else (min, math.inf)
    best = choose((value for value in numerics if not isinstance(value, Form)), default=neutral)
    if not forms or best == -neutral:
        return best
    forms += [] if best == neutral else [as_form(best)]
    return forms[0] if len(forms) == 1 else Node(kind, tuple(forms), term).form


def apply(operation: str, values: Sequence[Value], term: Term) -> Numeric:
    arguments = [numeric(value, term) for value in values]
    if any(isinstance(argument, Form) for argument in arguments):
        return Node(operation, tuple(map(as_form, arguments)), term).form
    try:
        return _checked(ON_NUMBERS[operation](*arguments), term)
    except ZeroDivisionError:
        raise FormulaError(term, "divides by zero", "Guard it: `a / b if b != 0 else 0`.") from None
    except OverflowError:
        raise FormulaError(term, "is past the limit of 1e308", "For no limit, write `inf`.") from None
    except ValueError:
        at = " and ".join(f"{argument:g}" for argument in arguments)
        raise FormulaError(term, f"has no value at {at}", "Keep it inside the function's domain.") from None


def _checked(value: float, term: Term) -> float:
    if value != value:
        raise FormulaError(term, "has no value: it is inf - inf, 0 * inf or the like", "Guard it with `if`.")
    # Integers would otherwise grow without limit.
    return value if -_EXACT < value < _EXACT else float(value)


def _scale(scale: float, form: Form, term: Term) -> Numeric:
    if math.isinf(scale) and form.known:
        return Node("multiply", (as_form(scale), form), term).form
    return scale * form if scale else 0


def _times_known(known: Form, other: Form, term: Term) -> Numeric:
    (((_, by), scale),) = (
        known if len(known.terms) == 1 else Node("linear", (known,), term).form
    ).terms.items()
    assert by is not None
    products: dict[Node | None, Node] = {None: by}
    for _, factor in other.terms:
        if factor and factor not in products:
            products[factor] = Node("multiply", (by.form, factor.form), term)
    return Form(
        {(symbol, products[factor]): scale * weight for (symbol, factor), weight in other.terms.items()}
    )
