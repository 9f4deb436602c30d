"""What to do at stage 1, in each of its outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats
from specc.lp.problem import OPTIMAL
from specc.model.compiled import ahead
from specc.model.display import Display
from specc.render.numbers import ROUNDING, figure, span, with_unit
from specc.render.report.runs import Run
from specc.render.sections import Table
from specc.render.words import actions
from specc.study.simulation.acting import start

MOST_ROWS, MOST_OUTCOMES, MOST_COLUMNS = 1500, 12, 12


@dataclass(frozen=True, eq=False)
class Opening:
    """`values` has each variable in each outcome that has a decision. `groups` names their declarations.

    `stocks` are those that only follow from the decisions, and they come last.
    """

    outcomes: list[str]
    chances: Floats
    infeasible: int
    values: dict[str, Floats]
    groups: dict[str, str]
    before_noise: list[str]
    stocks: frozenset[str]
    display: Display

    @property
    def is_random(self) -> bool:
        return len(self.outcomes) + self.infeasible > 1

    @property
    def active(self) -> list[str]:
        return [name for name, values in self.values.items() if values.any() and name not in self.stocks]

    def told(self, name: str) -> str:
        values = self.values.get(name, np.zeros(0))
        return with_unit(span(values.min(), values.max()), self.display.unit(name)) if len(values) else "–"

    def rows(self, names: Sequence[str]) -> list[tuple[str, str]]:
        return [(self.display.named(name), self.told(name)) for name in names]


def opening(run: Run) -> Opening:
    stage, worker = run.model.own_stages[0], run.worker()
    solution = worker.decide(int(run.model.opening), start(worker, 1)[0][0], np.arange(len(stage.outcomes)))
    feasible = np.flatnonzero(solution.status == OPTIMAL)
    x = solution.answers.x[feasible]
    x = np.where(abs(x) > ROUNDING * solution.subproblem.lp.scales.columns, x, 0.0)
    columns = dict(zip(stage.columns, x.T, strict=True))
    groups = {
        name: quantity.name
        for quantity in run.model.quantities
        if quantity.kind == "variable"
        for name in quantity.elements
        if name in columns
    }
    stocks = frozenset(groups).difference(actions(run.model, groups))
    groups = {name: groups[name] for name in sorted(groups, key=stocks.__contains__)}
    return Opening(
        [stage.describe_outcome(outcome) for outcome in feasible.tolist()],
        stage.outcomes.probabilities[0, feasible],
        len(stage.outcomes) - len(feasible),
        {name: columns[name] for name in groups},
        groups,
        [name for name in groups if run.model.opening and ahead(name) in run.model.stages[0].state],
        stocks,
        run.model.display,
    )


def decision_tables(openings: Sequence[Opening], labels: Sequence[str]) -> tuple[list[Table], int]:
    """A table for the plain variables and one per indexed declaration; and the number of rows left out.

    Of an indexed declaration, the elements that are 0 everywhere are only counted, as `hidden`.
    """
    groups: dict[str, list[str]] = {"": []}
    for name, group in {k: v for each in openings for k, v in each.groups.items()}.items():
        groups.setdefault("" if name == group else group, []).append(name)
    tables, left_out, display = [], 0, openings[0].display
    for group, names in groups.items():
        active = [
            name for name in names if not group or any(np.any(each.values.get(name)) for each in openings)
        ]
        shown = active[: max(1, MOST_ROWS // len(groups))]
        rows = [[display.named(name), *(each.told(name) for each in openings)] for name in shown]
        left_out += len(active) - len(shown)
        if names:
            tables.append(Table(display.title(group), labels, rows, len(names) - len(active)))
    return tables, left_out


def outcome_table(found: Opening, label: str) -> Table | None:
    """For a random first stage that is small enough: a row per outcome."""
    if not found.is_random or len(found.outcomes) > MOST_OUTCOMES or len(found.values) > MOST_COLUMNS:
        return None
    rows = [
        [outcome, f"{figure(100 * found.chances[k], 3)}%", *(figure(v[k]) for v in found.values.values())]
        for k, outcome in enumerate(found.outcomes)
    ]
    headings = [
        ", ".join(filter(None, [found.display.named(k), found.display.unit(k)])) for k in found.values
    ]
    return Table(label, ["chance", *headings], rows)
