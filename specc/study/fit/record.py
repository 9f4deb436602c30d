"""Users' records, long or wide, as one array of periods by series."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError, Location
from specc.spec import Label, limits
from specc.spec.tables import Row, Table, fold, label_of
from specc.spec.wording import listed, shown
from specc.study.fit.timeline import (
    TIME_COLUMNS,
    Timeline,
    long_timeline,
    season_columns,
    whole_numbers,
    year_column,
)

_MISSING_CODE = re.compile(r"-9{2,}(\.[09]+)")
_Reading = tuple[Label, int | None, Row, int]  # series, period, row, column


@dataclass(frozen=True)
class Layout:
    """What the user says of the tables, where they do not tell."""

    wide: bool | None = None
    seasons: int | None = None
    day_first: bool | None = None
    columns: Sequence[str] = ()


@dataclass(frozen=True)
class Record:
    """`values[period, series]` holds whole cycles from the first season, with NaN for a gap."""

    labels: tuple[Label, ...]
    seasons: tuple[Label, ...]
    values: Floats
    warnings: tuple[str, ...] = ()

    @property
    def by_season(self) -> Floats:
        """The values by cycle, season and series."""
        return self.values.reshape(-1, len(self.seasons), len(self.labels))

    def starting_in(self, season: int) -> "Record":
        """The same record, in cycles that start with that season."""
        count = len(self.seasons)
        values = np.pad(self.values, ((-season % count, season), (0, 0)), constant_values=np.nan)
        return replace(self, seasons=self.seasons[season:] + self.seasons[:season], values=values)


def read_record(tables: Sequence[Table], layout: Layout, name: str | None) -> Record:
    """Join the tables by time. A file's only series takes its label from the file's name."""
    series: dict[Label, dict[int, tuple[float, Location]]] = {}
    warnings = [warning for table in tables for warning in table.warnings]
    tables = [table.headed_by(TIME_COLUMNS) for table in tables]
    by_file = dict(zip((table.file for table in tables), file_labels(tables, name), strict=True))
    parts = [_readings(table, by_file[table.file], layout, warnings) for table in tables]
    headings = [{reading[0] for reading in readings} for _, readings in parts]
    alike = len(tables) > 1 and all(len(found) == 1 and found == headings[0] for found in headings)
    for table, (timeline, readings) in zip(tables, parts, strict=True):
        _check_same_seasons(timeline, parts[0][0], table, tables[0])
        if leaps := sum(period is None for period in timeline.periods):
            warnings.append(f"{table.file}: {leaps} rows of a leap day or a 53rd week are left out.")
        for label, period, row, column in readings:
            if period is not None:
                _add(
                    series.setdefault(by_file[table.file] if alike else label, {}), period, table, row, column
                )
    for label, entries in series.items():
        _check_values(label, list(entries.values()))
    if len(set(map(fold, series))) < len(series):
        message = f"the series {listed(series)} hold one name in two spellings"
        raise InputError(message, "Spell each series in one way.", tables[0].locate())
    seasons = parts[0][0].seasons
    return Record(tuple(series), seasons, _as_array(list(series.values()), len(seasons)), tuple(warnings))


def shared_words(tables: Sequence[Table]) -> list[str]:
    """The words that all the files' names start with; the whole name, for one file."""
    words = []
    for column in zip(*(_words(table) for table in tables), strict=False):
        if len(set(map(fold, column))) > 1:
            break
        words.append(column[0])
    return words


def file_labels(tables: Sequence[Table], name: str | None) -> list[Label]:
    """What tells the files' names apart: `inflow_SE.csv` and `inflow_S.csv` give SE and S."""
    stems = [Path(table.file).stem for table in tables]
    first = _words(tables[0])
    lead = len(shared_words(tables)) if len(tables) > 1 else int(fold(first[0]) == fold(name))
    stems = [re.sub(rf"^(?:[^_\-. ]*[_\-. ]+){{{lead}}}(?=.)", "", stem) for stem in stems]
    while len(stems) > 1 and (end := re.search(r"(?<=.)[_\-. ]+[^_\-. ]+$", stems[0])):
        if not all(stem.endswith(end[0]) and stem != end[0] for stem in stems):
            break
        stems = [stem.removesuffix(end[0]) for stem in stems]
    return [label_of(stem) for stem in stems]


def _words(table: Table) -> list[str]:
    return re.split(r"[_\-. ]+", Path(table.file).stem)


