"""Recorded paths of noise and processes, from arrays or from the cells of a table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.model.belief import hidden_chains
from specc.model.compiled import CompiledModel, Quantity
from specc.model.noise import Label
from specc.model.program import PAST, run
from specc.model.stage import Stage
from specc.spec.wording import shown
from specc.study.simulation.given import Vocabulary, check_takes, labels_at, number, once
from specc.study.simulation.scenes import Scene, scene_at


@dataclass(frozen=True, eq=False)
class Recorded:
    """`values` has, for each stage, the given names with a value per path.

    If the paths were cut from one long record, `windows` has the periods of each.
    """

    model: CompiledModel
    labels: Sequence[Label]
    values: Sequence[Mapping[str, Floats]]
    windows: Sequence[range] = ()

    @classmethod
    def of(cls, model: CompiledModel, labels: Sequence[Label], tables: Mapping[str, Floats]) -> "Recorded":
        """From a table of path × stage for each name. NaN is a value that is not given."""
        values: list[dict[str, Floats]] = [{} for _ in next(iter(tables.values())).T]
        for name, table in tables.items():
            for t, column in enumerate(table.T):
                if not (missing := np.isnan(column)).any():
                    values[t][name] = column
                elif not missing.all():
                    raise InputError(
                        f"path {labels[missing.argmax()]} has no value for {shown(name)} "
                        f"at stage {model.first + t}",
                        "At each stage, give a name on all the paths or on none.",
                    )
        for t, given in enumerate(values, model.first):
            check_takes(model.stage(t), t, given)
        return cls(model, labels, values)

    @property
    def stages(self) -> int:
        return len(self.values)

    def scenes(self, paths: range) -> Iterator[Scene]:
        past: Mapping[str, Floats] = {}
        for t, values in enumerate(self.values, self.model.first):
            given = {name: column[paths.start : paths.stop] for name, column in values.items()}
            yield (scene := scene_at(self.model, self.model.index(t), given, past, len(paths)))
            past = _remembered(self.model.stage(t), scene, past) | dict(scene.history)


def _remembered(stage: Stage, scene: Scene, past: Mapping[str, Floats]) -> dict[str, Floats]:
    """The past of the processes, by which a clue to a hidden chain can be told from their next values."""
    if not hidden_chains(stage.words.noise):
        return {}
    known = {PAST + name: values for name, values in past.items()} | dict(scene.values)
    table = run(stage.words.program, list(stage.words.memory.values()), known, len(scene.nodes))
    return {name: v for name, v in zip(stage.words.memory, table.T, strict=True) if not np.isnan(v).any()}


def from_arrays(model: CompiledModel, arrays: Mapping[str, Any]) -> Recorded:
    vocabulary = Vocabulary.of_world(model)
    cells = once(pair for name, array in arrays.items() for pair in _by_element(vocabulary.find(name), array))
    if not cells:
        raise InputError("the replay is empty", "Map the names of noise or processes to arrays.")
    first, (paths, stages) = next((name, table.shape) for name, table in cells.items())
    for name, table in cells.items():
        if table.shape != (paths, stages):
            raise InputError(
                f"{shown(first)} has {paths} paths of {stages} stages, and {shown(name)} has "
                f"{table.shape[0]} of {table.shape[1]}",
                "Give all of them the same paths and stages.",
            )
    if stages > model.horizon and not model.repeat:
        raise InputError(
            f"the replay has {stages} stages, and the model only {model.horizon}",
            "Give arrays of paths by stages, with no more stages than that.",
        )
    return Recorded.of(
        model, range(1, paths + 1), {n: _numbers(model, n, table) for n, table in cells.items()}
    )


def _by_element(quantity: Quantity, given: Any) -> Iterator[tuple[str, Any]]:
    indexes = tuple(map(len, quantity.labels))
    is_numeric = isinstance(given, np.ndarray) and given.dtype.kind in "fiu"
    try:
        array = np.array(given, None if is_numeric else object)
    except ValueError:
        array = np.zeros(0)
    if array.ndim == 1 + len(indexes):
        array = array[None]
    if array.ndim != 2 + len(indexes) or array.shape[2:] != indexes or not array.size:
        raise InputError(
            f"the replay of {shown(quantity.name)} has the shape {array.shape}",
            f"Give an array of {' × '.join(map(str, ('paths', 'stages', *indexes)))}.",
        )
    return zip(quantity.elements, np.moveaxis(array.reshape(*array.shape[:2], -1), 2, 0), strict=True)


def _numbers(model: CompiledModel, name: str, table: Any) -> Floats:
    numbers = np.empty(table.shape)
    for t, cells in enumerate(table.T):
        stage = model.stage(model.first + t)
        if cells.dtype == object or name in labels_at(stage):
            cells = [
                np.nan
                if cell is None or (isinstance(cell, float) and np.isnan(cell))
                else number(stage, name, cell)
                for cell in cells.tolist()
            ]
        numbers[:, t] = cells
    return numbers
