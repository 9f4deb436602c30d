"""`repeat`: from which stage on the laps are alike, and what has no meaning in a cycle.

The first lap may differ from the later ones: it meets `first` and `initial`, its lags reach the stages before
the cycle, and a Markov chain has not reached all its labels yet. Stages are written out until that is over.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np

from specc.compiler.expansion.draft import Draft
from specc.compiler.expansion.state import Needs
from specc.compiler.horizon.discount import Discount
from specc.compiler.names.declarations import Path
from specc.compiler.names.formulas import is_hidden
from specc.compiler.names.scope import Scope
from specc.compiler.noise.laws import noise_by_stage
from specc.compiler.risk.lifting import Threshold
from specc.compiler.stage import Setting, build_stage
from specc.formula.term import FormulaError, LimitError
from specc.model.noise import Chain, Noise

_ROUNDING = 1e-9
_MOST_UNROLLED = 20_000


class Cycle(NamedTuple):
    """Of the compiled stages, the `length` from `first` on repeat."""

    first: int
    length: int

    @property
    def last(self) -> int:
        return self.first + self.length - 1


def refusals(scope: Scope, discount: Discount) -> Iterator[FormulaError]:
    spec, stages = scope.catalog.document.spec, scope.catalog.stages

    def refusal(path: Path, reason: str, remedy: str) -> FormulaError:
        return FormulaError(scope.term(path), reason, remedy)

    if scope.catalog.repeat != spec.repeat:
        yield refusal(
            ("repeat",), f"is {spec.repeat}, and `stages` only {stages}", "Repeat at most all of them."
        )
    first = stages - scope.catalog.repeat + 1
    if (product := math.prod(map(discount.factor, range(first, stages + 1)))) > 1 - _ROUNDING:
        best = "least average cost" if spec.maximize is None else "greatest average gain"
        span = f"stages {first} to {stages}" if first < stages else f"stage {stages}"
        yield refusal(
            ("repeat",),
            f"needs a `discount` below 1, but over {span} the factors multiply to {product:.9g}",
            f"Without a discount, an endless total has no value. For the {best} of a lap, give "
            "`discount: 0.999 if t == T else 1`. The bound times 0.001 is then close to that average, and "
            "the policy close to the best one.",
        )
    if spec.risk.form in ("marginal", "cumulative"):
        yield refusal(
            ("risk", "form"),
            f"is `{spec.risk.form}`, which has no meaning with `repeat`: stage 1 would have to choose "
            "a threshold for each of endlessly many stages",
            "Use `nested` or `conditional`.",
        )
    if spec.risk.further == "entropic":
        yield refusal(
            ("risk", "entropic"),
            "cannot be used with `repeat`: it depends on the size of the costs, so every cycle would differ",
            "Use `cvar`, or another measure that scales with the costs.",
        )
    for owner in (*scope.catalog.section("processes"), *scope.catalog.section("noise")):
        if (owner.section == "processes" and owner.body.lattice) or is_hidden(owner):
            yield refusal(
                (*owner.path, "lattice"),
                "cannot be used with `repeat`: a lattice has other nodes at every stage",
                "Leave `repeat` out, and give enough `stages` that the last ones hardly count."
                if is_hidden(owner)
                else "Write a Markov chain of your own: `draw` with `transition`.",
            )


def find_cycle(scope: Scope, draft: Callable[[int], Draft]) -> Cycle:
    """The earliest and shortest cycle whose laps are all alike."""
    period = scope.catalog.repeat
    first = t = max(scope.catalog.first, scope.catalog.stages - period, *scope.known.stages_of()) + 1
    while t < first + period and not scope.problems.all():
        if _reads_an_unlike_past(scope, draft, t):
            first = t + 1
        t += 1
        _check_length(t, scope)
    return _with_settled_chains(Cycle(first, period), noise_by_stage(scope, first + period - 1), scope)


def closed(cycle: Cycle, setting: Setting, discount: Discount) -> tuple[Setting, Needs]:
    """What the cycle's first stage needs of its last. It grows with each lap back, until all lags are in."""
    risk, needs = setting.plan.risks[cycle.first], Needs()
    price = risk.weight * math.prod(map(discount.factor, range(cycle.first, cycle.last + 1)))
    while True:
        lifts = setting.plan.form == "conditional" and (needs.is_random or setting.plan.every_threshold)
        setting = setting.going_on([Threshold(k.number, price * k.weight) for k in risk.tails if lifts])
        asked = needs
        for t in range(cycle.last, cycle.first - 1, -1):
            asked = build_stage(setting, t, asked)[1]
        if asked.summary == needs.summary or setting.scope.problems.all():
            return setting, needs
        needs = asked


def _reads_an_unlike_past(scope: Scope, draft: Callable[[int], Draft], t: int) -> bool:
    """Whether stage t reads something that is not the same a lap later."""
    period = scope.catalog.repeat
    scope.evaluate_processes(t + period)
    draft(t)
    for expression in scope.catalog.section("expressions"):
        for labels in expression.elements():
            with suppress(FormulaError):  # told with the stage's reports
                scope.present(expression, labels, t)
    with suppress(FormulaError):  # told where it is read
        return any(
            stage < 1 or scope.nature(owner, labels, stage) != scope.nature(owner, labels, later)
            for owner, labels, stage in list(scope.past_reads.get(t, ()))
            for later in range(stage + period, t + period, period)
        )
    return False


def _with_settled_chains(cycle: Cycle, noise: Sequence[Sequence[Noise]], scope: Scope) -> Cycle:
    """A lap must end on the labels that it began with. Those of a periodic chain take several laps to."""
    transitions = [{s.names[0]: s.law.transition for s in now if isinstance(s.law, Chain)} for now in noise]
    possible, seen = {name: np.ones(1, bool) for name in transitions[0]}, dict[tuple[object, ...], int]()
    for t in count(scope.catalog.first):
        same = t if t < cycle.first else cycle.first + (t - cycle.first) % cycle.length
        if (first := seen.setdefault((same, *map(np.ndarray.tobytes, possible.values())), t)) < t:
            break
        entering = transitions[same - scope.catalog.first]
        possible = {name: entering[name][left].sum(axis=0) > 0 for name, left in possible.items()}
        _check_length(t, scope)
    return Cycle(first, t - first)


def _check_length(t: int, scope: Scope) -> None:
    if t > 2 * scope.catalog.last + _MOST_UNROLLED:
        reason = f"gives cycles that still differ after the limit of {_MOST_UNROLLED:,} more stages"
        raise LimitError.at(scope.term(("repeat",)), reason, "Use shorter lags, and chains that mix sooner.")
