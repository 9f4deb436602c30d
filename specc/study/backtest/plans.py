"""The three plans along the same paths.

All three end alike. Where the paths stop before the model does, the policy's cuts value what is left, so that
no plan gains by using up what the others keep.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats, Integers
from specc.errors import InfeasibleError, InputError, SolverError, UnboundedError
from specc.lp.problem import INFEASIBLE, OPTIMAL, UNBOUNDED, Answers
from specc.model.compiled import CompiledModel
from specc.stage import PolicyGraph, Posed, Solution
from specc.study.backtest.forecast import Conditions, StageMeans, forecast
from specc.study.backtest.horizon import Horizon
from specc.study.simulation.layout import OBJECTIVE, Column
from specc.study.simulation.scenes import Scene, World
from specc.study.simulation.statistics import Sample, differences
from specc.study.simulation.walking import EXPLAINED, Failure, gather, walk
from specc.study.simulation.windows import sample_on

CELLS = 5_000_000
"""About how many numbers of whole plans are held at a time."""
PROVEN = 1e-6
"""A plan with integer variables counts as the best if it is within this share of its bound."""

PLANS = ("policy", "mean_plan", "foresight")


@dataclass(frozen=True, eq=False)
class Followed:
    """Each path's discounted cost, or NaN where the plan failed, and the first few of those failures."""

    costs: Floats
    failures: tuple[Failure, ...]


@dataclass(frozen=True, eq=False)
class Backtested:
    """`plans` has each of `PLANS`. `unproven` counts the searches among integers that reached their limit."""

    model: CompiledModel
    world: World
    plans: dict[str, Followed]
    unproven: int

    def totals(self, plan: str) -> Floats:
        """In the user's sense."""
        return self.model.sign * self.plans[plan].costs + 0.0

    def savings(self, better: str, worse: str) -> Floats:
        """By path: positive where the first plan does better than the second. NaN unless both are finite."""
        costs = (self.plans[name].costs for name in (worse, better))
        return differences(*(np.where(np.isinf(own), np.nan, own) for own in costs))

    def advantage(self, better: str, worse: str) -> Sample:
        return sample_on(self.world, self.savings(better, worse))


def ends_early(model: CompiledModel, world: World) -> bool:
    return bool(model.repeat) or world.stages < model.horizon


def follow_plans(graph: PolicyGraph, world: World, progress: Callable[[float], object]) -> Backtested:
    """`progress` is told the share of the work that is done."""
    model = graph.model
    if reason := next((s.words.trained_only for s in model.stages if s.words.trained_only), ""):
        raise InputError(
            f"this model has no plan for a single path: {reason}",
            "Use `specc simulate`; or replace the `cvar` constraint by a penalty, and solve again.",
        )
    if ends_early(model, world) and model.risk_form in ("marginal", "cumulative"):
        raise InputError(
            f"under `{model.risk_form}` risk, the cuts cannot value what another plan leaves",
            f"Give paths of all the {model.horizon:,} stages.",
        )
    totals = gather(block.totals for block in walk(graph, world, with_future=True))
    yardsticks = _Yardsticks(graph, world, progress)
    plans = Followed(totals.own, totals.failures), yardsticks.mean_plan(), yardsticks.foresight()
    progress(1.0)
    return Backtested(model, world, dict(zip(PLANS, plans, strict=True)), yardsticks.unproven)


