"""Make the lattice part of a stage's outcomes: each one splits into the points that can go with it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.compiler.lattice.levels import Level
from specc.compiler.lattice.quadrature import draws_of
from specc.compiler.lattice.strata import Stratum
from specc.compiler.noise.outcomes import Branches, Reachable, check_size
from specc.model.noise import LATTICE_NODE

_DRAWS = 400
"""For each node, over all the values of the noise that the stage branches on."""


def matters(level: Level, read: Collection[str], carried: Collection[str]) -> bool:
    processes = [*level.recurrence.forms][: level.recurrence.processes]
    return LATTICE_NODE in carried or any(name in read for name in processes)


def beside(branches: Branches, level: Level) -> Branches:
    """For a stage that does not branch on the lattice: it is still told how the processes go on."""
    return replace(branches, noise=(*branches.noise, level.source(None)))


def joined(branches: Branches, level: Level, left: Reachable, carried: Collection[str], t: int) -> Branches:
    """A Markov node is now a pair, of the chains' node and the lattice's. The pairs are in sorted order."""
    rows, parents = _pairs(branches, level, left)
    parts = [_within(branches, level, stratum) for stratum in level.strata]
    supports = [np.nonzero(chances.sum(axis=0)[classes]) for _, classes, chances in parts]
    sources = [source for source in branches.noise if source.trained is not None]
    shape = len(rows), sum(len(places) for places, _ in supports)
    check_size([level.source(None), *sources], [shape], t, level.recurrence.term)

    outcomes, points, blocks, first = [], [], [], 0
    for stratum, (members, classes, chances), (places, reached) in zip(
        level.strata, parts, supports, strict=True
    ):
        block = np.zeros((len(level.left), len(places)))
        block[stratum.parents] = chances[:, classes[places], reached]
        outcomes.append(members[places])
        points.append(first + reached)
        blocks.append(block[parents])
        first += len(stratum.points)
    outcome, point = np.concatenate(outcomes), np.concatenate(points)
    order = np.argsort(outcome, kind="stable")
    branches, point = branches.select(outcome[order]), point[order]
    node = branches.node
    if LATTICE_NODE in carried:
        node = np.unique(node * len(level.points) + level.nodes[1][point], return_inverse=True)[1]
    chains = branches.chains | ({LATTICE_NODE} if len(rows) > len(branches.probabilities) else set())
    probabilities = branches.probabilities[rows] * np.hstack(blocks)[:, order]
    return Branches((*branches.noise, level.source(point)), node, probabilities, chains)


def _pairs(branches: Branches, level: Level, left: Reachable) -> tuple[Integers, Integers]:
    """Each row of the chains' probabilities, with each node of the lattice that has the same labels."""
    chains = [source.names[0] for source in branches.noise if source.names[0] in branches.chains]
    labels = np.array([*product(*(left[name] for name in chains))], float).reshape(
        len(branches.probabilities), -1
    )
    driving = labels[:, [chains.index(name) for name in level.chains]]
    rows, parents = np.nonzero((driving[:, None] == level.left).all(axis=2))
    return rows, parents


def _within(branches: Branches, level: Level, stratum: Stratum) -> tuple[Integers, Integers, Floats]:
    """The outcomes with a stratum's labels, the class of each, and the chances by parent, class and point."""
    values = branches.values
    members = np.flatnonzero(
        _equal([values[name] for name in level.chains], [*stratum.labels.values()], len(branches))
    )
    shared = [name for source in level.drivers for name in source.names if name in values]
    if not shared:
        return members, np.zeros(len(members), np.int64), stratum.chances[:, None]
    table, classes = np.unique(
        np.column_stack([values[name][members] for name in shared]), axis=0, return_inverse=True
    )
    shares = np.bincount(classes.ravel(), branches.probabilities[:, members].sum(axis=0))
    own = [source for source in level.drivers if source.names[0] not in values]
    draws = draws_of(own, stratum.labels, _DRAWS // len(table))
    return (
        members,
        classes.ravel(),
        stratum.given(dict(zip(shared, table.T, strict=True)), shares / shares.sum(), draws),
    )


def _equal(columns: Sequence[Floats], wanted: Sequence[float], count: int) -> Flags:
    return np.asarray(np.equal(wanted, np.reshape(columns, (len(columns), count)).T).all(axis=1))
