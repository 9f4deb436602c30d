"""SDDP as in Shapiro (2011, section 3): a forward pass, a backward pass and the bound.

The caller owns the limits, the tests of the gap and the checkpoints. A plug-in wraps a part of a `Method`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from specc.arrays import Floats
from specc.sddp.cuts import Children, NewCuts, add_cuts, benders_cuts, solve_children
from specc.sddp.paths import Decide, by_weights, walk
from specc.stage import CALL, PolicyGraph, States, Team, Visits, Worker, cut_effort, merged, solve_effort

Sampler = Callable[[np.random.Generator], Sequence[Floats]]
"""Gives the weights by which some paths draw: for each stage, a table of node before × outcome."""
CutGenerator = Callable[[PolicyGraph, int, Children], list[NewCuts]]


@dataclass(frozen=True)
class Method:
    """The choices that SDDP leaves open. Each is called once for a batch, and never once for an LP.

    `paths(stages, starts)` gives the states that sampled paths visit.
    `cut(t, states, exact)` cuts the cost of stage t at these states, and returns its `optimal_values` there.
    `first_stage()` gives the value of each outcome of the first stage, under the cuts.
    """

    team: Team
    random: np.random.Generator
    paths: Callable[[range, States], Visits]
    cut: Callable[[int, States, bool], Floats]
    first_stage: Callable[[], Floats]

    @property
    def graph(self) -> PolicyGraph:
        return self.team.graph

    def bound(self) -> float:
        """No policy costs less than the first stage does under the cuts. It is +inf if that is infeasible."""
        values, first = self.first_stage(), self.graph.model.stages[0]
        if np.isnan(values).any():
            return np.inf
        return float(first.risk.value(values, first.outcomes.probabilities[0]))


def plain_method(
    team: Team,
    random: np.random.Generator,
    sampler: Sampler = lambda random: (),
    decide: Decide = Worker.solve,
    generator: CutGenerator = benders_cuts,
) -> Method:
    """The defaults are the paper's: outcomes are drawn by their probabilities, and cuts are Benders cuts.

    As in the paper, each node needs a first cut. `add_floors` gives those that the costs and bounds imply.
    """
    return Method(
        team,
        random,
        paths=partial(_sampled_paths, team, random, sampler, decide),
        cut=partial(_cut, team, generator),
        first_stage=lambda: solve_children(team.shared, 0, States.at_root()).optimal_values[0],
    )


def train(method: Method, trials: Iterable[Visits] | None = None, exact: bool = True) -> Iterator[float]:
    """Improve the policy for as long as the caller goes on. Yields the bound after each backward pass.

    Without `trials`, each iteration cuts along one new path.
    """
    for trial in (forward_pass(method, 1) for _ in count()) if trials is None else trials:
        backward_pass(method, trial, exact)
        yield method.bound()


def forward_pass(method: Method, paths: int) -> Visits:
    """The states that the cuts lead to. A path ends early at an outcome that has no decision."""
    return method.paths(range(len(method.graph.cuts) - 1), States.at_root(paths))


def backward_pass(method: Method, trial: Visits, exact: bool = True) -> None:
    """Add a cut at each trial state, last stage first, so that each stage uses the new cuts of the next.

    Unless `exact`, a solve may leave out some of the next stage's cuts. Its own cut is then lower, and valid.
    """
    for t in sorted(trial, reverse=True):
        method.cut(t, trial[t], exact)


def _sampled_paths(
    team: Team, random: np.random.Generator, sampler: Sampler, decide: Decide, stages: range, starts: States
) -> Visits:
    seed, middle = int(random.integers(2**63)), (stages.start + stages.stop) // 2

    def piece(worker: Worker, rows: slice) -> Visits:
        own = np.random.default_rng([seed, rows.start])
        steps = walk(worker, stages, starts[rows], by_weights(own, sampler(own), decide))
        return {step.t + 1: step.leaving[step.going] for step in steps if step.going.any()}

    overhead = CALL * (1 + min(len(starts), len(team.graph.cuts[middle])))
    return merged(team.share(piece, len(starts), solve_effort(team.graph, middle, True), overhead))


def _cut(team: Team, generator: CutGenerator, t: int, trial: States, exact: bool) -> Floats:
    def piece(worker: Worker, rows: slice) -> tuple[list[NewCuts], Floats]:
        children = solve_children(worker, t, trial[rows], exact)
        return generator(team.graph, t, children), children.optimal_values

    pieces = team.share(piece, len(trial), *cut_effort(team.graph, t))
    add_cuts(team.graph, t - 1, [cuts for found, _ in pieces for cuts in found])
    return np.concatenate([values for _, values in pieces])
