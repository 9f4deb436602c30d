"""A back-test: the policy beside the plan on the mean forecast, and beside perfect foresight."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from specc.api.arguments import check_output, for_json, whole
from specc.api.policy import Policy
from specc.api.simulating import MOST_PATHS, check_replay, drawn_paths, recorded_paths, told_at
from specc.api.sources import as_policy
from specc.arrays import Floats
from specc.files import PathLike
from specc.model.noise import Label
from specc.render.backtest import backtest_in_words, backtest_section
from specc.render.sections import Section
from specc.study.backtest.plans import PLANS, Backtested, follow_plans
from specc.study.reweight import is_reweighted
from specc.study.simulation.walking import Failure
from specc.study.table_files import as_frame, check_format, write_table

PATHS = 200


@dataclass(frozen=True)
class Estimate:
    """A mean over paths, with its 95% confidence interval."""

    value: float
    interval: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Plan:
    """One way of planning. `totals` has each path's discounted total, or NaN if the plan is infeasible there.

    One such path makes the `mean` NaN. `failures` explains the first few. The total of perfect foresight is
    infinite where it can gain without limit.
    """

    mean: float
    totals: Floats = field(repr=False)
    infeasible_paths: int
    failures: tuple[Failure, ...] = field(repr=False)


class Backtest:
    """Three plans on the same paths. `specc.backtest` makes one."""

    def __init__(self, found: Backtested, warnings: Sequence[str]) -> None:
        self._found, self._warnings = found, tuple(warnings)

    @property
    def policy(self) -> Plan:
        """The policy, as `simulate` runs it."""
        return self._plan("policy")

    @property
    def mean_plan(self) -> Plan:
        """The plan that is made again at each stage, on the mean forecast from there."""
        return self._plan("mean_plan")

    @property
    def foresight(self) -> Plan:
        """The best plan for each path, made with the whole path known."""
        return self._plan("foresight")

    @property
    def value_of_stochastic_solution(self) -> Estimate:
        """How much better the policy does than the mean plan. NaN if either has an infeasible path."""
        return self._advantage("policy", "mean_plan")

    @property
    def value_of_perfect_information(self) -> Estimate:
        """How much better perfect foresight does than the policy. NaN if either has an infeasible path."""
        return self._advantage("foresight", "policy")

    @property
    def paths(self) -> int:
        """The number of paths."""
        return len(self.path_labels)

    @property
    def stages(self) -> int:
        """The length of each path."""
        return self._found.world.stages

    @property
    def path_labels(self) -> Sequence[Label]:
        """1, 2, ..., or a replay's own labels, or the date on which each window of a record starts."""
        return self._found.world.labels

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was odd about the request, though it is allowed."""
        return self._warnings

    def to_frame(self) -> Any:
        """The table as a pandas DataFrame, with a row per path."""
        return as_frame(self._table())

    def save(self, path: PathLike) -> None:
        """Write the table, atomically: as CSV, unless it ends in .xlsx or .parquet."""
        check_format(path)
        check_output(path)
        write_table(path, self._table(), {})

    def to_dict(self) -> dict[str, Any]:
        """What `specc backtest --json` prints."""
        found = {"paths": self.paths, "stages": self.stages, "path_labels": list(self.path_labels)}
        for name, plan in zip(PLANS, map(self._plan, PLANS), strict=True):
            found[name] = asdict(plan) | {"totals": plan.totals.tolist()}
        for name in "value_of_stochastic_solution", "value_of_perfect_information":
            found[name] = asdict(getattr(self, name))
        return dict(for_json(found | {"sense": self._found.model.sense, "warnings": self.warnings}))

    def summary(self) -> str:
        """What `specc backtest` prints."""
        return backtest_in_words(self._found)

    def __repr__(self) -> str:
        means = ", ".join(f"{name} {self._plan(name).mean:.8g}" for name in PLANS)
        return f"<specc.Backtest: {self.paths} paths, {means}>"

    def _section(self) -> Section:
        return backtest_section(self._found, self._warnings)

    def _plan(self, name: str) -> Plan:
        totals = self._found.totals(name)
        failures = self._found.plans[name].failures
        return Plan(float(totals.mean()), totals, int(np.isnan(totals).sum()), failures)

    def _advantage(self, better: str, worse: str) -> Estimate:
        sample = self._found.advantage(better, worse)
        return Estimate(sample.mean, sample.interval)

    def _table(self) -> Any:
        import pyarrow

        found, labels = self._found, list(self.path_labels)
        is_numbered = all(isinstance(label, int) and abs(label) < 2**63 for label in labels)
        numbers = {name: found.totals(name) for name in PLANS} | {
            "value_of_stochastic_solution": found.savings("policy", "mean_plan"),
            "value_of_perfect_information": found.savings("foresight", "policy"),
        }
        failed = [np.isnan(numbers[name]) for name in PLANS]
        return pyarrow.table(
            {"path": labels if is_numbered else list(map(str, labels))}
            | {name: pyarrow.array(values, mask=np.isnan(values)) for name, values in numbers.items()}
            | {"infeasible": [", ".join(np.array(PLANS)[row]) for row in np.transpose(failed)]}
        )


def backtest(
    policy: Policy | PathLike,
    paths: int | None = None,
    *,
    replay: Any = None,
    stages: int | None = None,
    seed: int = 0,
    fresh: bool = False,
    output: PathLike | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    callback: Callable[[float], object] | None = None,
) -> Backtest:
    """Run the policy, the plan on the mean forecast and perfect foresight on the same paths.

    The paths are those of `simulate` with the same options: 200 of them unless told, or all of a `replay`.
    `output` takes a table with a row per path. `callback` gets the share of the work that is done.
    """
    paths, seed = whole("paths", paths, 1, MOST_PATHS), whole("seed", seed) or 0
    reading = check_replay(replay, fresh, stages, sheet=sheet, encoding=encoding, decimal=decimal)
    if output is not None:
        check_format(output)
        check_output(output, policy, replay)
    policy = as_policy(policy)
    model = policy._trained.model
    with told_at(replay):
        if replay is None:
            world, warnings = drawn_paths(model, paths or PATHS, seed, fresh or is_reweighted(model), stages)
        else:
            world, warnings = recorded_paths(model, replay, paths, reading)
        # On few paths, most of the policy's work goes into finding the cuts that bind.
        graph = policy._graph(len(world.labels) * world.stages + policy._trained.count_cuts())
        found = follow_plans(graph, world, callback or (lambda share: None))
    if is_reweighted(model):
        warnings.append("the model is reweighted, so its mean forecast leans towards bad outcomes")
    if policy.status not in ("optimal", "converged", "stalled"):
        warnings.append("training is unfinished, so the policy may do worse here than it could")
    if found.unproven:
        warnings.append(f"{found.unproven:,} plans with integer variables are not proven to be the best")
    result = Backtest(found, warnings)
    if output is not None:
        result.save(output)
    return result
