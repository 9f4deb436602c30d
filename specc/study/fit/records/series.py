"""The series of one table, long or wide, by period."""

import math
from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from specc.errors import InputError, Location
from specc.spec import Label
from specc.spec.tables import Row, Table, label_matcher, label_of, words
from specc.spec.tables.periods import moments_in, time_columns, timed
from specc.spec.wording import listed, shown
from specc.study.fit.records.screening import identifies, missing_codes, outlier
from specc.study.fit.records.timeline import (
    TIME_COLUMNS,
    Timeline,
    dating_columns,
    hour_columns,
    long_timeline,
    season_columns,
    whole_numbers,
    year_column,
)

Series = dict[int, tuple[float, Location]]
_Cells = dict[Label, list[tuple[int, Row, int]]]  # by series: the place in the timeline, the row, the column
_ENOUGH = 0.8  # of a period, for its rows to stand for it


@dataclass(frozen=True)
class Layout:
    """What the user says of the tables, where they do not tell."""

    wide: bool | None = None
    seasons: int | None = None
    day_first: bool | None = None
    columns: Sequence[str] = ()
    aggregate: Literal["mean", "sum"] | None = None


def read_series(
    table: Table, label: Label, layout: Layout, warnings: list[str]
) -> tuple[Timeline, dict[Label, Series]]:
    """`label` is for a table of one series that no column names."""
    if not table.rows:
        raise InputError("the table has a header and no rows", "Add the record under it.", table.locate())
    if layout.wide is not False and not layout.columns and (hours := hour_columns(table)):
        table = _by_the_hour(table, hours, label, layout, warnings)
    seasons = {} if layout.wide is False else season_columns(table, any_names=bool(layout.wide))
    parts = {"year": year_column(table)} if seasons else dating_columns(table)
    table, left_out = timed(_filled_down(table, list(parts.values()), seasons), list(parts.values()))
    warnings.extend(left_out)
    if seasons:
        timeline, used, cells = _wide(table, seasons, label, layout)
    else:
        timeline = long_timeline(table, parts, layout.seasons, layout.day_first)
        used, cells = _long(table, timeline, layout.columns, warnings)
    if layout.seasons not in (None, len(timeline.seasons)):
        message = f"the table has {len(timeline.seasons)} seasons, not {layout.seasons}"
        raise InputError(message, "Leave out `--seasons`.", table.locate())
    if layout.aggregate and not timeline.shares:
        remedy = "Give `--seasons` for longer seasons than the rows, or leave it out."
        raise InputError(
            "a row is a season here, so `--aggregate` has nothing to join", remedy, table.locate()
        )
    others = [text for n, text in enumerate(table.header) if text and n not in (*used, *timeline.columns)]
    if others and not layout.columns:
        warnings.append(f"{table.locate()}: these columns are not fitted: {listed(others)}.")
    leaps = sum(period is None for period in timeline.periods)
    if leaps := leaps + sum(period is None for row in timeline.shares for period, _, _ in row):
        warnings.append(f"{table.file}: {leaps} rows of a leap day or a 53rd week are left out.")
    warnings.extend(timeline.notes)
    return timeline, {
        name: _series(table, name, found, timeline, layout, warnings) for name, found in cells.items()
    }


def _filled_down(table: Table, times: Sequence[int], values: Container[int]) -> Table:
    """A series' name may stand only on the first row of its block, and so may the time of several series."""
    rows = table.rows
    free = [n for n in range(len(table.header)) if n not in times and n not in values]
    free = [n for n in free if rows[0].cell(n) != "" and (n < min(times) or not table.holds_numbers(n))]
    if len({tuple(map(row.cell, times)) for row in rows}) >= 0.9 * len(rows):
        return table
    sparse = [n for n in (*free, *times) if 2 * sum(row.cell(n) != "" for row in rows) <= len(rows)]
    finest = [n for n in (times[-1], *free) if n not in sparse]
    return table.filled_down([*sparse, finest[0]]) if finest else table


def _by_the_hour(
    table: Table, hours: Sequence[int], label: Label, layout: Layout, warnings: list[str]
) -> Table:
    """A row per day and a column per hour, as a row per hour."""
    date = time_columns(table, hours)["date"]
    table, left_out = timed(table, [date])
    warnings.extend(left_out)
    if others := [text for n, text in enumerate(table.header) if text and n not in (date, *hours)]:
        warnings.append(f"{table.locate()}: these columns are not fitted: {listed(others)}.")
    rows = (
        row._replace(cells=(str(day + timedelta(hours=hour)), row.cell(column)))
        for row, day in zip(table.rows, moments_in(table, {"date": date}, layout.day_first), strict=True)
        for hour, column in enumerate(hours)
    )
    header = table.lines[table.header_at]._replace(cells=("date", str(label)))
    return replace(table, lines=(header, *rows), header_at=0)