class _Yardsticks:
    def __init__(self, graph: PolicyGraph, world: World, progress: Callable[[float], object]) -> None:
        self._graph, self._model, self._world, self._progress = graph, graph.model, world, progress
        self._numbers = range(graph.model.number(0), graph.model.first + world.stages)
        self._means = list(map(StageMeans, graph.model.stages))
        # Work is counted in the stages of all the plans that are made.
        self._done, self._work = 0, len(world.labels) * len(self._numbers) * (len(self._numbers) + 3) / 2
        self.unproven = 0

    def mean_plan(self) -> Followed:
        """At each stage, a plan for all that is left is made on the mean forecast. Only its start is used."""
        columns, count = [Column(OBJECTIVE, OBJECTIVE, OBJECTIVE)], len(self._world.labels)
        costs, stops = np.full(count, np.nan), np.full(count, self._model.first)
        blocks = walk(self._graph, self._world, columns, explained=0, decider=self._decide, with_future=True)
        # If no choice can be made before the first stage's noise, every path fails at once.
        with suppress(InfeasibleError):
            for block in blocks:
                costs[block.paths] = block.totals.own
                stops[block.paths] += np.isnan(block.table[..., 0]).argmax(axis=1)
        told = "At stage {}, no plan keeps the constraints, given the state and the mean forecast."
        return self._followed(costs, stops, told)

    def foresight(self) -> Followed:
        """One plan for each path, which knows all of it. It costs −inf where it can gain without limit."""
        model, costs = self._model, np.full(len(self._world.labels), np.nan)
        horizon = Horizon(self._graph, self._numbers, deciding=False)
        for paths in self._batches(len(costs), self._numbers):
            scenes, nothing = list(self._world.scenes(paths)), np.zeros((len(paths), 0))
            if model.opening:
                once = np.zeros(len(paths), np.int64)
                scenes.insert(0, Scene({}, model.stages[0].outcomes.data[once], once))
            known: list[Conditions] = []
            for stage, scene in zip(map(model.stage, self._numbers), scenes, strict=True):
                known.append(Conditions.seen(stage, known[-1].history if known else nothing, scene))
            plans = self._solve(horizon, nothing, known, "With perfect foresight")
            # A curve has no finite value at the edge of its domain.
            is_feasible = (plans.status == OPTIMAL) & np.isfinite(plans.x).all(axis=1)
            totals = horizon.costs(np.where(is_feasible[:, None], plans.x, 0.0), known)
            costs[paths] = np.select([is_feasible, plans.status == UNBOUNDED], [totals, -np.inf], np.nan)
        told = "No plan keeps the constraints on this path, even if it knows all of it."
        return self._followed(costs, np.full(len(costs), model.first), told)

    def _followed(self, costs: Floats, stops: Integers, explanation: str) -> Followed:
        """`stops` has the stage at which each path fails, if it does."""
        failed = [(k, int(stops[k])) for k in np.flatnonzero(np.isnan(costs))[:EXPLAINED].tolist()]
        failures = (Failure(self._world.labels[k], stop, explanation.format(stop)) for k, stop in failed)
        return Followed(costs, tuple(failures))

    def _decide(self, number: int, posed: Posed, scene: Scene) -> Solution:
        model, numbers = self._model, range(number, self._numbers.stop)
        stage, subproblem = model.stage(number), self._graph.subproblems[model.index(number)]
        horizon = Horizon(self._graph, numbers, deciding=True)
        later = [self._means[model.index(k)] for k in numbers[1:]]
        decisions = Answers.empty(len(scene.nodes), subproblem.lp)
        for batch in self._batches(len(scene.nodes), numbers):
            seen = scene.select(rows := np.array(batch))
            decided, history = np.split(posed.states[rows], [stage.constraints.before.shape[1]], axis=1)
            now = Conditions.seen(stage, history, seen)
            known = [now, *forecast(stage, seen, now.history, later)]
            plans = self._solve(horizon, decided, known, f"On the mean forecast of stage {number}")
            if UNBOUNDED in plans.status:
                raise UnboundedError(
                    f"On the mean forecast of stage {number}, the objective improves without limit, so there "
                    "is no mean plan.\nBound the variables: a plan that sees no risk takes all that it may."
                )
            decisions.status[rows], decisions.x[rows] = plans.status, plans.x[:, : len(stage.columns)]
        return Solution(subproblem, posed, decisions)

    def _solve(self, horizon: Horizon, decided: Floats, known: Sequence[Conditions], case: str) -> Answers:
        """No plan is left in doubt."""
        found = horizon.solve(decided, known)
        status = found.answers.status
        if not np.isin(status, (OPTIMAL, INFEASIBLE, UNBOUNDED)).all():
            raise SolverError(f"{case}, a plan could not be found reliably.")
        costs, bounds = found.costs[status == OPTIMAL], found.answers.values[status == OPTIMAL]
        self.unproven += int((costs - bounds > PROVEN * (abs(costs) + self._graph.objective_scale)).sum())
        self._done += len(decided) * len(known)
        self._progress(min(self._done / self._work, 1.0))
        return found.answers

    def _batches(self, count: int, numbers: range) -> list[range]:
        cells = sum(len(s.columns) + len(s.equality) + 1 for s in map(self._model.stage, numbers))
        size = max(CELLS // cells, 1)
        return [range(first, min(first + size, count)) for first in range(0, count, size)]
