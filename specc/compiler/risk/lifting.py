"""Lift the risk measure into columns and state.

Every form rests on CVaR(Z) = min over u of u + E[max(Z − u, 0)] / tail (Rockafellar and Uryasev). They differ
in what Z is, and in the stage that chooses the threshold u.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from math import inf
from typing import NamedTuple

from specc.compiler.expansion.draft import Column, Draft, Row
from specc.compiler.names.declarations import Labels
from specc.compiler.names.inputs import column
from specc.compiler.risk.measures import StageRisk, Tail
from specc.formula.forms import Form, combine
from specc.model.compiled import element_name
from specc.model.risk import EXPECTATION, THRESHOLD, Measure, RiskMeasure, as_mixture

FUTURE_COLUMN = "future.cost"
_OVERRUN = "risk.overrun"
_NOTHING = Form({})


class Threshold(NamedTuple):
    """One that the last stage chooses for whatever follows it."""

    number: int
    price: float
    lower: float = -inf


@dataclass(frozen=True)
class Plan:
    """`form` is the spec's, or `lifted` for nested risk with thresholds as state.

    If the model `goes_on` after its last stage, that has a cost-to-go too, and chooses the `last_thresholds`.
    """

    form: str
    first: int
    stages: int
    risks: Mapping[int, StageRisk]
    every_threshold: bool = False
    goes_on: bool = False
    last_thresholds: tuple[Threshold, ...] = ()

    @cached_property
    def measured(self) -> list[tuple[int, Tail, float]]:
        """Each term of each stage after the first, with its weight in the whole objective."""
        return [(s, term, risk.weight * term.weight) for s, risk in self.risks.items() for term in risk.tails]

    @cached_property
    def mean_shares(self) -> dict[int, float]:
        """Under `cumulative`, the weight that the expectation of stage t's cost has."""
        stages = range(self.stages, self.first, -1)
        risks = [self.risks[s] for s in stages]
        rest = max(0.0, 1 - sum(risk.weight for risk in risks))
        later = accumulate(risk.weight * risk.measure.mean_weight for risk in risks)
        return {s: rest + share for s, share in zip(stages, later, strict=True)}


@dataclass(frozen=True)
class Objective:
    """The three rows of `Stage.objective` are `minimised`, the draft's cost and `future`."""

    draft: Draft
    minimised: Form
    future: Form
    risk: RiskMeasure = EXPECTATION
    lifted_risk: Measure | None = None


@dataclass
class _Additions:
    columns: list[Column] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    def column(self, stem: str, labels: Labels, reason: str, lower: float = -inf) -> Form:
        self.columns.append(Column(element_name(stem, labels), lower, reason=reason))
        return column(stem, labels)

    def define(self, stem: str, labels: Labels, value: Form, reason: str) -> Form:
        """A column that equals `value`."""
        new = self.column(stem, labels, reason)
        self.rows.append(Row(element_name(f"{stem}.is", labels), new - value, True, f"defines {reason}"))
        return new

    def shared(self, cost: Form, rows: int) -> Form:
        """The cost, as one column if it would otherwise fill several rows."""
        return (
            self.define("stage.cost", (), cost, "the stage's cost")
            if rows > 1 and len(cost.terms) > 1
            else cost
        )

    def threshold(self, labels: Labels, term: Tail, measured: str) -> Form:
        return self.column(THRESHOLD, labels, f"the value at risk of {measured}, for a tail of {term.tail:g}")

    def excess(self, term: Tail, overrun: Form, weight: float) -> Form:
        """weight · max(overrun, 0) / tail. The worst case allows no overrun at all."""
        name = element_name("risk.tail", (term.number,))
        if term.tail == 0:
            self.rows.append(Row(name, -1 * overrun, reason="keeps the cost within its worst case"))
            return _NOTHING
        excess = self.column("risk.excess", (term.number,), "the cost above the value at risk", lower=0.0)
        self.rows.append(Row(name, excess - overrun, reason="measures the cost above the value at risk"))
        return weight / term.tail * excess


