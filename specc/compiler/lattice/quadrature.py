"""The true law of the noise that drives the lattice, as weighted draws.

A sample's own drift would be a gain that the real process does not offer, so means come from a quadrature.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from specc.arrays import Floats
from specc.model.noise import Conditional, Discrete, Independent, Named, Noise

MOST_LISTED = 20_000
"""Discrete possibilities that are multiplied out. More are sampled."""
_REACH = 6.0
"""Of the grid, in standard deviations."""
_FEWEST_ON_AXIS, _SAMPLE = 25, 512


@dataclass(frozen=True, eq=False)
class Draws:
    """With `is_whole`, these are all the possibilities."""

    values: Mapping[str, Floats]
    weights: Floats
    is_whole: bool


def draws_of(sources: Sequence[Noise], labels: Mapping[str, float], count: int) -> Draws:
    """About `count` draws, if the noise is continuous. `labels` are those of the chains, which come too."""
    laws = tuple((source.names, _law_given(source, labels)) for source in sources)
    draws = _draws(laws, count)
    fixed = {name: np.full(len(draws.weights), label) for name, label in labels.items()}
    return Draws(fixed | dict(draws.values), draws.weights, draws.is_whole)


def _law_given(source: Noise, labels: Mapping[str, float]) -> Independent:
    if isinstance(source.law, Conditional):
        return next(source.law.split({name: np.array([label]) for name, label in labels.items()}))[0]
    assert isinstance(source.law, Independent)
    return source.law


@lru_cache(64)
def _draws(laws: tuple[tuple[tuple[str, ...], Independent], ...], count: int) -> Draws:
    values: dict[str, Floats] = {}
    weights, others = np.ones(1), []

    def multiply(more: Mapping[str, Floats], chances: Floats) -> Floats:
        values.update({name: column.repeat(len(chances)) for name, column in values.items()})
        values.update({name: np.tile(column, len(weights)) for name, column in more.items()})
        return np.outer(weights, chances).ravel()

    for names, law in laws:
        listed = _listed(law)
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
    return Draws(values, weights, not others)


def _listed(law: Independent) -> Discrete | None:
    """A discrete law of scipy's is listed too, but for a tail that no float could tell from nothing."""
    if not isinstance(law, Named):
        return law if isinstance(law, Discrete) else None
    import scipy.stats

    family = getattr(scipy.stats, law.distribution)
    if not isinstance(family, scipy.stats.rv_discrete):
        return None
    low, high = law.quantiles(np.array([[1e-15], [1 - 1e-15]]))[:, 0]
    if not high - low < _SAMPLE:
        return None
    values = np.arange(low, high + 0.5)
    chances = family.pmf(values, **law.arguments)
    return Discrete(values[chances > 0, None], chances[chances > 0] / chances.sum())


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
