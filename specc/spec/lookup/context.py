"""What the reading of one table needs to know of the rest of the spec, and what it leaves behind."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from specc.calendars import Calendar
from specc.spec.tables import Table
from specc.spec.values import Label
from specc.spec.wording import listed


@dataclass(frozen=True)
class Context:
    """`names` are the columns that declarations ask for, and `quoted` the labels that the spec spells.

    `with_default` has the files of the parameters that have a `default`.
    """

    calendar: Calendar | None
    units: Mapping[str, str]
    names: Sequence[str]
    quoted: Callable[[], set[str]]
    sets: Callable[[], Sequence[Sequence[Label]]]
    warnings: list[str]
    with_default: set[str]
    left_out: set[Label] = field(default_factory=set)
    _used: dict[tuple[object, ...], tuple[Table, set[int]]] = field(default_factory=dict)

    def warn(self, *warnings: str) -> None:
        self.warnings.extend(warning for warning in dict.fromkeys(warnings) if warning not in self.warnings)

    def filled_down(self, table: Table, columns: Iterable[int]) -> Table:
        """An empty label is the one above it, as under a merged cell."""
        keys = sorted(set(columns))
        filled = table.filled_down(keys) if keys else table
        if row := next((old for old, new in zip(table.rows, filled.rows, strict=True) if old != new), None):
            self.warn(f"{table.locate(row)}: an empty label is read as the one above it.")
        return filled

    def use(self, table: Table, columns: Iterable[int]) -> None:
        self._used.setdefault((table.file, table.header), (table, set()))[1].update(columns)

    def unread_columns(self) -> Iterator[str]:
        """Numbers that no declaration reads, once all have been read. A count of the rows is not data."""
        for table, used in self._used.values():
            unread = [
                text
                for n, text in enumerate(table.header)
                if text and n not in used and table.holds_numbers(n) and not table.counts_rows(n)
            ]
            if unread:
                columns = "column" if len(unread) == 1 else "columns"
                yield f"{table.locate()}: nothing reads the {columns} {listed(unread, 8)}."
