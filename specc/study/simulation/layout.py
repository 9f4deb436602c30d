"""The columns of a simulation's table, and the declarations that they belong to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specc.arrays import Floats
from specc.errors import InputError
from specc.model.assembly import quantities_of
from specc.model.belief import hidden_chains, reported_names
from specc.model.compiled import CompiledModel, Quantity
from specc.model.noise import Label, Lattice
from specc.spec.wording import did_you_mean, listed, shown

OBJECTIVE = "objective"
KEYS = ("path", "stage")
OF_THE_SCENE = ("noise", "belief")
"""The kinds of column that do not depend on any decision, and that a scene holds."""


@dataclass(frozen=True)
class Column:
    """`element` is the model's name for it. A column of labels holds positions in `labels`."""

    name: str
    kind: str
    element: str
    labels: tuple[Label, ...] | None = None


@dataclass(frozen=True)
class Entry:
    """What a name stands for: the columns of a declaration, or one of them."""

    places: range
    shape: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Layout:
    columns: tuple[Column, ...]
    declarations: Mapping[str, Entry]

    @classmethod
    def of(cls, model: CompiledModel) -> "Layout":
        labels = _noise_labels(model)
        kinds = "variable", "expression", "process", "constraint"
        declared = [(str(kind), q) for kind in kinds for q in model.quantities if q.kind == kind]
        declared += [("noise", q) for q in noise_quantities(model)]
        declared += [("belief", q) for q in belief_quantities(model)]
        columns, entries = [Column(OBJECTIVE, OBJECTIVE, OBJECTIVE)], {OBJECTIVE: Entry(range(1))}
        for kind, quantity in declared:
            prefix, start = "dual." if kind == "constraint" else "", len(columns)
            while prefix + quantity.name in entries or prefix + quantity.name in KEYS:
                prefix = f"{kind}.{prefix}"
            columns += [
                Column(prefix + element, kind, element, labels.get(element) if kind == "noise" else None)
                for element in quantity.elements
            ]
            shape = tuple(map(len, quantity.labels))
            entries[prefix + quantity.name] = Entry(range(start, len(columns)), shape)
        return cls(tuple(columns), entries)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def entry(self, name: object) -> Entry | None:
        if not isinstance(name, str):
            return None
        return self._entries.get(name) or self._entries.get(name.replace(", ", ","))

    def find(self, name: object) -> Entry:
        if (entry := self.entry(name)) is None:
            near = did_you_mean(name, self._entries)
            if self.entry(f"dual.{name}"):
                near = f"Its dual is {shown(f'dual.{name}')}."
            remedy = f"{near} There are {listed(self.declarations, 30)}."
            raise UnknownName(f"there is no result named {shown(name)}", remedy.strip())
        return entry

    def decode(self, entry: Entry, values: Floats) -> NDArray[Any]:
        """With labels in place of their positions, and None for a label that is not known."""
        if entry.places and (labels := self.columns[entry.places[0]].labels):
            return np.array([*labels, None], object)[np.nan_to_num(values, nan=-1).astype(np.int64)]
        return values

    @cached_property
    def _entries(self) -> dict[str, Entry]:
        return {c.name: Entry(range(k, k + 1)) for k, c in enumerate(self.columns)} | dict(self.declarations)


class UnknownName(InputError, KeyError):
    """Also what Python expects of a failed look-up."""


def noise_quantities(model: CompiledModel) -> list[Quantity]:
    sources = (s for stage in model.stages for s in stage.words.noise if not isinstance(s.law, Lattice))
    names = (name for source in sources for name in source.names)
    return quantities_of(dict.fromkeys(names), "variable")


def belief_quantities(model: CompiledModel) -> list[Quantity]:
    return quantities_of(reported_names(hidden_chains(model.stages[-1].words.noise)), "variable")


def _noise_labels(model: CompiledModel) -> dict[str, tuple[Label, ...]]:
    """An imported model's labels differ from stage to stage."""
    found: dict[str, dict[Label, None]] = {}
    for stage in model.stages:
        for source in stage.words.noise:
            if source.labels:
                found.setdefault(source.names[0], {}).update(dict.fromkeys(source.labels))
    return {name: tuple(labels) for name, labels in found.items()}


def positions(names: Iterable[Label]) -> dict[Label, int]:
    return {name: place for place, name in enumerate(names)}
