"""Write out one stage: a column per variable, a row per constraint, and the cost."""

from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import chain
from math import inf, isfinite
from typing import Any, TypeVar, cast

from specc.compiler.expansion.draft import Column, Draft, Row, TailRow
from specc.compiler.names.declarations import Declaration, Labels
from specc.compiler.names.scope import Scope
from specc.formula.arithmetic import add, number, numeric
from specc.formula.forms import Form, Numeric, as_form, nodes_under
from specc.formula.loops import check_growth
from specc.formula.relations import Relation
from specc.formula.term import FormulaError, Term
from specc.model.compiled import element_name

_ROUNDING = 1e-12
T = TypeVar("T")
Elements = TypeVar("Elements", bound=Collection[Labels])


class Expansion:
    """Writes out any stage. What is the same at every stage is written once."""

    def __init__(self, scope: Scope, weight: Callable[[int], float]) -> None:
        self._scope, self._weight = scope, weight
        self._variables = scope.catalog.section("variables")
        self._chosen: dict[Declaration, list[Labels]] = {}
        self._steady_after: dict[Declaration, float] = {}
        self._kept: dict[Declaration, tuple[Collection[Labels], Any]] = {}

    def draft(self, t: int) -> Draft:
        scope = self._scope
        blocks = [self._once(_variable, one, scope.columns(one, t), t) for one in self._variables]
        rows: list[Row | TailRow] = []
        for constraint in scope.catalog.constraints:
            where = (*constraint.path, "where")
            if constraint not in self._chosen or not scope.formulas.are_steady(where):
                self._chosen[constraint] = scope.chosen(constraint, t)
            rows += self._once(_constraint, constraint, self._chosen[constraint], t)
        return Draft(
            columns=tuple(chain.from_iterable([columns for columns, _ in blocks])),
            rows=(
                *[row for row in rows if isinstance(row, Row)],
                *[row for _, more in blocks for row in more],
            ),
            cost=_cost(scope, t, self._weight),
            tail_rows=tuple([row for row in rows if isinstance(row, TailRow)]),
        )

    def _once(
        self,
        write: Callable[[Declaration, Elements, int, Scope], T],
        owner: Declaration,
        elements: Elements,
        t: int,
    ) -> T:
        """What `write` makes of a declaration's elements, kept for the next stage if that has the same."""
        scope = self._scope
        if owner not in self._steady_after:
            paths = [(*owner.path, field) for field in ("lower", "upper", "holds")]
            self._steady_after[owner] = scope.steady_after(paths)
        if t <= self._steady_after[owner] or (t == scope.catalog.first and self._steady_after[owner]):
            return write(owner, elements, t, scope)
        known, written = self._kept.get(owner, (None, None))
        if known is not elements and known != elements:
            faults, written = scope.problems.met, write(owner, elements, t, scope)
            if scope.problems.met == faults:  # else it is written again, to be told at its first stage
                self._kept[owner] = elements, written
        return cast(T, written)


def _variable(
    variable: Declaration, forms: Mapping[Labels, Form], t: int, scope: Scope
) -> tuple[list[Column], list[Row]]:
    columns, rows, kind = [], [], variable.body.type
    for labels, form in forms.items():
        name = element_name(variable.name, labels)
        try:
            bounds = [_bound(variable, side, labels, t, scope) for side in ("lower", "upper")]
        except FormulaError as error:
            scope.problems.add(error, t, name)
            bounds = [-inf, inf]
        for k, (side, sign) in enumerate((("lower", 1), ("upper", -1))):
            if isinstance(bound := bounds[k], Form) and (kind == "binary" or not bound.known):
                cause = "is random" if bound.known else "depends on the past or on variables"
                reason = f"the {side} bound of {name}, which {cause}"
                row_name, term = (
                    element_name(f"{variable.name}.{side}", labels),
                    scope.term((*variable.path, side)),
                )
                rows.append(Row(row_name, sign * (form - bound), False, reason, term))
                bounds[k] = -sign * inf
        if kind == "binary":
            bounds = [max(cast(float, bounds[0]), 0.0), min(cast(float, bounds[1]), 1.0)]
        columns.append(Column(name, bounds[0], bounds[1], integer=kind != "continuous"))
    return columns, rows


