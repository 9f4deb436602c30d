"""A parameter by stage, from a table that is keyed by dates or times."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise

from specc.calendars import Calendar, Step, written
from specc.errors import InputError, Location
from specc.spec.declarations import ParameterFile
from specc.spec.lookup.axes import Axis
from specc.spec.lookup.context import Context
from specc.spec.lookup.values import Entries
from specc.spec.tables import Row, Table, label_of, month_of, words
from specc.spec.tables.dates import is_clock, is_date
from specc.spec.tables.periods import (
    DAY,
    Pace,
    clocks_may_change,
    counts_weeks,
    holds_dates,
    moments_in,
    time_columns,
    timed,
)
from specc.spec.values import Label
from specc.spec.wording import shown

_AGGREGATE = (
    "Add `aggregate: mean` beside `file` for a rate, such as a price or MW, "
    "or `aggregate: sum` for an amount, such as MWh."
)
_AGAIN = " (again)"  # marks the second of the hours that have one name when the clocks go back


@dataclass(frozen=True)
class Dated:
    """Until `by_stage`, the axis has the moments, as text, for its labels. `columns` date the rows."""

    table: Table
    axis: Axis
    columns: Sequence[int]
    moments: dict[Label, datetime]
    calendar: Calendar

    @property
    def span(self) -> str:
        first, last = (written(end(self.moments.values())) for end in (min, max))
        return f"The table runs from {first} to {last}"

    def by_stage(self, entries: Entries, name: str, source: ParameterFile, context: Context) -> Entries:
        pace = Pace.of(list(self.moments.values()))
        if source.default is not None and self.columns:
            self._check_ends(name, context)
        stages = {label: self.calendar.stage(moment) for label, moment in self.moments.items()}
        if source.aggregate == "sum" and source.default == 0 and not self._is_even(pace):
            totals: dict[tuple[Label, ...], float] = defaultdict(float)
            for entry, value in self._numbers(entries, name).items():  # events, each within its stage
                totals[*entry[:-1], stages[entry[-1]]] += value
            return dict(totals)
        if source.aggregate and pace.span:
            return self._aggregated(entries, pace, name, source, context)
        apart = f"the rows are {pace} apart, and a stage is one {self.calendar.step}"
        is_longer = pace.span > 1.5 * (self.calendar.date(2) - self.calendar.start)
        counts = Counter(t for label, t in stages.items() if not str(label).endswith(_AGAIN))
        crowded, last = {t for t, count in counts.items() if count > 1}, len(self.axis.labels)
        if any(1 <= t <= last for t in crowded) or (is_longer and source.default is None and last > 1):
            raise InputError(apart, _AGGREGATE, self.table.locate())
        if crowded:
            context.warn(f"{self.table.locate()}: {apart}. Such rows outside the plan are not read.")
        elif is_longer and source.default is not None:
            context.warn(f"{self.table.locate()}: {apart}, so other stages take the default. {_AGGREGATE}")
        found: Entries = {}
        for entry, cell in entries.items():
            if (t := stages[entry[-1]]) not in crowded:
                first = found.setdefault(key := (*entry[:-1], t), cell)
                if first != cell and not isinstance(first, str) and not isinstance(cell, str):
                    found[key] = (first + cell) / 2
        for label in [label for label in self.moments if str(label).endswith(_AGAIN)][:1]:
            context.warn(
                f"{self.table.file}: {written(self.moments[label])} comes twice, as when the clocks go back. "
                "Its stage has the mean of the two rows."
            )
        return found

    def _check_ends(self, name: str, context: Context) -> None:
        """A list of outages may give the first and the last day of each."""
        table = self.table
        for n in range(max(self.columns) + 1, len(table.header)):
            if holds_dates(table, n):
                context.warn(
                    f"{table.locate()}: {shown(table.header[n])} is not read, so a row sets `{name}` for one "
                    "stage only. For a longer time, give a row for each stage."
                )

    def _is_even(self, pace: Pace) -> bool:
        pairs = pairwise(sorted(self.moments.values()))
        return all((gap := Pace.of(pair)) == pace or (gap.step and gap.step == pace.step) for pair in pairs)

    def _numbers(self, entries: Entries, name: str) -> dict[tuple[Label, ...], float]:
        for label in (value for value in entries.values() if isinstance(value, str)):
            message = f"`{name}` holds the label {shown(label)}, which cannot be added up"
            raise InputError(message, "Give one row a stage, and remove `aggregate`.", self.table.locate())
        return {entry: float(value) for entry, value in entries.items()}

    def _aggregated(
        self, entries: Entries, pace: Pace, name: str, source: ParameterFile, context: Context
    ) -> Entries:
        """A rate is weighed by its share of the stage, and an amount is shared out by time."""
        shares = {label: list(pace.shares(moment, self.calendar)) for label, moment in self.moments.items()}
        totals: dict[tuple[Label, ...], float] = defaultdict(float)
        covered: dict[tuple[Label, ...], float] = defaultdict(float)
        for entry, value in self._numbers(entries, name).items():
            for t, of_row, of_stage in shares[entry[-1]]:
                totals[*entry[:-1], t] += value * (of_row if source.aggregate == "sum" else of_stage)
                covered[*entry[:-1], t] += of_stage
        for entry, share in covered.items():
            if share < 1 - 1e-6 and 1 <= (t := int(entry[-1])) <= len(self.axis.labels):
                fault = f"the rows cover {share:.1%} of stage {t}, {self.calendar.label(t)}"
                if source.aggregate == "sum" and source.default == 0:
                    break
                if source.aggregate == "sum":
                    raise InputError(
                        f"{fault}, so their sum is not that of `{name}`",
                        "Complete the table. If a row that is absent counts as nothing, add `default: 0`.",
                        self.table.locate(),
                    )
                context.warn(f"{self.table.file}: {fault}. `{name}` is the mean of those that are there.")
                break
        return {
            entry: total if source.aggregate == "sum" else total / covered[entry]
            for entry, total in totals.items()
        }


def dated(
    table: Table, axis: Axis, taken: Sequence[int], context: Context, location: Location
) -> Dated | None:
    """None if the stages are given by their numbers."""
    calendar = context.calendar
    if axis.column is None and (along := _along_the_header(table, axis, taken, calendar)):
        keys, parts = along, {"date": 0}
    elif parts := _parts(table, axis, taken, calendar):
        table, warnings = timed(context.filled_down(table, [*taken, *parts.values()]), list(parts.values()))
        context.warn(*warnings)
        keys = table
    else:
        _check_numbered_periods(table, axis, context)
        return None
    if not keys.rows:
        return None
    cells = [row.cell(parts.get("date", 0)) for row in keys.rows]
    if "date" in parts and all(map(month_of, cells)):
        moments = _months([month_of(cell) or 1 for cell in cells], calendar)
    else:
        moments = moments_in(keys, parts, calendar=calendar, stages=len(axis.labels))
    if calendar is None:
        raise _no_calendar(table, moments, len(axis.labels), location)
    labels = [moment.isoformat(" ").removesuffix(":00").removesuffix(" 00:00") for moment in moments]
    if calendar.step == "week" and calendar.start.weekday() and counts_weeks(keys, parts):
        year, week, _ = (calendar.start + 3 * DAY).isocalendar()
        context.warn(
            f"{table.locate()}: numbered weeks start on a Monday, and the stages on a {calendar.start:%A}. "
            f"Each takes the week that it shares most days with, so stage 1 has week {week} of {year}."
        )
    if keys is table and Pace.of(moments).span < DAY:
        seen: Counter[tuple[object, ...]] = Counter()
        for n, (row, moment) in enumerate(zip(table.rows, moments, strict=True)):
            if clocks_may_change(moment):
                seen[key := (moment, *(row.cell(c) for c in taken if c not in parts.values()))] += 1
                labels[n] += _AGAIN * (seen[key] > 1)
    by_label: dict[Label, datetime] = dict(zip(labels, moments, strict=True))
    if keys is table:
        axis = replace(axis, match=str, column=min(parts.values()), cells=labels)
        return Dated(table, axis, list(parts.values()), by_label, calendar)
    return Dated(
        table, replace(axis, match=dict(zip(cells, labels, strict=True)).get), [], by_label, calendar
    )


def _check_numbered_periods(table: Table, axis: Axis, context: Context) -> None:
    """A column `week` that serves as the stage counts from the calendar's start, and not from January."""
    calendar = context.calendar
    if calendar is None or axis.column is None or calendar.place_in_year == 1:
        return
    names = {"month": words.MONTHS, "week": words.WEEKS, "quarter": words.QUARTERS}.get(calendar.step, ())
    if words.squeezed(heading := table.header[axis.column]) in map(words.squeezed, names):
        context.warn(
            f"{table.locate()}: {shown(heading)} is read as the stage, so 1 is {calendar.label(1)}. "
            f"For {calendar.step}s of the year, write them as dates."
        )


