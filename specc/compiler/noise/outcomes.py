"""A stage's outcomes: the product of the sources that matter, with Markov chains as nodes."""

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from specc.arrays import Floats, Integers
from specc.compiler import limits
from specc.formula.term import LimitError, Term
from specc.model.laws import cases, quantiles
from specc.model.noise import Chain, Conditional, Discrete, Independent, Noise, trained_values
from specc.spec import Sampling
from specc.spec.wording import listed

Reachable = Mapping[str, Integers]
"""For each chain, the positions of the labels that it can have."""


@dataclass(frozen=True)
class Branches:
    """`noise` holds the trained values. `chains` names those whose last label this stage depends on."""

    noise: tuple[Noise, ...]
    node: Integers
    probabilities: Floats
    chains: frozenset[str]

    def __len__(self) -> int:
        return len(self.node)

    @property
    def values(self) -> dict[str, Floats]:
        return trained_values(self.noise)

    def select(self, outcomes: Integers) -> "Branches":
        noise = tuple(source.select(outcomes) for source in self.noise)
        return replace(
            self, noise=noise, node=self.node[outcomes], probabilities=self.probabilities[:, outcomes]
        )


class _Factor(NamedTuple):
    """Sources that are drawn together. `values` has a row per possibility, and `chances` per label left."""

    sources: tuple[Noise, ...]
    values: Floats
    chances: Floats


def reachable_labels(stages: Sequence[Sequence[Noise]]) -> list[Reachable]:
    """Before the first stage, where a chain stands in the one row of its first law, and after each stage."""
    reached: list[Reachable] = [{source.names[0]: np.zeros(1, np.int64) for source in stages[0]}]
    for sources in stages:
        chains = {source.names[0]: source.law for source in sources if isinstance(source.law, Chain)}
        rows = {name: law.transition[reached[-1][name]] for name, law in chains.items()}
        reached.append({name: np.flatnonzero(left.any(axis=0)) for name, left in rows.items()})
    return reached


def branches_of(
    sources: Sequence[Noise],
    read: Collection[str],
    carried: Collection[str],
    left: Reachable,
    entered: Reachable,
    sampling: Sampling,
    t: int,
    stream: int,
    term: Term,
) -> Branches:
    """The stage branches on the noise that is `read`, and on the chains that are `carried` to the next.

    Its sample is drawn from the `stream` of that number, which a stage that repeats it shares.
    """
    wanted = {*read, *carried}
    wanted.update(*(source.conditions for source in sources if not wanted.isdisjoint(source.names)))
    chosen = [source for source in sources if not wanted.isdisjoint(source.names)]
    factors = [_listed(source, left, entered) for source in chosen if not source.is_continuous]
    sampled = tuple(source for source in chosen if source.is_continuous)
    shapes = [factor.chances.shape for factor in factors] + [(1, sampling.outcomes)] * bool(sampled)
    check_size(chosen, shapes, t, term)
    if sampled:
        chances = np.full((1, sampling.outcomes), 1 / sampling.outcomes)
        factors.append(_Factor(sampled, _sample(sampled, sampling, stream, term), chances))

    probabilities = reduce(_joint, (factor.chances for factor in factors), np.ones((1, 1)))
    count = stride = probabilities.shape[1]
    node, trained = np.zeros(count, np.int64), {}
    for members, values, _ in factors:
        stride //= len(values)
        rows = np.arange(count) // stride % len(values)
        if members[0].names[0] in carried:
            node = node * len(values) + rows
        for source, part in zip(members, _by_source(values[rows], members), strict=True):
            trained[source] = replace(source, trained=part)
    chains = frozenset(source.names[0] for source in chosen if isinstance(source.law, Chain))
    branches = Branches(tuple(trained.get(source, source) for source in sources), node, probabilities, chains)
    return _given_chains(branches) if any(source.conditions for source in chosen) else branches


