"""A spec's data before validation, with the place of each value; and how two of them merge."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from specc.errors import Location
from specc.spec.keys import bare_name
from specc.spec.language import SECTIONS, WORDS

RIVALS = {"minimize": "maximize", "maximize": "minimize"}


@dataclass
class Place:
    """Where a value was written, and the places of its parts where they are known."""

    location: Location
    folder: Path = Path()
    parts: dict[Any, "Place"] = field(default_factory=dict)

    def part(self, key: Any) -> "Place":
        return self.parts.get(key) or Place(self.location, self.folder)

    def copy(self) -> "Place":
        return Place(self.location, self.folder, dict(self.parts))

    def find(self, file: str) -> Path:
        """The path of a file that is named here. Specs written on Windows work elsewhere too."""
        return self.folder / file.replace("\\", "/")


@dataclass(frozen=True)
class Draft:
    data: dict[Any, Any]
    root: Place

    def place(self, path: Sequence[Any]) -> Place:
        """The place of the value at `path`, or of its nearest ancestor."""
        place = self.root
        for key in path:
            spellings = (key, key.replace("_", "-")) if isinstance(key, str) else (key,)
            if found := next((place.parts[name] for name in spellings if name in place.parts), None):
                place = found
            elif key != 0:  # a single value may stand for a list of one
                break
        return place


def merge(base: Draft, top: Draft) -> Draft:
    """`top` laid over `base`: declarations and their words by bare name, and other keys whole."""
    data, root = dict(base.data), Place(top.root.location, top.root.folder, dict(base.root.parts))
    for key, value in top.data.items():
        place = top.root.part(key)
        if key in SECTIONS + WORDS and isinstance(data.get(key), dict) and isinstance(value, dict | None):
            value, place = _merge_section(Draft(data[key], base.root.part(key)), Draft(value or {}, place))
        if key in RIVALS and RIVALS[key] not in top.data and value is not None:
            data.pop(RIVALS[key], None)
        data[key], root.parts[key] = value, place
    return Draft(data, root)


def _merge_section(base: Draft, top: Draft) -> tuple[dict[Any, Any], Place]:
    new_keys = {bare_name(key): key for key in top.data}
    # A replaced declaration keeps its position, and so the order of the results.
    order = [new_keys.get(bare_name(key), key) for key in base.data] + list(top.data)
    sources = {key: top if key in top.data else base for key in order}
    parts = {key: source.root.part(key) for key, source in sources.items()}
    entries = {key: source.data[key] for key, source in sources.items()}
    return entries, Place(top.root.location, top.root.folder, parts)