def _wide(
    table: Table, seasons: dict[int, Label], label: Label, layout: Layout
) -> tuple[Timeline, list[int], _Cells]:
    """A row per year; and where the years repeat, a column of labels."""
    year, count = year_column(table), len(seasons)
    cycles = whole_numbers(table, year)
    key = _stacking(table, cycles, [n for n in range(len(table.header)) if n != year and n not in seasons])
    cells: _Cells = defaultdict(list)
    for k, row in enumerate(table.rows):
        own = label if key is None else label_of(row.cell(key))
        cells[own] += [(k * count + n, row, column) for n, column in enumerate(seasons)]
    if layout.columns and key is None:
        message = "a wide table is one series, and has no columns to choose from"
        raise InputError(message, "Leave out `--column`.", table.locate())
    chosen = {}
    for name in layout.columns:
        if (own_label := label_matcher(cells)(name)) is None:
            raise InputError(
                f"there is no series {shown(name)}", f"There are {listed(cells)}.", table.locate()
            )
        chosen[own_label] = cells[own_label]
    periods = [cycle * count + n for cycle in cycles for n in range(count)]
    timeline = Timeline(tuple(seasons.values()), periods, (year,), "month" if count == 12 else "period")
    if count == 12 and layout.seasons == 4:
        shares = [[(period // 3, 1.0, 1 / 3)] for period in periods]
        timeline = Timeline((1, 2, 3, 4), periods, (year,), "quarter", shares)
    return timeline, [*seasons, *([] if key is None else [key])], chosen or cells


def _long(
    table: Table, timeline: Timeline, names: Sequence[str], warnings: list[str]
) -> tuple[list[int], _Cells]:
    """A column per series; or, where times repeat, a column of labels and one of values."""
    free = [n for n in range(len(table.header)) if n not in timeline.columns and not _tells_time(table, n)]
    key = _stacking(table, timeline.periods, free)
    labels = [] if key is None else list(dict.fromkeys(label_of(row.cell(key)) for row in table.rows))
    chosen = [label for name in names if (label := label_matcher(labels)(name)) is not None]
    numeric = [table.column(name) for name in names if label_matcher(labels)(name) is None]
    used = [] if key is None else [key]
    if not numeric:
        numeric, aside = _measurements(table, [n for n in free if n != key], warnings)
        used += aside
    if key is not None and len(numeric) > 1:
        message = f"the rows are by {shown(table.header[key])}, and several columns hold numbers"
        raise InputError(message, f'Choose one: `--column "{table.header[numeric[0]]}"`.', table.locate())
    cells: _Cells = defaultdict(list)
    for n in numeric:
        own = label_of(table.header[table.column(table.header[n])])  # refuses a heading that is there twice
        for at, row in enumerate(table.rows):
            cells[own if key is None else label_of(row.cell(key))].append((at, row, n))
    return [*used, *numeric], {label: cells[label] for label in chosen or cells}


def _tells_time(table: Table, column: int) -> bool:
    """A column `day` beside `night` holds prices, and not days of the month."""
    name = words.squeezed(table.header[column])
    if name in map(words.squeezed, (*words.DAYS, *words.HOURS)) and table.holds_numbers(column):
        return all(table.label(row, column) in range(32) for row in table.rows)
    return name in map(words.squeezed, TIME_COLUMNS)


def _stacking(table: Table, periods: Sequence[object], free: Sequence[int]) -> int | None:
    """The column of labels that tells apart the rows of one time."""
    rows = table.rows
    if len(set(periods)) >= 0.9 * len(rows):
        return None
    keys = [n for n in free if all(row.cell(n) != "" for row in rows)]
    keys = [n for n in keys if 1 < len({row.cell(n) for row in rows}) <= len(rows) / 3]

    def repeats(column: int) -> int:
        return len(rows) - len(
            {(period, row.cell(column)) for period, row in zip(periods, rows, strict=True)}
        )

    best = min(keys, key=lambda n: (repeats(n), table.holds_numbers(n)), default=None)
    return best if best is not None and repeats(best) < 0.1 * len(rows) else None


def _measurements(table: Table, free: Sequence[int], warnings: list[str]) -> tuple[list[int], list[int]]:
    """The columns to fit, and those of numbers that are not."""
    values = {n: [table.value(row, n) for row in table.rows] for n in free}
    numbers = {
        n: np.array([v if isinstance(v, int | float) else math.nan for v in column], float)
        for n, column in values.items()
        if any(isinstance(v, int | float) for v in column)
        and 2 * sum(isinstance(v, str) for v in column) <= sum(v is not None for v in column)
    }
    if not numbers:
        remedy = "Give a column of dates and a column of numbers per series, or a row per year."
        raise InputError("the table has no column of numbers to fit", remedy, table.locate())
    reasons = {n: identifies(column, table.header[n]) for n, column in numbers.items()}
    aside = [n for n, (_, is_named) in reasons.items() if is_named]
    aside *= len(aside) < len(numbers)
    for n, (reason, _) in reasons.items():
        name = shown(table.header[n]) if table.header[n] else f"column {n + 1}"
        if n not in aside and not table.header[n]:
            raise InputError(f"{name} has no name", "Name it, or remove it.", table.locate())
        if reason and (len(numbers) > 1 or np.nanmin(numbers[n]) == np.nanmax(numbers[n])):
            fate = "is not fitted" if n in aside else "is fitted all the same"
            warnings.append(f"{table.locate()}: {name} {reason}, and {fate}. `--column` chooses the series.")
    return [n for n in numbers if n not in aside], aside


def repeated(at: Location, first: Location) -> InputError:
    remedy = "Keep one row per period. If the rows are of several series, add a column with their names."
    return InputError(f"this row repeats the period of {first}", remedy, at)


def _series(
    table: Table,
    label: Label,
    cells: Sequence[tuple[int, Row, int]],
    timeline: Timeline,
    layout: Layout,
    warnings: list[str],
) -> Series:
    cells = [cell for cell in cells if timeline.periods[cell[0]] is not None]
    _check_repeats(table, cells, timeline, warnings)
    values = np.array([table.number(row, column) for _, row, column in cells], float)
    places = [table.locate(row) for _, row, _ in cells]
    for code in sorted(missing_codes(values)) if table.missing is None else ():
        is_code = values == code
        warnings.append(
            f"{places[is_code.argmax()]}: {code:.12g} in {shown(label)} looks like a code for a missing "
            f"value, and is taken as a gap ({is_code.sum()} in all). If it is real, give `--missing none`."
        )
        values[is_code] = math.nan
    for at in np.flatnonzero(abs(values) > 1e100)[:1]:
        raise InputError(
            f"{values[at]} in {shown(label)} is too large to fit", "Correct the cell.", places[at]
        )
    if table.missing is None and (far := outlier(values)) is not None:
        warnings.append(
            f"{places[far]}: {values[far]:.12g} in {shown(label)} is far beyond the rest, and is fitted. "
            f"If it stands for a missing value, give `--missing={values[far]:.12g}`."
        )
    found = list(zip((at for at, _, _ in cells), values.tolist(), places, strict=True))
    if timeline.shares:
        return _aggregated(found, label, timeline, layout, warnings)
    series: Series = {}
    for at, value, place in found:
        if isinstance(period := timeline.periods[at], int):
            earlier = series.get(period, (math.nan,))[0]
            both = [number for number in (earlier, value) if not math.isnan(number)]
            series[period] = (sum(both) / len(both) if both else math.nan, place)
    return series


def _check_repeats(
    table: Table, cells: Sequence[tuple[int, Row, int]], timeline: Timeline, warnings: list[str]
) -> None:
    """Local time has one hour twice each autumn. Any other repeat is refused."""
    seen: dict[int | datetime | None, Row] = {}
    for at, row, _ in cells:
        if (first := seen.setdefault(timeline.periods[at], row)) is row:
            continue
        if at not in timeline.clock_changes:
            raise repeated(table.locate(row), table.locate(first))
        warnings.append(f"{table.locate(row)}: the clocks go back here, and both rows of that time count.")


def _aggregated(
    found: Sequence[tuple[int, float, Location]],
    label: Label,
    timeline: Timeline,
    layout: Layout,
    warnings: list[str],
) -> Series:
    """A period with a few rows missing is scaled up from the rest, and one with many is a gap."""
    totals: dict[int, float] = defaultdict(float)
    covered: dict[int, float] = defaultdict(float)
    places: dict[int, Location] = {}
    for at, value, place in found:
        for period, of_row, of_period in timeline.shares[at]:
            if period is not None:
                places.setdefault(period, place)
                if not math.isnan(value):
                    totals[period] += value * (of_row if layout.aggregate == "sum" else of_period)
                    covered[period] += of_period
    if layout.aggregate is None:
        warnings.append(
            f"Each {timeline.step} is the mean of its rows, as suits a rate such as m³/s or MW. "
            "For amounts such as mm or MWh, give `--aggregate sum`."
        )
    if short := [period for period in places if covered[period] < 1 - 1e-6]:
        gaps = sum(covered[period] < _ENOUGH for period in short)
        warnings.append(
            f"{places[short[0]]}: {shown(label)} lacks rows in {len(short)} of its {timeline.step}s. "
            f"Those with under {_ENOUGH:.0%} of their rows are gaps ({gaps} in all); others are scaled up."
        )
    # The day on which the clocks go back has 25 hours in its sum.
    shares = {p: min(covered[p], 1) if layout.aggregate == "sum" else covered[p] for p in places}
    return {p: (totals[p] / shares[p] if shares[p] >= _ENOUGH else math.nan, at) for p, at in places.items()}
