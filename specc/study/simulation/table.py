"""A simulation's table: a row per path and stage."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from specc.arrays import Floats
from specc.files import PathLike
from specc.model.compiled import CompiledModel
from specc.model.display import Display
from specc.model.noise import Label
from specc.study.simulation.layout import KEYS, OBJECTIVE, Column
from specc.study.simulation.scenes import World
from specc.study.simulation.walking import Block
from specc.study.table_files import is_workbook, stage_columns, table_file


def times(display: Display, columns: Sequence[Column], stages: Sequence[int] = ()) -> dict[str, list[Any]]:
    """The season and the date of each stage, under names that no other column has."""
    taken = {column.name for column in columns}
    found = stage_columns(display, stages)
    return {f"stage.{name}" if name in taken else name: values for name, values in found.items()}


def header(display: Display, columns: Sequence[Column], for_people: bool = False) -> list[str]:
    """Programs may read a column by its place, so for them the times come last, and only with a calendar."""
    names, timing = [column.name for column in columns], list(times(display, columns))
    return [*KEYS, *timing, *names] if for_people else [*KEYS, *names, *timing * bool(display.calendar)]


def arrow_table(
    model: CompiledModel, columns: Sequence[Column], labels: Sequence[Label], block: Block
) -> Any:
    """Every column that `header` may name. `labels` are those of all paths. What is NaN becomes null."""
    import pyarrow

    def labelled(labels: Sequence[Label], places: Floats) -> Any:
        known = ~np.isnan(places)
        used, indexes = np.unique(np.where(known, places, 0).astype(np.int64), return_inverse=True)
        numbered = isinstance(labels, range) or all(isinstance(k, int) and abs(k) < 2**63 for k in labels)
        cells = [labels[k] if numbered else str(labels[k]) for k in used.tolist()]
        return pyarrow.array(cells).take(pyarrow.array(indexes, mask=~known))

    count, stages, _ = block.table.shape
    t = np.tile(np.arange(stages), count)
    arrays = {
        "path": labelled(labels, np.repeat(np.array(block.paths, float), stages)),
        "stage": t + model.first,
    }
    timing = times(model.display, columns, model.numbers(stages))
    arrays |= {name: pyarrow.array(cells).take(t) for name, cells in timing.items()}
    for column, values in zip(columns, block.table.reshape(count * stages, -1).T.copy(), strict=True):
        arrays[column.name] = (
            labelled(column.labels, values) if column.labels else pyarrow.array(values, mask=np.isnan(values))
        )
    return pyarrow.table(arrays)


@contextmanager
def writing(
    path: PathLike, model: CompiledModel, columns: Sequence[Column], world: World
) -> Iterator[Callable[[Block], None]]:
    """Yield a function that appends a block."""
    names = header(model.display, columns, is_workbook(path))
    notes = {column.name: _note(model.display, column) for column in columns}
    with table_file(path, (len(world.labels) * world.stages, len(names)), notes) as append:
        yield lambda block: append(arrow_table(model, columns, world.labels, block).select(names))


def unit_of(display: Display, column: Column) -> str:
    """A dual is in money per unit of its constraint."""
    return display.price_unit(column.element) if column.kind == "constraint" else display.unit(column.element)


def _note(display: Display, column: Column) -> str:
    title = display.named(column.element)
    if title == column.element:
        title = ""
    elif column.kind == "constraint":
        title = f"The dual of {title}"
    elif column.kind == OBJECTIVE:
        title = f"{title} of the stage"
    return ", ".join(filter(None, [title, unit_of(display, column)]))