def with_risk(
    draft: Draft, plan: Plan, t: int, risk: StageRisk, is_random: bool, next_is_random: bool
) -> Objective:
    added = _Additions()
    future = _NOTHING
    if t < plan.stages or plan.goes_on:
        future = added.column(FUTURE_COLUMN, (), "the value of all later stages, which the cuts bound")
    for number, price, lower in plan.last_thresholds if t == plan.stages else ():
        future += price * added.column(THRESHOLD, (number,), "the value at risk of what follows", lower)
    if plan.form == "nested":
        return Objective(draft.plus(added.columns), draft.cost + future, future, risk.measure)
    # Given the last stage, a single outcome is its own CVaR.
    tails = risk.tails if (is_random or plan.every_threshold) and t > plan.first else ()
    if (
        plan.form in ("lifted", "conditional")
        and t < plan.stages
        and (next_is_random or plan.every_threshold)
    ):
        later = plan.risks[t + 1]
        measured = "the next stage's cost" + " and all after it" * (plan.form == "lifted")
        prices = [(later.weight * k.weight, added.threshold((k.number,), k, measured)) for k in later.tails]
        future += combine(prices)
    elif plan.form in ("marginal", "cumulative") and t == plan.first:
        what = "the cost of stage {}" if plan.form == "marginal" else f"the cost of stages {t + 1} to {{}}"
        future += combine((w, added.threshold((s, k.number), k, what.format(s))) for s, k, w in plan.measured)
    if t == plan.first:
        minimised = draft.cost + future
    elif plan.form == "lifted":  # Shapiro (4.23) to (4.29)
        minimised = _given_threshold(added.shared(draft.cost, len(tails)) + future, tails, added)
    elif plan.form == "conditional":  # Dupačová and Kozmík §4.2
        minimised = (
            risk.weight * _given_threshold(added.shared(draft.cost, len(tails)), tails, added) + future
        )
    else:
        minimised = (_marginal if plan.form == "marginal" else _cumulative)(
            draft.cost, plan, t, added
        ) + future
    is_lifted = plan.form == "lifted"
    return Objective(
        draft.plus(added.columns, added.rows),
        minimised,
        future,
        risk.measure if is_lifted and t == plan.first else EXPECTATION,
        as_mixture(risk.measure) if is_lifted and tails else None,
    )


def _given_threshold(value: Form, tails: Sequence[Tail], added: _Additions) -> Form:
    """The measure of a value, less the thresholds that the last stage chose and paid for."""
    excesses = [added.excess(k, value - column(THRESHOLD, (k.number,), 1), k.weight) for k in tails]
    return combine(
        [(StageRisk(tuple(tails)).measure.mean_weight, value), *((1, excess) for excess in excesses)]
    )


def _marginal(cost: Form, plan: Plan, t: int, added: _Additions) -> Form:
    """Dupačová and Kozmík §4.3: stage 1 chooses every threshold, and each is carried to its own stage."""
    risk = plan.risks[t]
    cost = added.shared(cost, len(risk.tails))
    parts = [(risk.weight * risk.measure.mean_weight, cost)]
    for s, term, weight in plan.measured:
        labels = s, term.number
        if s > t:
            added.define(
                THRESHOLD, labels, column(THRESHOLD, labels, 1), f"the threshold on its way to stage {s}"
            )
        elif s == t:
            parts.append((1, added.excess(term, cost - column(THRESHOLD, labels, 1), weight)))
    return combine(parts)


def _cumulative(cost: Form, plan: Plan, t: int, added: _Additions) -> Form:
    """Guigues and Römisch (20), with one state for the cost so far and a threshold: their difference."""
    waiting = [entry for entry in plan.measured if entry[0] >= t]
    cost = added.shared(cost, len(waiting))
    parts = [(plan.mean_shares[t], cost)]
    for s, term, weight in waiting:
        labels = s, term.number
        overrun = cost + (
            column(_OVERRUN, labels, 1) if t > plan.first + 1 else -1 * column(THRESHOLD, labels, 1)
        )
        if s > t:
            added.define(
                _OVERRUN,
                labels,
                overrun,
                f"the cost since stage {plan.first + 1}, less the threshold of stage {s}",
            )
        else:
            parts.append((1, added.excess(term, overrun, weight)))
    return combine(parts)
