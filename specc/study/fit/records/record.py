"""Users' records, long or wide, as one array of periods by series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.spec import Label, limits
from specc.spec.tables import Table, fold, label_of
from specc.spec.wording import listed, shown
from specc.study.fit.records.screening import summaries_among
from specc.study.fit.records.series import Layout, Series, read_series, repeated
from specc.study.fit.records.timeline import TIME_COLUMNS, Timeline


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
    tables = [table.headed_by(TIME_COLUMNS) for table in tables]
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
    aside = {} if layout.columns else summaries_among(labels, values)
    for n, reason in aside.items():
        warnings.append(f"{shown(labels[n])} {reason}, and is not fitted. `--column` chooses the series.")
    kept = [n for n in range(len(labels)) if n not in aside]
    return Record(tuple(labels[n] for n in kept), seasons, values[:, kept], tuple(dict.fromkeys(warnings)))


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
