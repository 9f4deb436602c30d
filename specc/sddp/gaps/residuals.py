"""The policy's value as the first stage's, plus the Bellman residuals along a path.

A state's residual is the measure of its children's values, less what the cuts promised there. Under an
expectation the sum is unbiased, and varies only as much as the cuts are wrong. Under a nested measure paths
follow the worst-case weights of the cuts' values; the mean is then at most the value, and equal
to first order.

In a cycle, a path goes on to another lap with the chance of that lap's discount. So it ends, and the
undiscounted sum along it has the mean of the discounted one.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from specc.arrays import Floats, Integers
from specc.model.compiled import CompiledModel
from specc.sddp.gaps.explored import Explored
from specc.sddp.sampling import pick, stratified
from specc.stage import Branches, States, Visits, Worker, branch

RARE, DETOURS = 0.25, 0.25
"""An outcome is rare below this share of an even chance. This share of the paths takes a detour."""
OUTCOMES_PER_STRIDE, LONGEST_STRIDE, FEWEST_RESIDUALS = 4, 8, 3
"""Residuals along a path are much alike. So more paths, with a residual at every few stages, tell more."""
WORST = 8
"""One in so many of the states with a residual is worth a cut."""
NEGLIGIBLE = 1e-9


@dataclass(eq=False)
class Sample:
    """`values` has one estimate per path, all infinite if the policy failed. `variance` is the total cost's.

    `unseen` is what extra paths found beyond the explored states, times the chance of getting there;
    `unchecked` says that there were too many such states to follow. `leads` are states that need a cut.
    """

    values: Floats
    variance: float = 0.0
    unseen: float = 0.0
    unchecked: bool = False
    leads: Visits = field(default_factory=dict)


def strides(model: CompiledModel) -> list[int]:
    """For each stage, one in how many paths takes its residual. Nested risk needs the weights of all."""
    length = round(sum(map(model.visits, range(len(model.stages)))))
    longest = min(LONGEST_STRIDE, length // FEWEST_RESIDUALS) if model.is_expectation else 1
    counts = (np.count_nonzero(stage.outcomes.probabilities[0]) for stage in model.stages[1:])
    return [1, *(max(1, min(longest, int(count) // OUTCOMES_PER_STRIDE)) for count in counts)]


def sample(worker: Worker, count: int, explored: Explored, random: np.random.Generator) -> Sample:
    """The first `count` paths are drawn. Those after them start at states that the cuts have not seen."""
    model, found = worker.graph.model, Sample(np.full(count, np.inf))
    detours, turns, each = _Detours(worker, count, random), random.permutation(count), strides(model)
    turns += random.integers(math.lcm(*each))  # or else fixed stages would get less than their share of paths
    states, promised, totals, masses = States.at_root(count), np.zeros(count), np.zeros(count), np.zeros(0)
    # The paths that are still going, and the worth of a lap at which each of all has ended.
    paths, ends = np.arange(count), stratified(random, count) if model.repeat else np.zeros(count)
    for step, (t, worth) in enumerate(model.walk()):
        if t == model.restart and worth < 1:
            if not (going := ends[paths] < worth).any():
                break
            paths, states, promised = paths[going], states[going], promised[going] / model.lap_discount
        stage, stride = model.stages[t], each[t]
        due = np.flatnonzero((paths >= count) | ((turns[paths % count] + step) % stride == 0))
        distinct, places = states[due].distinct()
        branches = branch(worker, t, distinct)
        if branches.failed.any():
            found.leads |= {t: distinct[branches.failed]} if t else {}
            return found
        values, measure = branches.now + branches.later, stage.measure
        weights, constant = measure.support(values, branches.probabilities)
        means = (weights * values).sum(axis=1)
        residuals, drawn = (means + constant)[places] - promised[due], paths[due] < count
        shares = np.ones(len(due))
        shares[drawn] = stride / detours.odds[paths[due[drawn]]]
        totals[paths[due]] += shares * residuals
        reach = np.bincount(places, shares * drawn, len(distinct)) / count
        found.variance += worth * reach @ (weights * (values - means[:, None]) ** 2).sum(axis=1)
        if t and len(due) and len(found.leads.get(t, ())) < count:
            worst = np.argsort(-residuals[drawn], kind="stable")[: -(-len(due) // WORST)]
            leads = states[np.append(due[worst], due[~drawn])]
            found.leads[t] = States.joined([found.leads[t], leads]) if t in found.leads else leads
        if (after := model.after(t)) is None:
            break

        chances = stage.outcomes.probabilities[states.nodes]
        chances[due] = weights[places]
        outcomes = detours.draw(step, chances, stage.outcomes.probabilities[states.nodes] > 0)
        if stride == 1:
            leaving, promised = branches.leaving[places, outcomes], branches.later[places, outcomes]
        else:
            taken = worker.decide(t, states.values, outcomes)
            (now, promised), leaving = taken.costs(), taken.leaving
            if np.isinf(now).any():
                found.leads[t] = states[np.isinf(now)]
                return found
        states = States(leaving, stage.outcomes.node[outcomes])

        if far := _furthest(explored, after, branches, stage.outcomes.node, reach[:, None] * weights):
            state, later, mass = far
            if len(masses) < 4 + count // 16:
                states, promised = States.joined([states, state]), np.append(promised, later)
                paths = np.append(paths, len(totals))
                ends = np.append(ends, worth * random.random() if model.repeat else 0.0)
                # The drawn paths stand for any state that is likelier than a few of them.
                totals, masses = np.append(totals, 0.0), np.append(masses, min(mass, 3 / count))
            else:
                found.unchecked |= mass > NEGLIGIBLE
    found.values, found.unseen = totals[:count], float(masses @ np.maximum(totals[count:], 0.0))
    return found


def _furthest(
    explored: Explored, t: int, branches: Branches, nodes: Integers, chances: Floats
) -> tuple[States, float, float] | None:
    """The child furthest beyond the explored states, its promised value, and the chance of such a child."""
    at = (branches.probabilities > 0).nonzero()
    children = States(branches.leaving[at], nodes[at[1]])
    distances = explored.distances(t, children)
    if not len(children) or distances[far := int(distances.argmax())] <= 1:
        return None
    mass = chances[at][distances >= distances[far] / 2].sum()
    return children[far : far + 1], float(branches.later[at][far]), float(mass)


class _Detours:
    """Some paths draw evenly at one stage that has rare outcomes, so that those are met too.

    `odds` say how much likelier that makes each path so far. They are never below 1 − DETOURS.
    """

    def __init__(self, worker: Worker, count: int, random: np.random.Generator) -> None:
        self._random, self.odds, self._stages = random, np.ones(count), dict[int, int]()
        for t, subproblem in enumerate(worker.graph.subproblems[:-1]):
            stage, possible = subproblem.stage, subproblem.possible
            evenness = stage.outcomes.probabilities * possible.sum(axis=1, keepdims=True)
            if evenness[possible].min() < RARE or stage.measure.mean_weight == 0:
                self._stages[t] = len(self._stages)
        self._turns = (stratified(random, count) / DETOURS * len(self._stages)).astype(np.int64)

    def draw(self, t: int, chances: Floats, possible: np.ndarray) -> Integers:
        count, uniforms = len(self.odds), stratified(self._random, len(chances))
        if t not in self._stages:
            return pick(chances.cumsum(axis=1), uniforms)
        turning, used = np.flatnonzero(self._turns == self._stages[t]), chances.copy()
        used[turning] = possible[turning]
        outcomes = pick(used.cumsum(axis=1), uniforms)
        with np.errstate(divide="ignore"):
            ratios = 1 / (possible[:count].sum(axis=1) * chances[np.arange(count), outcomes[:count]])
        self.odds += DETOURS / len(self._stages) * (ratios - 1)
        return outcomes