def _readings(
    table: Table, label: Label, layout: Layout, warnings: list[str]
) -> tuple[Timeline, list[_Reading]]:
    if not table.rows:
        raise InputError("the table has a header and no rows", "Add the record under it.", table.locate())
    seasons = {} if layout.wide is False else season_columns(table, any_names=bool(layout.wide))
    if seasons:
        if layout.columns:
            message = "a wide table is one series, and has no columns to choose from"
            raise InputError(message, "Leave out `--column`.", table.locate())
        year = year_column(table)
        starts = [cycle * len(seasons) for cycle in whole_numbers(table, year)]
        step = "month" if len(seasons) == 12 else "period"
        timeline, used = Timeline(tuple(seasons.values()), starts, (year,), step), list(seasons)
        readings: list[_Reading] = [
            (label, start + n, row, column)
            for row, start in zip(table.rows, starts, strict=True)
            for n, column in enumerate(seasons)
        ]
    else:
        timeline = long_timeline(table, layout.seasons, layout.day_first)
        used, readings = _long_readings(table, timeline, layout.columns)
    if layout.seasons not in (None, len(timeline.seasons)):
        message = f"the table has {len(timeline.seasons)} seasons, not {layout.seasons}"
        raise InputError(message, "Leave out `--seasons`.", table.locate())
    others = [text for n, text in enumerate(table.header) if text and n not in (*used, *timeline.columns)]
    if others and not layout.columns:
        warnings.append(f"{table.locate()}: these columns are not fitted: {listed(others)}.")
    return timeline, readings


def _long_readings(
    table: Table, timeline: Timeline, names: Sequence[str]
) -> tuple[list[int], list[_Reading]]:
    """A column per series; or, where dates repeat, a column of labels and one of values."""
    times = set(map(fold, TIME_COLUMNS))
    free = [n for n, text in enumerate(table.header) if n not in timeline.columns and fold(text) not in times]
    kinds = {n: set(_kinds(table, n)) for n in free}
    numeric = [table.column(name) for name in names] or [n for n in free if "number" in kinds[n]]
    if not numeric:
        remedy = "Give a column of dates and a column of numbers per series, or a row per year."
        raise InputError("the table has no column of numbers to fit", remedy, table.locate())
    if unnamed := [n for n in numeric if not table.header[n]]:
        raise InputError(f"column {unnamed[0] + 1} has no name", "Name it, or remove it.", table.locate())
    rows = list(zip(table.rows, timeline.periods, strict=True))
    texts = [n for n in free if kinds[n] == {"text"} and all(row.cell(n) != "" for row in table.rows)]
    if texts and len(numeric) == 1 and len(set(timeline.periods)) < 0.9 * len(rows):
        readings = [(label_of(row.cell(texts[0])), period, row, numeric[0]) for row, period in rows]
        return [texts[0], *numeric], readings
    labels = {table.column(table.header[n]): label_of(table.header[n]) for n in numeric}
    return numeric, [(label, period, row, n) for row, period in rows for n, label in labels.items()]


def _kinds(table: Table, column: int) -> Iterator[str]:
    for row in table.rows:
        if (value := table.value(row, column)) is not None:
            yield "text" if isinstance(value, str) else "number"


def _add(
    entries: dict[int, tuple[float, Location]], period: int, table: Table, row: Row, column: int
) -> None:
    if period in entries:
        raise InputError(
            f"this row repeats the period of {entries[period][1]}",
            "Keep one row per period. For steps shorter than a day, number the periods and give `--seasons`.",
            table.locate(row),
        )
    value = table.number(row, column)
    entries[period] = math.nan if value is None else value, table.locate(row)


def _check_same_seasons(timeline: Timeline, first: Timeline, table: Table, other: Table) -> None:
    if (timeline.seasons, timeline.step) != (first.seasons, first.step):
        raise InputError(
            f"its seasons ({listed(timeline.seasons, 3)}, by {timeline.step}) are not those of "
            f"{other.file} ({listed(first.seasons, 3)}, by {first.step})",
            "Give all the records the same step of time.",
            table.locate(),
        )


def _check_values(label: Label, entries: Sequence[tuple[float, Location]]) -> None:
    negative = [(value, at) for value, at in entries if value < 0]
    if negative and all(_MISSING_CODE.fullmatch(str(value)) for value, _ in negative):
        message = f"{negative[0][0]:g} in {shown(label)} looks like a code for a missing value"
        raise InputError(message, "Leave such cells empty, or write NA.", negative[0][1])
    for value, at in entries:
        if abs(value) > 1e100:
            raise InputError(f"{value} in {shown(label)} is too large to fit", "Correct the cell.", at)


def _as_array(series: Sequence[dict[int, tuple[float, Location]]], seasons: int) -> Floats:
    first = min((min(entries) for entries in series), default=0) // seasons * seasons
    last, at = max(
        ((p, at) for entries in series for p, (_, at) in entries.items()), key=lambda pair: pair[0]
    )
    length = ((last - first) // seasons + 1) * seasons
    if length * len(series) > limits.TABLE_CELLS:
        message = f"the record spans {length:,} periods, over the limit of {limits.TABLE_CELLS:,} cells"
        raise InputError(message, "Check the first and the last date.", at)
    values = np.full((length, len(series)), np.nan)
    for n, entries in enumerate(series):
        values[np.array(list(entries)) - first, n] = [value for value, _ in entries.values()]
    return values
