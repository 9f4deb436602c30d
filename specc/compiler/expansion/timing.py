"""`before_noise`: the stage before makes the choice, in a column `x[t+1]`, and hands it on as state.

The variable keeps its own column and its cost at its own stage, where a row holds it to that choice.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import cast

from specc.compiler.expansion.draft import Column, Draft, Row
from specc.compiler.names.declarations import Declaration
from specc.compiler.names.inputs import Input
from specc.compiler.names.scope import Scope
from specc.formula.forms import Form, Node, combine, nodes_under
from specc.formula.term import FormulaError
from specc.model.compiled import AHEAD, ahead
from specc.model.stage import Stage

_MOVABLE = ("max", "min", "abs")


def early_variables(scope: Scope) -> list[Declaration]:
    return [variable for variable in scope.catalog.section("variables") if variable.body.before_noise]


def check_bounds(scope: Scope, t: int) -> None:
    """A choice cannot wait for a bound that comes after it."""
    for variable in early_variables(scope):
        for path in ((*variable.path, "lower"), (*variable.path, "upper")):
            if any(
                mention.name in scope.formulas.random for mention in scope.formulas.mentions.get(path, ())
            ):
                for labels in scope.columns(variable, t):
                    with suppress(FormulaError):  # told with the column
                        bound = scope.evaluate(path, t, labels)
                        for noise in _noise_in(getattr(bound, "position", bound)):
                            reason = (
                                f"reads `{noise}`, which is not seen yet: `{variable.name}` is `before_noise`"
                            )
                            remedy = (
                                "Read an earlier stage, or write a constraint, which holds in every outcome."
                            )
                            scope.problems.add(FormulaError(scope.term(path), reason, remedy), t)


def needs_opening(first: Stage, scope: Scope) -> bool:
    """Whether the first stage has choices to make before a noise, even one with a single sample."""
    is_random = len(first.outcomes) > 1 or any(
        s.is_continuous and s.trained is not None for s in first.words.noise
    )
    return is_random and any(
        scope.columns(variable, scope.catalog.first) for variable in early_variables(scope)
    )


def without_early_choices(draft: Draft, t: int, scope: Scope) -> tuple[Draft, Draft | None]:
    """What stays at stage `t`, and what moves to the one before: the choices, and the rows of these alone.

    Feasibility cuts would find those rows too, but only once a path has broken them.
    """
    inputs = {
        symbol.name: cast(Input, symbol)
        for variable in early_variables(scope)
        for form in scope.columns(variable, t).values()
        for symbol, _ in form.terms
        if symbol
    }
    if not inputs:
        return draft, None
    moved: dict[bool, list[Row]] = {True: [], False: []}
    for row in draft.rows:
        moved[_can_move(row, inputs)].append(row)
    links = [
        Row(_renamed(name, "chosen"), own.form - _choice(own, 1), True, f"holds {name} to its earlier choice")
        for name, own in inputs.items()
    ]
    columns = tuple(Column(column.name) if column.name in inputs else column for column in draft.columns)
    choices = tuple(column for column in draft.columns if column.name in inputs)
    return replace(draft, columns=columns, rows=(*moved[False], *links)), Draft(
        choices, (*moved[True],), Form({})
    )


def with_early_choices(draft: Draft, early: Draft | None, t: int, scope: Scope) -> Draft:
    """Take in what moves here from stage `t + 1`."""
    if early is None:
        return draft
    columns = [
        column._replace(
            name=ahead(column.name), reason=f"the next stage's {column.name}, chosen before its noise"
        )
        for column in early.columns
    ]
    rows = []
    for row in early.rows:
        with scope.problems.collecting(t):
            dual = row.dual and (ahead(row.dual[0]), row.dual[1])
            reason = f"the next stage's {row.name}, which reads nothing that is still unknown"
            rows.append(
                Row(ahead(row.name), _earlier(row.form, t, scope), row.equality, reason, row.term, dual)
            )
    return draft.plus(columns, rows)


def _noise_in(value: object) -> list[str]:
    nodes = nodes_under([value]) if isinstance(value, Form) else []
    return [node.name for node in nodes if isinstance(node, Input) and node.known]


def _can_move(row: Row, early: Mapping[str, Input]) -> bool:
    nodes = nodes_under([row.form])
    return any(node.name in early for node in nodes) and all(
        node.lag > 0 or node.name in early if isinstance(node, Input) else node.operation in _MOVABLE
        for node in nodes
    )


def _choice(own: Input, lag: int) -> Form:
    return Input("variables", own.stem, (*own.labels, AHEAD), lag, (*own.rank, 1)).form


def _renamed(name: str, suffix: str) -> str:
    stem, bracket, labels = name.partition("[")
    return f"{stem}.{suffix}{bracket}{labels}"


def _earlier(form: Form, t: int, scope: Scope) -> Form:
    """A form of stage `t + 1` that can move, as stage `t` has it."""

    def shifted(node: Node | None) -> Form:
        if node is None:
            return Form({(None, None): 1.0})
        if isinstance(node, Input):
            return scope.earlier(node, t) if node.lag else _choice(node, 0)
        return Node(node.operation, tuple(_earlier(a, t, scope) for a in node.arguments), node.term).form

    return combine((weight, shifted(symbol)) for (symbol, _), weight in form.terms.items())
