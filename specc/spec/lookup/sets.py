"""The labels of a set: the distinct cells of a column, less its totals and notes."""

import json
from collections.abc import Sequence

from specc.errors import InputError, Problem
from specc.spec import limits
from specc.spec.declarations import SetFile
from specc.spec.lookup.context import Context
from specc.spec.tables import Row, Table, fold, label_matcher
from specc.spec.tables.summaries import suspects
from specc.spec.values import Label
from specc.spec.wording import did_you_mean, shown

_MOST_TOLD = 10


def read_labels(
    table: Table, name: str, source: SetFile, written: Sequence[Sequence[Label]], context: Context
) -> tuple[Label, ...]:
    """In the order of the rows. `written` are the sets that the spec lists, whose spellings win."""
    heading = source.column or name
    table = table.headed_by([heading])
    column = table.column(heading)
    context.use(table, [column])
    rows = _rows_by_label(table, column)
    skipped = _named(source.skip, "skip", rows, table)
    settled = skipped | _named(source.keep, "keep", rows, table)
    for label in skipped | _not_data(table, column, name, source, settled, context):
        context.left_out.add(label)
        rows.pop(label, None)
    if not rows:
        raise InputError(f"the column {shown(heading)} has no labels", "Add rows under it.", table.locate())
    if len(rows) > limits.SET_SIZE:
        message = (
            f"the column {shown(heading)} has {len(rows):,} labels, over the limit of {limits.SET_SIZE:,}"
        )
        raise InputError(message, "Use a smaller set.", table.locate())
    spellings: dict[str, Label] = {}
    for label, row in rows.items():
        if (first := spellings.setdefault(fold(label), label)) != label:
            context.warn(f"{table.locate(row)}: {shown(first)} and {shown(label)} are taken as two labels.")
    respelt = respell(list(rows), written)
    return tuple(respelt.get(label, label) for label in rows) if len(spellings) == len(rows) else tuple(rows)


def _rows_by_label(table: Table, column: int) -> dict[Label, Row]:
    rows: dict[Label, Row] = {}
    spelt: dict[Label, Label] = {}
    doubled = []
    for row in table.rows:
        if (label := table.label(row, column)) is not None:
            rows[label] = row
            if str(first := spelt.setdefault(label, label)) != str(label):
                doubled.append((first, label, row))
    for first, label, row in doubled[:1]:
        if len(doubled) == 1 and len(rows) == len(table.rows) - 1:  # a row each, so they are meant as two
            message = f"{shown(first)} and {shown(label)} are the same number, and so one label"
            raise InputError(message, "Give one of them a letter.", table.locate(row))
    return rows


def _named(texts: Sequence[str], key: str, rows: dict[Label, Row], table: Table) -> set[Label]:
    match, found = label_matcher(rows), set()
    for text in texts:
        if (label := match(text)) is None:
            remedy = did_you_mean(text, rows) or f"Remove it from `{key}`."
            raise InputError(f"`{key}` names {shown(text)}, which no row has", remedy, table.locate())
        found.add(label)
    return found


def _not_data(
    table: Table, column: int, name: str, source: SetFile, settled: set[Label], context: Context
) -> set[Label]:
    """A label that the spec itself spells is meant, whatever its row holds."""
    found = [f for f in suspects(table, column) if f.label not in settled]
    found = [f for f in found if str(f.label) not in context.quoted()]
    problems = []
    for n, (label, row, action, reason) in enumerate(found):
        what = f"{shown(label)} {reason}"
        alike = [str(f.label) for f in found if f.action == action] if action == "refuse" else [str(label)]
        skip, keep = (
            f"put `{key}: {json.dumps([*old, *alike], ensure_ascii=False)}` beside the `file` of `{name}`"
            for key, old in (("skip", source.skip), ("keep", source.keep))
        )
        if action == "refuse":
            remedy = f"If it is not data, {skip}. If it is, {keep}."
            problems.append(Problem(f"{what}, and may not be a `{name}`", remedy, table.locate(row)))
        elif n >= _MOST_TOLD:
            continue
        elif action == "keep":
            context.warn(f"{table.locate(row)}: {what}, and is kept. If it is not data, {skip}.")
        else:
            context.warn(f"{table.locate(row)}: {what}, and is left out. If it is data, {keep}.")
    if problems:
        raise InputError.of(problems[:_MOST_TOLD])
    for action, fate in (("leave out", "left out"), ("keep", "kept")):
        if more := [shown(f.label) for f in found[_MOST_TOLD:] if f.action == action]:
            context.warn(
                f"{table.file}: these look like totals or notes too, and are {fate}: {', '.join(more)}."
            )
    return {finding.label for finding in found if finding.action == "leave out"}


def respell(labels: Sequence[Label], sets: Sequence[Sequence[Label]]) -> dict[Label, Label]:
    """The spellings of a set that holds all of `labels`, so that `home[p] == r` does not fail on case."""
    if not any(set(labels) <= set(members) for members in sets):
        for members in sets:
            match = label_matcher(members)
            found = {label: member for label in labels if (member := match(label)) is not None}
            if len(found) == len(labels):
                return found
    return {}
