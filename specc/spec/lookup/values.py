"""Cells as the values of a parameter, which may be labels too."""

import re

from specc.errors import InputError, Problem
from specc.spec.lookup.context import Context
from specc.spec.lookup.sets import respell
from specc.spec.tables import Row, Table, words
from specc.spec.tables.codes import codes_among
from specc.spec.values import Label
from specc.spec.wording import did_you_mean, shown

Entries = dict[tuple[Label, ...], float | int | Label]
Cells = dict[tuple[Label, ...], tuple[Row, int]]
_MOST_DOUBTS = 20


def read_values(table: Table, cells: Cells, context: Context) -> Entries:
    """The cells as numbers or labels, without the missing ones."""
    values = {entry: table.value(row, column) for entry, (row, column) in cells.items()}
    numbers = [value for value in values.values() if isinstance(value, int | float)]
    if len(numbers) == len(values):
        return {entry: value for entry, value in values.items() if value is not None}
    known = {label for members in context.sets() for label in members}
    texts = [value for value in values.values() if isinstance(value, str)]
    holds_numbers = len(numbers) >= len(texts) or any(isinstance(number, float) for number in numbers)
    respelt = respell(list(dict.fromkeys(texts)), context.sets())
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
                    context.warn(f"{table.locate(row)}: {shown(value)} is in no set. {hint}")
        if value is not None:
            entries[entry] = value
    if problems:
        raise InputError.of(problems[:10])
    return entries


def check_codes(table: Table, parameter: str, cells: Cells, entries: Entries, context: Context) -> None:
    """A number that looks like a code for a gap is told, unless it is a limit such as 9999."""
    numbers = {entry: value for entry, value in entries.items() if not isinstance(value, str)}
    for code in sorted(codes_among(numbers.values())) if table.missing is None else ():
        row, column = cells[next(entry for entry, value in numbers.items() if value == code)]
        if code > 0 and words.LIMITS.intersection(words.words(f"{parameter} {table.header[column]}")):
            continue
        context.warn(
            f"{table.locate(row)}: {code:.12g} under {shown(table.header[column])} looks like a code for a "
            f"missing value, and is read as a number. If it is a code, add `missing: {code:.12g}` beside "
            "`file`. If not, `missing: []`."
        )
