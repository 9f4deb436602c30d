"""A stage's sources of noise: their true laws, and their values in the trained outcomes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.model.program import Step

Label = str | int
LATTICE_NODE = "lattice.node"
LISTED = "listed"


@dataclass(frozen=True, eq=False)
class Discrete:
    """`values` has a row per possibility and a column per component."""

    values: Floats
    probabilities: Floats

    def quantiles(self, uniforms: Floats) -> Floats:
        order = np.lexsort(self.values.T[::-1])
        cumulative = self.probabilities[order].cumsum()
        picked: Integers = cumulative.searchsorted(uniforms[:, 0] * cumulative[-1], side="right")
        return self.values[order[picked]]


@dataclass(frozen=True, eq=False)
class Sampled:
    """A discrete law of which, as of a continuous one, the outcomes are only a sample."""

    values: Floats
    probabilities: Floats

    def quantiles(self, uniforms: Floats) -> Floats:
        """The first uniform of each row picks all components. In order of size, strata spread the values."""
        return Discrete(self.values, self.probabilities).quantiles(uniforms)


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain. `transition` has a row per label left, or a single row at stage 1."""

    transition: Floats


@dataclass(frozen=True, eq=False)
class Hidden:
    """As `Chain`, but nobody sees its label. No stage branches on it: the lattice carries the belief.

    A stage's first hidden chain may have `evidence`, from clues that are given in advance. That is a weight
    for each combination of all the hidden chains' labels, by which the belief is multiplied.
    """

    transition: Floats
    evidence: Floats = field(default_factory=lambda: np.zeros(0))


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


Independent = Discrete | Sampled | Gaussian | Named


@dataclass(frozen=True, eq=False)
class Dependent:
    """A law whose `arguments` are steps of a `program`, which reads the `past:` values of a lattice.

    `listed` has `values` and `probabilities`, with a step for each possibility. `normal` is
    `mean + sd * factor @ z`, and `lognormal` its exponential. Any other `distribution` is scipy's.
    """

    distribution: str
    program: tuple[Step, ...]
    arguments: Mapping[str, tuple[int, ...]]
    factor: Floats

    @property
    def is_gaussian(self) -> bool:
        return self.distribution in ("normal", "lognormal")


@dataclass(frozen=True, eq=False)
class Conditional:
    """A law for each row of `cases`, which gives a label's position for each of this stage's `chains`."""

    chains: tuple[str, ...]
    cases: Floats
    laws: tuple[Independent | Dependent, ...]
    reads_hidden: bool = False


@dataclass(frozen=True, eq=False)
class Lattice:
    """A Markov chain that stands for some processes. Its source names them, and last of all its node.

    `program` gives the true `processes`, and the `memory` that they leave, from the noise and `past:` values.
    It takes the belief about hidden chains as an input.
    `states` has that memory at each node. `is_exact` says that up to this stage the chain loses nothing.
    """

    program: tuple[Step, ...]
    processes: Mapping[str, int]
    memory: Mapping[str, int]
    states: Floats
    is_exact: bool

    @property
    def stems(self) -> tuple[str, ...]:
        """The names of its processes, without their labels."""
        return tuple(dict.fromkeys(name.partition("[")[0] for name in self.processes))


Law = Independent | Dependent | Chain | Hidden | Conditional | Lattice


@dataclass(frozen=True, eq=False)
class Noise:
    """One source, with one or more named components. Given chains and past, it is independent of the others.

    A source that draws a label has one component, whose value is the label's position in `labels`.
    `trained` has a row per outcome of the stage; it is None if the stage does not branch on this source.
    A source that is known at this stage (`first`) is a `Discrete` or `Chain` with one possibility.
    """

    names: tuple[str, ...]
    law: Law
    trained: Floats | None = None
    labels: tuple[Label, ...] | None = None

    @property
    def is_continuous(self) -> bool:
        """Whether trained values only stand in for the true ones."""
        if isinstance(self.law, Lattice):
            return not self.law.is_exact
        laws = self.law.laws if isinstance(self.law, Conditional) else (self.law,)
        return any(
            law.distribution != LISTED
            if isinstance(law, Dependent)
            else isinstance(law, Gaussian | Named | Sampled)
            for law in laws
        )

    @property
    def is_clue(self) -> bool:
        """Whether its law reads a hidden chain."""
        return isinstance(self.law, Conditional) and self.law.reads_hidden

    @property
    def is_dependent(self) -> bool:
        """Whether the planner's odds for it depend on what the lattice carries: a past value, or a belief."""
        laws = self.law.laws if isinstance(self.law, Conditional) else (self.law,)
        return self.is_clue or any(isinstance(law, Dependent | Hidden) for law in laws)

    def select(self, outcomes: Integers | Flags) -> "Noise":
        return self if self.trained is None else replace(self, trained=self.trained[outcomes])

    @property
    def conditions(self) -> tuple[str, ...]:
        """The chains that its law reads."""
        return self.law.chains if isinstance(self.law, Conditional) else ()


def trained_values(sources: Iterable[Noise]) -> dict[str, Floats]:
    """By name, in each outcome, for the sources that a stage branches on."""
    return {
        name: values
        for source in sources
        if source.trained is not None
        for name, values in zip(source.names, source.trained.T, strict=True)
    }
