"""One stage of the policy on some paths: its decisions, and what they are in the user's words."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from specc.arrays import Floats
from specc.errors import InfeasibleError, InputError, SolverError, UnboundedError
from specc.lp.problem import IN_DOUBT, INFEASIBLE, OPTIMAL, UNBOUNDED
from specc.model.compiled import CompiledModel, ahead
from specc.model.program import PAST, run
from specc.model.stage import COST, Stage
from specc.spec.wording import shown
from specc.stage import INFINITE, Posed, Solution, Worker, explain_step
from specc.study.simulation.layout import OBJECTIVE, OF_THE_SCENE, Column, positions
from specc.study.simulation.prices import DUAL, duals, duals_ahead, users_money
from specc.study.simulation.scenes import Scene, describe
from specc.study.simulation.soundness import check_sound

EXTREME = 1e12
EXACT_COST = "stage.cost"
"""The report that the compiler adds where the LP's own value of the cost may be too high."""

Decider = Callable[[int, Posed, Scene], Solution]
"""Decides in the policy's place, at the stage of a number."""


@dataclass(frozen=True, eq=False)
class Act:
    """`past` has what left the last stage, by name: its state and its memory."""

    worker: Worker
    number: int
    scene: Scene
    past: Mapping[str, Floats]
    solution: Solution
    undefined: Mapping[int, str]
    """By row, the curve that has no value at the decision."""

    @property
    def t(self) -> int:
        return self.worker.graph.model.index(self.number)

    @property
    def stage(self) -> Stage:
        return self.solution.subproblem.stage

    @cached_property
    def memory(self) -> dict[str, Floats]:
        later = {DUAL + name: self._duals[name] for name in duals_ahead(self.stage)}
        return self._run(self.stage.words.memory) | later

    @cached_property
    def cost(self) -> Floats:
        """The user's objective, as a discounted cost.

        A risk form may not care about it on a good path, and then leaves the column of a `max` too high.
        """
        reports = self.stage.words.reports
        if EXACT_COST in reports:
            return self._run({EXACT_COST: reports[EXACT_COST]})[EXACT_COST]
        return self.solution.objectives[:, COST]

    def explain(self, row: int) -> str:
        """Why this row has no decision."""
        graph, node = self.worker.graph, int(self.scene.nodes[row])
        outcome = describe(self.stage, self.scene.values, row)
        if row in self.undefined:
            told = f"At stage {self.number}, {self.undefined[row]} has no value: its argument is 0."
        else:
            told = explain_step(graph, self.number, node, self.solution.posed, row)
        return told + (f"\n  The stage meets {outcome}." if outcome else "")

    def report(self, columns: Sequence[Column]) -> Floats:
        """A row per path. Only those that are feasible mean anything."""
        stage, table = self.stage, np.zeros((len(columns), len(self.scene.nodes)))
        wanted = (c.element for c in columns if c.kind in ("expression", "process"))
        reports = self._run(
            {name: stage.words.reports[name] for name in wanted if name in stage.words.reports}
        )
        for values, column in zip(table, columns, strict=True):
            if column.kind == "variable":
                values[:] = self._decisions.get(column.element, 0.0)
            elif column.kind == "constraint":
                values[:] = self._dual(column.element)
            elif column.kind == OBJECTIVE:
                values[:] = self.cost * users_money(self.worker.graph.model, self.t)
            elif column.kind in OF_THE_SCENE:
                values[:] = noise_column(stage, self.scene, column)
            else:
                values[:] = reports.get(column.element, np.nan)
        return table.T + 0.0

    @cached_property
    def _decisions(self) -> dict[str, Floats]:
        return dict(zip(self.stage.columns, self.solution.answers.x.T, strict=True))

    @cached_property
    def _duals(self) -> dict[str, Floats]:
        if len(self.stage.integer):
            priced = self.worker.searcher.priced(self.t, self.solution, self.scene.nodes)
        else:
            priced = self.worker.solve_posed(self.t, self.solution.posed, self.scene.nodes)
        return duals(self.worker.graph.model, self.t, priced)

    def _dual(self, constraint: str) -> Floats | float:
        if constraint in self._duals or not self.t:
            return self._duals.get(constraint, 0.0)
        is_ahead = ahead(constraint) in duals_ahead(self.worker.graph.model.stages[self.t - 1])
        return self.past.get(DUAL + ahead(constraint), np.nan) if is_ahead else 0.0

    def _run(self, steps: Mapping[str, int]) -> dict[str, Floats]:
        if not steps:
            return {}
        known = {PAST + name: v for name, v in self.past.items()} | self._decisions | dict(self.scene.values)
        table = run(self.stage.words.program, list(steps.values()), known, len(self.scene.nodes))
        return dict(zip(steps, table.T, strict=True))


