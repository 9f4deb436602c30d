"""Cells as the labels of a set, or as the values of a parameter, which may be labels too."""

import re
from collections.abc import Callable, Sequence

from specc.errors import InputError, Problem
from specc.spec import limits
from specc.spec.tables import Row, Table, fold, label_matcher
from specc.spec.values import Label
from specc.spec.wording import did_you_mean, shown

Entries = dict[tuple[Label, ...], float | int | Label]
Warn = Callable[[str], None]
Sets = Callable[[], Sequence[Sequence[Label]]]  # called only when a table holds texts
_MOST_DOUBTS = 20


def read_labels(table: Table, name: str, sets: Sequence[Sequence[Label]], warn: Warn) -> tuple[Label, ...]:
    """The distinct cells of the column `name`, in order."""
    table = table.headed_by([name])
    column = table.column(name)
    rows = {label: row for row in table.rows if (label := table.label(row, column)) is not None}
    if not rows:
        raise InputError(f"the column {shown(name)} has no labels", "Add rows under it.", table.locate())
    if len(rows) > limits.SET_SIZE:
        message = f"the column {shown(name)} has {len(rows):,} labels, over the limit of {limits.SET_SIZE:,}"
        raise InputError(message, "Use a smaller set.", table.locate())
    spellings: dict[str, Label] = {}
    for label, row in rows.items():
        if (first := spellings.setdefault(fold(label), label)) != label:
            warn(f"{table.locate(row)}: {shown(first)} and {shown(label)} are taken as two labels.")
    if fold(last := list(rows)[-1]) in ("total", "sum", "average", "mean"):
        warn(f"{table.locate(rows[last])}: {shown(last)} is taken as a label of {shown(name)}.")
    respelt = _respell(list(rows), sets)
    return tuple(respelt.get(label, label) for label in rows) if len(spellings) == len(rows) else tuple(rows)


def _respell(labels: Sequence[Label], sets: Sequence[Sequence[Label]]) -> dict[Label, Label]:
    """The spellings of a set that holds all of `labels`, so that `home[p] == r` does not fail on case."""
    if not any(set(labels) <= set(members) for members in sets):
        for members in sets:
            match = label_matcher(members)
            found = {label: member for label in labels if (member := match(label)) is not None}
            if len(found) == len(labels):
                return found
    return {}


def read_values(
    table: Table, cells: dict[tuple[Label, ...], tuple[Row, int]], sets: Sets, warn: Warn
) -> Entries:
    """The cells as numbers or labels, without the missing ones."""
    values = {entry: table.value(row, column) for entry, (row, column) in cells.items()}
    numbers = [value for value in values.values() if isinstance(value, int | float)]
    if len(numbers) == len(values):
        return {entry: value for entry, value in values.items() if value is not None}
    known = {label for members in sets() for label in members}
    texts = [value for value in values.values() if isinstance(value, str)]
    holds_numbers = len(numbers) >= len(texts) or any(isinstance(number, float) for number in numbers)
    respelt = _respell(list(dict.fromkeys(texts)), sets())
    entries: Entries = {}
    doubted: set[Label] = set()
    problems: list[Problem] = []
    for entry, value in values.items():
        row, column = cells[entry]
        if value is None and not numbers and row.cell(column) in known:
            value = row.cell(column)  # `NA` may be North America
        elif isinstance(value, str):
            value = respelt.get(value, value)
            if value not in known and (holds_numbers or re.fullmatch(r"#[A-Z/0]+[!?]|#+", str(value))):
                problems.extend(table.not_a_number(row, column).problems)
            elif value not in known and value not in doubted and len(doubted) < _MOST_DOUBTS:
                # A misspelt label equals none in the set, and its row drops out of every sum.
                doubted.add(value)
                if hint := did_you_mean(value, known):
                    warn(f"{table.locate(row)}: {shown(value)} is in no set. {hint}")
        if value is not None:
            entries[entry] = value
    if problems:
        raise InputError.of(problems[:10])
    return entries
