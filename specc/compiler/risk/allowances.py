"""The constraint `cvar(expression, tail) <= limit`, which ties a stage's outcomes together: Shapiro §4.

The stage before chooses a threshold u and an allowance v_j ≥ 0 per outcome, with u + Σ p_j v_j / tail ≤ 0.
Outcome j then holds expression − limit − u ≤ v_j, and feasibility cuts do the rest.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from specc.arrays import Floats
from specc.compiler import limits
from specc.compiler.expansion.draft import Column, Draft, Row
from specc.compiler.names.declarations import Labels
from specc.compiler.names.inputs import column
from specc.compiler.noise.outcomes import Branches
from specc.compiler.problems import Problems
from specc.formula.arithmetic import lookup, multiply
from specc.formula.forms import Form, Node, as_form, combine
from specc.formula.term import FormulaError, LimitError, Term
from specc.model.compiled import element_name

OUTCOME = Node("input", name="outcome.number")
"""The position of the outcome among the trained ones."""
TRAINED_ONLY = "a `cvar` constraint gives each trained outcome an allowance of its own"


class Budget(NamedTuple):
    """What a stage asks of the one before. `prices` has a row per node there and a column per outcome."""

    stem: str
    labels: Labels
    prices: Floats
    term: Term


def certain_by(first: int) -> str:
    """How the user makes a noise of the first stage certain."""
    return "a `first` value" if first == 1 else "its value in `now.known`"


def with_allowances(
    draft: Draft, branches: Branches, first: int | None, problems: Problems
) -> tuple[Draft, tuple[Budget, ...]]:
    """Turn the stage's tail rows into rows that read allowances. Only the first stage gives its number."""
    if not draft.tail_rows:
        return draft, ()
    rows, budgets = [], []
    for stem, labels, row, tail in draft.tail_rows:
        if len(branches) > 1 and first:
            certain = f"make stage {first} certain by giving each noise {certain_by(first)}"
            remedy = f"Add `where: t > {first}`, or {certain}."
            problems.add(FormulaError(row.term, "has a `cvar` at a first stage that is random", remedy))
        elif len(branches) > 1 and tail > 0:
            if len(branches) > limits.CVAR_OUTCOMES:
                reason = f"has a `cvar` over more outcomes than the limit of {limits.CVAR_OUTCOMES:,}"
                raise LimitError.at(row.term, reason, "Use fewer outcomes: each one adds a state.")
            parts = [row.form, column(f"cvar.{stem}.threshold", labels, 1)]
            for j in range(len(branches)):
                is_this = Node("equal", (OUTCOME.form, as_form(j))).form
                parts.append(
                    as_form(
                        multiply(is_this, column(f"cvar.{stem}.allowance", (*labels, j + 1), 1), row.term)
                    )
                )
            row = row._replace(form=combine((1, part) for part in parts))
            budgets.append(Budget(stem, labels, branches.probabilities / tail, row.term))
        rows.append(row)
    return replace(draft.plus(rows=rows), tail_rows=()), tuple(budgets)


def with_budgets(draft: Draft, budgets: Sequence[Budget], branches: Branches) -> Draft:
    """Choose the next stage's thresholds and allowances."""
    columns, rows = [], []
    for stem, labels, prices, term in budgets:
        name = f"`{element_name(stem, labels)}` at the next stage"
        columns.append(
            Column(
                element_name(f"cvar.{stem}.threshold", labels),
                reason=f"the value at risk, less the limit, of {name}",
            )
        )
        spent: list[Form] = [column(f"cvar.{stem}.threshold", labels)]
        for j, price in enumerate(prices[branches.node].T, 1):
            reason = f"how far outcome {j} may pass the value at risk of {name}"
            columns.append(Column(element_name(f"cvar.{stem}.allowance", (*labels, j)), 0.0, reason=reason))
            allowance = column(f"cvar.{stem}.allowance", (*labels, j))
            spent.append(as_form(multiply(lookup(OUTCOME.form, price.tolist(), term), allowance, term)))
        form = combine((-1, part) for part in spent)
        rows.append(
            Row(
                element_name(f"cvar.{stem}.budget", labels),
                form,
                reason=f"keeps the CVaR limit of {name}",
                term=term,
            )
        )
    return draft.plus(columns, rows)
