"""The steps that report a stage's processes and expressions, and the past that they read."""

from dataclasses import dataclass

from specc.compiler.assembly.steps import Program
from specc.compiler.expansion.state import Needs
from specc.compiler.names.inputs import Input, in_order
from specc.compiler.names.scope import Scope
from specc.formula.arithmetic import numeric
from specc.formula.forms import Drawn, Form, Node, Value, as_form, nodes_under
from specc.formula.term import FormulaError, OutOfTimeError, Term
from specc.model.compiled import element_name

EXACT_COST = "stage.cost"
_NO_VALUE = Node("input").form


@dataclass(frozen=True)
class Reports:
    """`memory` is what this stage keeps for later reports; `past` is what it asks of the stage before."""

    steps: dict[str, int]
    memory: dict[str, int]
    past: tuple[Input, ...]


def reports_of(scope: Scope, t: int, needs: Needs, program: Program, cost: Form) -> Reports:
    """`cost` is given where the LP may not care for it, and leave the column of a `max` above its value."""
    if t < scope.catalog.first:
        return Reports({}, {}, ())
    is_lifted = any(symbol and symbol.decided and symbol.curved for symbol, _ in cost.terms)
    forms = {EXACT_COST: cost} if is_lifted else {}
    for declaration in (*scope.catalog.section("processes"), *scope.catalog.section("expressions")):
        for labels in declaration.elements():
            name = element_name(declaration.name, labels)
            try:
                forms[name] = _reported(scope.present(declaration, labels, t), declaration.term)
            except OutOfTimeError as error:
                # Had the LP read it, that would have been an error already.
                place = declaration.term.location
                warning = (
                    f"{place}: `{declaration.name}` has no value at stage {t}: {error.problems[0].message}."
                )
                scope.problems.warnings[declaration] = warning
                forms[name] = _NO_VALUE
            except FormulaError as error:
                scope.problems.add(error, t, name)
    kept = {past.state_name: _remembered(past, t, scope) for past in needs.memory}
    under = nodes_under([*forms.values(), *kept.values()])
    return Reports(
        {name: program.step_of(form) for name, form in forms.items()},
        {name: program.step_of(form) for name, form in kept.items()},
        in_order([node for node in under if isinstance(node, Input) and node.lag]),
    )


def _reported(value: Value, term: Term) -> Form:
    labels = value.labels if isinstance(value, Drawn) else (value,)
    return _NO_VALUE if str in map(type, labels) else as_form(numeric(value, term))


def _remembered(past: Input, t: int, scope: Scope) -> Form:
    try:
        return scope.earlier(past, t)
    except FormulaError:  # told with the report of the process itself
        return _NO_VALUE
