"""Continuous laws from their arguments."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from specc.arrays import Floats
from specc.compiler import limits
from specc.compiler.names.declarations import Declaration, Labels
from specc.compiler.names.scope import Scope
from specc.compiler.noise.cases import Case, CaseLaw, fixed
from specc.formula.forms import Form, Numeric, as_form
from specc.formula.term import FormulaError, LimitError, Term
from specc.model.noise import Discrete, Gaussian, Named
from specc.spec.wording import did_you_mean, listed, shown

_GAUSSIAN = {"normal": ("mean", "sd"), "lognormal": ("mu", "sigma")}
_ROUNDING = 1e-6


def continuous(
    noise: Declaration, elements: list[Labels], scope: Scope
) -> Iterator[tuple[list[Labels], Callable[[Case], CaseLaw]]]:
    """The elements and the law of each source: one per component, or one for all if they are correlated."""
    _check_arguments(noise, scope)
    if noise.body.covariance is None:
        yield from (([labels], partial(_alone, noise, labels)) for labels in elements)
    elif elements:
        yield elements, partial(_correlated, noise, elements)


def _alone(noise: Declaration, labels: Labels, case: Case) -> CaseLaw:
    distribution, arguments = noise.body.distribution, _arguments(noise, labels, case)
    numbers = {name: value for name, value in arguments.items() if not isinstance(value, Form)}
    if len(numbers) == len(arguments):
        return _law(distribution, numbers, noise.term)
    if distribution in _GAUSSIAN:
        centre, spread = _GAUSSIAN[distribution]
        arguments = {"mean": arguments.get(centre, 0), "sd": arguments[spread]}
    elif distribution == "uniform":
        arguments = {"loc": arguments["low"], "scale": as_form(arguments["high"]) - as_form(arguments["low"])}
    return case.dependent(distribution, {name: [value] for name, value in arguments.items()})


def _correlated(noise: Declaration, elements: list[Labels], case: Case) -> CaseLaw:
    distribution = noise.body.distribution
    mean = [_arguments(noise, labels, case).get(_GAUSSIAN[distribution][0], 0) for labels in elements]
    factor = _factor(noise, elements, case)
    if any(isinstance(value, Form) for value in mean):
        return case.dependent(distribution, {"mean": mean, "sd": [1.0]}, factor)
    return _gaussian(np.array(mean, float), factor, distribution)


def _arguments(noise: Declaration, labels: Labels, case: Case) -> dict[str, Numeric]:
    arguments = {name: case.number((*noise.path, name), labels) for name in noise.body.arguments}
    for name, value in arguments.items():
        if not (isinstance(value, Form) or math.isfinite(value)):
            raise FormulaError(case.scope.term((*noise.path, name)), "is infinite", "Give a finite number.")
    return arguments


def _signature(noise: Declaration, scope: Scope) -> tuple[Sequence[str], Sequence[str]]:
    """The arguments that a distribution needs, and those that it may also have."""
    name = noise.body.distribution
    if name in _GAUSSIAN:
        centre, spread = _GAUSSIAN[name]
        return [spread if noise.body.covariance is None else "covariance"], [centre]
    if name == "uniform":
        return ["low", "high"], []
    import scipy.stats

    families = (scipy.stats.rv_continuous, scipy.stats.rv_discrete)
    known = {key: value for key, value in vars(scipy.stats).items() if isinstance(value, families)}
    if name not in known:
        remedy = (
            did_you_mean(name, [*_GAUSSIAN, *known])
            or "Use `normal`, `lognormal`, `uniform` or a scipy.stats name."
        )
        raise FormulaError(
            scope.term((*noise.path, "distribution")), f"is {shown(name)}, which is unknown", remedy
        )
    shapes = (known[name].shapes or "").replace(",", " ").split()
    return shapes, ["loc", "scale"] if isinstance(known[name], families[0]) else ["loc"]


def _check_arguments(noise: Declaration, scope: Scope) -> None:
    needed, optional = _signature(noise, scope)
    given = [*noise.body.arguments, *["covariance"] * (noise.body.covariance is not None)]
    takes = f"Here `{noise.body.distribution}` takes {listed([*needed, *optional])}."
    for name in given:
        if name not in (*needed, *optional):
            raise FormulaError(
                scope.term((*noise.path, name)), "is not an argument of this distribution", takes
            )
    if missing := [name for name in needed if name not in given]:
        raise FormulaError(noise.term, f"lacks {listed(missing)}", takes)


def _law(distribution: str, arguments: Mapping[str, float], term: Term) -> Discrete | Gaussian | Named:
    if distribution in _GAUSSIAN:
        centre, spread = _GAUSSIAN[distribution]
        if arguments[spread] < 0:
            raise FormulaError(term, f"has a `{spread}` of {arguments[spread]:g}", "Give none below 0.")
        mean, factor = np.array([arguments.get(centre, 0)], float), np.array([[arguments[spread]]], float)
        return _gaussian(mean, factor, distribution)
    if distribution == "uniform":
        low, high = arguments["low"], arguments["high"]
        if low > high:
            raise FormulaError(term, f"has a `low` of {low:g}, above its `high` of {high:g}", "Swap them.")
        if low == high:
            return Discrete(np.array([[low]], float), np.ones(1))
        arguments = {"loc": low, "scale": high - low}
    law = Named(distribution, {name: np.array([value], float) for name, value in arguments.items()})
    with np.errstate(all="ignore"):
        if distribution != "uniform" and not np.isfinite(law.quantiles(np.array([[0.5]]))).all():
            given = ", ".join(f"{name} = {value:g}" for name, value in arguments.items())
            remedy = f"See scipy.stats.{distribution} for the values that it takes."
            raise FormulaError(term, f"is not a distribution at {given}", remedy)
    return law


def _gaussian(mean: Floats, factor: Floats, distribution: str) -> Discrete | Gaussian:
    if factor.any():
        return Gaussian(mean, factor, distribution == "lognormal")
    with np.errstate(over="ignore"):
        return Discrete((np.exp(mean) if distribution == "lognormal" else mean)[None], np.ones(1))


def _factor(noise: Declaration, elements: list[Labels], case: Case) -> Floats:
    """A matrix F with F Fᵀ the covariance."""
    term = case.scope.term((*noise.path, "covariance"))
    if not noise.indexes:
        raise FormulaError(
            term, "is for a vector", "Give the noise an index, or give its standard deviation."
        )
    if noise.size > limits.CORRELATED:
        reason = f"correlates {noise.size:,} components, over the limit of {limits.CORRELATED:,}"
        raise LimitError.at(term, reason, "Use a few independent factors, and combine them in a process.")
    _, read = case.parameter(noise, "covariance", (), 2 * len(noise.indexes))
    covariance = np.array([fixed([read(one + other) for other in elements], term) for one in elements])
    if not np.isfinite(covariance).all():
        raise FormulaError(term, "has an infinite entry", "Give finite numbers.")
    # Judged as correlations, so that the units of the components do not matter.
    spread = np.sqrt(abs(np.diag(covariance)))
    scale = np.where(spread > 0, spread, 1.0)
    correlation = covariance / np.outer(scale, scale)
    if abs(correlation - correlation.T).max() > _ROUNDING:
        raise FormulaError(term, "is not symmetric", "Give the same entry for [a, b] and for [b, a].")
    try:
        return np.asarray(scale[:, None] * np.linalg.cholesky(correlation), float)
    except np.linalg.LinAlgError:
        variances, directions = np.linalg.eigh(correlation)
    if variances[0] < -_ROUNDING * len(elements):
        reason = "is not positive semidefinite: some sum of the components would have a negative variance"
        raise FormulaError(term, reason, "Check its entries, or estimate them all from the same records.")
    return np.asarray(scale[:, None] * directions * np.sqrt(np.maximum(variances, 0)), float)
