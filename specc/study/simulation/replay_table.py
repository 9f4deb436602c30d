"""Reading a replay with a row per path and stage: a file, or a data frame."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from specc.calendars import written
from specc.errors import InputError, Location, Problem
from specc.files import PathLike, check_unpacked_size
from specc.model.compiled import CompiledModel
from specc.model.noise import Label
from specc.spec.tables import Row, Table, is_missing, label_matcher, read_file, words
from specc.spec.tables.codes import codes_among
from specc.spec.tables.periods import holds_dates, moments_in, time_columns, timed
from specc.spec.tables.reading import table_of
from specc.spec.tables.summaries import suspects
from specc.spec.wording import did_you_mean, listed, one_per_table, shown
from specc.study.simulation.drawing import MOST_STAGES
from specc.study.simulation.given import Vocabulary, labels_at, position
from specc.study.simulation.layout import KEYS, Layout, positions
from specc.study.simulation.replaying import Recorded, from_arrays
from specc.study.simulation.table import times
from specc.study.simulation.windows import windows_in
from specc.study.table_files import PARQUET, as_text


def read_replay(model: CompiledModel, source: Any, **reading: Any) -> tuple[Recorded, list[str]]:
    """The paths, and warnings. `reading` has the options of `read_file`."""
    if isinstance(source, str | os.PathLike):
        is_parquet = Path(source).suffix.lower() in PARQUET
        table = _parquet(source) if is_parquet else read_file(source, **reading).headed_by(KEYS)
    elif hasattr(source, "reset_index") and hasattr(source, "columns"):
        frame = source.reset_index(drop=not set(KEYS) & set(source.index.names)).astype(object)
        table = table_of("replay", frame.columns, frame.where(frame.notna(), None).to_numpy().tolist())
    elif isinstance(source, Mapping):
        return from_arrays(model, source), []
    else:
        raise InputError(
            f"a replay cannot be a {type(source).__name__}",
            "Give a file, a pandas DataFrame, or a mapping from names to arrays of paths by stages.",
        )
    return _recorded(model, table)


def _parquet(path: PathLike) -> Table:
    import pyarrow.parquet

    try:
        with Path(path).open("rb") as file:
            parquet = pyarrow.parquet.ParquetFile(file)
            about = parquet.metadata
            # A column of equal numbers is stored in a few bytes, so the cells are counted too.
            stored = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
            check_unpacked_size(max(stored, 8 * about.num_rows * about.num_columns), path, "split its paths")
            found = parquet.read()
    except (OSError, pyarrow.ArrowException) as error:
        remedy = "Give the path of a Parquet or CSV file."
        raise InputError(f"cannot read this as Parquet: {error}", remedy, Location(str(path))) from None
    return table_of(str(path), found.column_names, zip(*(c.to_pylist() for c in found.columns), strict=True))


def _recorded(model: CompiledModel, table: Table) -> tuple[Recorded, list[str]]:
    path_at = table.find("path")
    table, stages, keys, notes, windows = _staged(model, table, path_at)
    columns, ignored = _columns(model, table, {path_at, *keys}, notes)
    if windows:
        paths = _window_paths(model, table, stages, windows, columns, notes)
    else:
        paths = _paths(table, path_at, stages, model.first, MOST_STAGES if model.repeat else model.last)
    first = next(iter(paths.values()))
    tables = {name: np.empty((len(paths), len(first))) for name in columns}
    for t, stage in enumerate(map(model.stage, model.numbers(len(first)))):
        for name, column in columns.items():
            labels = labels_at(stage).get(name)
            read = _label_reader(table, labels) if labels else table.number
            for k, rows in enumerate(paths.values()):
                value = read(rows[model.first + t], column)
                tables[name][k, t] = math.nan if value is None else value
            if (empty := np.isnan(tables[name][:, t])).any() and not empty.all():
                raise InputError(
                    f"{shown(name)} has no value here, though other paths have one "
                    f"at stage {model.first + t}",
                    "At each stage, fill a column on all the paths or on none.",
                    table.locate(list(paths.values())[empty.argmax()][model.first + t]),
                )
    for name, column in {} if ignored else columns.items():  # a simulation's own table has no codes
        notes.extend(_codes(table, column, tables[name].ravel().tolist()))
    results = [f"{table.file}: the results {listed(ignored, 5)} are computed anew, not read."]
    warnings = one_per_table([*results * bool(ignored), *table.warnings, *notes])
    recorded = Recorded.of(model, list(paths), tables)
    return replace(recorded, windows=[windows[label] for label in paths if windows]), warnings


def _staged(
    model: CompiledModel, table: Table, path_at: int | None
) -> tuple[Table, list[object], list[int], list[str], dict[Label, range]]:
    """The rows of data, the stage of each, the columns that tell it, and warnings.

    A dated record of another time comes with its windows.
    """
    calendar, column = model.display.calendar, table.find("stage")
    parts = time_columns(table) if column is None else {"date": column} if holds_dates(table, column) else {}
    keys = list(parts.values()) or [table.column("stage")]
    table, notes = timed(table, keys)
    if path_at is not None:
        table = table.filled_down([path_at, keys[-1]])
        found = suspects(table, path_at)
        aside = {finding.label for finding in found if not finding.is_data}
        table = table.with_rows(row for row in table.rows if table.label(row, path_at) not in aside)
        for label, row, kind, is_data in found:
            fate = "replayed all the same" if is_data else "left out"
            notes.append(f"{table.locate(row)}: the path {shown(label)} looks like {kind}, and is {fate}.")
    if not parts:
        return table, [table.value(row, keys[0]) for row in table.rows], keys, notes, {}
    if calendar is None:
        remedy = "Number the stages from 1 in a column `stage`, or give the spec a `calendar`."
        raise InputError("the replay has dates, and the model's stages have none", remedy, table.locate())
    moments = moments_in(table, parts, calendar=calendar)
    stages = list(map(calendar.stage, moments))
    for row, moment, t in zip(table.rows, moments, stages, strict=True):
        if not 1 <= t <= model.last_number:
            if path_at is None and (windows := windows_in(model, stages)):
                return table, list(stages), keys, notes, windows
            end = "or later" if model.repeat else f"to {calendar.label(model.last)}"
            raise InputError(
                f"{written(moment)} is not within {calendar.label(1)} {end}",
                "To replay another time, number its stages from 1 in a column `stage`. A dated record with "
                f"no column `path` will also do, if it has {model.horizon:,} stages from the same season on.",
                table.locate(row),
            )
    return table, list(stages), keys, notes, {}


def _window_paths(
    model: CompiledModel,
    table: Table,
    periods: Sequence[object],
    windows: Mapping[Label, range],
    columns: Mapping[str, int],
    notes: list[str],
) -> dict[Label, dict[int, Row]]:
    """The rows of each window by stage. A window with a gap cannot be replayed, and a note names it."""
    rows: dict[object, Row] = {}
    for row, period in zip(table.rows, periods, strict=True):
        if (earlier := rows.setdefault(period, row)) is not row:
            raise InputError(
                f"this row and line {earlier.line} fall in the same stage of the model's calendar",
                "Give one row for each stage: sum or average the finer ones.",
                table.locate(row),
            )
    used = [place for place in columns.values() if not all(is_missing(row.cell(place)) for row in table.rows)]
    rows = {period: row for period, row in rows.items() if not any(is_missing(row.cell(k)) for k in used)}
    paths = {
        label: {number: rows[period] for number, period in enumerate(window, model.first)}
        for label, window in windows.items()
        if all(period in rows for period in window)
    }
    if broken := [label for label in windows if label not in paths]:
        told = f"the windows from {listed(broken)} lack some rows or values"
        if not paths:
            raise InputError(
                f"{told}, and there is no other", "Fill the gaps with estimates.", table.locate()
            )
        notes.append(f"{table.file}: {told}, and are left out.")
    return paths


def _codes(table: Table, column: int, values: Sequence[float]) -> Iterator[str]:
    for code in sorted(codes_among(values)):
        row = next(row for row in table.rows if table.value(row, column) == code)
        what = f"{code:.12g} under {shown(table.header[column])} looks like a code for a missing value"
        yield f"{table.locate(row)}: {what}, and is replayed as a number."


def _columns(
    model: CompiledModel, table: Table, keys: set[int | None], notes: list[str]
) -> tuple[dict[str, int], list[str]]:
    """Where each given name is; and the other results, as when a simulation's own table is replayed."""
    vocabulary, layout = Vocabulary.of_world(model), Layout.of(model)
    match = label_matcher(layout.names)
    columns: dict[str, int] = {}
    ignored, problems = [], []
    keys = keys | {table.find(name) for name in times(model.display, layout.columns)}
    if by_label := _by_label(vocabulary, table, keys, match):
        told = listed([table.header[place] for place in by_label])
        notes.append(f"{table.locate()}: the columns {told} are read as {listed(by_label.values())}.")
    for place, heading in enumerate(table.header):
        if place in keys or not (heading or any(row.cell(place) != "" for row in table.rows)):
            continue
        name = by_label.get(place) or _matched(match, heading)
        column = None if name is None else layout.columns[layout.find(name).places[0]]
        if column and column.kind in ("noise", "process"):
            if column.element in columns:
                raise table.repeated_column(column.name, columns[column.element], place)
            columns[column.element] = place
        elif column and table.find("objective") is not None:
            ignored.append(heading)
        elif (
            not column
            and not did_you_mean(heading, layout.names)
            and (kind := _not_a_series(model, table, place))
        ):
            notes.append(
                f"{table.locate()}: column {place + 1}, {shown(heading or None)}, is left out as {kind}."
            )
        else:
            what = f"the column {shown(heading)}" if heading else f"column {place + 1} has no name, so it"
            remedy = f"Rename or remove it. {vocabulary.hint(heading)}"
            problems.append(Problem(f"{what} is not a noise or process", remedy, table.locate()))
    if problems:
        raise InputError.of(problems[:10])
    if not columns:
        raise InputError(
            "the replay has no column of noise or of a process", vocabulary.hint(""), table.locate()
        )
    return columns, ignored


