"""Which cell of a table holds which entry of a parameter, by the language's rules for files."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product

from specc.errors import InputError, Location, Problem
from specc.spec import limits
from specc.spec.contents import Entries, Sets, Warn, read_values
from specc.spec.declarations import ParameterFile
from specc.spec.keys import Index, Key
from specc.spec.tables import Cell, Row, Table, fold, label_matcher, label_of, month_of, read_dates
from specc.spec.tables.table import TITLE_ROWS
from specc.spec.values import Label, check_entries
from specc.spec.wording import did_you_mean, listed, shown


@dataclass(frozen=True)
class _Axis:
    """One index of a parameter, and how a cell becomes one of its labels."""

    index: Index
    labels: Sequence[Label]
    match: Callable[[Cell], Label | None]

    @classmethod
    def of(cls, table: Table, index: Index, labels: Sequence[Label]) -> "_Axis":
        def any_stage(cell: Cell) -> Label | None:
            return label if isinstance(label := label_of(cell), int) else None

        if index.set == "season":
            return cls(index, labels, _season_matcher(table, labels))
        return cls(index, labels, any_stage if index.set == "stage" else label_matcher(labels))

    @property
    def names(self) -> list[str]:
        return [name for name in (self.index.alias, self.index.set) if name]


def _season_matcher(table: Table, labels: Sequence[Label]) -> Callable[[Cell], Label | None]:
    """Where the year starts in January, a month's name and its number mean the same season."""
    match, months = label_matcher(labels), list(range(1, 13))
    if list(map(month_of, labels)) == months:
        return lambda cell: labels[int(n) - 1] if (n := label_of(cell)) in months else match(cell)
    early = (cell for row in table.lines[: TITLE_ROWS + 1] for cell in row.cells)
    if list(labels) == months and next(filter(None, map(month_of, early)), None) == 1:
        return lambda cell: match(cell) or month_of(cell)
    return match


def read_entries(
    table: Table,
    key: Key,
    source: ParameterFile,
    labels: Sequence[Sequence[Label]],
    sets: Sets,
    location: Location,
    warn: Warn,
) -> Entries:
    """Every entry of a parameter. `location` is that of its declaration."""
    if math.prod(map(len, labels)) > limits.TABLE_ENTRIES:
        message = f"`{key.name}` has more entries than the limit of {limits.TABLE_ENTRIES:,}"
        raise InputError(message, "Use smaller sets, or fewer indexes.", location)
    axes = [_Axis.of(table, index, members) for index, members in zip(key.indexes, labels, strict=True)]
    value_names = [source.column] if source.column else [key.name, "value"]
    table = table.headed_by([name for axis in axes for name in axis.names] or value_names)
    columns = _index_columns(table, axes)
    along = [n for n, column in enumerate(columns) if column is None]
    taken = [column for column in columns if column is not None]
    warnings: list[str] = []
    value_columns: dict[int, Label | None]
    if not along:
        value_columns = {table.column(*value_names, besides=() if source.column else taken): None}
    else:
        value_columns = dict(_header_labels(table, axes[along[0]], taken))
        if len(along) > 1 or not value_columns or source.column:
            lacking = [axes[n] for n in along]
            raise _no_index_column(table, key, lacking)
        if source.default is not None:
            warnings.extend(_unused_columns(table, key, axes[along[0]], taken, value_columns))

    cells: dict[tuple[Label, ...], tuple[Row, int]] = {}
    for row, found in _keyed_rows(table, key, axes, columns, warnings):
        for column, label in value_columns.items():
            entry = tuple(found) if label is None else (*found[: along[0]], label, *found[along[0] :])
            cells[entry] = row, column
    for warning in warnings:
        warn(warning)
    entries = read_values(table, cells, sets, warn)
    missing = (entry for entry in product(*labels) if entry not in entries)
    if source.default is not None:
        return entries | dict.fromkeys(missing, check_entries(source.default))
    if first := list(islice(missing, 6)):
        names = listed((_entry_name(key, entry) for entry in first), 5)
        at = table.locate(cells[first[0]][0]) if first[0] in cells else location
        remedy = "Add what is missing to the file, or give a `default`."
        raise InputError(f"{table.file} has no value for {names}", "\n  ".join([remedy, *warnings]), at)
    return entries


def _entry_name(key: Key, entry: Sequence[object]) -> str:
    return f"{key.name}[{', '.join(map(str, entry))}]" if entry else key.name


