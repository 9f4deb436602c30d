"""A simulation's table, written a block at a time as CSV or Parquet."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError, Location
from specc.files import PathLike, replacing
from specc.model.noise import Label
from specc.study.simulation.layout import KEYS, Column
from specc.study.simulation.walking import Block

PARQUET = (".parquet", ".pq")
_OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".json", ".html", ".gz", ".zip", ".feather", ".npz", ".yaml")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def check_format(path: PathLike) -> None:
    if (suffix := Path(path).suffix.lower()) in _OTHER_FORMATS:
        remedy = "End the name in .csv or .parquet."
        raise InputError(f"a simulation cannot be written as {suffix}", remedy, Location(str(path)))


def as_text(label: str) -> str:
    """With the apostrophe that keeps a spreadsheet from running it."""
    return f"'{label}" if label.lstrip(" ").startswith(FORMULA_STARTS) else label


def arrow_table(
    columns: Sequence[Column], labels: Sequence[Label], block: Block, text: Callable[[str], str] = str
) -> Any:
    """`labels` are those of all paths. What is NaN becomes null."""
    import pyarrow

    def labelled(labels: Sequence[Label], places: Floats) -> Any:
        known = ~np.isnan(places)
        used, indexes = np.unique(np.where(known, places, 0).astype(np.int64), return_inverse=True)
        numbered = isinstance(labels, range) or all(isinstance(k, int) and abs(k) < 2**63 for k in labels)
        cells = [labels[k] if numbered else text(str(labels[k])) for k in used.tolist()]
        return pyarrow.array(cells).take(pyarrow.array(indexes, mask=~known))

    count, stages, _ = block.table.shape
    arrays = [labelled(labels, np.repeat(np.array(block.paths, float), stages))]
    arrays.append(pyarrow.array(np.tile(np.arange(1, stages + 1), count)))
    for column, values in zip(columns, block.table.reshape(count * stages, -1).T.copy(), strict=True):
        arrays.append(
            labelled(column.labels, values) if column.labels else pyarrow.array(values, mask=np.isnan(values))
        )
    return pyarrow.table(arrays, names=[*KEYS, *(text(column.name) for column in columns)])


@contextmanager
def writing(
    path: PathLike, columns: Sequence[Column], labels: Sequence[Label]
) -> Iterator[Callable[[Block], None]]:
    """Yield a function that appends a block. The file appears only if all goes well."""
    form = _parquet if Path(path).suffix.lower() in PARQUET else _csv
    with replacing(path) as scratch, scratch.open("wb") as file, form(file, Path(path)) as (append, text):
        yield lambda block: append(arrow_table(columns, labels, block, text))


_Writer = Iterator[tuple[Callable[[Any], None], Callable[[str], str]]]


@contextmanager
def _csv(file: io.BufferedWriter, path: Path) -> _Writer:
    from pyarrow.csv import WriteOptions, write_csv

    delimiter = "\t" if path.suffix.lower() == ".tsv" else ","

    def append(table: Any) -> None:
        if not file.tell():  # pyarrow would quote every name
            csv.writer(header := io.StringIO(), delimiter=delimiter, lineterminator="\n").writerow(
                table.column_names
            )
            file.write(header.getvalue().encode())
        write_csv(table, file, WriteOptions(include_header=False, delimiter=delimiter))

    yield append, as_text


@contextmanager
def _parquet(file: io.BufferedWriter, path: Path) -> _Writer:
    from pyarrow.parquet import ParquetWriter

    writers: list[Any] = []

    def append(table: Any) -> None:
        if not writers:
            writers.append(ParquetWriter(file, table.schema))
        writers[0].write_table(table)

    try:
        yield append, str
    finally:
        for writer in writers:
            writer.close()
