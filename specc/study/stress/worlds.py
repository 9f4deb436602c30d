"""What a policy costs from stage 2 on, in one world: exactly on a small tree, and else by sampling."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats
from specc.model.compiled import CompiledModel
from specc.sddp.actor import Actor
from specc.sddp.branching import CELLS, Branches, Start, branch, distinct
from specc.sddp.crew import Crew
from specc.sddp.estimates import BATCHES, TASKS, nested_values, path_costs, stratified
from specc.sddp.exact import broken_constraints, evaluate
from specc.sddp.kernel import Kernel
from specc.sddp.sampling import pick

SOLVES, FEWEST_PATHS, MOST_PATHS = 3_000_000, 256, 65_536


@dataclass(frozen=True, eq=False)
class World:
    """The cost from stage 2 on, after each outcome of stage 1.

    `values` is first outcome × second outcome: exact, or else the cuts' estimate. Then `sampled` has upward
    biased estimates at some outcomes, `guesses` the entries of `values` there, and `weights` what makes their
    mean one under `chances`. These three are batch × first outcome × draw.
    """

    chances: Floats
    values: Floats
    sampled: Floats | None = None
    guesses: Floats | None = None
    weights: Floats | None = None

    def mean_excess(self, thresholds: Floats | None) -> Floats:
        """Batch × first outcome: the mean of the cost above a threshold for each, or of the whole cost."""

        def excess(costs: Floats) -> Floats:
            return costs if thresholds is None else np.maximum(costs - thresholds[:, None], 0.0)

        mean = (self.chances * excess(self.values)).sum(axis=1)[None]
        if self.sampled is None or self.guesses is None or self.weights is None:
            return np.asarray(mean)
        return np.asarray(mean + (self.weights * (excess(self.sampled) - excess(self.guesses))).mean(axis=2))


def default_paths(model: CompiledModel) -> int:
    solves = sum(1 if model.is_expectation else len(stage.outcomes) for stage in model.stages[2:])
    return int(np.clip(SOLVES // max(solves, 1), FEWEST_PATHS, MOST_PATHS))


def exact_world(kernel: Kernel, start: Start) -> World | None:
    """None if the policy fails on some path, be it only through rounding."""
    actor = Actor(kernel)
    second = branch(actor, *start, checked=True)
    values, going, misses = second.now.copy(), (second.probabilities > 0).nonzero(), [second.misses]
    if len(kernel.model.stages) > 2 and np.isfinite(values).all():
        states, nodes, places = distinct(
            second.leaving[going], kernel.model.stages[1].outcomes.node[going[1]]
        )
        later = evaluate(actor, Start(2, states, nodes))
        values[going] += later.values[0][places]
        misses += [layer.branches.misses for layer in later.layers]
    if np.isinf(values).any() or broken_constraints(kernel.subproblems[1:], misses):
        return None
    return World(second.probabilities, values)


def sampled_world(kernel: Kernel, start: Start, paths: int, seed: Sequence[int], crew: Crew) -> World | None:
    """At least `paths` paths, with the cuts as a control variate. None if the policy fails on one."""
    second = branch(Actor(kernel), *start)
    if np.isinf(second.now).any():
        return None
    values, chances = second.now + second.later, second.probabilities
    drawn = (kernel.model.stages[1].risk.reweight(values, chances) + chances) / 2
    draws = -(-paths // (TASKS * BATCHES * len(values)))

    def batch(number: int) -> tuple[Floats, Floats, Floats]:
        random = np.random.default_rng([*seed, number])
        uniforms = stratified(random, len(values), draws).reshape(-1, draws)
        outcomes = np.array([pick(row.cumsum(), u) for row, u in zip(drawn, uniforms, strict=True)])
        at = np.arange(len(values))[:, None], outcomes
        sampled = second.now[at] + _later_costs(Actor(kernel), second, outcomes, random)
        return sampled, values[at], chances[at] / drawn[at]

    _ = kernel.deciders, kernel.tours  # made once, before the threads ask for them
    sampled, guesses, weights = map(np.array, zip(*crew.map(batch, TASKS * BATCHES), strict=True))
    return World(chances, values, sampled, guesses, weights) if np.isfinite(sampled).all() else None


def _later_costs(actor: Actor, second: Branches, outcomes: np.ndarray, random: np.random.Generator) -> Floats:
    model = actor.kernel.model
    walk = path_costs if model.is_expectation else nested_values
    states = np.take_along_axis(second.leaving, outcomes[..., None], axis=1).reshape(outcomes.size, -1)
    nodes = model.stages[1].outcomes.node[outcomes.ravel()]
    widest = max(
        len(s.columns) + len(s.outcomes) * (4 + len(s.state)) * (walk is nested_values) for s in model.stages
    )
    parts = np.array_split(np.arange(len(nodes)), min(len(nodes), 1 + len(nodes) * widest // CELLS))
    costs = [walk(actor, random, 1, len(part), Start(2, states[part], nodes[part]))[0] for part in parts]
    return np.concatenate(costs).reshape(outcomes.shape)
