"""The risk measure of each stage, in numbers."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from specc.compiler import limits
from specc.compiler.names.scope import Scope
from specc.formula.term import FormulaError, LimitError
from specc.model.measures import FURTHER, FurtherMeasure
from specc.model.risk import Measure, RiskMeasure

_ROUNDING = 1e-6
_ARGUMENTS = {
    "weight": (1, "Give a weight from 0 to 1: above that, a higher cost could lower the measure."),
    "aversion": (math.inf, "Give a finite aversion of at least 0, per unit of the objective."),
    "radius": (1e100, "Give a finite radius of at least 0."),
}


class Tail(NamedTuple):
    """One CVaR term. `number` counts from 1, in the order of the spec."""

    number: int
    tail: float
    weight: float


@dataclass(frozen=True)
class StageRisk:
    """The terms that differ from the expectation, and the stage's weight in the objective."""

    tails: tuple[Tail, ...] = ()
    weight: float = 1.0
    further: FurtherMeasure | None = None

    @property
    def measure(self) -> RiskMeasure:
        return self.further or Measure(
            tuple(term.tail for term in self.tails), tuple(term.weight for term in self.tails)
        )


def later_risks(scope: Scope, stages: int) -> dict[int, StageRisk]:
    """By stage, from the second on. The first has a measure only if it turns out to be random."""
    spec, first = scope.catalog.document.spec, scope.catalog.first
    risks = {t: risk_at(t, scope) for t in range(first + 1, stages + 1)}
    total = sum(risk.weight for risk in risks.values())
    if spec.risk.form == "cumulative" and total > 1 + _ROUNDING:
        reason = f"sums to {total:.9g} over stages {first + 1} to {stages}"
        remedy = "Under `cumulative` the stage weights share the objective: make them sum to at most 1."
        scope.problems.add(FormulaError(scope.term(("risk", "stage_weight")), reason, remedy))
    carried = sum((t - first + 1) * len(risk.tails) for t, risk in risks.items())
    if spec.risk.form in ("marginal", "cumulative") and carried > limits.THRESHOLDS:
        reason = (
            f"carries {carried:,} thresholds from stage to stage, over the limit of {limits.THRESHOLDS:,}"
        )
        raise LimitError.at(scope.term(("risk", "form")), reason, "Give fewer stages a `stage_weight`.")
    return risks


def risk_at(t: int, scope: Scope) -> StageRisk:
    risk = scope.catalog.document.spec.risk
    is_steady = scope.formulas.are_steady(*(path for path in scope.formulas.mentions if path[0] == "risk"))
    with scope.problems.collecting(0 if is_steady else t):
        if risk.further:
            kind = FURTHER[risk.further]
            argument = _within(("risk", kind.name, kind.key), *_ARGUMENTS[kind.key], t, scope)
            # Even with no budget, probability moves between labels that are no distance apart.
            matters = argument or (risk.wasserstein and risk.wasserstein.distance)
            return StageRisk(further=kind(argument) if matters else None)
        terms = _spectrum(t, scope) if risk.spectrum else _mixture(t, scope)
        total = max(1.0, sum(weight for _, weight in terms))
        tails = [
            Tail(k, tail, weight / total) for k, (tail, weight) in enumerate(terms, 1) if weight and tail < 1
        ]
        weight = float(risk.form != "cumulative" or t == scope.catalog.stages)
        if risk.stage_weight is not None:
            weight = _within(
                ("risk", "stage_weight"), math.inf, "Give a finite weight of at least 0.", t, scope
            )
        return StageRisk(tuple(tails) if weight else (), weight)
    return StageRisk(weight=0.0)


def _within(path: tuple[str | int, ...], most: float, remedy: str, t: int, scope: Scope) -> float:
    value = float(scope.number(path, t))
    if not (0 <= value <= most and math.isfinite(value)):
        raise FormulaError(scope.term(path), f"is {value:g}", remedy)
    return value


def _mixture(t: int, scope: Scope) -> list[tuple[float, float]]:
    remedies = {
        "tail": "A tail is the share of worst outcomes, from 0 to 1: 0.05 for the worst 5%.",
        "weight": "A weight is a share of the measure, from 0 to 1.",
    }
    terms = []
    for k in range(len(scope.catalog.document.spec.risk.cvar)):
        tail, weight = (
            _within(("risk", "cvar", k, key), 1, remedy, t, scope) for key, remedy in remedies.items()
        )
        terms.append((tail, weight))
    if (total := sum(weight for _, weight in terms)) > 1 + _ROUNDING:
        remedy = "Make them sum to at most 1. A term without a `weight` has 1."
        raise FormulaError(scope.term(("risk", "cvar")), f"has weights that sum to {total:.9g}", remedy)
    return terms


def _spectrum(t: int, scope: Scope) -> list[tuple[float, float]]:
    """A step down of height h at b is a CVaR of tail b and weight b·h: Guigues and Römisch, §2."""
    spectrum = scope.catalog.document.spec.risk.spectrum
    assert spectrum
    breaks, levels = (
        [float(scope.number(("risk", "spectrum", key, k), t)) for k in range(len(getattr(spectrum, key)))]
        for key in ("breaks", "levels")
    )
    term, edges = scope.term(("risk", "spectrum", "levels")), [0, *breaks, 1]
    if len(levels) != len(breaks) + 1:
        reason = f"has {len(levels)} entries for {len(breaks)} `breaks`"
        raise FormulaError(term, reason, "Give one more level than there are breaks.")
    if any(left >= right for left, right in pairwise(edges)):
        remedy = "List them in rising order, above 0 and below 1."
        raise FormulaError(scope.term(("risk", "spectrum", "breaks")), "must rise from 0 to 1", remedy)
    if any(left < right for left, right in pairwise([*levels, 0])):
        remedy = (
            "The worst outcomes come first and weigh most: list the levels from high to low, none below 0."
        )
        raise FormulaError(term, "must not rise, nor be negative", remedy)
    area = sum(level * (right - left) for level, (left, right) in zip(levels, pairwise(edges), strict=True))
    if not abs(area - 1) <= _ROUNDING:
        raise FormulaError(
            term, f"gives an integral of {area:.9g}, not 1", f"Divide each level by {area:.9g}."
        )
    return [
        (edge, edge * (high - low) / area) for edge, (high, low) in zip(breaks, pairwise(levels), strict=True)
    ]
