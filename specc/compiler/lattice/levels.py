"""The lattice, stage by stage from the first: all the points that a stage can reach, or some for them all."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, product

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.compiler import limits
from specc.compiler.lattice import strata
from specc.compiler.lattice.dependence import Parents, sampled, wanted
from specc.compiler.lattice.quadrature import draws_of
from specc.compiler.lattice.quantising import distinct
from specc.compiler.lattice.recurrence import Carried, Element, Recurrence, declared_elements, recurrences
from specc.compiler.lattice.strata import Cloud, Stratum
from specc.compiler.names.declarations import Declaration, normal
from specc.compiler.names.formulas import is_hidden
from specc.compiler.names.scope import Scope
from specc.formula.term import FormulaError, LimitError
from specc.model import belief, laws
from specc.model.compiled import CompiledModel
from specc.model.noise import LATTICE_NODE, Chain, Lattice, Noise
from specc.spec.wording import listed

_PATHS, _DRAWS, _STREAM = 3000, 121, 17
_DRAWS_PER_POINT = 20
_NOTICEABLE = 1e-6


@dataclass(frozen=True, eq=False)
class Level:
    """One stage. Points whose labels and history are the same have the same future, and are one node.

    `drivers` are the sources that the recurrence reads, besides the `chains`. `left` has the labels of
    each node of the stage before.
    """

    recurrence: Recurrence
    chains: tuple[str, ...]
    drivers: tuple[Noise, ...]
    strata: tuple[Stratum, ...]
    left: Floats
    is_exact: bool

    @cached_property
    def points(self) -> Floats:
        return np.vstack([stratum.points for stratum in self.strata])

    @cached_property
    def labels(self) -> Floats:
        rows = [[*stratum.labels.values()] for stratum in self.strata for _ in stratum.points]
        return np.array(rows, float).reshape(len(rows), len(self.chains))

    @cached_property
    def nodes(self) -> tuple[Integers, Integers]:
        """A point of each node, and the node of each point."""
        return distinct(np.hstack([self.labels, self.points[:, self.recurrence.carried]]))

    @property
    def states(self) -> Floats:
        return self.points[self.nodes[0]][:, self.recurrence.carried]

    def source(self, points: Integers | None) -> Noise:
        """The lattice as noise, given the point of each outcome if the stage branches on it."""
        recurrence = self.recurrence
        program, wanted = recurrence.program
        steps = list(zip(recurrence.forms, wanted, strict=True))
        shown = (np.arange(len(steps)) < recurrence.processes) & (recurrence.counted | (not self.is_exact))
        processes, memory = dict(steps[: recurrence.processes]), dict(compress(steps, recurrence.carried))
        trained = None if points is None else np.column_stack([self.points[:, shown], self.nodes[1]])[points]
        law = Lattice(program, processes, memory, self.states, self.is_exact)
        return Noise((*compress(recurrence.forms, shown), LATTICE_NODE), law, trained)


def lattice_of(
    scope: Scope, noise: Sequence[Sequence[Noise]], ending: Carried
) -> tuple[list[Element], Iterable[Level]]:
    """The elements that the lattice holds, and its stages, which are built as they are asked for."""
    declared, hidden = declared_elements(scope), [*filter(is_hidden, scope.catalog.section("noise"))]
    if not (owners := [process for process, _ in declared] + hidden):
        return [], []
    _check_beliefs(hidden, scope)
    held, stages = recurrences(declared, noise, ending, owners[0].term, scope)
    read = {name for stage in stages for name in stage.noise}
    read.update(*(s.names for sources in noise for s in sources if s.is_dependent))
    read.update(*(s.conditions for sources in noise for s in sources if not read.isdisjoint(s.names)))
    chains = tuple(s.names[0] for s in noise[0] if isinstance(s.law, Chain) and s.names[0] in read)
    if stages and read.issubset(chains) and not any(stage.carried.any() for stage in stages):
        return [], []  # a function of Markov chains is on a lattice already
    return held, _levels(stages, chains, max(owner.body.lattice for owner in owners), scope)


def _check_beliefs(hidden: Sequence[Declaration], scope: Scope) -> None:
    combinations = 1.0
    for chain in hidden:
        combinations *= float(len(scope.catalog.sets.get(normal(chain.body.draw), ()))) ** min(chain.size, 50)
        if combinations > limits.HIDDEN_LABELS:
            reason = f"makes more combinations of hidden labels than the limit of {limits.HIDDEN_LABELS:,}"
            raise LimitError.at(chain.term, reason, "Use fewer hidden chains, or fewer labels.")


@dataclass(frozen=True, eq=False)
class _Walkers:
    """Where the nodes of a stage stand, or the simulated paths."""

    labels: Floats
    states: Floats

    def moves(self, transitions: Sequence[Floats]) -> list[Floats]:
        """For each chain, the chance of each next label."""
        return [table[left.astype(np.int64)] for table, left in zip(transitions, self.labels.T, strict=True)]


def _levels(
    stages: Sequence[Recurrence], chains: tuple[str, ...], size: int, scope: Scope
) -> Iterator[Level]:
    nodes, paths = (_Walkers(np.zeros((count, len(chains))), np.zeros((count, 0))) for count in (1, _PATHS))
    masses: Floats = np.ones(1)
    is_exact, stream = True, np.random.default_rng([scope.catalog.document.spec.sampling.seed, _STREAM])
    most = min(size, limits.LATTICE_NODES)
    for recurrence in stages:
        by_name = {source.names[0]: source.law for source in recurrence.sources}
        transitions = [law.transition for name in chains if isinstance(law := by_name[name], Chain)]
        drivers = tuple(s for s in wanted(recurrence.sources, recurrence.noise) if s.names[0] not in chains)
        clouds, entering = [], []
        for labels, chances in _entered(chains, nodes.moves(transitions), len(masses)):
            rows = np.flatnonzero(chances)
            states = nodes.states[rows]
            parents = recurrence.parents(states, labels)
            if is_exact:
                _check_laws(recurrence, parents, scope)
            draws = draws_of(drivers, parents, max(_DRAWS, _DRAWS_PER_POINT * most // len(rows)))
            points = strata.following(recurrence, states, labels, draws)
            clouds.append(Cloud(recurrence, labels, rows, states, draws, points))
            entering.append((masses * chances)[rows] + 1e-200)
        paths, visits = _walk(paths, transitions, clouds, drivers, stream, scope)
        is_whole = all(cloud.draws.is_whole for cloud in clouds)
        if _fits(clouds, size if is_whole else most) or (
            is_exact and is_whole and _fits_apart(clouds, scope)
        ):
            found = tuple(map(strata.listed, clouds))
        else:
            counts = _shared_out(most, np.array([part.sum() for part in entering]))
            found = tuple(map(_stratum, clouds, entering, visits, counts))
        is_exact &= is_whole and not any(one.moments for one in found)
        is_exact &= not any(source.is_clue and source.is_continuous for source in drivers)
        yield (level := Level(recurrence, chains, drivers, found, nodes.labels, is_exact))
        reached = np.concatenate([part @ one.chances for part, one in zip(entering, found, strict=True)])
        nodes, masses = (
            _Walkers(level.labels[level.nodes[0]], level.states),
            np.bincount(level.nodes[1], reached).astype(float),
        )


def _check_laws(recurrence: Recurrence, parents: Parents, scope: Scope) -> None:
    """At values that the true process reaches."""
    for source in recurrence.sources:
        if reason := laws.fault(source.law, parents.known, parents.count):
            raise FormulaError(_declaration(source, scope).term, reason, laws.KEEP_IN_RANGE)


def _entered(
    chains: Sequence[str], moves: Sequence[Floats], count: int
) -> Iterator[tuple[dict[str, float], Floats]]:
    """Each combination of labels that can come next, with its chance from each node."""
    for labels in product(*(np.flatnonzero(move.any(axis=0)).tolist() for move in moves)):
        chances = np.prod(
            [np.ones(count), *(move[:, k] for move, k in zip(moves, labels, strict=True))], axis=0
        )
        yield dict(zip(chains, map(float, labels), strict=True)), chances


def _walk(
    paths: _Walkers,
    transitions: Sequence[Floats],
    clouds: Sequence[Cloud],
    drivers: Sequence[Noise],
    stream: np.random.Generator,
    scope: Scope,
) -> tuple[_Walkers, list[Floats]]:
    """One stage of the true process, and its points in each cloud. A path that loses its value drops out."""
    recurrence, labels = clouds[0].recurrence, np.zeros(paths.labels.shape)
    for k, move in enumerate(paths.moves(transitions)):
        cumulative = move.cumsum(axis=1)
        labels[:, k] = (cumulative <= stream.random((len(move), 1)) * cumulative[:, -1:]).sum(axis=1)
    points, visits = np.full((len(labels), len(recurrence.forms)), np.nan), []
    for cloud in clouds:
        rows = np.flatnonzero((labels == [*cloud.labels.values()]).all(axis=1))
        parents = recurrence.parents(paths.states[rows], cloud.labels)
        _check_laws(
            recurrence, parents.select(np.flatnonzero(np.isfinite(paths.states[rows]).all(axis=1))), scope
        )
        cumulative = cloud.draws.weights[0].cumsum()
        draws = cumulative.searchsorted(
            (np.arange(len(rows)) + stream.random()) / max(len(rows), 1) * cumulative[-1]
        )
        draws = stream.permutation(draws)
        noise = {name: values[0, draws] for name, values in cloud.draws.values.items()}
        noise |= sampled([source for source in drivers if source.is_dependent], parents, stream)
        points[rows] = found = recurrence.points(paths.states[rows], cloud.labels, noise)
        visits.append(found[np.isfinite(found).all(axis=1)])
    return _Walkers(labels, points[:, recurrence.carried]), visits


def _fits(clouds: Sequence[Cloud], size: int, among: Flags | bool = True) -> bool:
    """Whether the clouds have at most so many distinct points. A few of them often show that they do not."""
    points = np.vstack([cloud.flat for cloud in clouds])[:, clouds[0].recurrence.counted & among]
    return all(len(distinct(some)[0]) <= size for some in (points[: 4 * size], points))


def _fits_apart(clouds: Sequence[Cloud], scope: Scope) -> bool:
    """Whether each belief, and the processes, keep to their own `lattice`. Their points then multiply."""
    recurrence = clouds[0].recurrence
    if not (chains := belief.hidden_chains(recurrence.sources)):
        return False
    parts = [
        (
            _declaration(chain, scope).body.lattice,
            np.isin([*recurrence.forms], belief.reported_names([chain])),
        )
        for chain in chains
    ]
    beliefs = np.isin([*recurrence.forms], [*belief.reported_names(chains), *belief.carried_names(chains)])
    parts.append(
        (max((process.body.lattice for process, _ in declared_elements(scope)), default=1), ~beliefs)
    )
    return all(_fits(clouds, size, among) for size, among in parts) and _fits(clouds, limits.LATTICE_NODES)


def _declaration(source: Noise, scope: Scope) -> Declaration:
    return scope.catalog.declared[normal(source.names[0].partition("[")[0])]


def _shared_out(size: int, masses: Floats) -> list[int]:
    """Two points for each combination of labels, so that any mean can be kept, and the rest by weight."""
    shares = np.cbrt(masses).cumsum()
    more = np.diff((shares / shares[-1] * max(size - 2 * len(masses), 0)).round(), prepend=0)
    return [min(size, 2) + int(count) for count in more]


def _stratum(cloud: Cloud, masses: Floats, paths: Floats, count: int) -> Stratum:
    return strata.listed(cloud) if _fits([cloud], count) else strata.quantised(cloud, masses, paths, count)


def lattice_warnings(model: CompiledModel, levels: Sequence[Level]) -> Iterator[str]:
    if not (levels and model.own_approximated):
        return
    names, most = listed(model.own_approximated), max(len(level.points) for level in levels)
    yield (
        f"the lattice of {names} is not exact, with up to {most:,} nodes a stage: the bound and the gap are "
        "the lattice model's. `simulate --fresh` values the policy on the true process."
    )
    missed = [max(stratum.missed for stratum in level.strata) for level in levels]
    if max(missed) > _NOTICEABLE:
        yield (
            f"the lattice of {names} is too small to keep every conditional mean: at stage "
            f"{model.first + np.argmax(missed)} one is off by {max(missed):.2g} standard deviations. "
            "Use more nodes."
        )
