"""One copy of each part that stages have in common.

That saves memory, and whoever prepares a part, such as a matrix for a solver, can tell by its identity that
the work has been done. Nothing may change a part in place.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np

from specc.model.stage import Stage

T = TypeVar("T")


def with_shared_parts(stages: Iterable[Stage]) -> Iterator[Stage]:
    """The same stages, in which equal parts, at any depth, are the same object."""
    copies = Copies()
    return (Stage(*copies.of_attributes(stage)) for stage in stages)


class Copies:
    """Keeps the first copy that it sees of each value."""

    def __init__(self) -> None:
        self._by_content: dict[Hashable, Any] = {}
        self._kept: set[int] = set()

    def of(self, value: T, role: Hashable) -> T:
        """The copy that is kept. Plain values are compared only within a `role`, since `(1,) == (1.0,)`."""
        if id(value) in self._kept:
            return value
        kept: T = self._first_like(value, role)
        self._kept.add(id(kept))
        return kept

    def of_attributes(self, owner: Any) -> list[Any]:
        kept = self._kept
        return [
            value if id(value := getattr(owner, name)) in kept else self.of(value, role)
            for name, role in _attributes(type(owner))
        ]

    def _first_like(self, value: Any, role: Hashable) -> Any:
        known, kind = self._by_content, type(value)
        if kind is np.ndarray:
            # The hash stands for the bytes, which would otherwise be in memory twice.
            content = value.tobytes()
            first = known.setdefault((value.dtype, value.shape, hash(content)), value)
            if first is value or first.tobytes() == content:
                return first
            return known.setdefault((value.dtype, value.shape, content), value)
        if _attributes(kind):
            parts = self.of_attributes(value)
            if (key := (kind, *map(id, parts))) not in known:
                known[key] = kind(*parts)
            return known[key]
        if kind is dict:
            entries = {name: self.of(entry, role) for name, entry in value.items()}
            return known.setdefault((kind, tuple(entries), *map(id, entries.values())), entries)
        if kind is tuple and value and _attributes(type(value[0])):
            items = tuple([self.of(item, role) for item in value])
            return known.setdefault((kind, *map(id, items)), items)
        return known.setdefault((role, value), value)


@cache
def _attributes(kind: type) -> tuple[tuple[str, str], ...]:
    """The name and the role of each field of a dataclass; nothing for another class."""
    names = [field.name for field in fields(kind)] if is_dataclass(kind) else []
    return tuple((name, f"{kind.__name__}.{name}") for name in names)
