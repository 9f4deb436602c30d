"""One test of the policy on sampled paths, and what it is worth."""

from dataclasses import dataclass, replace

import numpy as np

from specc.arrays import Floats
from specc.sddp.gaps import residuals
from specc.sddp.gaps.conditional import can_bound, nested_values
from specc.sddp.gaps.intervals import CONFIDENCE, upper_end
from specc.sddp.passes import Passes
from specc.sddp.policy import Evidence
from specc.stage import CELLS, PolicyGraph, States, Visits, Worker, merged, solve_effort
from specc.stage.effort import cut_effort

FAILS = Evidence("unavailable", "the policy is still infeasible on some paths")
UNMET = 0.25
"""The assumed cost of an error of the cuts that no path met, in standard deviations of the total cost."""


@dataclass(frozen=True, eq=False)
class Test:
    """The fields are those of `residuals.Sample`. Unless it `bounds` the policy's value, it estimates it."""

    values: Floats
    variance: float
    unseen: float
    unchecked: bool
    leads: Visits
    bounds: bool
    method: str

    @property
    def mean(self) -> float:
        return float(self.values.mean()) + self.unseen

    def evidence(self, bound: float, risk: float) -> Evidence:
        if not np.isfinite(self.mean):
            return FAILS
        upper = self.mean + sum(self._margins(risk))
        if upper < bound:  # the sample missed something, so its error counts as uncertainty
            upper += 2 * (bound - self.mean)
        note = f"{self.method} on {len(self.values):,} paths"
        return (
            Evidence("statistical", note, upper, CONFIDENCE)
            if self.bounds
            else Evidence("estimated", note, upper)
        )

    def paths_needed(self, allowed: float, risk: float) -> float:
        """For an upper end below `allowed`, with a fifth of the room to spare."""
        if not (room := 0.8 * (allowed - self.mean)) > 0:
            return np.inf
        spread, unmet = self._margins(risk)
        # With n times the paths, the margins are spread / √n + unmet / n.
        return float(len(self.values) * ((spread + np.sqrt(spread**2 + 4 * unmet * room)) / (2 * room)) ** 2)

    def _margins(self, risk: float) -> tuple[float, float]:
        """For the spread; and for an error that no path met, whose chance is under −log(risk) / paths."""
        mean = self.values.mean()
        unmet = max(UNMET * np.sqrt(self.variance), self.values.max() - mean)
        return float(upper_end(self.values, risk) - mean), float(-np.log(risk) / len(self.values) * unmet)


def path_effort(graph: PolicyGraph) -> float:
    """Of one path of a test."""
    both = not graph.model.is_expectation and can_bound(graph.model)
    return (1 + both) * sum(
        solve_effort(graph, t, True)
        * (graph.subproblems[t].possible[0].sum() / stride + (stride > 1))
        * graph.model.visits(t)
        for t, stride in enumerate(residuals.strides(graph.model))
    )


def run_test(passes: Passes, paths: int, seed: int) -> Test:
    graph, bounds = passes.graph, can_bound(passes.graph.model)
    conditional = bounds and not graph.model.is_expectation
    most = 1 + CELLS // max(len(stage.outcomes) * (4 + len(stage.state)) for stage in graph.model.stages)

    def piece(worker: Worker, rows: slice) -> list[residuals.Sample]:
        random, found = np.random.default_rng([seed, rows.start]), []
        for start in range(rows.start, rows.stop, most):
            count = min(most, rows.stop - start)
            found.append(residuals.sample(worker, count, passes.explored, random))
            if conditional:
                values = nested_values(worker, 0, States.at_root(count), random)
                found[-1] = replace(found[-1], values=values, variance=0.0)
        return found

    overhead = 3 * sum(cut_effort(graph, t)[1] * graph.model.visits(t) for t in range(len(graph.cuts)))
    samples = [one for part in passes.team.share(piece, paths, path_effort(graph), overhead) for one in part]
    shares = np.array([len(one.values) for one in samples]) / paths
    return Test(
        np.concatenate([one.values for one in samples]),
        float(shares @ [one.variance for one in samples]),
        float(shares @ [one.unseen for one in samples]),
        any(one.unchecked for one in samples),
        {t: states.distinct()[0] for t, states in merged(one.leads for one in samples).items()},
        bounds,
        "conditional sampling" if conditional else "Bellman residuals",
    )
