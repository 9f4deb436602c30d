"""Choosing the states: those of the policy, on the paths that make up most of the gap."""

from collections.abc import Sequence

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.problem import OPTIMAL
from specc.model.telling import listed
from specc.sddp.gaps.exact import broken_constraints
from specc.sddp.states import States
from specc.sddp.workers.worker import Worker
from specc.study.certify.inner import InnerStage
from specc.study.certify.pricing import Pricer, Unsound


def visit(
    pricer: Pricer, inners: Sequence[InnerStage], count: int, random: np.random.Generator
) -> list[States]:
    """Up to `count` states a stage. With no upper bounds yet, they follow the risk measure's weights alone.

    The gap at a state is at most the sum of its outcomes' gaps, under the weights of the upper bounds. So an
    outcome is drawn by its chance of being reached under those weights, times its gap.
    """
    stages, worker = pricer.kernel.model.stages, Worker(pricer.kernel)
    found, reach = [States.at_root()], np.ones(1)
    misses = [np.zeros((2, len(stage.equality))) for stage in stages]
    for t, stage in enumerate(stages):
        here = found[-1]
        chances, (lower, leaving) = (
            stage.outcomes.probabilities[here.nodes],
            _by_cuts(worker, t, here, misses[t]),
        )
        if stage.future is None:
            break
        usable = np.isfinite(lower)
        lower = upper = np.where(usable, lower, 0.0)
        gaps = np.ones(chances.shape)
        if inners and len(here.nodes):
            upper = pricer.price(t, inners[t], here.values, here.nodes, np.zeros(0)).outcomes
            unknown = np.isinf(upper)
            upper = np.where(unknown, lower, upper)
            gaps = np.maximum(upper - lower, 0.0) * usable
            gaps[unknown] = 10 * gaps.max() or 1.0
        weights = reach[:, None] * (0.95 * stage.risk.reweight(upper, chances) + 0.05 * chances)
        parents, outcomes = (weights * gaps * usable > 0).nonzero()
        nodes = stage.outcomes.node[outcomes]
        states, places = States(leaving[parents, outcomes], nodes).distinct()
        weights, gaps = weights[parents, outcomes], gaps[parents, outcomes]
        chosen, odds = _draw(np.bincount(places, weights * gaps).astype(float), count, random)
        reach = np.bincount(places, weights)[chosen] / odds
        reach = reach / reach.sum()
        found.append(states[chosen])
    if broken := broken_constraints(pricer.kernel.subproblems, misses):
        raise Unsound(f"rounding breaks {listed(broken)}; look for huge bounds or coefficients near it")
    pricer.count_by_cuts(worker.tally.solves)
    return found


def _by_cuts(worker: Worker, t: int, visits: States, misses: Floats) -> tuple[Floats, Floats]:
    """The value and the leaving state of each state and outcome; infinite where there is no optimum.

    `misses` rises to those of these solutions.
    """
    subproblem = worker.kernel.subproblems[t]
    values = np.full((len(visits), len(subproblem.order)), np.inf)
    leaving = np.zeros((*values.shape, len(subproblem.stage.state)))
    for at, solution in worker.batches(t, visits.values, subproblem.possible[visits.nodes], worker.solve):
        values[at], leaving[at] = (
            np.where(solution.status == OPTIMAL, solution.values, np.inf),
            solution.leaving,
        )
        np.maximum(misses, solution.misses(), out=misses)
    return values, leaving


def _draw(scores: Floats, count: int, random: np.random.Generator) -> tuple[Integers, Floats]:
    """Systematic sampling without repeats, and each chosen one's chance of having been chosen."""
    if len(scores) <= count:
        return np.arange(len(scores)), np.ones(len(scores))
    ranked = np.sort(scores)[::-1]
    # The largest are certain, and the others share the remaining draws.
    levels = ranked[::-1].cumsum()[::-1][:count] / (count - np.arange(count))
    odds = np.minimum(scores / levels[np.argmax(ranked[:count] <= levels)], 1.0)
    chosen = np.flatnonzero(np.diff(np.floor(odds.cumsum() + random.random()), prepend=0.0))
    return chosen, odds[chosen]
