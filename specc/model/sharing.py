"""One copy of each part that stages have in common.

That saves memory, and whoever prepares a part, such as a matrix for a solver, can tell by its identity that
the work has been done. Nothing may change a part in place.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

from specc.model.stage import Stage

T = TypeVar("T")


def with_shared_parts(stages: Iterable[Stage]) -> Iterator[Stage]:
    """The same stages, in which equal parts, at any depth, are the same object."""
    return map(Copies().stage, stages)


class Copies:
    """Keeps the first copy that it sees of each value."""

    def __init__(self) -> None:
        self._by_content: dict[Hashable, Any] = {}
        self._kept: set[int] = set()

    def stage(self, stage: Stage) -> Stage:
        """A stage of its own, made of the copies that are kept."""
        return Stage(*self._parts_of(stage))

    def of(self, value: T, role: Hashable) -> T:
        """The copy that is kept. Plain values are compared only within a `role`, since `(1,) == (1.0,)`."""
        if id(value) in self._kept:
            return value
        known, kind = self._by_content, type(value)
        kept: Any = value
        if kind is np.ndarray:
            # The hash stands for the bytes, which would otherwise be in memory twice.
            array, content = kept, kept.tobytes()
            kept = known.setdefault((array.dtype, array.shape, hash(content)), array)
            if kept is not array and kept.tobytes() != content:
                kept = known.setdefault((array.dtype, array.shape, content), array)
        elif _attributes(kind):
            parts = self._parts_of(value)
            if (kept := known.get(key := (kind, *map(id, parts)))) is None:
                kept = known[key] = kind(*parts)
        elif kind is dict:
            entries = {name: self.of(entry, role) for name, entry in kept.items()}
            kept = known.setdefault((kind, tuple(entries), *map(id, entries.values())), entries)
        elif kind is tuple and kept and _attributes(type(kept[0])):
            items = tuple([self.of(item, role) for item in kept])
            kept = known.setdefault((kind, *map(id, items)), items)
        else:
            kept = known.setdefault((role, value), value)
        self._kept.add(id(kept))
        return cast(T, kept)

    def _parts_of(self, owner: Any) -> list[Any]:
        kept = self._kept
        return [
            value if id(value := getattr(owner, name)) in kept else self.of(value, role)
            for name, role in _attributes(type(owner))
        ]


@cache
def _attributes(kind: type) -> tuple[tuple[str, str], ...]:
    """The name and the role of each field of a dataclass; nothing for another class."""
    names = [field.name for field in fields(kind)] if is_dataclass(kind) else []
    return tuple((name, f"{kind.__name__}.{name}") for name in names)
