"""The labels of a set: the distinct cells of a column, less its totals and notes."""

import json
from collections.abc import Sequence

from specc.errors import InputError
from specc.spec import limits
from specc.spec.declarations import SetFile
from specc.spec.lookup.context import Context
from specc.spec.tables import Row, Table, fold, label_matcher
from specc.spec.tables.summaries import suspects
from specc.spec.values import Label
from specc.spec.wording import did_you_mean, listed, shown


def read_labels(
    table: Table, name: str, source: SetFile, written: Sequence[Sequence[Label]], context: Context
) -> tuple[Label, ...]:
    """In the order of the rows. `written` are the sets that the spec lists, whose spellings win."""
    heading = source.column or name
    table = table.headed_by([heading])
    column = table.column(heading)
    context.use(table, [column])
    rows = _rows_by_label(table, column, context)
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


def _rows_by_label(table: Table, column: int, context: Context) -> dict[Label, Row]:
    rows: dict[Label, Row] = {}
    spelt: dict[Label, Label] = {}
    for row in table.rows:
        if (label := table.label(row, column)) is not None:
            rows[label] = row
            if str(first := spelt.setdefault(label, label)) != str(label):
                what = f"{shown(first)} and {shown(label)} are the same number, and so one label"
                context.warn(f"{table.locate(row)}: {what}. If they are two, give one of them a letter.")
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
    found = suspects(table, column, source.file in context.with_default)
    found = [f for f in found if f.label not in settled and str(f.label) not in context.quoted()]
    for is_data, fate, key in ((False, "left out", "keep"), (True, "kept", "skip")):
        if alike := [finding for finding in found if finding.is_data == is_data]:
            labels = [str(finding.label) for finding in alike]
            kinds = " or ".join(dict.fromkeys(finding.kind for finding in alike))
            what = f"looks like {kinds}, and is" if len(alike) == 1 else f"each look like {kinds}, and are"
            option = json.dumps([*getattr(source, key), *labels[:5]], ensure_ascii=False)
            context.warn(
                f"{table.locate(alike[0].row)}: {listed(labels, 5)} {what} {fate}. "
                f"If that is wrong, put `{key}: {option}` beside the `file` of `{name}`."
            )
    return {finding.label for finding in found if not finding.is_data}


def respell(labels: Sequence[Label], sets: Sequence[Sequence[Label]]) -> dict[Label, Label]:
    """The spellings of a set that holds all of `labels`, so that `home[p] == r` does not fail on case."""
    if not any(set(labels) <= set(members) for members in sets):
        for members in sets:
            match = label_matcher(members)
            found = {label: member for label in labels if (member := match(label)) is not None}
            if len(found) == len(labels):
                return found
    return {}
