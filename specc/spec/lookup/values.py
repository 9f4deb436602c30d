"""Cells as the values of a parameter, which may be labels too."""

import re
from collections import defaultdict

from specc.errors import InputError, Problem
from specc.spec.lookup.context import Context
from specc.spec.lookup.sets import respell
from specc.spec.tables import Row, Table, words
from specc.spec.tables.codes import codes_among, is_code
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
    """A negative code among positive values is refused. 9999 is only told, and not even that as a limit."""
    numbers = {entry: value for entry, value in entries.items() if not isinstance(value, str)}
    if table.missing is not None or not any(map(is_code, set(numbers.values()))):
        return
    # Each label has a scale of its own, so its entries are also judged apart.
    groups: dict[object, dict[tuple[Label, ...], float]] = defaultdict(dict)
    for entry, value in numbers.items():
        for group in (None, *(enumerate(entry) if len(entry) > 1 else ())):
            groups[group][entry] = value
    told: set[float] = set()
    for name, values in groups.items():
        codes = codes_among(values.values()) - told if name is None or len(values) > 4 else set()
        for code in sorted(codes):
            told.add(code)
            row, column = cells[next(entry for entry, value in values.items() if value == code)]
            what = f"{code:.12g} under {shown(table.header[column])} looks like a code for a missing value"
            remedy = f"If it is one, add `missing: {code:.12g}` beside `file`. If not, `missing: []`."
            if code < 0 and all(value >= 0 or value in codes for value in numbers.values()):
                raise InputError(what, remedy, table.locate(row))
            if code < 0 or words.LIMITS.isdisjoint(words.words(f"{parameter} {table.header[column]}")):
                context.warn(f"{table.locate(row)}: {what}, and is read as a number. {remedy}")