def _constraint(constraint: Declaration, chosen: list[Labels], t: int, scope: Scope) -> list[Row | TailRow]:
    if (relation := scope.relations.get((*constraint.path, "holds"))) is None:
        return []
    rows: list[Row | TailRow] = []
    terms = 0
    for done, labels in enumerate(chosen, 1):
        try:
            for row in _rows(constraint, relation, labels, t):
                terms += len((row.row if isinstance(row, TailRow) else row).form.terms)
                rows.append(row)
            check_growth(terms, done, len(chosen), constraint.term)
        except FormulaError as error:
            scope.problems.add(error, t, element_name(constraint.name, labels))
    return rows


def check_finite(form: Form, term: Term) -> None:
    if not all(map(isfinite, form.terms.values())):
        raise FormulaError(
            term, "has an infinite term", "Keep `inf` to bounds, and to a side of an inequality."
        )


def _bound(variable: Declaration, side: str, labels: Labels, t: int, scope: Scope) -> Numeric:
    path = (*variable.path, side)
    bound = numeric(scope.evaluate(path, t, labels), scope.term(path))
    if isinstance(bound, Form) and not isfinite(bound.constant):
        bound = bound.constant
    if bound == (inf if side == "lower" else -inf):
        raise FormulaError(scope.term(path), f"is {bound}, which no number keeps", "Change its sign.")
    if isinstance(bound, Form):
        check_finite(bound, scope.term(path))
    return bound


def _rows(constraint: Declaration, relation: Relation, labels: Labels, t: int) -> Iterator[Row | TailRow]:
    bindings, term = constraint.bind(labels, t), constraint.term
    sides = [numeric(side(bindings), term) for side in relation.sides]
    name, is_chain = element_name(constraint.name, labels), len(relation.signs) > 1
    for k, sign in enumerate(relation.signs):
        direction = -1 if sign == "<=" else 1
        form = as_form(add(((direction, sides[k]), (-direction, sides[k + 1])), term))
        if _always_holds(form, sides[k], sign):
            continue
        check_finite(form, term)
        # A chain's dual is that of a range: its limits move together, and the first is on the left.
        dual = name, float(-direction if is_chain and k == 0 else direction)
        row_name = element_name(f"{constraint.name}.{k + 1}", labels) if is_chain else name
        row = Row(row_name, form, sign == "==", "", term, dual)
        if relation.tail:
            limit = sides[0] if sign == ">=" else sides[1]
            yield TailRow(
                constraint.name, labels, row, _tail(number(relation.tail(bindings), term), limit, term)
            )
        else:
            yield row


def _always_holds(form: Form, side: Numeric, sign: str) -> bool:
    if sign != "==" and (form.constant == inf or (form.is_constant and form.constant >= 0)):
        return True
    return form.is_constant and abs(form.constant) <= _ROUNDING * abs(as_form(side).constant) < inf


def _tail(tail: float, limit: Numeric, term: Term) -> float:
    if not 0 <= tail <= 1:
        raise FormulaError(term, f"has a tail of {tail:g}", "A tail is a share of the outcomes, from 0 to 1.")
    if any(
        node.operation == "input" and not getattr(node, "lag", 0) for node in nodes_under([as_form(limit)])
    ):
        remedy = "Move that part inside: `cvar(loss - allowance, tail) <= 0`."
        raise FormulaError(term, "has a limit on `cvar` that differs between the stage's outcomes", remedy)
    return tail


def _cost(scope: Scope, t: int, weight: Callable[[int], float]) -> Form:
    spec = scope.catalog.document.spec
    path, sign = (("maximize",), -1) if spec.maximize is not None else (("minimize",), 1)
    with scope.problems.collecting(t):
        cost = sign * weight(t) * as_form(numeric(scope.evaluate(path, t), scope.term(path)))
        check_finite(cost, scope.term(path))
        return cost
    return Form({})
