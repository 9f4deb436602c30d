"""The law of a noise on many paths at once, each with its own labels of the chains and its own past.

`known` has those by name, a value for each path: labels as positions, and the past under `past:` names.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from specc.arrays import Floats, Integers
from specc.model.noise import (
    LISTED,
    Conditional,
    Dependent,
    Discrete,
    Gaussian,
    Independent,
    Law,
    Named,
    Noise,
)
from specc.model.program import PAST, needed, run

Known = Mapping[str, Floats]

SUM_TOLERANCE = 1e-6 * (1 + 1e-9)
"""Probabilities may miss a sum of 1 by so much."""
KEEP_IN_RANGE = (
    "Make its formulas hold at every value that the process can reach, such as with `min` and `max`."
)
_ROUNDED_ZERO, _SAME_VALUE = 1e-12, 1e-9
_TAIL, _MOST_COUNTS = 1e-15, 512
_DENSITY_OFFSET = 1e4
"""Taken from the logarithm of each density, since a value with a probability outweighs any density."""


def quantiles(law: Law, uniforms: Floats, known: Known) -> Floats:
    """Path × component."""
    found = np.full(uniforms.shape, np.nan)
    for one, rows, own in cases(law, known, len(uniforms)):
        found[rows] = _quantiles(one, uniforms[rows], own)
    return found


def possibilities(source: Noise, known: Known, count: int) -> tuple[Floats, Floats] | None:
    """Path × possibility × component, and the probabilities; None if the law cannot be listed."""
    lists = []
    for law, rows, own in cases(source.law, known, count):
        if (listed := _listed(law, own, len(rows))) is None:
            return None
        lists.append((rows, *listed))
    most = max((chances.shape[1] for _, _, chances in lists), default=1)
    values, probabilities = np.zeros((count, most, len(source.names))), np.zeros((count, most))
    for rows, table, chances in lists:
        values[rows, : chances.shape[1]], probabilities[rows, : chances.shape[1]] = table, chances
    return values, probabilities


def possible_values(source: Noise, known: Known, count: int) -> Floats:
    """Path × value, of a listed noise under any label that is not `known`. NaN fills the table."""
    tables = [np.full((count, 1), np.nan)]
    for law, rows, own in cases(source.law, known, count):
        if listed := _listed(law, own, len(rows)):
            tables.append(np.full((count, listed[1].shape[1]), np.nan))
            tables[-1][rows] = np.where(listed[1] > 0, listed[0][..., 0], np.nan)
    return np.hstack(tables)


def log_likelihoods(law: Law, values: Floats, known: Known) -> Floats:
    """The logarithm of the probability of each row of values, or of its density."""
    found = np.full(len(values), -np.inf)
    with np.errstate(all="ignore"):
        for one, rows, own in cases(law, known, len(values)):
            found[rows] = _log_likelihoods(one, values[rows], own)
    return found


def inputs(law: Law) -> list[str]:
    """The past values that a law reads, under their `past:` names."""
    laws = law.laws if isinstance(law, Conditional) else (law,)
    steps = [
        one.program[k]
        for one in laws
        if isinstance(one, Dependent)
        for k in sorted(needed(one.program, [k for steps in one.arguments.values() for k in steps], {}))
    ]
    return list(dict.fromkeys(step.name for step in steps if step.name.startswith(PAST)))


def fault(law: Law, known: Known, count: int) -> str:
    """Why the law is none on some path, such as `has the probability -0.1, where the last price = 74`."""
    for one, rows, own in cases(law, known, count) if inputs(law) else ():
        if isinstance(one, Dependent):
            for is_wrong, reason, values in _checks(one, _arguments(one, own, len(rows))):
                for row in np.flatnonzero(is_wrong)[:1]:
                    where = (
                        f"{name.replace(PAST, 'the last ')} = {own[name][row]:.6g}" for name in inputs(one)
                    )
                    return f"{reason.format(values[row])}, where {', '.join(where)}"
    return ""


def cases(law: Law, known: Known, count: int) -> Iterator[tuple[Independent | Dependent, Integers, Known]]:
    """Each law, its paths, and what is known on them. A chain that is not `known` may have any label."""
    if not isinstance(law, Conditional):
        assert isinstance(law, Independent | Dependent)
        yield law, np.arange(count), known
        return
    for case, one in zip(law.cases, law.laws, strict=True):
        matches = [
            known[name] == label for name, label in zip(law.chains, case, strict=True) if name in known
        ]
        if len(rows := np.flatnonzero(np.all([np.ones(count, bool), *matches], axis=0))):
            yield one, rows, {name: known[name][rows] for name in inputs(one) if name in known}


def _arguments(law: Named | Dependent, known: Known, count: int) -> dict[str, Floats]:
    """Each as path × component, or with a column for each listed possibility."""
    if isinstance(law, Named):
        return {name: np.tile(values, (count, 1)) for name, values in law.arguments.items()}
    return {name: run(law.program, steps, known, count) for name, steps in law.arguments.items()}


def _checks(law: Dependent, arguments: Mapping[str, Floats]) -> Iterator[tuple[Any, str, Floats]]:
    """For each condition: the paths that break it, the reason, and the number to put in the reason."""
    for name, table in arguments.items():
        yield ~np.isfinite(table).all(axis=1), f"has no finite `{name}`", table[:, 0]
    if law.distribution == LISTED:
        least, total = arguments["probabilities"].min(axis=1), arguments["probabilities"].sum(axis=1)
        yield least < -_ROUNDED_ZERO, "has the probability {:g}", least
        yield abs(total - 1) > SUM_TOLERANCE, "has probabilities that sum to {:.9g}, not 1", total
    elif law.is_gaussian:
        yield arguments["sd"][:, 0] < 0, "has a standard deviation of {:g}", arguments["sd"][:, 0]
    elif law.distribution == "uniform":
        yield (
            arguments["scale"][:, 0] < 0,
            "has a `low` that is {:g} above its `high`",
            -arguments["scale"][:, 0],
        )
    else:
        with np.errstate(all="ignore"):
            medians = _family(law).ppf(0.5, **arguments)[:, 0]
        yield (
            ~np.isfinite(medians),
            f"has arguments that scipy.stats.{law.distribution} does not take",
            medians,
        )


def _family(law: Named | Dependent) -> Any:
    import scipy.stats

    return getattr(scipy.stats, law.distribution)


def _listed(law: Independent | Dependent, known: Known, count: int) -> tuple[Floats, Floats] | None:
    """A discrete law of scipy's is listed too, but for tails that no float could tell from nothing."""
    if isinstance(law, Discrete):
        return np.tile(law.values, (count, 1, 1)), np.tile(law.probabilities, (count, 1))
    if not isinstance(law, Named | Dependent) or (isinstance(law, Dependent) and law.is_gaussian):
        return None
    arguments = _arguments(law, known, count)
    if law.distribution == LISTED:
        # A node of a lattice that is not exact may lie a little beyond where the formulas give probabilities.
        values, chances = arguments["values"], arguments["probabilities"]
        chances = np.where(chances < _ROUNDED_ZERO, 0.0, chances)
    elif hasattr(family := _family(law), "pmf"):
        low, high = (family.ppf(share, **arguments) for share in (_TAIL, 1 - _TAIL))
        if not (width := (high - low).max()) < _MOST_COUNTS:
            return None
        values = low + np.arange(width + 0.5)
        chances = family.pmf(values, **arguments)
    else:
        return None
    with np.errstate(invalid="ignore"):
        return values[..., None], chances / chances.sum(axis=1, keepdims=True)


