"""Make the lattice part of a stage's outcomes: each one splits into the points that can go with it."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.compiler.lattice.dependence import Draws, resolved, wanted
from specc.compiler.lattice.levels import Level
from specc.compiler.lattice.strata import Stratum
from specc.compiler.noise.outcomes import Branches, Reachable, check_size
from specc.model.noise import LATTICE_NODE, Hidden, Noise

_DRAWS = 400
"""For each node, over all the values of the noise that the stage branches on."""


class _Endings(NamedTuple):
    """The ways in which the outcomes of one stratum go on: each with a point, and values of dependent noise.

    `chances` is parent × ending, given the outcome. The pairs `outcomes` and `endings` go together.
    """

    points: Integers
    values: dict[str, Floats]
    chances: Floats
    outcomes: Integers
    endings: Integers


def matters(level: Level, read: Collection[str], carried: Collection[str]) -> bool:
    """Whether the stage's outcomes, or their probabilities, depend on the lattice."""
    sources = wanted(level.recurrence.sources, read)
    return _needs_points(level, read, carried) or any(source.is_dependent for source in sources)


def _needs_points(level: Level, read: Collection[str], carried: Collection[str]) -> bool:
    processes = [*level.recurrence.forms][: level.recurrence.processes]
    return LATTICE_NODE in carried or any(name in read for name in processes)


def beside(branches: Branches, level: Level) -> Branches:
    """For a stage that does not branch on the lattice: it is still told how the processes go on."""
    return replace(branches, noise=(*_true_sources(branches, level, {}), level.source(None)))


def joined(
    branches: Branches, level: Level, left: Reachable, read: Collection[str], carried: Collection[str], t: int
) -> Branches:
    """A Markov node is now a pair, of the chains' node and the lattice's. The pairs are in sorted order."""
    rows, parents = _pairs(branches, level, left)
    needs_points = _needs_points(level, read, carried)

    def check(outcomes: int) -> None:
        sources = [source for source in branches.noise if source.trained is not None]
        check_size([level.source(None), *sources], [(len(rows), outcomes)], t, level.recurrence.term)

    parts = [_within(branches, level, stratum, needs_points, check) for stratum in level.strata]
    check(sum(len(part.outcomes) for part in parts))
    points, blocks, first = [], [], 0
    for stratum, part in zip(level.strata, parts, strict=True):
        block = np.zeros((len(level.left), len(part.endings)))
        block[stratum.parents] = part.chances[:, part.endings]
        points.append(first + part.points[part.endings])
        blocks.append(block[parents])
        first += len(stratum.points)
    outcome = np.concatenate([part.outcomes for part in parts])
    order = np.argsort(outcome, kind="stable")
    branches, point = branches.select(outcome[order]), np.concatenate(points)[order]
    values = {
        name: np.concatenate([part.values[name][part.endings] for part in parts])[order]
        for name in parts[0].values
    }
    node = branches.node
    if LATTICE_NODE in carried:
        node = np.unique(node * len(level.points) + level.nodes[1][point], return_inverse=True)[1]
    chains = branches.chains | ({LATTICE_NODE} if len(rows) > len(branches.probabilities) else set())
    probabilities = branches.probabilities[rows] * np.hstack(blocks)[:, order]
    noise = (*_true_sources(branches, level, values), level.source(point if needs_points else None))
    return Branches(noise, node, probabilities, chains)


def _true_sources(branches: Branches, level: Level, values: Mapping[str, Floats]) -> Iterator[Noise]:
    """In place of the stand-ins, with their `values` in each outcome."""
    for drawn, source in zip(branches.noise, level.recurrence.sources, strict=True):
        if source.names[0] in values:
            yield replace(source, trained=np.column_stack([values[name] for name in source.names]))
        else:
            yield source if source.is_dependent else drawn


