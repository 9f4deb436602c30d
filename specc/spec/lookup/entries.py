"""Which cell of a table holds which entry of a parameter."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice, product

from specc.errors import InputError, Location, Problem
from specc.spec import limits
from specc.spec.declarations import ParameterFile
from specc.spec.keys import Key
from specc.spec.lookup.axes import Axis, columns_of, header_labels, no_column, with_columns
from specc.spec.lookup.columns import check_unit, value_column
from specc.spec.lookup.context import Context
from specc.spec.lookup.dated import Dated, dated
from specc.spec.lookup.values import Cells, Entries, check_codes, read_values
from specc.spec.tables import Cell, Row, Table, label_of, read_moments, words
from specc.spec.tables.cells import is_number
from specc.spec.tables.periods import clocks_may_change, timed
from specc.spec.values import Label, check_entries
from specc.spec.wording import did_you_mean, listed, shown


def read_entries(
    table: Table,
    key: Key,
    source: ParameterFile,
    labels: Sequence[Sequence[Label]],
    context: Context,
    location: Location,
) -> Entries:
    """Every entry of a parameter. `location` is that of its declaration."""
    if math.prod(map(len, labels)) > limits.TABLE_ENTRIES:
        message = f"`{key.name}` has more entries than the limit of {limits.TABLE_ENTRIES:,}"
        raise InputError(message, "Use smaller sets, or fewer indexes.", location)
    axes = [Axis.of(table, index, members) for index, members in zip(key.indexes, labels, strict=True)]
    table = _headed(table, key, source, axes)
    axes, dates = with_columns(table, axes), None
    if not table.rows and source.default is not None:
        context.warn(f"{table.locate()}: the table has no rows, so `{key.name}` is its `default` throughout.")
        return dict.fromkeys(product(*labels), check_entries(source.default))
    if axes and axes[-1].index.set == "stage":
        dates = dated(table, axes[-1], columns_of(axes), context, location)
    if dates:
        table, axes[-1] = dates.table, dates.axis
    elif source.aggregate:
        message = f"`{key.name}` has an `aggregate`, which is for a parameter by stage in a table of dates"
        raise InputError(message, "Remove it.", location)
    table = context.filled_down(table, columns_of(axes))

    warnings: list[str] = []
    cells = _cells(table, key, source, axes, dates.columns if dates else (), context, warnings)
    context.warn(*warnings)
    entries = read_values(table, cells, context)
    check_codes(table, key.name, cells, entries, context)
    if dates:
        entries = dates.by_stage(entries, key.name, source, context)
    missing = (entry for entry in product(*labels) if entry not in entries)
    if source.default is not None:
        return entries | dict.fromkeys(missing, check_entries(source.default))
    if first := list(islice(missing, 6)):
        names = listed((_entry_name(key, entry) for entry in first), 5)
        at = table.locate(cells[first[0]][0]) if first[0] in cells else location
        remedy = _remedy(key, first[0], entries, cells, dates, has_strays=bool(warnings))
        raise InputError(f"{table.file} has no value for {names}", "\n  ".join([remedy, *warnings]), at)
    return entries


def _headed(table: Table, key: Key, source: ParameterFile, axes: Sequence[Axis]) -> Table:
    values = [source.column] if source.column else [key.name, "value"]
    names = [name for axis in axes for name in axis.names] or values
    table = table.headed_by(names)
    # The column of a time may have any name, so the values' name finds the header.
    if axes and axes[-1].index.set in ("stage", "season") and not axes[-1].runs_along(table):
        return table.headed_by([*names, *values])
    return table


def _remedy(
    key: Key, entry: tuple[Label, ...], entries: Entries, cells: Cells, dates: Dated | None, has_strays: bool
) -> str:
    """A default is offered only where it would not stand in for rows that are there and misread."""
    if dates and isinstance(t := entry[-1], int):
        remedy = "Complete it, or correct `calendar`."
        if dates.calendar.step == "hour" and clocks_may_change(dates.calendar.date(t)):
            remedy += " For an hour that the clocks skip, give a `default`."
        return f"Stage {t} is {dates.calendar.label(t)}. {dates.span}. {remedy}"
    if entry in cells and len(cells[entry][0].filled) == 1:
        return "Give it a value. If the row is a heading or a note, remove it, or `skip` it in its set."
    if key.indexes and key.indexes[-1].set == "stage" and (*entry[:-1], 0) in entries:
        return "Stages are numbered from 1, and the table starts at 0. Renumber its rows, or add the last."
    if has_strays:
        return "Correct the labels that are ignored, or add what is missing to the file."
    return "Add what is missing to the file, or give a `default`."


def _entry_name(key: Key, entry: Sequence[object]) -> str:
    return f"{key.name}[{', '.join(map(str, entry))}]" if entry else key.name


def _cells(
    table: Table,
    key: Key,
    source: ParameterFile,
    axes: Sequence[Axis],
    dating: Sequence[int],
    context: Context,
    warnings: list[str],
) -> Cells:
    along = [n for n, axis in enumerate(axes) if axis.column is None]
    taken = [*columns_of(axes), *dating]
    value_columns: dict[int, Label | None]
    if not along:
        value_columns = {value_column(table, key.name, source, taken, context): None}
        check_unit(table, min(value_columns), key.name, source, context)
    else:
        value_columns = dict(header_labels(table, axes[along[0]], taken))
        if len(along) > 1 or not value_columns or source.column:
            raise no_column(table, key, [axes[n] for n in along])
        warnings.extend(_unused_columns(table, key, axes[along[0]], taken, value_columns))
    context.use(table, [*taken, *value_columns])
    cells: Cells = {}
    for row, found in _keyed_rows(table, key, axes, context, warnings):
        for column, label in value_columns.items():
            entry = tuple(found) if label is None else (*found[: along[0]], label, *found[along[0] :])
            cells[entry] = row, column
    return cells


def _unused_columns(
    table: Table, key: Key, axis: Axis, taken: Sequence[int], used: dict[int, Label | None]
) -> Iterator[str]:
    unused = [text for n, text in enumerate(table.header) if text and n not in taken and n not in used]
    absent = [label for label in axis.labels if label not in used.values()]
    if unused and absent and set(used.values()) <= set(axis.labels):
        yield (
            f"{table.locate()}: `{key.name}` finds no column for {listed(absent, 5)}, "
            f"and ignores the columns {listed(unused, 5)}."
        )


def _keyed_rows(
    table: Table, key: Key, axes: Sequence[Axis], context: Context, warnings: list[str]
) -> Iterator[tuple[Row, list[Label]]]:
    """The rows whose labels are in the sets, each with those labels."""
    keyed = [axis for axis in axes if axis.column is not None]
    rows = table.rows if keyed else _single_row(table, context)
    texts = [axis.cells or _label_cells(table, axis, axis.column or 0) for axis in keyed]
    strays: list[dict[Cell, Row]] = [{} for _ in keyed]
    lines: dict[tuple[Label, ...], int] = {}
    problems: list[Problem] = []
    for n, row in enumerate(rows):
        found = [
            label
            for axis, cells in zip(keyed, texts, strict=True)
            if (label := axis.match(cells[n])) is not None
        ]
        if len(found) < len(keyed):
            written = [cells[n] for cells in texts]
            if any(label_of(cell) in context.left_out for cell in written):
                continue  # told with its set
            if "" in written and any(written) and not _is_aside(row, found):
                message = f"this row has only some of the labels of `{key.name}`"
                remedy = "Write the labels that it lacks. If it is a subtotal, remove it."
                problems.append(Problem(message, remedy, table.locate(row)))
            for axis, cell, stray in zip(keyed, written, strays, strict=True):
                if axis.match(cell) is None and (cell != "" or len(found) + written.count("") == len(keyed)):
                    stray.setdefault(cell, row)
        elif (line := lines.setdefault(tuple(found), row.line)) != row.line:
            what = f"the key {shown(', '.join(map(str, found)))}" if found else "the value"
            message = f"{what} is repeated: it is on lines {line} and {row.line}"
            remedy = "Remove one row, or add the index that tells them apart to the parameter."
            problems.append(Problem(message, remedy, table.locate(row)))
        else:
            yield row, found
    if problems:
        raise InputError.of(problems[:10])
    for axis, stray in zip(keyed, strays, strict=True):
        if stray:
            first, row = next(iter(stray.items()))
            names = listed((cell if cell != "" else None for cell in stray), 5)
            hint = did_you_mean(first, axis.labels) if isinstance(label_of(first), str) else ""
            warning = f"{table.locate(row)}: rows are ignored for {names}, not in `{axis.index.set}`. {hint}"
            warnings.append(warning.strip())


def _is_aside(row: Row, found: Sequence[Label]) -> bool:
    """Whether a row with few labels is a total or a note, and not one under a merged cell."""
    return not found or any(words.says_summary(cell) for cell in row.filled if cell not in found)


def _single_row(table: Table, context: Context) -> Sequence[Row]:
    """A table with no column of labels has one row of values, and perhaps a total or notes under it."""
    aside = [
        row
        for row in table.rows[1:]
        if not is_number(first := row.filled[0])
        and (len(row.filled) == 1 or (len(table.rows) == 2 and words.says_sum(first)))
    ]
    for row in aside:
        context.warn(f"{table.locate(row)}: {shown(row.filled[0])} is left out as a total or a note.")
    return [row for row in table.rows if row not in aside]


def _label_cells(table: Table, axis: Axis, column: int) -> Sequence[Cell]:
    """The column's cells; for a set of dates, in the set's spelling."""
    cells = [row.cell(column) for row in table.rows]
    is_dated = all(re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", str(label)) for label in axis.labels)
    if is_dated and all(cells) and all(axis.match(cell) is None for cell in cells):
        dates, _ = timed(table, [column])
        by_line = {
            row.line: str(at.date()) for row, at in zip(dates.rows, read_moments(dates, column), strict=True)
        }
        return [by_line.get(row.line, row.cell(column)) for row in table.rows]
    return cells
