"""The true law of the noise that drives the lattice, as weighted draws.

A sample's own drift would be a gain that the real process does not offer, so means come from a quadrature.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from specc.arrays import Floats
from specc.compiler.lattice.dependence import UNIFORM, Draws, Parents, resolved
from specc.model import laws
from specc.model.noise import Discrete, Hidden, Independent, Noise

MOST_LISTED = 20_000
"""Discrete possibilities that are multiplied out. More are sampled."""
_REACH = 6.0
"""Of the grid, in standard deviations."""
_FEWEST_ON_AXIS, _SAMPLE = 25, 512


def draws_of(sources: Sequence[Noise], parents: Parents, count: int, shared: Draws | None = None) -> Draws:
    """About `count` draws, if the noise is continuous. With `shared` draws, so many after each of those."""
    dependent = [source for source in sources if source.is_dependent]
    alike = [(s.names, _law_given(s, parents)) for s in sources if not s.is_dependent]
    listed = 1
    for source in (source for source in dependent if not isinstance(source.law, Hidden)):
        found = laws.possibilities(source, parents.known, parents.count)
        if found and listed * found[1].shape[1] <= MOST_LISTED:
            listed *= found[1].shape[1]
        else:
            alike.append((source.names, UNIFORM))
    values, weights, is_whole = independent_draws(tuple(alike), count // listed)
    draws = Draws.alike(values, weights, is_whole, parents.count)
    if shared:
        draws = replace(shared, is_whole=is_whole).times(values, weights, parents.term)
    return resolved(draws, dependent, parents)


def _law_given(source: Noise, parents: Parents) -> Independent:
    """The parents have the same labels of the chains."""
    law = next(laws.cases(source.law, parents.known, parents.count))[0]
    assert isinstance(law, Independent)
    return law


@lru_cache(64)
def independent_draws(
    sources: tuple[tuple[tuple[str, ...], Independent], ...], count: int
) -> tuple[Mapping[str, Floats], Floats, bool]:
    """The values, their weights, and whether they are all the possibilities."""
    values: dict[str, Floats] = {}
    weights, others = np.ones(1), []

    def multiply(more: Mapping[str, Floats], chances: Floats) -> Floats:
        values.update({name: column.repeat(len(chances)) for name, column in values.items()})
        values.update({name: np.tile(column, len(weights)) for name, column in more.items()})
        return np.outer(weights, chances).ravel()

    for names, law in sources:
        listed = _listed(Noise(names, law))
        if listed and len(weights) * len(listed.probabilities) <= MOST_LISTED:
            weights = multiply(dict(zip(names, listed.values.T, strict=True)), listed.probabilities)
        else:
            others.append((names, law))
    if others:
        widths = [len(names) for names, _ in others]
        uniforms, chances = _rule(sum(widths), count // len(weights))
        parts = np.split(uniforms, np.cumsum(widths)[:-1], axis=1)
        with np.errstate(all="ignore"):
            table = np.hstack([law.quantiles(part) for (_, law), part in zip(others, parts, strict=True)])
        weights = multiply(
            dict(zip((n for names, _ in others for n in names), table.T, strict=True)), chances
        )
    return values, weights, not others


def _listed(source: Noise) -> Discrete | None:
    if (found := laws.possibilities(source, {}, 1)) is None:
        return None
    values, chances = found[0][0], found[1][0]
    return Discrete(values[chances > 0], chances[chances > 0])


@cache
def _rule(width: int, count: int) -> tuple[Floats, Floats]:
    """Uniform numbers and their weights.

    The trapezoid rule in normal scores converges faster than any power. Past two dimensions it is too large,
    and a mirrored sample takes over, whitened so that its first three moments are right.
    """
    from scipy.special import ndtr

    if width <= 2:
        axis = np.linspace(-_REACH, _REACH, max(_FEWEST_ON_AXIS, math.ceil(count ** (1 / width))) | 1)
        scores = np.stack(np.meshgrid(*[axis] * width), axis=-1).reshape(-1, width)
        scores = scores[np.linalg.norm(scores, axis=1) <= _REACH]
        weights = np.exp(-(scores**2).sum(axis=1) / 2)
    else:
        half = np.random.default_rng(0).standard_normal((max(_SAMPLE, count, 8 * width) // 2, width))
        half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
        scores, weights = np.vstack([half, -half]), np.ones(2 * len(half))
    return ndtr(scores), weights / weights.sum()
