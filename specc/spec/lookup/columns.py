"""Which column holds a parameter's values, and whether its unit is the one meant."""

from collections.abc import Sequence

from specc.spec.declarations import ParameterFile
from specc.spec.lookup.context import Context
from specc.spec.tables import Table, fold, words
from specc.spec.wording import listed, shown


def value_column(
    table: Table, name: str, source: ParameterFile, taken: Sequence[int], context: Context
) -> int:
    """`column`, or the parameter's name; else `value`, with a warning if another column could be meant."""
    if source.column:
        return table.column(source.column)
    if (column := table.find(name, besides=taken)) is not None:
        return column
    column = table.column(name, "value", besides=taken)
    claimed = {words.squeezed(other) for other in context.names}
    rivals = [
        text
        for n, text in enumerate(table.header)
        if text
        and n not in (*taken, column)
        and claimed.isdisjoint(map(words.squeezed, (text, words.split_unit(text)[0])))
        and table.holds_numbers(n)
    ]
    if rivals:
        context.warn(
            f"{table.locate()}: no column is named `{name}`, so it is read from "
            f"{shown(table.header[column])}, and not from {listed(rivals, 5)}. `column` chooses."
        )
    return column


def check_unit(table: Table, column: int, name: str, source: ParameterFile, context: Context) -> None:
    """A heading's unit is never applied, which is worth saying where it is not the declared one."""
    heading, declared = table.header[column], context.units.get(name, "")
    unit = words.split_unit(heading)[1] if fold(heading) != fold(name) else ""
    if (
        words.is_unit(unit)
        and words.is_unit(declared)
        and words.plain_unit(unit) != words.plain_unit(declared)
    ):
        context.warn(
            f"{table.locate()}: {shown(heading)} is in {unit}, and `units` has `{name}` in {declared}. "
            "The numbers are not converted."
        )
    elif unit == "%" and not declared and not source.column:
        cells = (row.cell(column) for row in table.rows)
        if number := next(
            (cell for cell in cells if str(cell).partition(".")[0].lstrip("01").isdigit()), None
        ):
            context.warn(
                f"{table.locate()}: {shown(heading)} is read as it stands: {number}, and not {number}%. "
                f'Divide by 100 in the formulas, and add `units: {{{name}: "%"}}`.'
            )