def _matched(match: Callable[[str], Any], heading: str) -> Any:
    return match(_plain(heading)) or match(words.split_unit(heading)[0]) if heading else None


def _by_label(
    vocabulary: Vocabulary, table: Table, keys: set[int | None], match: Callable[[str], Any]
) -> dict[int, str]:
    """Columns that are headed by bare labels, as in the records that `fit` reads, with their elements.

    They belong to the declaration that has the most of those labels. If two have as many, nothing is guessed.
    """
    series = {k: name for k, name in enumerate(table.header) if k not in keys and table.holds_numbers(k)}
    readings = []
    for quantity in (quantity for quantity in vocabulary.quantities if len(quantity.labels) == 1):
        elements = dict(zip(map(str, quantity.labels[0]), quantity.elements, strict=True))
        match_label = label_matcher(elements)
        found = {k: elements[label] for k, name in series.items() if (label := _matched(match_label, name))}
        if not all(_matched(match, series[k]) for k in found):
            readings.append(found)
    best = [found for found in readings if len(found) == max(map(len, readings))]
    return best[0] if len(best) == 1 else {}


def _not_a_series(model: CompiledModel, table: Table, column: int) -> str:
    """What a column holds, if that cannot be noise under a misspelt name."""
    heading, cells = table.header[column], [row.cell(column) for row in table.rows]
    if not table.holds_numbers(column):
        drawn = {label for stage in model.stages for labels in labels_at(stage).values() for label in labels}
        return "" if any(label_matcher(drawn)(cell) is not None for cell in set(cells)) else "a note"
    if words.says_summary(heading):
        return "a summary of others"
    is_named = words.squeezed(heading) in words.IDENTIFIERS | set(
        map(words.squeezed, (*words.YEARS, *words.MONTHS))
    )
    return "an identifier" if is_named or table.counts_rows(column) else ""


