"""The stage's objective, how the stages add up, and the risk measure."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from specc.model.compiled import CompiledModel
from specc.model.measures import FURTHER
from specc.render.mathematics.formulas import Binding, Typesetter
from specc.render.mathematics.notation import (
    SPACE,
    THIN,
    Cases,
    Fraction,
    Limits,
    Math,
    Token,
    fenced,
    function,
    joined,
    name,
    number,
    script,
    sign,
    total,
    word,
)
from specc.render.mathematics.page import Entry, Prose, Section, sentence
from specc.render.mathematics.symbols import free_letter

Risk = Mapping[str, Any]
_PLUS, _MINUS, _EQUALS, _DOTS = map(sign, "+−=…")
_ONE, _TWO, _NOW, _LAST, _Z = number(1), number(2), name("t"), name("T"), name("Z")
_LATER = total(_NOW + _EQUALS + _TWO, _LAST)


def objective_section(model: CompiledModel, document: Mapping[str, Any], typeset: Typesetter) -> Section:
    letter, weight = name(free_letter(typeset, "cfg")), script(name(free_letter(typeset, "wvq")), _NOW)
    risk = document.get("risk", {})
    # The document says what was asked for; the model says whether that came to anything.
    further = next((key for key in FURTHER if risk.get(key)), model.further_measure)
    form = model.risk_form if further or risk.get("cvar") or risk.get("spectrum") else "expectation"
    value = typeset(document.get(model.sense, 0), Binding.OPEN_ENDED if model.is_discounted else Binding.OR)
    factor = name(free_letter(typeset, "dbk"))
    if model.factors:
        earlier = (
            script(factor, number(model.first))
            + sign("⋅")
            + _DOTS
            + sign("⋅")
            + script(factor, _NOW + _MINUS + _ONE)
        )
        value = earlier + sign("⋅") + value
    elif model.is_discounted:
        value = script(number(model.discount), above=_NOW + _MINUS + number(model.first)) + sign("⋅") + value
    kind = "discounted " * model.is_discounted + ("cost" if model.sign > 0 else "gain")
    left = name(free_letter(typeset, "VGH")) if model.ending else ()
    whole = _whole(form, lambda stage: script(letter, stage), weight, bool(model.repeat), left)
    entries = [
        Entry(whole + (_PLUS + _mean(left) if left and form != "nested" else ()), label=model.sense),
        Entry(script(letter, _NOW) + _EQUALS + value, [f"The stage's {kind}."]),
    ]
    if left:
        entries.append(Entry(left, [f"The {kind} after the last stage, by the cuts of the other policy."]))
    if model.factors:
        definition = script(factor, _NOW) + _EQUALS + typeset(document.get("discount", 1))
        entries.append(Entry(definition, ["The discount factor to the next stage."]))
    if form not in ("expectation", "nested"):
        weights = risk.get("stage_weight", "1 if t == T else 0" if form == "cumulative" else 1)
        entries.append(Entry(weight + _EQUALS + typeset(weights), ["The stage's weight."]))
    if form != "expectation" and further:
        argument = typeset(risk[further][FURTHER[further].key], Binding.PRODUCT) if further in FURTHER else ()
        entries.append(further_definition(further, argument, model.sign > 0))
    elif form != "expectation":
        entries += (_spectrum if risk.get("spectrum") else _cvar)(risk, typeset, model.sign > 0)
    given: Prose = ["Each ", _rho(_NOW, ()), " is taken given all that was seen before stage ", _NOW, "."]
    shifted = [f" In the total, stage 1 stands for stage {model.first}."] * (model.first > 1)
    return Section(
        "Objective" if form == "expectation" else "Objective and risk",
        [sentence(model.objective_in_words), *shifted] if model.objective_in_words else [],
        entries,
        closing=given if form in ("nested", "conditional") else [],
    )


def _mean(body: Math) -> Math:
    return sign("𝔼") + fenced(body, "[]")


def _rho(stage: Math, body: Math) -> Math:
    return script(name("ρ"), stage) + (fenced(body) if body else ())


def _whole(form: str, cost: Callable[[Math], Math], weight: Math, is_endless: bool, left: Math) -> Math:
    """Only the nested form has the value of what is `left` inside it."""
    last = number(math.inf) if is_endless else _LAST
    if form == "expectation":
        return _mean(total(_NOW + _EQUALS + _ONE, last) + cost(_NOW))
    if form == "nested":
        final = cost(_LAST) + (_PLUS + left if left else ())
        inner = cost(_TWO) + _PLUS + _DOTS + (() if is_endless else _PLUS + _rho(_LAST, final))
        return _rho(_ONE, cost(_ONE) + _PLUS + _rho(_TWO, inner))
    first = cost(_ONE) + _PLUS
    if form == "conditional":
        return first + total(_NOW + _EQUALS + _TWO, last) + weight + THIN + _mean(_rho(_NOW, cost(_NOW)))
    if form == "marginal":
        return first + _LATER + weight + THIN + _rho(_NOW, cost(_NOW))
    mean = fenced(_ONE + _MINUS + _LATER + weight) + THIN + _mean(_LATER + cost(_NOW))
    so_far = cost(_TWO) + _PLUS + _DOTS + _PLUS + cost(_NOW)
    return first + mean + _PLUS + _LATER + weight + THIN + _rho(_NOW, so_far)


def _cvar(risk: Risk, typeset: Typesetter, is_cost: bool) -> Iterator[Entry]:
    weights = [term.get("weight", 1) for term in risk["cvar"]]
    shares = [typeset(weight, Binding.PRODUCT) for weight in weights]
    terms = [
        (() if share == _ONE else share + THIN) + script(function("CVaR"), typeset(term["tail"])) + fenced(_Z)
        for share, term in zip(shares, risk["cvar"], strict=True)
    ]
    if any(isinstance(weight, str) for weight in weights):
        terms.insert(0, fenced(joined([_ONE, *shares], _MINUS)) + THIN + _mean(_Z))
    elif rest := round(1 - sum(weights), 12):
        terms.insert(0, number(rest) + THIN + _mean(_Z))
    yield Entry(_rho(_NOW, _Z) + _EQUALS + joined(terms, _PLUS))
    yield cvar_definition(is_cost)


def cvar_definition(is_cost: bool) -> Entry:
    """Rockafellar and Uryasev's formula, for the high tail of a cost or the low tail of a gain."""
    tail, u = name("α"), name("u")
    excess = function("max") + fenced(
        joined([joined([_Z, u] if is_cost else [u, _Z], _MINUS), number(0)]), "{}"
    )
    body = (*u, *(_PLUS if is_cost else _MINUS), Fraction(_ONE, tail), *_mean(excess))
    best = Limits(Token("function", "min" if is_cost else "max"), (u,))
    return Entry(
        (*script(function("CVaR"), tail), *fenced(_Z), *_EQUALS, best, *fenced(body, "{}")),
        [
            f"The mean of the {'highest' if is_cost else 'lowest'} share ",
            tail,
            " of outcomes; at 0, the worst.",
        ],
    )


