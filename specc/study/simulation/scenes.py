"""What the world shows at a stage, and how values that were never trained on become a stage's data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.errors import InputError
from specc.model.compiled import CompiledModel
from specc.model.nodes import nearest_nodes
from specc.model.noise import LATTICE_NODE, Chain, Discrete, Label, Noise
from specc.model.program import run
from specc.model.stage import Stage
from specc.spec.wording import listed, shown
from specc.study.simulation.lattice import follow


@dataclass(frozen=True, eq=False)
class Scene:
    """One stage of some paths. `values` has noise and processes by name; a label is its position.

    `history` is what the processes on a lattice leave for the next stage.
    """

    values: Mapping[str, Floats]
    data: Floats
    nodes: Integers
    history: Mapping[str, Floats] = field(default_factory=dict)

    def select(self, rows: Integers) -> "Scene":
        if len(rows) == len(self.nodes):
            return self
        values, history = (
            {name: v[rows] for name, v in part.items()} for part in (self.values, self.history)
        )
        return Scene(values, self.data[rows], self.nodes[rows], history)


class World(Protocol):
    """Paths that can be told again, from any one onward. They have the user's stages, and no stage 0."""

    @property
    def labels(self) -> Sequence[Label]: ...

    @property
    def stages(self) -> int: ...

    def scenes(self, paths: range) -> Iterator[Scene]: ...


def stage_data(stage: Stage, number: int, values: Mapping[str, Floats], count: int) -> Floats:
    """The slots under any values. NaN marks those that the values do not determine."""
    words = stage.words
    if words.trained_only or not words.slots:
        return stage.outcomes.data[_trained_outcomes(stage, number, values, count)]
    table = run(words.program, [*words.slots, *(step for step, _ in words.guards)], values, count)
    for (_, reason), guard in zip(words.guards, table.T[len(words.slots) :], strict=True):
        if len(rows := np.flatnonzero(guard < 0)):
            raise InputError(
                f"stage {number} is not convex at {describe(stage, values, rows[0])}: {reason}",
                "The policy does not hold there. Keep to values of the signs that it was trained on.",
            )
    return table[:, : len(words.slots)]


def scene_at(
    model: CompiledModel, t: int, given: Mapping[str, Floats], past: Mapping[str, Floats], count: int
) -> Scene:
    """The scene of the user's own values, after the last one's `history`.

    Noise with only one possibility need not be among them.
    """
    stage, values = model.stages[t], dict(given)
    for source in stage.words.noise:
        if (known := only_value(source)) is not None:
            for name, value in zip(source.names, known, strict=True):
                values.setdefault(name, np.full(count, value))
    processes, history = follow(stage, model.number(t), values, past, count)
    values |= processes
    values |= _lattice_nodes(model, t, values | history, count)
    data = stage_data(stage, model.number(t), values, count)
    return Scene(values, data, nodes_at(model, t, values, count), history)


def _lattice_nodes(
    model: CompiledModel, t: int, known: Mapping[str, Floats], count: int
) -> dict[str, Floats]:
    stage = model.stages[t]
    if LATTICE_NODE in known or LATTICE_NODE not in stage.branching:
        return {}
    return {LATTICE_NODE: nearest_nodes(stage, model.number(t), known, count)}


def only_value(source: Noise) -> Floats | None:
    law = source.law
    if isinstance(law, Chain):
        possible = np.flatnonzero(law.transition.any(axis=0))[:, None].astype(float)
    elif isinstance(law, Discrete):
        possible = law.values[law.probabilities > 0]
    else:
        return None
    return possible[0] if (possible == possible[0]).all() else None


def chains(model: CompiledModel, t: int) -> list[Noise]:
    """The Markov chains whose label at this stage tells something about the later ones."""
    later = {} if (after := model.after(t)) is None else model.stages[after].branching
    stage = model.stages[t]
    return [
        source
        for source in stage.words.noise
        if isinstance(source.law, Chain)
        and (source.names[0] in later or (source.trained is not None and stage.outcomes.nodes > 1))
    ]


def nodes_at(model: CompiledModel, t: int, values: Mapping[str, Floats], count: int) -> Integers:
    """The Markov node, and so the cuts, that each row's labels, and its history on a lattice, lead to."""
    stage, trained, given = model.stages[t], [], []
    for source in chains(model, t):
        name, labels, known = source.names[0], source.labels or (), only_value(source)
        if name not in values and known is None:
            raise InputError(
                f"the future after stage {model.number(t)} depends on the label of {shown(name)}, "
                "which is not given",
                f"Give {shown(name)} as one of {listed(labels)}.",
            )
        if source.trained is not None or known is not None:
            trained.append(stage.branching.get(name, np.resize(known, len(stage.outcomes))))  # type: ignore[arg-type]
            given.append(values.get(name, np.resize(trained[-1], count)))
    if LATTICE_NODE in stage.branching and stage.outcomes.nodes > 1:
        trained.append(stage.branching[LATTICE_NODE])
        given.append({**values, **_lattice_nodes(model, t, values, count)}[LATTICE_NODE])
    outcomes, found = _find(trained, given, count)
    if not found.all():
        labels_given = {s.names[0]: values[s.names[0]] for s in chains(model, t) if s.names[0] in values}
        raise InputError(
            f"the policy has no cuts for {describe(stage, labels_given, int(found.argmin()))} at stage "
            f"{model.number(t)}, because the model gives that no chance there",
            "Give another label, or train with a chain that can reach this one.",
        )
    return stage.outcomes.node[outcomes]


def describe(stage: Stage, values: Mapping[str, Floats], row: int) -> str:
    """Such as `rain = 0, weather = dry`."""
    labels = {source.names[0]: source.labels for source in stage.words.noise if source.labels}
    parts = [
        f"{name} = {labels[name][int(v[row])] if name in labels else format(v[row], '.6g')}"
        for name, v in values.items()
        if name != LATTICE_NODE
    ]
    return ", ".join(parts[:8]) + (f" and {len(parts) - 8} more" if len(parts) > 8 else "")


def _trained_outcomes(stage: Stage, number: int, values: Mapping[str, Floats], count: int) -> Integers:
    trained = stage.branching
    noise = {name for source in stage.words.noise for name in source.names}
    noise.update((*stage.lattice.processes, *stage.lattice.memory) if stage.lattice else ())
    if trained.keys() <= values.keys() <= noise and (trained or len(stage.outcomes) == 1):
        outcomes, found = _find(list(trained.values()), [values[name] for name in trained], count)
        if found.all():
            return outcomes
    names = [name for name in trained if name != LATTICE_NODE]
    reason = stage.words.trained_only or "the model does not say how its data follow from its noise"
    raise InputError(
        f"stage {number} takes only the outcomes that it was trained on: {reason}",
        f"Keep to those outcomes of {listed(names) or 'the noise'}.",
    )


def _find(table: Sequence[Floats], wanted: Sequence[Floats], count: int) -> tuple[Integers, Flags]:
    """The first place of each wanted row in a table, and whether it has one. Both come as columns."""
    if not table:
        return np.zeros(count, np.int64), np.ones(count, bool)
    rows = np.vstack([np.column_stack(table), np.column_stack(wanted)]) + 0.0
    _, first, kinds = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    places = first[kinds.ravel()[len(table[0]) :]]
    return places, places < len(table[0])
