"""Two policies on the same paths: Shapiro's paired t-test (Remark 6)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from specc.api.arguments import for_json, whole
from specc.api.policy import Policy
from specc.api.results import Results
from specc.api.simulating import MOST_PATHS, NOTHING_FRESH, PATHS, check_replay, recorded_paths, told_at
from specc.api.sources import as_policy
from specc.errors import InputError
from specc.files import PathLike
from specc.model.compiled import Sense
from specc.render.words import money, paths_in_words
from specc.spec.wording import listed
from specc.study.simulation.drawing import Drawn
from specc.study.simulation.pairing import check_same_horizon, common_paths, other_differences
from specc.study.simulation.rules import Rule
from specc.study.simulation.scenes import World
from specc.study.simulation.statistics import differences
from specc.study.simulation.windows import sample_on


@dataclass(frozen=True)
class Comparison:
    """`difference` is the mean of the first policy's discounted total minus the second's, with its 95%
    `interval` and a two-sided test of 0. All are NaN if either policy has an infeasible path."""

    difference: float
    interval: tuple[float, float]
    t: float
    p_value: float
    paths: int
    fresh: bool
    sense: Sense
    first: Results = field(repr=False)
    second: Results = field(repr=False)
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `specc compare --json` prints."""
        found = {
            key: getattr(self, key) for key in ("difference", "interval", "t", "p_value", "paths", "fresh")
        }
        return dict(for_json(found | {"first": self.first.to_dict(), "second": self.second.to_dict()}))

    def summary(self) -> str:
        """What `specc compare` prints."""
        kind = "fresh draws" if self.fresh else "on the training outcomes"
        if not isinstance(world := self.first._world, Drawn):
            kind = paths_in_words(self.first._graph.model, world)
        unit = money(self.first._graph.model, "")
        lines = [f"paths       {self.paths:,} in common, {kind}"]
        both, tail = {"first": self.first, "second": self.second}, 0.95 if self.sense == "minimize" else 0.05
        for name, run in both.items():
            told = (
                f"mean {run.mean:.8g}{unit}, sd {run.sd:.6g}, {tail:.0%} quantile {run.quantiles[tail]:.6g}"
            )
            failed = f"infeasible on {run.infeasible_paths:,} paths"
            lines.append(f"{name:<11} {failed if run.infeasible_paths else told}")
        if math.isnan(self.difference):
            lines.append("There is no mean to compare.")
            failures = [(name, results.failures[0]) for name, results in both.items() if results.failures]
            return "\n".join(
                lines + [f"\nThe {name}, on path {f.path}: {f.explanation}" for name, f in failures]
            )
        lines.append(f"difference  {self.difference:.8g}{unit}: first minus second")
        low, high = self.interval
        if math.isnan(low):
            return "\n".join([*lines, "There are too few paths for an interval."])
        lines.append(f"interval    {low:.8g} to {high:.8g}{unit}, with 95% confidence")
        lines.append(f"test        t = {self.t:.4g}, p = {self.p_value:.3g}")
        return "\n".join([*lines, self._verdict()])

    def _verdict(self) -> str:
        low, high = self.interval
        if low == high == 0:
            return "The two have the same total on every path."
        if low <= 0 <= high:
            return "These paths do not show which is better on average."
        better = "first" if (self.difference < 0) == (self.sense == "minimize") else "second"
        return f"On average the {better} {'costs less' if self.sense == 'minimize' else 'earns more'}."


def compare(
    first: Policy | PathLike | Rule,
    second: Policy | PathLike | Rule,
    paths: int | None = PATHS,
    *,
    seed: int = 0,
    fresh: bool = False,
    threads: int = 1,
    replay: Any = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Comparison:
    """Run two policies on the same paths, and test whether their mean totals differ.

    Continuous noise is drawn afresh if `fresh`, and whenever the two were trained on different samples of it.
    A reweighted policy always meets the true probabilities. With `replay`, as in `simulate`, the paths are
    recorded ones: all of them, unless `paths` is changed.

    One of the two may be a rule of thumb, which runs in the other's model: a function `rule(t, seen)` that
    returns some variables' values by name. `seen["inflow"]` is this stage's noise or process, and
    `seen["volume[t-1]"]` an earlier value. The other variables are the cheapest for that stage alone.
    A path on which the rule breaks a constraint is infeasible.
    """
    reading = check_replay(replay, fresh, None, sheet=sheet, encoding=encoding, decimal=decimal)
    paths, seed = whole("paths", paths, 2, MOST_PATHS), whole("seed", seed) or 0
    threads = whole("threads", threads, 1, 1024) or 1
    rules = [one if callable(one) else None for one in (first, second)]
    policies = [as_policy(one) for one in (first, second) if not callable(one)]
    if not policies:
        raise InputError(
            "both are rules of thumb, so there is no model to run them in",
            "Compare each of them with a policy.",
        )
    policies = [policies[0], policies[-1]]
    models = [policy._trained.model for policy in policies]
    worlds: Sequence[World]
    with told_at(replay):
        if replay is None:
            worlds = drawn = common_paths(models[0], models[1], paths or PATHS, seed, fresh)
            warnings, fresh = [NOTHING_FRESH] * (bool(fresh) and not drawn[0].fresh), drawn[0].fresh
        else:
            check_same_horizon(*models)
            paths = None if paths == PATHS else paths
            worlds, notes = zip(
                *(recorded_paths(model, replay, paths, reading) for model in models), strict=True
            )
            warnings = list(dict.fromkeys(notes[0] + notes[1]))
            if len({(tuple(world.labels), world.stages) for world in worlds}) > 1:
                raise InputError(
                    "the two models have different calendars, so they read other paths from these dates",
                    "Number the paths and the stages, in the columns `path` and `stage`.",
                )
        one, other = (
            Results(policy._graph(len(world.labels) * world.stages), world, threads, None, (), rule)
            for policy, world, rule in zip(policies, worlds, rules, strict=True)
        )
    sample = sample_on(worlds[0], differences(one.totals, other.totals))
    if sections := other_differences(*models):
        warnings.append(f"the specs differ in {listed(sections)}, so each policy runs in a system of its own")
    numbers = sample.mean, sample.interval, sample.t, sample.p_value
    return Comparison(*numbers, one.paths, bool(fresh), models[0].sense, one, other, tuple(warnings))
