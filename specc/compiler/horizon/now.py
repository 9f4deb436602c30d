"""`now`: what the first stage needs of the measured past, and what is odd in that.

Only the first stage reads a measurement as a number. It hands the older ones on as state, as any stage does.
So the later stages are those of the spec without `now`, but for the discount, and their cuts can be kept.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import groupby

from specc.compiler.names.declarations import normal
from specc.compiler.names.inputs import Input
from specc.compiler.names.known import Key
from specc.compiler.names.scope import Scope
from specc.errors import InputError
from specc.formula.term import FormulaError
from specc.model.compiled import element_name
from specc.spec.wording import did_you_mean, listed

_ROUNDING = 1e-9


def note_lacking(past: Iterable[Input], scope: Scope) -> None:
    """Whatever the first stage still asks of a stage before it was not given."""
    scope.known.lacking.update(_keys(past, scope))


def check_nothing_lacks(scope: Scope) -> None:
    known, catalog = scope.known, scope.catalog
    for key in known.lacking & known.faults.keys():
        scope.problems.add(known.faults[key])
    if not (lacking := known.lacking - known.faults.keys()):
        return
    remedy = (
        "Give them in `now.known`, or in the table of --known: a row for each stage, a column for each name."
    )
    names = {element_name(owner.name, labels) for owner, labels, _ in lacking}
    for heading in known.strays:
        if hint := did_you_mean(heading, names):
            remedy += f" The table has a column `{heading}`. {hint}"
    scope.problems.add(
        InputError(
            f"to plan from {catalog.display.stage(catalog.first)}, these past values are missing:"
            + "".join(f"\n    {line}" for line in _by_stage(lacking, scope)),
            remedy,
            catalog.document.locate("now"),
        )
    )


def now_warnings(reported: Iterable[Input], scope: Scope) -> Iterator[str]:
    """`reported` are the past values that only expressions and processes read, and that are not given."""
    if lacking := _keys(reported, scope):
        yield (
            f"{scope.catalog.document.locate('now')}: some results have no value at first, as they read "
            f"what is not given: {'; '.join(_by_stage(lacking, scope))}."
        )
    yield from _given_in_vain(scope)
    for (owner, labels, stage), (value, place) in list(scope.known.read.items()):
        if owner.section != "variables":
            continue
        for side, sign, word in (("lower", -1, "below"), ("upper", 1, "above")):
            with suppress(FormulaError):  # The bound is random, or its table has no entry for that stage.
                bound = scope.number((*owner.path, side), stage, labels)
                if sign * (value - bound) > _ROUNDING * abs(bound):
                    yield (
                        f"{place}: the measured `{element_name(owner.name, labels)}` of "
                        f"{scope.catalog.display.stage(stage)}, {value:g}, is {word} its `{side}`, "
                        f"{bound:g}. It is used as it is."
                    )


def _given_in_vain(scope: Scope) -> Iterator[str]:
    """With `price: x['price']`, a forecast of `price` tells later stages nothing, since they build on `x`."""
    first, declared, mentions = scope.catalog.first, scope.catalog.declared, scope.formulas.mentions
    remembered = {mention.name for found in mentions.values() for mention in found if mention.lag}
    for process in scope.catalog.section("processes"):
        stages = {t for t in scope.known.stages_of(process) if t >= first}
        read = dict.fromkeys(mention.name for mention in mentions.get((*process.path, "equals"), ()))
        for name in read if stages and normal(process.name) not in remembered else ():
            is_built_on = name in remembered and name in scope.formulas.random
            if is_built_on and (left := stages - scope.known.stages_of(declared[name])):
                yield (
                    f"{scope.catalog.document.locate('now')}: `{process.name}` is given at stage "
                    f"{min(left)}, but later stages build on `{name}`, which stays random there. "
                    f"To let them learn from it, give `{name}` instead."
                )


def _keys(past: Iterable[Input], scope: Scope) -> set[Key]:
    catalog = scope.catalog
    return {(catalog.declared[normal(one.stem)], one.labels, catalog.first - one.lag) for one in past}


def _by_stage(keys: Iterable[Key], scope: Scope) -> Iterator[str]:
    def order(key: Key) -> tuple[int, ...]:
        owner, labels, stage = key
        return stage, owner.rank, *(at[label] for at, label in zip(owner.positions, labels, strict=True))

    for stage, group in groupby(sorted(keys, key=order), lambda key: key[2]):
        names = [element_name(owner.name, labels) for owner, labels, _ in group]
        yield f"{listed(names, len(names))} at {scope.catalog.display.stage(stage)}"
