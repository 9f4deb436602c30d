"""Users' records, long or wide, as one array of periods by series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.spec import Label, limits
from specc.spec.tables import Row, Table, fold, label_of
from specc.spec.tables.words import says_summary
from specc.spec.wording import listed, one_per_table
from specc.study.fit.records.screening import is_summary
from specc.study.fit.records.series import Layout, Series, read_series, repeated
from specc.study.fit.records.timeline import (
    TIME_COLUMNS,
    Timeline,
    dating_columns,
    season_columns,
    year_column,
)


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
    series: dict[Label, Series] = {}
    warnings = [warning for table in tables for warning in table.warnings]
    tables = _joined([table.headed_by(TIME_COLUMNS) for table in tables], warnings)
    by_file = dict(zip((table.file for table in tables), file_labels(tables, name), strict=True))
    parts = [read_series(table, by_file[table.file], layout, warnings) for table in tables]
    headings = [set(found) for _, found in parts]
    alike = len(tables) > 1 and all(len(found) == 1 and found == headings[0] for found in headings)
    for table, (timeline, found) in zip(tables, parts, strict=True):
        _check_same_seasons(timeline, parts[0][0], table, tables[0])
        for label, entries in found.items():
            known = series.setdefault(by_file[table.file] if alike else label, {})
            for period in sorted(known.keys() & entries.keys())[:1]:
                raise repeated(entries[period][1], known[period][1])
            known |= entries
    if len(set(map(fold, series))) < len(series):
        message = f"the series {listed(series)} hold one name in two spellings"
        raise InputError(message, "Spell each series in one way.", tables[0].locate())
    seasons = parts[0][0].seasons
    labels, values = list(series), _as_array(list(series.values()), len(seasons))
    plain = [n for n, label in enumerate(labels) if layout.columns or not says_summary(label)]
    kept = [n for n in range(len(labels)) if n in plain or not is_summary(values, n, plain)]
    if totals := [label for n, label in enumerate(labels) if n not in kept]:
        warnings.append(
            f"Sums or means of other series are not fitted: {listed(totals)}. `--column` chooses."
        )
    return Record(tuple(labels[n] for n in kept), seasons, values[:, kept], tuple(one_per_table(warnings)))


def _joined(tables: Sequence[Table], warnings: list[str]) -> list[Table]:
    """Files that differ only by a number in their names, and follow one another in time, as one table."""
    for number in (r"[0-9]+(?:[-_. ][0-9]+)*", r"(?<![0-9])(?:19|20)[0-9]{2}(?:[-_.]?[0-9]{2})*(?![0-9])"):
        groups: dict[tuple[Path, object, str], list[Table]] = {}
        for table in tables:
            pattern = Path(table.file).with_stem(re.sub(number, "*", Path(table.file).stem))
            groups.setdefault((pattern, table.header, table.delimiter), []).append(table)
        tables = []
        for (pattern, *_), group in groups.items():
            if len(group) == 1 or not (rows := _in_succession(group)):
                tables += group
                continue
            first = group[0]
            header = (row._replace(file=first.file) for row in first.lines[: first.header_at + 1])
            tables.append(replace(first, file=str(pattern), lines=(*header, *rows)))
            warnings.append(f"{pattern}: these {len(group)} files follow one another, and are read as one.")
    return list(tables)


def _in_succession(tables: Sequence[Table]) -> list[Row]:
    """All the rows, or none if two files differ at the same time. One may repeat the end of another."""
    first = tables[0]
    times = [year_column(first)] if season_columns(first, False) else list(dating_columns(first).values())
    rows: list[Row] = []
    for table in tables:
        known, earlier = {row.cells for row in rows}, {tuple(map(row.cell, times)) for row in rows}
        own = [row for row in table.filled_down(times).rows if row.cells not in known]
        if not own or any(tuple(map(row.cell, times)) in earlier for row in own):
            return []
        rows += (row._replace(file=row.file or table.file) for row in own)
    return rows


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
    stems = [_stem(table) for table in tables]
    first = _words(tables[0])
    lead = len(shared_words(tables)) if len(tables) > 1 else int(fold(first[0]) == fold(name))
    stems = [re.sub(rf"^(?:[^_\-. ]*[_\-. ]+){{{lead}}}(?=.)", "", stem) for stem in stems]
    while len(stems) > 1 and (end := re.search(r"(?<=.)[_\-. ]+[^_\-. ]+$", stems[0])):
        if not all(stem.endswith(end[0]) and stem != end[0] for stem in stems):
            break
        stems = [stem.removesuffix(end[0]) for stem in stems]
    return [label_of(stem) for stem in stems]


def _words(table: Table) -> list[str]:
    return re.split(r"[_\-. ]+", _stem(table))


def _stem(table: Table) -> str:
    """The file's name, without the `*` that stands for the numbers of joined files."""
    return re.sub(r"[_\-. ]*\*", "", Path(table.file).stem).strip("_-. ") or "value"


def _check_same_seasons(timeline: Timeline, first: Timeline, table: Table, other: Table) -> None:
    if (timeline.seasons, timeline.step) != (first.seasons, first.step):
        raise InputError(
            f"its seasons ({listed(timeline.seasons, 3)}, by {timeline.step}) are not those of "
            f"{other.file} ({listed(first.seasons, 3)}, by {first.step})",
            "Give all the records the same step of time.",
            table.locate(),
        )


def _as_array(series: Sequence[Series], seasons: int) -> Floats:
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
