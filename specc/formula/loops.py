"""Loops over sets and ranges, at a cost in step with the terms that they yield."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

from specc.formula import limits
from specc.formula.arithmetic import numeric, whole
from specc.formula.choices import select
from specc.formula.forms import Drawn, Form, Label, Undefined, Value
from specc.formula.term import FormulaError, LimitError, Term

Bindings = dict[str, Any]
"""The stage `t`, the label of each index, and `REPEATS`."""
Closure = Callable[[Bindings], Value]
Items = Callable[[Bindings], Sequence[Value]]
REPEATS = "#repeats"
"""How often the enclosing loops run what is inside them."""


def single(element: Closure) -> Items:
    return lambda bindings: (element(bindings),)


def counting(arguments: list[Closure], term: Term) -> Items:
    def numbers(bindings: Bindings) -> range:
        ends = [whole(argument(bindings), term) for argument in arguments]
        if ends[2:] == [0]:
            raise FormulaError(term, "has a step of 0", "Give a step other than 0.")
        if range(*ends)[limits.RANGE :]:
            raise LimitError.at(term, f"is longer than the limit of {limits.RANGE:,}", "Use a shorter range.")
        return range(*ends)

    return numbers


def loop(
    index: str, labels: Items, test: Closure | None, body: Items, may_be_random: bool, term: Term
) -> Items:
    """The items of `body` for each label that passes the test. Under a random test, the others are 0."""

    def run(outer: Bindings) -> list[Value]:
        candidates, bindings = labels(outer), dict(outer)
        bindings[REPEATS] = _within_limit(outer.get(REPEATS, 1) * len(candidates), term)
        passed: list[tuple[Value, float | Form]] = []
        for label in candidates:
            bindings[index] = label
            if truth := numeric(test(bindings), term) if test else 1:
                passed.append((label, truth))
        bindings[REPEATS] = outer.get(REPEATS, 1) * len(passed)
        items: list[Value] = []
        terms = 0
        for done, (label, truth) in enumerate(passed, 1):
            bindings[index] = label
            if not isinstance(truth, Form):
                items += body(bindings)
            elif may_be_random:
                items += [select(truth, item, 0, term) for item in _attempt(body, bindings)]
            else:
                remedy = "Only `sum` takes such a condition. Move it inside: `a if condition else b`."
                raise FormulaError(term, "has a condition that depends on noise or on variables", remedy)
            if items and isinstance(items[-1], Form) and (size := len(items[-1].terms)) > 1:
                check_growth(terms := terms + size, done, len(passed), term)
        return items

    return run


def grouped(index: str, members: Sequence[Label], own: Closure, other: Closure, is_steady: bool) -> Items:
    """The members whose `own` value may equal `other`. If either is random, that is all of them."""
    groups: dict[int, dict[Value, list[Label]] | None] = {}

    def group(t: int) -> dict[Value, list[Label]] | None:
        found: dict[Value, list[Label]] = {}
        for label in members:
            try:
                value = own({"t": t, index: label, REPEATS: len(members)})
            except FormulaError:
                return None
            if isinstance(value, Form | Drawn):
                return None
            found.setdefault(value, []).append(label)
        return found

    def matching(bindings: Bindings) -> Sequence[Label]:
        when = 0 if is_steady else bindings["t"]
        if when not in groups:
            groups.clear()
            groups[when] = group(bindings["t"])
        found, wanted = groups[when], other(bindings)
        return members if found is None or isinstance(wanted, Form | Drawn) else found.get(wanted, ())

    return matching


def remembered(evaluate: Closure, indexes: Sequence[str], is_steady: bool) -> Closure:
    """Evaluate once for each choice of the indexes that are read: once a stage, or once for all."""
    stages: dict[int, dict[object, Value]] = {}
    labels_in: Callable[[Bindings], object] = itemgetter(*indexes) if indexes else lambda _: ()

    def recall(bindings: Bindings) -> Value:
        when = 0 if is_steady else bindings["t"]
        if when not in stages:
            stages.clear()
            stages[when] = {}
        values, key = stages[when], labels_in(bindings)
        if key not in values:
            values[key] = evaluate(bindings if indexes else bindings | {REPEATS: 1})
        return values[key]

    return recall


def check_growth(terms: int, done: int, total: int, term: Term) -> None:
    """Refuse early what has many terms after `done` of its `total` parts, and is heading past the limit."""
    if terms > limits.TERMS // 50:
        _within_limit(terms * total // done, term)


def _attempt(body: Items, bindings: Bindings) -> Sequence[Value]:
    try:
        return body(bindings)
    except FormulaError as error:
        return [Undefined(error).form]


def _within_limit(repeats: int, term: Term) -> int:
    if repeats > limits.TERMS:
        reason = f"comes to about {repeats:,} terms a stage, over the limit of {limits.TERMS:,}"
        raise LimitError.at(term, reason, "Use smaller sets, or loop over a set of the pairs that exist.")
    return repeats
