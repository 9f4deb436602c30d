"""What a template is given: sections of prose, formulas and tables, in no format yet."""

from collections.abc import Sequence
from dataclasses import dataclass

from specc.render.mathematics.notation import Math

Prose = Sequence[str | Math]


@dataclass(frozen=True)
class Entry:
    """A formula, with a name before it and a remark after it."""

    formula: Math
    remark: Prose = ()
    label: str = ""


@dataclass(frozen=True)
class Table:
    """`shares` gives each column's part of the page's width."""

    header: Sequence[Prose]
    rows: Sequence[Sequence[str]]
    shares: Sequence[float]


@dataclass(frozen=True)
class Section:
    title: str
    opening: Prose = ()
    entries: Sequence[Entry] = ()
    table: Table | None = None
    closing: Prose = ()

    @property
    def has_content(self) -> bool:
        return bool(self.entries or (self.table and self.table.rows))


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."


def some(items: Sequence[str], most: int, separator: str = ", ") -> str:
    """The first items, and how many were left out."""
    if len(items) <= most + 1:
        return separator.join(items)
    return f"{separator.join(items[:most])} and {len(items) - most:,} more"


def left_out(**counts: int) -> Prose:
    """Such as `Not shown: 3 more rows.`"""
    parts = [f"{count:,} more {what.replace('_', ' ')}" for what, count in counts.items() if count > 0]
    return [f"Not shown: {', '.join(parts)}."] if parts else []
