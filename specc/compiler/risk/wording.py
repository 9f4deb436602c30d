"""The whole objective, as a formula and in words."""

import re
from collections.abc import Sequence
from itertools import groupby

from specc.compiler.risk.measures import StageRisk
from specc.model.compiled import CompiledModel
from specc.model.measures import FurtherMeasure
from specc.model.risk import RiskMeasure, as_mixture

_FORMULAS = {
    "expectation": "E[c_1 + … + c_T]",
    "nested": "ρ_1(c_1 + ρ_2(c_2 + … + ρ_T(c_T)))",
    "conditional": "c_1 + Σ w_t E[ρ_t(c_t | stage t−1)]",
    "marginal": "c_1 + Σ w_t ρ_t(c_t)",
    "cumulative": "c_1 + (1 − Σ w_t) E[c_2 + … + c_T] + Σ w_t ρ_t(c_2 + … + c_t)",
}
_WORDS = {
    "expectation": "the expected total {noun}",
    "nested": "the total {noun}, with the risk of all that is still to come weighed afresh at each stage",
    "conditional": "the first {noun} plus the risk of each later one, as seen from the stage before it",
    "marginal": "the first {noun} plus the risk of each later one, as seen from the start",
    "cumulative": "the first {noun} plus a blend of the later ones' mean and the risk of their running total",
}
_FURTHER = {
    "semideviation": (
        "E + {0:g} × the mean deviation to the bad side",
        "the expectation, made worse by {0:g} times the mean amount by which outcomes are worse than it",
    ),
    "entropic": (
        "entropic with aversion {0:g}",
        "entropic: an outcome weighs e times more for each {1:g} by which it is worse",
    ),
    "chi_squared": (
        "the worst E_q with Σ (q − p)² / p ≤ {0:g}²",
        "the worst ({worst}) expectation under any probabilities within a χ² radius of {0:g} of those given",
    ),
    "wasserstein": (
        "the worst E_q with W_1(p, q) ≤ {0:g}",
        "the worst ({worst}) expectation after probability is moved between outcomes, over a mean "
        "(Wasserstein) distance of at most {0:g}",
    ),
}
"""In symbols and in words, given the argument and its inverse."""
_MOST_RUNS = 4
Risks = Sequence[tuple[int, StageRisk]]


def as_formula(model: CompiledModel, risks: Risks) -> str:
    form, formula = model.risk_form, _FORMULAS[model.risk_form]
    discounted = f"{model.discount:g}^(t−{model.first}) × " * model.is_discounted
    discounted = f"d_{model.first} ⋯ d_(t−1) × " if model.factors else discounted
    if model.repeat:
        formula = formula.replace("… + c_T", "c_2 + …").replace(" + ρ_T(c_T)", "")
    elif model.ending:
        formula = (
            formula.replace("c_T", "c_T + F") if form in ("expectation", "nested") else f"{formula} + E[F]"
        )
    formula = re.sub(r"_([12])\b", lambda stage: f"_{model.first + int(stage[1]) - 1}", formula)
    parts = [f"{model.sense} {formula}", f"c_t = {discounted}the objective of stage t"]
    parts += ["d_t = the discount factor of stage t"] * bool(model.factors)
    parts += ["F = the discounted value of what is left, by `future`"] * bool(model.ending)
    if form != "expectation":
        parts.append(
            "ρ_t = " + _by_stage([(t, _symbols(risk.measure)) for t, risk in risks if risk.weight], "E")
        )
    if form not in ("expectation", "nested"):
        parts.append("w_t = " + _by_stage([(t, f"{risk.weight:g}") for t, risk in risks], "0"))
    return "; ".join(parts)


def in_words(model: CompiledModel, stages: int, repeat: int, risks: Risks) -> str:
    """`stages` and `repeat` are the spec's."""
    sense, form = model.sense, model.risk_form
    noun, worst = ("cost", "dearest") if sense == "minimize" else ("gain", "lowest")
    span = f"{stages} stage{'s' * (stages > 1)}"
    if repeat:
        which = f"of which the last{f' {repeat} repeat' if repeat > 1 else ' repeats'}"
        span += f", {which} for ever" if repeat < stages else f" that repeat{'s' * (stages == 1)} for ever"
    elif model.ending:
        span += " and the future of another policy"
    if model.factors:
        lap = model.lap_discount ** (repeat / (model.repeat or 1))
        span += f", discounted by {lap:g} a cycle" if repeat else ", discounted stage by stage"
    elif model.is_discounted:
        span += f", discounted by {model.discount:g} a stage"
    span += f", and from {model.display.stage(model.first)} on" * (model.first > 1)
    text = f"Over {span}, {sense} {_WORDS[form].format(noun=noun)}."
    if form != "expectation":
        measures = [(t, _words(risk.measure, worst)) for t, risk in risks if risk.weight]
        text += f" The risk measure is {_by_stage(measures, 'the expectation')}."
    return text


def _symbols(measure: RiskMeasure) -> str:
    if isinstance(measure, FurtherMeasure):
        return _FURTHER[measure.name][0].format(measure.argument)
    measure = as_mixture(measure)
    terms = [
        (measure.mean_weight, "E"),
        *((w, f"CVaR_{tail:g}") for tail, w in zip(measure.tails, measure.weights, strict=True)),
    ]
    return " + ".join(f"{weight:g} {name}".removeprefix("1 ") for weight, name in terms if weight > 1e-12)


def _words(measure: RiskMeasure, worst: str) -> str:
    if isinstance(measure, FurtherMeasure):
        return _FURTHER[measure.name][1].format(measure.argument, 1 / (measure.argument or 1), worst=worst)
    measure = as_mixture(measure)
    terms = [(measure.mean_weight, "the expectation")] + [
        (
            weight,
            f"the mean of the worst ({worst}) {100 * tail:g}% of outcomes"
            if tail
            else f"the worst ({worst}) case",
        )
        for tail, weight in zip(measure.tails, measure.weights, strict=True)
    ]
    terms = [(weight, name) for weight, name in terms if weight > 1e-12]
    return terms[0][1] if len(terms) == 1 else " plus ".join(f"{100 * w:g}% of {name}" for w, name in terms)


def _by_stage(texts: Sequence[tuple[int, str]], otherwise: str) -> str:
    """One text if all stages have it; else each run of stages with its own."""
    runs = [(text, [t for t, _ in run]) for text, run in groupby(texts, lambda pair: pair[1])]
    if len(runs) <= 1:
        return runs[0][0] if runs else otherwise
    told = [f"{text} at stage{f's {ts[0]} to' * (len(ts) > 1)} {ts[-1]}" for text, ts in runs]
    return ", ".join(told if len(told) <= _MOST_RUNS else [*told[: _MOST_RUNS - 1], "…", told[-1]])
