"""A stage's sources of noise: their true laws, and their values in the trained outcomes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats

Label = str | int


@dataclass(frozen=True, eq=False)
class Discrete:
    """`values` has a row per possibility and a column per component."""

    values: Floats
    probabilities: Floats


@dataclass(frozen=True, eq=False)
class Sampled:
    """A discrete law of which, as of a continuous one, the outcomes are only a sample."""

    values: Floats
    probabilities: Floats

    def quantiles(self, uniforms: Floats) -> Floats:
        """The first uniform of each row picks all components. In order of size, strata spread the values."""
        order = np.lexsort(self.values.T[::-1])
        cumulative = self.probabilities[order].cumsum()
        picked: Floats = self.values[order[cumulative.searchsorted(uniforms[:, 0] * cumulative[-1])]]
        return picked


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain. `transition` has a row per label left, or a single row at stage 1."""

    transition: Floats


@dataclass(frozen=True, eq=False)
class Gaussian:
    """`mean + factor @ z` for independent standard normals z, or the exponential of that."""

    mean: Floats
    factor: Floats
    exponential: bool = False

    def quantiles(self, uniforms: Floats) -> Floats:
        from scipy.special import ndtri

        normal: Floats = self.mean + ndtri(uniforms) @ self.factor.T
        return np.exp(normal) if self.exponential else normal


@dataclass(frozen=True, eq=False)
class Named:
    """Independent components from `scipy.stats`, with each argument given per component."""

    distribution: str
    arguments: Mapping[str, Floats]

    def quantiles(self, uniforms: Floats) -> Floats:
        import scipy.stats

        return np.asarray(getattr(scipy.stats, self.distribution).ppf(uniforms, **self.arguments), float)


@dataclass(frozen=True, eq=False)
class Noise:
    """One source, independent of the others, with one or more named components.

    A source that draws a label has one component, whose value is the label's position in `labels`.
    `trained` has a row per outcome of the stage; it is None if the stage does not branch on this source.
    A source that is known at this stage (`first`) is a `Discrete` or `Chain` with one possibility.
    """

    names: tuple[str, ...]
    law: Discrete | Chain | Gaussian | Named | Sampled
    trained: Floats | None = None
    labels: tuple[Label, ...] | None = None

    @property
    def is_continuous(self) -> bool:
        """Whether the outcomes are a sample of it."""
        return isinstance(self.law, Gaussian | Named | Sampled)
