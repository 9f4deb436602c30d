"""The policy's value as the first stage's, plus the Bellman residuals along sampled paths.

A state's residual is the measure of its children's values, less what the cuts promised there. Under an
expectation the sum is unbiased, and varies only as much as the cuts are wrong. Under a nested measure paths
follow the cuts' worst-case weights. The mean is then at most the value, and equal to first order.

In a cycle, a path goes on to another lap with the chance of that lap's discount. So it ends, and the
undiscounted sum along it has the mean of the discounted one.
"""

import math
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats
from specc.evaluation.conditional import can_bound, nested_values
from specc.evaluation.intervals import upper_end
from specc.model.compiled import CompiledModel
from specc.sddp import Step, pick, stratified, walk
from specc.stage import (
    CELLS,
    PolicyGraph,
    States,
    Team,
    Visits,
    Worker,
    branch,
    cut_effort,
    merged,
    solve_effort,
)

OUTCOMES_PER_STRIDE, LONGEST_STRIDE, FEWEST_RESIDUALS = 4, 8, 3
"""Residuals along a path are much alike. So more paths, with a residual at every few stages, tell more."""
WORST = 8
"""Of the states that have a residual, one in this many is worth a cut."""
UNSEEN_ERROR = 0.25
"""The assumed cost of an error of the cuts that no path met, in standard deviations of the total cost."""


@dataclass(frozen=True, eq=False)
class Sample:
    """`values` has one estimate for each path, all infinite if the policy failed on one.

    `variance` is that of a path's total cost, and `worst_states` are the states that most need a cut.
    """

    values: Floats
    variance: float
    worst_states: Visits

    def margins(self, risk: float) -> tuple[float, float]:
        """For the spread; and for an error that no path met, whose chance is under −log(risk) / paths."""
        mean = self.values.mean()
        unseen = max(UNSEEN_ERROR * np.sqrt(self.variance), self.values.max() - mean)
        return float(upper_end(self.values, risk) - mean), float(-np.log(risk) / len(self.values) * unseen)

    def upper_end(self, bound: float, risk: float) -> float:
        """Of the confidence interval for the policy's value."""
        mean = float(self.values.mean())
        upper = mean + sum(self.margins(risk))
        # Below the bound, the sample has missed something. Its error then counts as uncertainty.
        return upper + 2 * (bound - mean) * (upper < bound)

    def paths_needed(self, allowed: float, risk: float) -> float:
        """For an upper end below `allowed`, with a fifth of the room to spare."""
        if not (room := 0.8 * (allowed - self.values.mean())) > 0:
            return np.inf
        spread, unseen = self.margins(risk)
        # With n times the paths, the margins are spread / √n + unseen / n.
        return float(len(self.values) * ((spread + np.sqrt(spread**2 + 4 * unseen * room)) / (2 * room)) ** 2)


def strides(model: CompiledModel) -> list[int]:
    """For each stage, one in how many paths takes its residual. Nested risk needs the weights of all."""
    length = round(sum(map(model.visits, range(len(model.stages)))))
    longest = min(LONGEST_STRIDE, length // FEWEST_RESIDUALS) if model.is_expectation else 1
    counts = (np.count_nonzero(stage.outcomes.probabilities[0]) for stage in model.stages[1:])
    return [1, *(max(1, min(longest, int(count) // OUTCOMES_PER_STRIDE)) for count in counts)]


def path_effort(graph: PolicyGraph) -> float:
    return sum(
        solve_effort(graph, t, True)
        * (graph.subproblems[t].possible[0].sum() / stride + (stride > 1))
        * graph.model.visits(t)
        for t, stride in enumerate(strides(graph.model))
    ) * (1 + _is_conditional(graph.model))


def sample_paths(team: Team, paths: int, seed: int) -> Sample:
    graph, model = team.graph, team.graph.model
    most = 1 + CELLS // max(len(stage.outcomes) * (4 + len(stage.state)) for stage in model.stages)

    def piece(worker: Worker, rows: slice) -> list[Sample]:
        random, found = np.random.default_rng([seed, rows.start]), []
        for start in range(rows.start, rows.stop, most):
            count = min(most, rows.stop - start)
            found.append(residuals(worker, count, random))
            if _is_conditional(model):
                found[-1] = Sample(
                    nested_values(worker, 0, States.at_root(count), random), 0.0, found[-1].worst_states
                )
        return found

    overhead = 3 * sum(cut_effort(graph, t)[1] * model.visits(t) for t in range(len(graph.cuts)))
    samples = [one for part in team.share(piece, paths, path_effort(graph), overhead) for one in part]
    return Sample(
        np.concatenate([one.values for one in samples]),
        sum(one.variance * len(one.values) for one in samples) / paths,
        {t: states.distinct()[0] for t, states in merged(one.worst_states for one in samples).items()},
    )


def residuals(worker: Worker, count: int, random: np.random.Generator) -> Sample:
    model, each = worker.graph.model, strides(worker.graph.model)
    # Without the offset, some stages would get less than their share of the paths.
    turns = random.permutation(count) + random.integers(math.lcm(*each))
    promised, totals, variance, worst_states = np.zeros(count), np.zeros(count), np.zeros(1), list[Visits]()
    discount, last_discounts = 1.0, stratified(random, count)

    def move(step: Step) -> None:
        t, paths, stride = step.t, step.paths, each[step.t]
        due = np.flatnonzero(turns[paths] % stride == 0)
        branches = step.branches if stride == 1 else branch(worker, t, step.entering[due])
        values, chances = branches.values, step.stage.outcomes.probabilities[step.entering.nodes]
        weights, constant = step.stage.measure.support(values, branches.probabilities)
        means = (weights * values).sum(axis=1)
        errors = np.where(branches.failed, np.inf, means + constant - promised[paths[due]])
        totals[paths[due]] += stride * errors
        variance[0] += discount * stride / count * (weights * (values - means[:, None]) ** 2).sum()
        chances[due] = weights
        outcomes = pick(chances.cumsum(axis=1), stratified(random, len(paths)))
        if stride == 1:
            step.take_branches(outcomes)
            promised[paths] = branches.later[np.arange(len(paths)), outcomes]
        else:
            step.take_outcomes(outcomes)
            now, promised[paths] = step.solution.costs()
            step.going = np.isfinite(now)
        totals[paths[~step.going]] = np.inf
        worst = due[np.argsort(-errors, kind="stable")[: -(-len(due) // WORST)]]
        worst_states.extend([{t: step.entering[np.union1d(worst, np.flatnonzero(~step.going))]}] * bool(t))

    for step in walk(worker, (t for t, _ in model.walk()), States.at_root(count), move):
        if np.isinf(totals).any():
            return Sample(np.full(count, np.inf), 0.0, worst_states[-1] if worst_states else {})
        turns += 1
        if model.repeat and step.t == len(model.stages) - 1:
            discount, promised = discount * model.lap_discount, promised / model.lap_discount
            step.going &= last_discounts[step.paths] < discount
    return Sample(
        totals, float(variance[0]), {t: s[:count] for t, s in merged(worst_states).items() if len(s)}
    )


def _is_conditional(model: CompiledModel) -> bool:
    return can_bound(model) and not model.is_expectation
