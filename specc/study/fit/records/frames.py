"""A pandas DataFrame or Series as the table of a record."""

from typing import Any

from specc.spec.tables import Table
from specc.spec.tables.periods import time_columns
from specc.spec.tables.reading import table_of
from specc.study.fit.records.timeline import TIME_COLUMNS


def record_of(frame: Any, name: str) -> Table:
    """The index comes first. One of plain numbers counts only if no column tells the time."""
    import pandas

    if isinstance(frame, pandas.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)

    def plain(value: Any) -> Any:
        return None if pandas.isna(value) else value.start_time if isinstance(value, pandas.Period) else value

    levels = [frame.columns.get_level_values(n) for n in range(frame.columns.nlevels)]
    # After a pivot, the upper level of the headings is the same for all the columns.
    levels = [level for level in levels if level.nunique() > 1] or levels[-1:]
    header = [" ".join(map(str, parts)).strip() for parts in zip(*levels, strict=True)]
    rows = [list(map(plain, row)) for row in frame.astype(object).to_numpy()]
    index, names = frame.index.to_frame().astype(object), list(frame.index.names)
    if names == [None] and pandas.api.types.is_integer_dtype(frame.index):
        table = table_of(name, header, rows)
        if time_columns(table) or table.find(*TIME_COLUMNS) is not None:
            return table
        names = ["year" if frame.index.min() > 1000 else "period"]
    keys = (list(map(plain, row)) for row in index.to_numpy())
    return table_of(name, [*names, *header], (key + row for key, row in zip(keys, rows, strict=True)))