def _index_columns(table: Table, axes: Sequence[_Axis]) -> list[int | None]:
    """The column of each index. Names given to indexes go first, since two indexes may share a set."""
    columns: list[int | None] = [None] * len(axes)
    for by_alias in (True, False):
        for n, axis in enumerate(axes):
            name = axis.index.alias if by_alias else axis.index.set
            if name is None or columns[n] is not None:
                continue
            # The label `N` along the header is not the column of the index `n`.
            besides = [c for c in columns if c is not None] + [
                c
                for c, text in enumerate(table.header)
                if text != name and fold(text) == fold(name) and any(text in a.labels for a in axes)
            ]
            if by_alias and name not in table.header and axis.index.set in table.header:
                shared = sum(other.index.set == axis.index.set for other in axes) > 1
                if not shared:
                    continue
            columns[n] = table.find(name, besides=besides)
    return columns


def _header_labels(table: Table, axis: _Axis, taken: Sequence[int]) -> Iterator[tuple[int, Label]]:
    seen: dict[Label, int] = {}
    exact = set(table.header)
    for column, text in enumerate(table.header):
        if column not in taken and text and (label := axis.match(text)) is not None:
            if text != str(label) and str(label) in exact:
                continue  # another column, such as `n` beside `N`
            if seen.setdefault(label, column) != column:
                raise table.repeated_column(label, seen[label], column)
            yield column, label


def _no_index_column(table: Table, key: Key, lacking: Sequence[_Axis]) -> InputError:
    # Blame the indexes whose labels are not along the header either.
    axes = [
        axis for axis in lacking if not any(axis.match(text) is not None for text in table.header)
    ] or lacking
    names = " nor ".join(" or ".join(map(shown, axis.names)) for axis in axes)
    return InputError(
        f"there is no column {names} for the indexes of `{key.name}`",
        f"{table.describe_header(axes[0].names[-1])} "
        "Each index needs a column; without `column`, the labels of one may run along the header instead.",
        table.locate(),
    )


def _unused_columns(
    table: Table, key: Key, axis: _Axis, taken: Sequence[int], used: dict[int, Label | None]
) -> Iterator[str]:
    unused = [text for n, text in enumerate(table.header) if text and n not in taken and n not in used]
    absent = [label for label in axis.labels if label not in used.values()]
    if unused and absent:
        yield (
            f"{table.locate()}: `{key.name}` takes its default for {listed(absent, 5)}, "
            f"and ignores the columns {listed(unused, 5)}."
        )


def _keyed_rows(
    table: Table, key: Key, axes: Sequence[_Axis], columns: Sequence[int | None], warnings: list[str]
) -> Iterator[tuple[Row, list[Label]]]:
    """The rows whose labels are in the sets, each with those labels."""
    keyed = [(axis, column) for axis, column in zip(axes, columns, strict=True) if column is not None]
    texts = [_label_cells(table, axis, column) for axis, column in keyed]
    strays: list[dict[Cell, Row]] = [{} for _ in keyed]
    lines: dict[tuple[Label, ...], int] = {}
    problems: list[Problem] = []
    for n, row in enumerate(table.rows):
        found = []
        for (axis, _), cells, stray in zip(keyed, texts, strays, strict=True):
            if (label := axis.match(cells[n])) is None:
                stray.setdefault(cells[n], row)
            else:
                found.append(label)
        if 0 < sum(cells[n] == "" for cells in texts) < len(keyed):
            message = f"this row has only some of the labels of `{key.name}`"
            problems.append(
                Problem(message, "Write the labels in every row; do not merge cells.", table.locate(row))
            )
        elif len(found) == len(keyed) and (line := lines.setdefault(tuple(found), row.line)) != row.line:
            what = f"the key {shown(', '.join(map(str, found)))}" if found else "the value"
            message = f"{what} is repeated: it is on lines {line} and {row.line}"
            remedy = "Remove one row, or add the index that tells them apart to the parameter."
            problems.append(Problem(message, remedy, table.locate(row)))
        elif len(found) == len(keyed):
            yield row, found
    if problems:
        raise InputError.of(problems[:10])
    for (axis, _), stray in zip(keyed, strays, strict=True):
        if stray:
            first, row = next(iter(stray.items()))
            names = listed((cell if cell != "" else None for cell in stray), 5)
            hint = did_you_mean(first, axis.labels) if isinstance(label_of(first), str) else ""
            warning = f"{table.locate(row)}: rows are ignored for {names}, not in `{axis.index.set}`. {hint}"
            warnings.append(warning.strip())


def _label_cells(table: Table, axis: _Axis, column: int) -> Sequence[Cell]:
    cells = [row.cell(column) for row in table.rows]
    dated = all(re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", str(label)) for label in axis.labels)
    if dated and all(cells) and all(axis.match(cell) is None for cell in cells):
        return [str(date) for date in read_dates(table, column)]
    return cells