def _given_chains(branches: Branches) -> Branches:
    """Noise that reads a chain has so far only a uniform number, or a place in its list of values."""
    noise, labels, weights = [], branches.values, np.ones(len(branches))
    for source in branches.noise:
        if isinstance(source.law, Conditional) and source.trained is not None:
            values = np.zeros(source.trained.shape)
            for law, rows, _ in cases(source.law, labels, len(branches)):
                if isinstance(law, Discrete) and not source.is_continuous:
                    places = source.trained[rows, 0].astype(np.int64)
                    values[rows] = law.values.take(places, axis=0, mode="clip")
                    weights[rows] *= np.append(law.probabilities, 0.0).take(places, mode="clip")
                else:
                    with np.errstate(all="ignore"):
                        values[rows] = quantiles(law, source.trained[rows], {})
            source = replace(source, trained=values)
        noise.append(source)
    weighted = replace(branches, noise=tuple(noise), probabilities=branches.probabilities * weights)
    return weighted.select(np.flatnonzero(weights))


def _listed(source: Noise, left: Reachable, entered: Reachable) -> _Factor:
    law, name = source.law, source.names[0]
    if isinstance(law, Chain):
        chances = law.transition[np.ix_(left[name], entered[name])]
        return _Factor((source,), entered[name][:, None].astype(float), chances)
    if isinstance(law, Conditional):
        most = max(len(one.probabilities) for one in law.laws if isinstance(one, Discrete))
        return _Factor(
            (source,), np.arange(float(most))[:, None].repeat(len(source.names), 1), np.ones((1, most))
        )
    assert isinstance(law, Discrete)
    return _Factor((source,), law.values, law.probabilities[None])


def _by_source(table: Floats, sources: Sequence[Noise]) -> list[Floats]:
    return np.split(table, np.cumsum([len(source.names) for source in sources])[:-1], axis=1)


def _joint(first: Floats, second: Floats) -> Floats:
    """The Kronecker product."""
    return (first[:, None, :, None] * second[None, :, None, :]).reshape(len(first) * len(second), -1)


def check_size(chosen: Sequence[Noise], shapes: Sequence[tuple[int, ...]], t: int, term: Term) -> None:
    nodes, count = (math.prod(shape[axis] for shape in shapes) for axis in (0, 1))
    names = [name for source in chosen for name in source.names]
    size = f"{count:,}" if count < 1e15 else f"about 1e{math.log10(count):.0f}"
    remedy = f"The outcomes of {listed(names, 6)} multiply. Draw them jointly from one set, or sample fewer."
    if count > limits.OUTCOMES:
        reason = f"gives stage {t} {size} outcomes, over the limit of {limits.OUTCOMES:,}"
        raise LimitError.at(term, reason, remedy)
    if count * max(nodes, len(names)) > limits.STAGE_NUMBERS:
        reason = f"gives stage {t} a table of outcomes over the limit of {limits.STAGE_NUMBERS:,} numbers"
        raise LimitError.at(term, reason, remedy)


def _sample(sources: Sequence[Noise], sampling: Sampling, t: int, term: Term) -> Floats:
    """All continuous noise together, from a stream that belongs to the stage."""
    width = sum(len(source.names) for source in sources)
    uniforms = _uniforms(sampling, width, np.random.default_rng([sampling.seed, t]), term)
    parts = _by_source(np.clip(uniforms, 2.0**-53, 1 - 2.0**-53), sources)
    pairs = zip((source.law for source in sources), parts, strict=True)
    with np.errstate(all="ignore"):
        return np.hstack([law.quantiles(u) if isinstance(law, Independent) else u for law, u in pairs])


def _uniforms(sampling: Sampling, width: int, stream: np.random.Generator, term: Term) -> Floats:
    shape = sampling.outcomes, width
    if sampling.method == "monte_carlo":
        return stream.random(shape)
    if sampling.method == "latin_hypercube":
        strata = stream.permuted(np.tile(np.arange(sampling.outcomes)[:, None], width), axis=0)
        return np.asarray((strata + stream.random(shape)) / sampling.outcomes)
    from scipy.stats import qmc

    if width > qmc.Sobol.MAXDIM:
        reason = f"has more continuous components than the limit of {qmc.Sobol.MAXDIM:,} for `sobol`"
        raise LimitError.at(term, reason, "Use `latin_hypercube`.")
    # A count that is no power of 2 is less even, and still better spread than Monte Carlo.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return np.asarray(qmc.Sobol(width, bits=53, rng=stream).random(sampling.outcomes), float)