def _pairs(branches: Branches, level: Level, left: Reachable) -> tuple[Integers, Integers]:
    """Each row of the chains' probabilities, with each node of the lattice that has the same labels."""
    chains = [source.names[0] for source in branches.noise if source.names[0] in branches.chains]
    labels = np.array([*product(*(left[name] for name in chains))], float).reshape(
        len(branches.probabilities), -1
    )
    driving = labels[:, [chains.index(name) for name in level.chains]]
    rows, parents = np.nonzero((driving[:, None] == level.left).all(axis=2))
    return rows, parents


def _within(
    branches: Branches, level: Level, stratum: Stratum, needs_points: bool, check: Callable[[int], None]
) -> _Endings:
    """The outcomes with a stratum's labels fall into classes, by the noise that the lattice shares."""
    values, recurrence = branches.values, level.recurrence
    members = np.flatnonzero(
        _equal([values[name] for name in level.chains], [*stratum.labels.values()], len(branches))
    )
    dependent = [source for source in wanted(recurrence.sources, values) if source.is_dependent]
    drawn = [source for source in level.drivers if not source.is_dependent and needs_points]
    drawn += [source for source in dependent if source.is_continuous]
    names = [name for source in drawn for name in source.names if name in values]
    table, classes = _kinds([values[name][members] for name in names], len(members))
    shares = np.bincount(classes, branches.probabilities[:, members].sum(axis=0))

    parents = recurrence.parents(stratum.states, stratum.labels)
    alike = Draws.alike(dict(zip(names, table.T, strict=True)), np.ones(len(table)), False, parents.count)
    shared = resolved(alike, dependent, parents)
    splits = shared.weights.shape[1] // len(table)
    own = [source for source in level.drivers if source.names[0] not in shared.values]
    if not needs_points:
        chances = np.ones((1, 1, 1))
    elif len(own) == len(level.drivers):
        chances = stratum.chances[:, None]
    else:
        weights = shared.weights * (shares / shares.sum()).repeat(splits)
        chances = stratum.given(replace(shared, weights=weights), own, _DRAWS // shared.weights.shape[1])
    chances = chances * shared.weights[..., None]

    # Hidden labels that give the same values and the same point are one ending.
    seen = [name for source in dependent if not isinstance(source.law, Hidden) for name in source.names]
    class_of = np.broadcast_to(np.arange(len(table)).repeat(splits), shared.weights.shape)
    possible = shared.weights > 0
    rows, kinds = np.zeros((len(table), 0)), class_of
    if seen:
        columns = [class_of[possible].astype(np.float64), *(shared.values[name][possible] for name in seen)]
        kinds = np.zeros(possible.shape, np.int64)
        rows, kinds[possible] = _kinds(columns, int(possible.sum()))
    parent, draw, point = np.nonzero(chances)
    keys, ending = np.unique(kinds[parent, draw] * chances.shape[2] + point, return_inverse=True)
    check(len(keys))
    cells = np.bincount(parent * len(keys) + ending, chances[parent, draw, point], parents.count * len(keys))
    merged = cells.astype(float).reshape(parents.count, len(keys))
    kind, points = np.divmod(keys, chances.shape[2])
    ends = np.searchsorted(rows[kind, 0] if seen else kind, np.arange(len(table) + 1))
    counts = np.diff(ends)[classes]
    check(int(counts.sum()))
    endings = np.arange(counts.sum()) + (ends[classes + 1] - counts.cumsum()).repeat(counts)
    found = dict(zip(seen, rows[kind, 1:].T, strict=True))
    return _Endings(points, found, merged, members.repeat(counts), endings)


def _kinds(columns: Sequence[Floats], count: int) -> tuple[Floats, Integers]:
    """The distinct rows in sorted order, and the place of each row among them."""
    if not columns:
        return np.zeros((1, 0)), np.zeros(count, np.int64)
    rows, kinds = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    return rows, kinds.ravel()


def _equal(columns: Sequence[Floats], wanted: Sequence[float], count: int) -> Flags:
    return np.asarray(np.equal(wanted, np.reshape(columns, (len(columns), count)).T).all(axis=1))
