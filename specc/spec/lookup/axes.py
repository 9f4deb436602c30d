"""Where each index of a parameter stands in its table, and how a cell becomes one of its labels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from specc.errors import InputError
from specc.spec.keys import Index, Key
from specc.spec.tables import Cell, Table, fold, label_matcher, label_of, month_of, words
from specc.spec.tables.periods import numbered
from specc.spec.tables.table import TITLE_ROWS
from specc.spec.values import Label
from specc.spec.wording import shown

Match = Callable[[Cell], Label | None]
_TWELVE = list(range(1, 13))
# The columns that serve `season`, with the numbers of seasons that each can count.
_SEASONS = (
    (words.MONTHS, (12,)),
    (words.QUARTERS, (4,)),
    (words.WEEKS, (52, 53)),
    ((*words.DAYS, "weekday"), (7, 365)),
    (words.HOURS, (24, 168)),
)


@dataclass(frozen=True)
class Axis:
    """One index. With no `column`, its labels run along the header. `cells` stand in for a column's own."""

    index: Index
    labels: Sequence[Label]
    match: Match
    column: int | None = None
    cells: Sequence[Cell] | None = None

    @classmethod
    def of(cls, table: Table, index: Index, labels: Sequence[Label]) -> "Axis":
        def any_stage(cell: Cell) -> Label | None:
            return label if isinstance(label := label_of(cell), int) else None

        if index.set == "season":
            return cls(index, labels, _season_matcher(table, labels))
        return cls(index, labels, any_stage if index.set == "stage" else label_matcher(labels))

    @property
    def names(self) -> list[str]:
        return [name for name in (self.index.alias, self.index.set) if name]

    def runs_along(self, table: Table) -> bool:
        return any(text and self.match(text) is not None for text in table.header)


def _season_matcher(table: Table, labels: Sequence[Label]) -> Match:
    """Where the year starts in January, a month's name and its number mean the same season."""
    match = label_matcher(labels)
    if list(map(month_of, labels)) == _TWELVE:
        return lambda cell: labels[int(n) - 1] if (n := label_of(cell)) in _TWELVE else match(cell)
    early = (cell for row in table.lines[: table.header_at + TITLE_ROWS + 1] for cell in row.cells)
    if list(labels) == _TWELVE and next(filter(None, map(month_of, early)), None) == 1:
        return lambda cell: match(cell) or month_of(cell)
    return match


def with_columns(table: Table, axes: Sequence[Axis]) -> list[Axis]:
    """Names given to indexes go first, since two indexes may share a set; tolerant spellings go last."""
    found = list(axes)
    for loosely, by_alias in ((False, True), (False, False), (True, False), (True, True)):
        for n, axis in enumerate(found):
            name = axis.index.alias if by_alias else axis.index.set
            if name is None or axis.column is not None or (loosely and axis.runs_along(table)):
                continue
            # The label `N` along the header is not the column of the index `n`.
            besides = columns_of(found) + [
                c
                for c, text in enumerate(table.header)
                if text != name and fold(text) == fold(name) and any(text in a.labels for a in axes)
            ]
            if by_alias and name not in table.header and axis.index.set in table.header:
                shared = sum(other.index.set == axis.index.set for other in axes) > 1
                if not shared:
                    continue
            found[n] = replace(axis, column=table.find(name, besides=besides, loosely=loosely))
    if (
        found
        and (last := found[-1]).index.set == "season"
        and last.column is None
        and not last.runs_along(table)
    ):
        found[-1] = _by_another_name(table, last, columns_of(found))
    return found


def columns_of(axes: Sequence[Axis]) -> list[int]:
    return [axis.column for axis in axes if axis.column is not None]


def _by_another_name(table: Table, axis: Axis, taken: Sequence[int]) -> Axis:
    """`Month` serves `season` if it has the seasons' own names, or if there are twelve; and so on."""
    for names, counts in _SEASONS:
        if (column := table.find(*names, besides=taken)) is None:
            continue
        cells = {row.cell(column) for row in table.rows}
        if {label for label in axis.labels if isinstance(label, str)} & set(
            map(label_matcher(axis.labels), cells)
        ):
            return replace(axis, column=column)
        if len(axis.labels) in counts and (match := _counting(axis.labels, cells, names is words.MONTHS)):
            return replace(axis, column=column, match=match)
    return axis


def _counting(labels: Sequence[Label], cells: set[Cell], are_months: bool) -> Match | None:
    """By their numbers: month 4 is `Apr` wherever the year starts, and hour 0 is season 1."""

    def number(cell: Cell) -> int | None:
        hour, colon, minute = str(cell).partition(":")
        return numbered(hour if colon and not minute.strip("0:") else cell)

    by_number = {number(label): label for label in labels}
    if None in by_number or len(by_number) < len(labels):
        return None
    shift = int(not are_months and 0 in map(number, cells) and 0 not in by_number)
    return lambda cell: None if (n := number(cell)) is None else by_number.get(n + shift)


def header_labels(table: Table, axis: Axis, taken: Sequence[int]) -> Iterator[tuple[int, Label]]:
    """The columns that an index's labels head. A unit may follow a label that has no other column."""
    seen: dict[Label, int] = {}
    exact, matched = set(table.header), set(map(axis.match, table.header))
    for column, text in enumerate(table.header):
        if column in taken or not text:
            continue
        if (label := axis.match(text)) is None:
            if (label := axis.match(words.split_unit(text)[0])) is None or label in matched:
                continue
        elif text != str(label) and str(label) in exact:
            continue  # another column, such as `n` beside `N`
        if seen.setdefault(label, column) != column:
            raise table.repeated_column(label, seen[label], column)
        yield column, label


def no_column(table: Table, key: Key, lacking: Sequence[Axis]) -> InputError:
    # Blame the indexes whose labels are not along the header either.
    axes = [axis for axis in lacking if not axis.runs_along(table)] or lacking
    names = " nor ".join(" or ".join(map(shown, axis.names)) for axis in axes)
    remedy = (
        "Each index needs a column; without `column`, the labels of one may run along the header instead."
    )
    for column, text in enumerate(table.header):
        alias = "_".join(words.words(words.split_unit(text)[0]))
        found = {axes[0].match(row.cell(column)) for row in table.rows}
        if len(axes) == 1 and alias.isidentifier() and found == set(axes[0].labels) != set():
            remedy = (
                f"If {shown(text)} holds its labels, write the index as `{alias} in {axes[0].index.set}`."
            )
            break
    return InputError(
        f"there is no column {names} for the indexes of `{key.name}`",
        f"{table.describe_header(axes[0].names[-1])} {remedy}",
        table.locate(),
    )
