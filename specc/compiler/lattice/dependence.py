"""Noise whose law depends on the node that is left: on a past price, or on the belief about a hidden chain.

Such a noise is first drawn as a stand-in that is the same for all nodes. `resolved` then gives each node its
own values and probabilities.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats, Integers
from specc.compiler import limits
from specc.formula.term import LimitError, Term
from specc.model import belief, laws
from specc.model.noise import Discrete, Named, Noise

UNIFORM = Named("uniform", {})


@dataclass(frozen=True, eq=False)
class Parents:
    """`count` nodes or paths as they enter a stage: the stage's labels of the chains, and their past."""

    known: laws.Known
    count: int
    term: Term

    def select(self, rows: slice | Integers) -> "Parents":
        known = {name: values[rows] for name, values in self.known.items()}
        return Parents(known, len(np.arange(self.count)[rows]), self.term)


@dataclass(frozen=True, eq=False)
class Draws:
    """Each array is parent × draw. With `is_whole`, these are all the possibilities."""

    values: Mapping[str, Floats]
    weights: Floats
    is_whole: bool

    @classmethod
    def alike(cls, values: Mapping[str, Floats], weights: Floats, is_whole: bool, parents: int) -> "Draws":
        """The same draws for every parent."""
        shape = parents, len(weights)
        tables = {name: np.broadcast_to(column, shape) for name, column in values.items()}
        return cls(tables, np.broadcast_to(weights, shape), is_whole)

    def select(self, rows: slice) -> "Draws":
        return Draws(
            {name: table[rows] for name, table in self.values.items()}, self.weights[rows], self.is_whole
        )

    def times(self, values: Mapping[str, Floats], chances: Floats, term: Term) -> "Draws":
        """Each draw splits into several. The new arrays broadcast to parent × draw × possibility."""
        parents, count = self.weights.shape
        shape = parents, count, chances.shape[-1]
        check_table(parents * count * chances.shape[-1], term)
        tables = {name: table[..., None] for name, table in self.values.items()} | dict(values)
        tables = {name: np.broadcast_to(table, shape).reshape(parents, -1) for name, table in tables.items()}
        return Draws(tables, (self.weights[..., None] * chances).reshape(parents, -1), self.is_whole)


def check_table(size: int, term: Term) -> None:
    if size > limits.STAGE_NUMBERS:
        reason = (
            f"needs a table of {size:,} numbers for its lattice, over the limit of {limits.STAGE_NUMBERS:,}"
        )
        raise LimitError.at(term, reason, "Use a smaller `lattice`, or fewer values of its noise.")


def wanted(sources: Sequence[Noise], names: Collection[str]) -> list[Noise]:
    """The sources with any of these names. A clue brings the hidden chains with it."""
    named = [source for source in sources if any(name in names for name in source.names)]
    chains = belief.hidden_chains(sources) if any(source.is_clue for source in named) else []
    return [source for source in sources if source in named or source in chains]


def stand_in(source: Noise) -> Noise:
    """Uniform numbers for a noise that is sampled, and a single empty outcome for one that is listed."""
    if not source.is_dependent:
        return source
    if source.is_continuous:
        return Noise(source.names, UNIFORM)
    return Noise(source.names, Discrete(np.full((1, len(source.names)), np.nan), np.ones(1)))


def resolved(draws: Draws, sources: Sequence[Noise], parents: Parents) -> Draws:
    """With the dependent `sources`: sampled if the draws hold their uniform numbers, and else listed."""
    if chains := belief.hidden_chains(sources):
        chances = belief.predicted(chains, parents.known, parents.count)
        possible = chances.any(axis=0)
        labels = {name: positions[possible] for name, positions in belief.combinations(chains).items()}
        draws = draws.times(labels, chances[:, None, possible], parents.term)
    for source in (source for source in sources if source not in chains):
        shape = draws.weights.shape
        known = {name: values.repeat(shape[1]) for name, values in parents.known.items()}
        known |= {name: draws.values[name].ravel() for name in source.conditions if name in draws.values}
        if source.names[0] in draws.values:
            uniforms = np.column_stack([draws.values[name].ravel() for name in source.names])
            with np.errstate(all="ignore"):
                values, chances = (
                    laws.quantiles(source.law, uniforms, known)[:, None],
                    np.ones((len(uniforms), 1)),
                )
        else:
            listed = laws.possibilities(source, known, draws.weights.size)
            assert listed is not None
            values, chances = listed
        tables = dict(
            zip(source.names, np.moveaxis(values, 2, 0).reshape(len(source.names), *shape, -1), strict=True)
        )
        draws = draws.times(tables, chances.reshape(*shape, -1), parents.term)
    return draws


def sampled(sources: Sequence[Noise], parents: Parents, stream: np.random.Generator) -> dict[str, Floats]:
    """One random draw of the dependent `sources` for each parent."""
    drawn = {}
    if chains := belief.hidden_chains(sources):
        drawn = belief.drawn_labels(chains, parents.known, stream.random((parents.count, 1)))
    for source in (source for source in sources if source not in chains):
        with np.errstate(all="ignore"):
            uniforms = stream.random((parents.count, len(source.names)))
            values = laws.quantiles(source.law, uniforms, {**parents.known, **drawn})
        drawn.update(zip(source.names, values.T, strict=True))
    return drawn
