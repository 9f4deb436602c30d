"""Random paths. Each noise has a stream of its own at each stage, found by its name.

So a path depends on the seed, its number and the laws alone: not on the policy, nor on the other paths.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from specc.arrays import Floats, Integers
from specc.errors import InputError
from specc.model import belief, laws
from specc.model.compiled import CompiledModel
from specc.model.nodes import history_at
from specc.model.noise import LATTICE_NODE, Chain, Hidden, Lattice, Noise
from specc.model.program import PAST
from specc.model.stage import Stage
from specc.sddp import pick
from specc.study.reweight import is_reweighted
from specc.study.simulation.scenes import Scene, only_value, scene_at, stage_data

MOST_STAGES = 1_000_000
TAIL = 1e-3
"""A path that stands for an endless one leaves out this share of the discount's weight."""
SAMPLE = ""
"""The stream that picks one of a stage's joint samples of continuous noise."""


def has_continuous_noise(model: CompiledModel) -> bool:
    return any(is_sampled(stage) for stage in model.stages)


def has_fresh_draws(model: CompiledModel) -> bool:
    """Whether the true laws of the noise differ from the trained outcomes and their probabilities."""
    return has_continuous_noise(model) or is_reweighted(model)


def whole_length(model: CompiledModel) -> int:
    """The stages of a path whose total is the model's: all, or the laps of a cycle that count."""
    if not model.repeat:
        return model.horizon
    laps = int(np.ceil(np.log(TAIL) / np.log(model.lap_discount)))
    return min(model.horizon + model.unrolled + (laps - 1) * model.repeat, MOST_STAGES)


def is_sampled(stage: Stage) -> bool:
    return any(source.is_continuous and source.trained is not None for source in stage.words.noise)


@dataclass(frozen=True, eq=False)
class _Tree:
    """A stage's outcomes in sorted order, so that each noise in turn narrows a range of them.

    `starts[k]` are the places where any of the first k + 1 streams changes its value.
    """

    streams: list[str]
    order: Integers
    starts: list[Integers]
    cumulative: Floats

    @classmethod
    def of(cls, stage: Stage) -> "_Tree":
        sources = [s for s in _chains_first(stage) if not s.is_continuous]
        tables = {s.names[0]: s.trained for s in sources if s.trained is not None}
        codes = [np.unique(table, axis=0, return_inverse=True)[1].ravel() for table in tables.values()]
        keys = np.array([*codes, np.arange(len(stage.outcomes))])
        order = np.lexsort(keys[::-1])
        changes = np.logical_or.accumulate(np.diff(keys[:, order], prepend=-1, append=-1) != 0)
        cumulative = np.pad(stage.outcomes.probabilities[:, order].cumsum(axis=1), ((0, 0), (1, 0)))
        return cls([*tables, SAMPLE], order, [np.flatnonzero(row) for row in changes], cumulative)

    def outcomes(self, nodes: Integers, uniforms: list[Floats]) -> Integers:
        found = np.zeros(len(nodes), np.int64)
        for node in np.unique(nodes):
            rows, cumulative = nodes == node, self.cumulative[node]
            low, high = np.zeros(rows.sum(), np.int64), np.full(rows.sum(), len(self.order))
            for starts, uniform in zip(self.starts, uniforms, strict=True):
                mass = cumulative[low] + uniform[rows] * (cumulative[high] - cumulative[low])
                mass = np.minimum(mass, np.nextafter(cumulative[high], 0))
                group = cumulative[starts].searchsorted(mass, side="right")
                low, high = starts[group - 1], starts[group]
            found[rows] = self.order[low]
        return found