def _quantiles(law: Independent | Dependent, uniforms: Floats, known: Known) -> Floats:
    if not isinstance(law, Dependent):
        return law.quantiles(uniforms)
    if law.distribution == LISTED and (listed := _listed(law, known, len(uniforms))):
        order = np.argsort(listed[0][..., 0], axis=1, kind="stable")
        values, chances = (np.take_along_axis(table, order, 1) for table in (listed[0][..., 0], listed[1]))
        cumulative = chances.cumsum(axis=1)
        return np.take_along_axis(
            values, (cumulative > uniforms * cumulative[:, -1:]).argmax(axis=1)[:, None], 1
        )
    arguments = _arguments(law, known, len(uniforms))
    if law.is_gaussian:
        standard = Gaussian(np.zeros(len(law.factor)), law.factor).quantiles(uniforms)
        normal = arguments["mean"] + arguments["sd"] * standard
        return np.exp(normal) if law.distribution == "lognormal" else normal
    if law.distribution == "uniform":
        return arguments["loc"] + arguments["scale"] * uniforms
    return np.asarray(_family(law).ppf(uniforms, **arguments), float)


def _log_likelihoods(law: Independent | Dependent, values: Floats, known: Known) -> Floats:
    count = len(values)
    if isinstance(law, Gaussian):
        return _gaussian_logs(values, law.mean, np.ones((count, 1)), law.factor, law.exponential)
    if isinstance(law, Named | Dependent) and law.distribution != LISTED:
        arguments = _arguments(law, known, count)
        if isinstance(law, Dependent) and law.is_gaussian:
            exponential = law.distribution == "lognormal"
            return _gaussian_logs(values, arguments["mean"], arguments["sd"], law.factor, exponential)
        if hasattr(family := _family(law), "logpmf"):
            counts = np.where(_is_same(values, values.round()), values.round(), values)
            return np.asarray(family.logpmf(counts, **arguments).sum(axis=1))
        logs = family.logpdf(values, **arguments) - _DENSITY_OFFSET
        if law.distribution == "uniform":
            logs = np.where(arguments["scale"] == 0, np.log(1.0 * _is_same(values, arguments["loc"])), logs)
        return np.asarray(logs.sum(axis=1))
    listed = _listed(law, known, count)
    assert listed is not None
    return np.asarray(np.log((listed[1] * _is_same(values[:, None], listed[0]).all(axis=2)).sum(axis=1)))


def _gaussian_logs(values: Floats, mean: Floats, sd: Floats, factor: Floats, exponential: bool) -> Floats:
    """Of `mean + sd * factor @ z`. Where that has less than full rank, the values must lie in its range."""
    spread = np.linalg.norm(factor, axis=1)
    spread[spread == 0] = 1.0
    directions, sizes, _ = np.linalg.svd(factor / spread[:, None])
    directions, sizes = directions[:, sizes > 1e-7], sizes[sizes > 1e-7]
    normal, has_spread = np.log(values) if exponential else values, sd[:, 0] > 0
    offsets = (normal - mean) / spread
    along = offsets @ directions
    logs = -((along / sizes / sd) ** 2).sum(axis=1) / 2 - np.log(sizes).sum() - np.log(spread).sum()
    logs -= len(sizes) * (np.log(sd[:, 0] * np.sqrt(2 * np.pi)) + _DENSITY_OFFSET)
    logs -= normal.sum(axis=1) if exponential else 0.0
    is_in_range = np.isclose(along @ directions.T, offsets, 1e-6, 1e-5).all(axis=1) & np.isfinite(logs)
    is_the_mean = _is_same(normal, mean).all(axis=1)
    return np.where(np.where(has_spread, is_in_range, is_the_mean), np.where(has_spread, logs, 0.0), -np.inf)


def _is_same(values: Floats, others: Floats) -> Any:
    return np.isclose(values, others, _SAME_VALUE, _ROUNDED_ZERO)
