"""Conditions, and choices that the noise makes: between two branches, or by a drawn label."""

import math
import operator
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

from specc.formula import limits
from specc.formula.arithmetic import add, lookup, multiply, numeric
from specc.formula.forms import Drawn, Form, Label, Node, Numeric, Undefined, Value, as_form, combine, plain
from specc.formula.term import FormulaError, LimitError, Term

_TESTS: dict[str, Callable[[Any, Any], bool]] = {
    "equal": operator.eq,
    "not_equal": operator.ne,
    "less": operator.lt,
    "less_equal": operator.le,
}


def compare(test: str, left: Value, right: Value, term: Term) -> Value:
    if isinstance(left, Form) or isinstance(right, Form):
        return Node(test, (as_form(numeric(left, term)), as_form(numeric(right, term))), term).form
    if isinstance(left, Drawn) or isinstance(right, Drawn):
        return by_labels(lambda pair: compare(test, pair[0], pair[1], term), (left, right), term)
    if isinstance(left, str) != isinstance(right, str) and test.startswith("less"):
        raise FormulaError(term, "orders a text and a number", "Compare labels with `==` or `in`.")
    return int(_TESTS[test](left, right))


def contains(value: Value, members: Sequence[Value], term: Term) -> Value:
    if isinstance(value, Drawn):
        return by_labels(lambda labels: contains(labels[0], members, term), (value,), term)
    matches = add([(1, compare("equal", value, member, term)) for member in members], term)
    return compare("less", 0, matches, term)


def attempt(evaluate: Callable[[Any], Value], argument: Any) -> Value:
    """The value of a branch. If it fails, that is an error only under an outcome that takes it."""
    try:
        return evaluate(argument)
    except FormulaError as error:
        return Undefined(error).form


def select(test: Form, yes: Value, no: Value, term: Term) -> Value:
    """`yes` where the test is not 0, else `no`."""
    if test.known and (isinstance(yes, str | Drawn) or isinstance(no, str | Drawn)):
        first, second = _as_drawn(yes), _as_drawn(no)
        if first and second:
            shifted = second.position + as_form(len(first.labels))
            return Drawn(_select(test, first.position, shifted, term), first.labels + second.labels)
    branches = as_form(numeric(yes, term)), as_form(numeric(no, term))
    if not test.known:
        return Node("select", (test, *branches), term).form
    ones, others = (branch.by_symbol() for branch in branches)
    parts = []
    for symbol in ones | others:
        factor = plain(_select(test, ones.get(symbol, Form({})), others.get(symbol, Form({})), term))
        parts.append((1, multiply(factor, symbol.form, term) if symbol else factor))
    return add(parts, term)


def by_labels(evaluate: Callable[[tuple[Any, ...]], Value], arguments: Sequence[Value], term: Term) -> Value:
    """A function of labels, some of them drawn: a table of its values, read at the drawn position."""
    drawn = list(dict.fromkeys(argument for argument in arguments if isinstance(argument, Drawn)))
    if math.prod(len(one.labels) for one in drawn) > limits.JOINT_LABELS:
        reason = f"combines more drawn labels than the limit of {limits.JOINT_LABELS:,}"
        raise LimitError.at(term, reason, "Draw from one set of joint outcomes.")
    position = drawn[0].position
    for one in drawn[1:]:
        position = len(one.labels) * position + one.position
    if len(drawn) == 1:
        columns = [a.labels if isinstance(a, Drawn) else [a] * len(drawn[0].labels) for a in arguments]
        cases = list(zip(*columns, strict=True))
    else:
        cases = [
            tuple(labels[drawn.index(a)] if isinstance(a, Drawn) else a for a in arguments)
            for labels in product(*(one.labels for one in drawn))
        ]
    return _pick(position, [attempt(evaluate, case) for case in cases], term)


def as_label(value: Form, labels: Sequence[Label], term: Term) -> Drawn:
    """A known number as a subscript: the label that it equals."""
    numbers = [label for label in labels if not isinstance(label, str)]
    if not value.known or not numbers:
        remedy = "A subscript is a label, or depends on this stage's noise alone."
        raise FormulaError(term, "has a subscript that is not known to be a label", remedy)
    matches = [Node("equal", (value, as_form(label)), term).form for label in numbers]
    error = FormulaError(term, "has a subscript that is not in its set", "Guard it with `if`.")
    found = combine((1, match) for match in matches)
    return Drawn(_select(found, combine(enumerate(matches)), Undefined(error).form, term), tuple(numbers))


def _select(test: Form, yes: Form, no: Form, term: Term) -> Form:
    return yes if yes.terms == no.terms else Node("select", (test, yes, no), term).form


def _as_drawn(value: Value) -> Drawn | None:
    if isinstance(value, Form):
        return Drawn(value, (0,)) if _failure(value) else None
    return value if isinstance(value, Drawn) else Drawn(Form({}), (value,))


def _failure(value: Value) -> Undefined | None:
    if isinstance(value, Form) and len(value.terms) == 1:
        ((_, factor),) = value.terms
        return factor if isinstance(factor, Undefined) else None
    return None


def _pick(position: Form, values: list[Value], term: Term) -> Value:
    numbers = [value for value in values if isinstance(value, int | float)]
    if len(numbers) == len(values):
        return lookup(position, numbers, term)
    failures = [_failure(value) for value in values]
    if failure := next(filter(None, failures), None):
        if all(failures):
            raise failure.error
        filler = values[failures.index(None)]
        rest = _pick(position, [filler if f else v for f, v in zip(failures, values, strict=True)], term)
        return select(
            as_form(lookup(position, [f is None for f in failures], term)), rest, failure.form, term
        )
    labels = [value for value in values if not isinstance(value, Form | Drawn)]
    if len(labels) == len(values):
        return Drawn(position, tuple(labels))
    forms = [as_form(numeric(value, term)) for value in values]
    parts: list[tuple[float, Numeric]] = []
    for key in dict.fromkeys(key for form in forms for key in form.terms):
        weights = lookup(position, [form.terms.get(key, 0.0) for form in forms], term)
        parts.append((1, multiply(weights, plain(Form({key: 1.0})), term)))
    return add(parts, term)