def _along_the_header(
    table: Table, axis: Axis, taken: Sequence[int], calendar: Calendar | None
) -> Table | None:
    """The headings that are dates, as a column."""
    line = table.lines[table.header_at].line
    texts = [
        text for n, text in enumerate(table.header) if n not in taken and (is_date(text) or month_of(text))
    ]
    are_stages = any(axis.match(text) in axis.labels for text in table.header)
    if (
        not texts
        or are_stages
        or (calendar is None and all(text.isdigit() for text in texts) and len(texts) < 2)
    ):
        return None
    return Table(table.file, tuple(Row(line, (text,)) for text in ("date", *texts)), 0, "")


def _parts(table: Table, axis: Axis, taken: Sequence[int], calendar: Calendar | None) -> dict[str, int]:
    if not table.rows or (axis.column is None and axis.runs_along(table)):
        return {}
    column = axis.column
    if column is not None:
        cells = {row.cell(column) for row in table.rows}
        numbers = [label for cell in cells if isinstance(label := label_of(cell), int)]
        is_hour = table.find(*words.HOURS, besides=set(range(len(table.header))) - {column}) is not None
        is_counted = any(1 <= number <= max(len(axis.labels), 0 if calendar else 999) for number in numbers)
        if is_counted and not (calendar and (len(cells) < len(table.rows) or (is_hour and 0 in numbers))):
            return {}
    others = [n for n in taken if n != column]
    parts = time_columns(table, others)
    if column is None:
        months = table.find(*words.MONTHS, besides=others)
        if not parts and months is not None and month_of(table.rows[0].cell(months)):
            return {"date": months}
        hours = table.find(*words.HOURS, besides=others) if calendar and calendar.step == "hour" else None
        return parts or ({} if hours is None else {"hour": hours})
    if column in parts.values() and (len(parts) > 1 or not is_counted):
        return parts
    if is_hour and 0 in numbers and calendar and calendar.step == "hour":
        return {"hour": column}
    is_dated = holds_dates(table, column) or 2 * sum(bool(is_date(c) or month_of(c)) for c in cells) > len(
        cells
    )
    return {"hour" if all(map(is_clock, cells)) else "date": column} if is_dated and not is_counted else {}


def _months(months: Sequence[int], calendar: Calendar | None) -> list[datetime]:
    """Months without a year: each is the first of its name from the calendar's start."""
    start = calendar.start if calendar else datetime(2027, months[0], 1)
    return [datetime(start.year + (month < start.month), month, 1) for month in months]


def _no_calendar(table: Table, moments: Sequence[datetime], stages: int, location: Location) -> InputError:
    pace = Pace.of(moments)
    step: Step = pace.step or ("hour" if pace.span and pace.span < DAY else "day" if pace.span else "month")
    calendar = Calendar(pace.interval(min(moments))[0], step)
    remedy = f"Add the line `calendar: {calendar}`."
    if (count := calendar.stage(max(moments))) > stages:
        remedy += f" That reads the first {stages} of its {count} {step}s."
    return InputError(f"{table.file} is keyed by dates or times, and the stages have none", remedy, location)