def further_definition(kind: str, argument: Math, is_cost: bool) -> Entry:
    left, p, q = _rho(_NOW, _Z) + _EQUALS, name("p"), name("q")
    worse, flip = (_PLUS, ()) if is_cost else (_MINUS, _MINUS)
    if kind == "custom":
        weighted = script(sign("𝔼"), q) + fenced(_Z, "[]")
        return Entry(left + weighted, ["A function in Python gives the weights ", q, "."])
    if kind == "semideviation":
        sides = [_Z, _mean(_Z)] if is_cost else [_mean(_Z), _Z]
        excess = function("max") + fenced(joined([joined(sides, _MINUS), number(0)]), "{}")
        return Entry(left + _mean(_Z) + worse + argument + THIN + _mean(excess))
    if kind == "entropic":
        inside = _mean(function("exp") + fenced(flip + argument + THIN + _Z))
        return Entry((*left, *flip, Fraction(_ONE, argument), *function("log"), *inside))
    if kind == "chi_squared":
        distance = _mean(script(fenced((Fraction(q, p), *_MINUS, *_ONE)), above=_TWO))
        ball, remark = distance + sign("≤") + script(fenced(argument), above=_TWO), "χ² distance."
    else:
        ball = name("W") + fenced(joined([p, q])) + sign("≤") + argument
        remark = "least cost of transport between the outcomes."
    worst = Limits(Token("function", "max" if is_cost else "min"), (q,))
    body = script(sign("𝔼"), q) + fenced(_Z, "[]") + SPACE + word("where") + SPACE + ball
    return Entry((*left, worst, *body), ["The probabilities ", p, f" may be off by so much, in the {remark}"])


def _spectrum(risk: Risk, typeset: Typesetter, is_cost: bool) -> Iterator[Entry]:
    p = name(free_letter(typeset, "pqs"))
    density = name("φ") + fenced(p)
    quantile = script(name("F"), _Z, _MINUS + _ONE) + fenced(_ONE + _MINUS + p if is_cost else p)
    integral = script(sign("∫"), number(0), _ONE) + density + THIN + quantile + THIN + word("d") + p
    yield Entry(_rho(_NOW, _Z) + _EQUALS + integral, ["A weighted mean of the quantiles, worst first."])
    ends = [typeset(end, Binding.MODULO) for end in (0, *risk["spectrum"]["breaks"], 1)]
    steps = tuple(
        (typeset(level), word("if") + SPACE + low + sign("≤") + p + sign("<") + high)
        for level, low, high in zip(risk["spectrum"]["levels"], ends, ends[1:], strict=False)
    )
    yield Entry((*density, *_EQUALS, Cases(steps)))