def _paths(
    table: Table, path_at: int | None, stages: Sequence[object], first: int, last: int
) -> dict[Label, dict[int, Row]]:
    """Each path's rows by stage, in the order of first appearance. Stages before the `first` are over."""
    paths: dict[Label, dict[int, Row]] = {}
    for row, stage in zip(table.rows, stages, strict=True):
        path = 1 if path_at is None else table.label(row, path_at)
        if path is None:
            raise InputError("this row has no path", "Name the path in every row.", table.locate(row))
        if not isinstance(stage, int | float) or stage not in range(1, last + 1):
            remedy = f"The model's stages are numbered from 1 to {last}."
            raise InputError(f"there is no stage {shown(stage)}", remedy, table.locate(row))
        if stage < first:
            continue
        rows = paths.setdefault(_plain(path) if isinstance(path, str) else path, {})
        if (earlier := rows.setdefault(int(stage), row)) is not row:
            raise InputError(
                f"path {path} has stage {int(stage)} twice, here and in line {earlier.line}",
                "Give one row per path and stage; the column `path` tells the paths apart.",
                table.locate(row),
            )
    if not paths:
        raise InputError(
            "the replay has no rows" + f" from stage {first} on" * (first > 1),
            "Give one per path and stage.",
            table.locate(),
        )
    length = max(map(max, paths.values()))
    for path, rows in paths.items():
        if missing := [stage for stage in range(first, length + 1) if stage not in rows]:
            raise InputError(
                f"path {path} has no row for stage {listed(missing)}",
                f"Give every path each stage from {first} to {length}.",
                table.locate(next(iter(rows.values()))),
            )
    return paths


def _label_reader(table: Table, labels: Sequence[Label]) -> Callable[[Row, int], float | None]:
    match, places = label_matcher(labels), positions(labels)

    def read(row: Row, column: int) -> float | None:
        cell = row.cell(column)
        if (label := match(_plain(cell) if isinstance(cell, str) else cell)) is not None:
            return places[label]
        try:
            return None if is_missing(cell) else position(labels, cell, table.header[column])
        except InputError as error:
            raise located(error, table.locate(row)) from None

    return read


def _plain(text: str) -> str:
    """Without the apostrophe that a simulation's table puts before a formula."""
    return text[1:] if text and as_text(text[1:]) == text else text


def located(error: InputError, place: Location) -> InputError:
    return InputError.of(Problem(p.message, p.remedy, p.location or place) for p in error.problems)