@dataclass(frozen=True, eq=False)
class Drawn:
    """Paths of the trained outcomes; if `fresh`, with continuous noise drawn from its true law, and with
    the true process in place of a lattice. They have the spec's stages, unless they are given a `length`.

    A hidden chain, its clues and the belief about it are always the true ones.
    """

    model: CompiledModel
    paths: int
    seed: int
    fresh: bool = False
    length: int | None = None

    @property
    def labels(self) -> range:
        return range(1, self.paths + 1)

    @property
    def stages(self) -> int:
        return self.length or self.model.horizon

    @cached_property
    def has_hidden_labels(self) -> bool:
        """Paths that are not fresh keep to the nodes if a model is reweighted, or takes no others."""
        model = self.model
        is_bound = bool(model.own_approximated) and any(stage.words.trained_only for stage in model.stages)
        has_hidden = bool(belief.hidden_chains(model.stages[-1].words.noise))
        return has_hidden and (self.fresh or not (is_bound or is_reweighted(model)))

    def scenes(self, paths: range) -> Iterator[Scene]:
        scene = Scene({}, np.zeros(0), np.zeros(len(paths), np.int64))
        for step in range(self.model.opening, self.model.opening + self.stages):
            yield (scene := self._next(step, paths, scene))

    @cached_property
    def _trees(self) -> list[_Tree]:
        return [_Tree.of(stage) for stage in self.model.stages]

    def _next(self, step: int, paths: range, last: Scene) -> Scene:
        t = self.model.index(self.model.number(step))
        stage, tree = self.model.stages[t], self._trees[t]
        uniforms = [self._uniforms(step, name, paths)[:, 0] for name in tree.streams]
        outcomes = tree.outcomes(last.nodes, uniforms)
        values = {name: trained[outcomes] for name, trained in stage.branching.items()}
        by_laws, lattice = self.fresh and is_reweighted(self.model), stage.lattice
        # An exact lattice is the true process, which can also tell the noise that drove it.
        is_true = self.fresh or (lattice and lattice.is_exact and not is_reweighted(self.model))
        hidden, has_hidden = belief.hidden_chains(stage.words.noise), self.has_hidden_labels
        on_nodes = LATTICE_NODE in values and not (is_true or has_hidden)
        # A trained value is drawn by the odds of the last node, which need not be those of the path.
        own_odds = self.fresh or (has_hidden and not (lattice and lattice.is_exact))
        past = {PAST + name: history for name, history in last.history.items()}
        is_new = self.fresh and is_sampled(stage)
        replaced = {step.name for step in lattice.program} if lattice and on_nodes else set()
        if not has_hidden:
            replaced.update(name for s in stage.words.noise if s.is_clue or s in hidden for name in s.names)
        elif belief.has_evidence(hidden):  # That also tells of the last label, so the belief gives the odds.
            values |= belief.drawn_labels(hidden, past, self._uniforms(step, hidden[0].names[0], paths))
            replaced.update(chain.names[0] for chain in hidden)
        for source in _chains_first(stage):
            if isinstance(source.law, Lattice):
                values = values if on_nodes else {n: v for n, v in values.items() if n not in source.names}
            elif (
                source.trained is None
                and not replaced.isdisjoint(source.names)
                and only_value(source) is None
            ):
                continue
            elif (
                source.trained is None
                or by_laws
                or (source.is_clue and has_hidden)
                or (self.fresh and source.is_continuous)
                or (own_odds and source.is_dependent)
            ):
                if (self.fresh or has_hidden) and (
                    reason := laws.fault(source.law, values | past, len(paths))
                ):
                    where = f"at stage {self.model.number(t)}, `{source.names[0]}`"
                    raise InputError(f"{where} {reason}", laws.KEEP_IN_RANGE)
                is_new |= source.is_continuous and source.trained is not None
                width = len(source.names) if source.is_continuous or source.conditions else 1
                drawn = _from_law(
                    source, self._uniforms(step, source.names[0], paths, width), values | past, last.values
                )
                values.update(zip(source.names, drawn.T, strict=True))
        if is_new and (reason := stage.words.trained_only):
            raise InputError(
                f"stage {self.model.number(t)} cannot take fresh draws: {reason}",
                "Simulate on the training outcomes.",
            )
        if by_laws or (lattice and not on_nodes):
            return scene_at(self.model, t, values, last.history, len(paths))
        data = (
            stage_data(stage, self.model.number(t), values, len(paths))
            if is_new
            else stage.outcomes.data[outcomes]
        )
        history = history_at(lattice, values[LATTICE_NODE]) if lattice else {}
        return Scene(values, data, stage.outcomes.node[outcomes], history)

    def _uniforms(self, t: int, name: str, paths: range, width: int = 1) -> Floats:
        """Strictly between 0 and 1, a row per path."""
        key = hashlib.sha256(f"{self.seed} {self.model.number(t) - 1} {name}".encode()).digest()
        bits = np.random.PCG64(int.from_bytes(key[:16])).advance(paths.start * width)
        return np.asarray(((bits.random_raw((len(paths), width)) >> 12) + 0.5) / 2**52)


def _chains_first(stage: Stage) -> list[Noise]:
    return sorted(
        stage.words.noise, key=lambda source: (isinstance(source.law, Lattice), bool(source.conditions))
    )


def _from_law(
    source: Noise, uniforms: Floats, now: Mapping[str, Floats], last: Mapping[str, Floats]
) -> Floats:
    """In the order of `_Tree`, so that it makes no difference whether a stage branches on the noise."""
    law = source.law
    if isinstance(law, Chain | Hidden):
        left = last[source.names[0]] if len(law.transition) > 1 else np.zeros(len(uniforms))
        return pick(law.transition.cumsum(axis=1)[left.astype(np.int64)], uniforms[:, 0])[:, None].astype(
            float
        )
    return laws.quantiles(law, uniforms, now)
