"""One copy of each part that stages have in common.

That saves memory, and whoever prepares a part, such as a matrix for a solver, can tell by its identity that
the work has been done. Nothing may change a part in place.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

import numpy as np

from specc.model.stage import Stage


def with_shared_parts(stages: Iterable[Stage]) -> Iterator[Stage]:
    """The same stages, in which equal parts, at any depth, are the same object."""
    return map(_Copies().stage, stages)


class _Copies:
    """Keeps the first copy that it sees of each value."""

    def __init__(self) -> None:
        self._by_content: dict[Hashable, Any] = {}
        # Each object of this stage and of the last, with its kept copy: most recur, and need no second look.
        self._these: dict[int, tuple[object, Any]] = {}
        self._last: dict[int, tuple[object, Any]] = {}

    def stage(self, stage: Stage) -> Stage:
        self._last, self._these = self._these, {}
        return Stage(*self._parts_of(stage))

    def _parts_of(self, owner: Any) -> list[Any]:
        last, these, parts = self._last, self._these, []
        for name, role in _attributes(owner.__class__):
            key = id(value := getattr(owner, name))
            seen = these[key] = last.get(key) or (value, self._first_like(value, role))
            parts.append(seen[1])
        return parts

    def _first_like(self, value: Any, role: str) -> Any:
        """Plain values are compared only within a `role`, since `(1,) == (1.0,)`."""
        known, kind = self._by_content, value.__class__
        if kind is np.ndarray:
            # The hash stands for the bytes, which would otherwise be in memory twice.
            content = value.tobytes()
            first = known.setdefault((value.dtype, value.shape, hash(content)), value)
            if first is value or first.tobytes() == content:
                return first
            return known.setdefault((value.dtype, value.shape, content), value)
        if _attributes(kind):
            parts = self._parts_of(value)
            if (key := (kind, *map(id, parts))) not in known:
                known[key] = kind(*parts)
            return known[key]
        if kind is dict:
            entries = {name: self._first_like(entry, role) for name, entry in value.items()}
            return known.setdefault((kind, tuple(entries), *map(id, entries.values())), entries)
        if kind is tuple and value and _attributes(value[0].__class__):
            items = tuple([self._first_like(item, role) for item in value])
            return known.setdefault((kind, *map(id, items)), items)
        return known.setdefault((role, value), value)


@cache
def _attributes(kind: type) -> tuple[tuple[str, str], ...]:
    """The name and the role of each field of a dataclass; nothing for another class."""
    names = [field.name for field in fields(kind)] if is_dataclass(kind) else []
    return tuple((name, f"{kind.__name__}.{name}") for name in names)