def noise_column(stage: Stage, scene: Scene, column: Column) -> Floats | float:
    if (values := scene.values.get(column.element)) is None:
        return np.nan
    for source in stage.words.noise:
        if source.labels and source.names[0] == column.element and source.labels != column.labels:
            places = positions(column.labels or ())
            return np.array([places[label] for label in source.labels], float)[values.astype(np.int64)]
    return values


def start(worker: Worker, paths: int, decider: Decider | None = None) -> tuple[Floats, dict[str, Floats]]:
    """The states and the memory that enter stage 1: nothing, or the choices that come before its noise."""
    if not worker.graph.model.opening:
        return np.zeros((paths, 0)), {}
    outcomes = worker.graph.model.stages[0].outcomes
    scene = Scene({}, outcomes.data, outcomes.node)
    done = act(worker, worker.graph.model.number(0), np.zeros((1, 0)), {}, scene, decider)
    if done.solution.status[0] != OPTIMAL:
        raise InfeasibleError(f"The policy has no feasible decision. {done.explain(0)}")
    memory = {name: values.repeat(paths) for name, values in done.memory.items()}
    return done.solution.leaving.repeat(paths, axis=0), memory


def early_choices(model: CompiledModel, t: int, state: Floats) -> dict[str, float]:
    """The `before_noise` variables of a stage, from the state that enters it."""
    entering = dict(zip(model.stages[t - 1].state if t else (), state.tolist(), strict=True))
    return {name: entering[ahead(name)] for name in model.stages[t].columns if ahead(name) in entering}


def act(
    worker: Worker,
    number: int,
    states: Floats,
    memory: Mapping[str, Floats],
    scene: Scene,
    decider: Decider | None = None,
) -> Act:
    """Each row ends optimal or infeasible."""
    stages, t = worker.graph.model.stages, worker.graph.model.index(number)
    check_sound(worker.graph, number, states, scene)
    past = dict(zip(stages[t - 1].state if t else (), states.T, strict=True)) | dict(memory)
    posed = worker.graph.subproblems[t].pose(states, scene.data, scene.values)
    solution = decider(number, posed, scene) if decider else worker.decide_posed(t, posed, scene.nodes)
    rhs = posed.inputs[:, : len(stages[t].equality)]
    suspect = IN_DOUBT in solution.status or abs(rhs).max(initial=0.0) >= INFINITE
    for name, values in (past | dict(scene.values)).items() if suspect else ():
        if (largest := abs(values).max()) > EXTREME:
            message = (
                f"{shown(name)} reaches {largest:.3g} at stage {number}, which is too large to solve with"
            )
            raise InputError(message, "Check its values and their units.")
    if len(rows := np.flatnonzero(solution.status == UNBOUNDED)):
        outcome = describe(stages[t], scene.values, rows[0])
        raise UnboundedError(
            f"The policy has no best decision at stage {number}{f', where {outcome}' if outcome else ''}: "
            "under its cuts the objective improves without limit.\nTrain it longer, or bound the variables."
        )
    if not np.isin(solution.status, (OPTIMAL, INFEASIBLE)).all():
        raise SolverError(f"An LP of stage {number} could not be solved reliably.")
    undefined, x = dict[int, str](), solution.answers.x
    for curve in stages[t].curves:
        rows = np.flatnonzero(np.isinf(x[:, curve.value]))
        undefined |= dict.fromkeys(rows.tolist(), stages[t].columns[curve.value])
        solution.status[rows], x[rows] = INFEASIBLE, np.nan
    return Act(worker, number, scene, past, solution, undefined)
