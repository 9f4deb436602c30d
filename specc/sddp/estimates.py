"""Statistical estimates of a policy's value, on paths that did not train it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from specc.arrays import Floats
from specc.model.compiled import CompiledModel
from specc.sddp.actor import Actor
from specc.sddp.branching import CELLS, Start, branch, distinct
from specc.sddp.crew import Crew
from specc.sddp.kernel import Kernel
from specc.sddp.sampling import next_outcomes, pick

TASKS, BATCHES = 4, 8
"""A sample is cut into so many tasks of so many batches, however many threads share them."""
MOST_AMPLIFIED = 1000.0


@dataclass(frozen=True, eq=False)
class Estimate:
    """The means of independent batches of paths. A batch in which the policy failed is infinite."""

    means: Floats
    paths: int
    solves: int
    stuck: Sequence[tuple[int, Floats]] = ()

    @property
    def mean(self) -> float:
        return float(self.means.mean())

    @property
    def spread(self) -> float:
        """The standard deviation of one path that would give these batches theirs."""
        return float(self.means.std(ddof=1) * np.sqrt(self.paths / len(self.means)))

    @property
    def largest(self) -> float:
        """By how much one path would have to exceed the mean to make the dearest batch."""
        return float((self.means.max() - self.mean) * self.paths / len(self.means))

    def margin(self, risk: float) -> float:
        """The true mean is further above the estimate with probability `risk`, by Student's t."""
        from scipy.special import stdtrit

        count = len(self.means)
        return float(-stdtrit(count - 1, risk) * self.means.std(ddof=1) / np.sqrt(count))

    def upper(self, risk: float) -> float:
        """The interval's upper end, raised for skewness by twice the first Edgeworth term.

        A sample that is short of rare costly paths has both a low mean and a low spread, so Student's t alone
        fails more often than `risk`. It understates the skewness too, hence twice. The end is never lowered.
        """
        margin, error = self.margin(risk), self.means.std(ddof=1) / np.sqrt(len(self.means))
        if not error > 0:
            return self.mean
        skewness = max(0.0, np.mean(((self.means - self.mean) / self.means.std(ddof=1)) ** 3))
        widening = skewness * (2 * (margin / error) ** 2 + 1) / (3 * np.sqrt(len(self.means)))
        return float(self.mean + margin + error * widening)


def amplification(model: CompiledModel) -> float:
    """The most by which conditional sampling can multiply an error of the cuts: Shapiro's §4 warning."""
    total = 0.0
    for stage in model.stages[:-1]:
        measure, chances = stage.lifted_risk or stage.risk, stage.outcomes.probabilities
        tails = np.maximum(measure.tails, chances[chances > 0].min())
        total += np.log(measure.mean_weight + np.sum(measure.weights / tails))
    return float(np.exp(min(total, 700)))


def can_estimate(model: CompiledModel) -> bool:
    return model.is_expectation or amplification(model) <= MOST_AMPLIFIED


def estimate(kernel: Kernel, paths: int, seed: Sequence[int], crew: Crew, branched: bool = False) -> Estimate:
    """At least `paths` paths: by `nested_values` under nested risk or if `branched`, else by `path_costs`."""
    stages, size = kernel.model.stages, -(-paths // (TASKS * BATCHES))
    nested = branched or not kernel.model.is_expectation
    widest = max(len(s.outcomes) * (4 + len(s.state)) if nested else len(s.columns) + 1 for s in stages)
    rounds = -(-size * BATCHES * widest // CELLS)
    size = -(-size // rounds)

    def task(number: int) -> tuple[Floats, int, list[tuple[int, Floats]]]:
        actor, random = Actor(kernel), np.random.default_rng([*seed, number])
        walk = nested_values if nested else path_costs
        means = [walk(actor, random, BATCHES, size).mean(axis=1) for _ in range(rounds)]
        return np.mean(means, axis=0), actor.solves, actor.stuck

    _ = kernel.deciders, kernel.tours  # made once, before the threads ask for them
    means, solves, stuck = zip(*crew.map(task, TASKS), strict=True)
    return Estimate(np.concatenate(means), TASKS * BATCHES * size * rounds, sum(solves), [*chain(*stuck)])


def stratified(random: np.random.Generator, batches: int, size: int) -> Floats:
    """Each batch covers [0, 1) evenly: a Latin hypercube over the stages, which lowers the variance."""
    strata = random.permuted(np.tile(np.arange(size), (batches, 1)), axis=1)
    return np.asarray(np.minimum((strata + random.random(strata.shape)) / size, 1 - 1e-16)).ravel()


def path_costs(
    actor: Actor, random: np.random.Generator, batches: int, size: int, start: Start | None = None
) -> Floats:
    """The total of each path, for an objective that is an expectation."""
    (first, states, nodes), totals = start or Start.at_root(batches * size), np.zeros(batches * size)
    for t, stage in enumerate(actor.kernel.model.stages[first:], first):
        outcomes = next_outcomes(stage, nodes, stratified(random, batches, size))
        solution = actor.act_on(t, states, outcomes)
        totals += actor.costs(solution)[0]
        if np.isinf(totals).any():
            break
        states, nodes = solution.leaving, stage.outcomes.node[outcomes]
    return totals.reshape(batches, size)


def nested_values(
    actor: Actor, random: np.random.Generator, batches: int, size: int, start: Start | None = None
) -> Floats:
    """Shapiro's conditional-sampling estimate (§4), with the cuts as a control variate.

    With any threshold u, a measure is at most the mean of its penalty (4.17). That mean is taken exactly for
    the cuts' values, and corrected by one sampled branch. By Jensen's inequality the result is biased upward.
    For an expectation it is unbiased, and varies only as much as the cuts are wrong.
    """
    first, states, nodes = start or Start.at_root(batches * size)
    stages, steps = actor.kernel.model.stages[first:], []
    for t, stage in enumerate(stages, first):
        unique_states, unique_nodes, places = distinct(states, nodes)
        branches = branch(actor, t, unique_states, unique_nodes)
        if np.isinf(branches.now).any():
            return np.full((batches, size), np.inf)
        measure, chances = stage.lifted_risk or stage.risk, branches.probabilities
        values = branches.now + branches.later
        drawn = (measure.reweight(values, chances) + chances) / 2
        outcomes = pick(drawn.cumsum(axis=1)[places], stratified(random, batches, size))
        at = places, outcomes
        thresholds = measure.thresholds(values, chances)[places]
        base = measure.value(values, chances)[places]
        steps.append((base, thresholds, chances[at] / drawn[at], branches.now[at], values[at]))
        states, nodes = branches.leaving[at], stage.outcomes.node[outcomes]

    estimates = np.zeros(batches * size)
    for stage, (base, thresholds, ratio, now, value) in zip(stages[::-1], steps[::-1], strict=True):
        measure, chances = stage.lifted_risk or stage.risk, stage.outcomes.probabilities
        pair = np.column_stack([now + estimates, value])
        found, expected = measure.penalty(pair, thresholds, chances[chances > 0].min()).T
        estimates = base + ratio * (found - expected)
    return estimates.reshape(batches, size)
