"""The forward pass, the backward pass and the bound."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.problem import INFEASIBLE, UNBOUNDED
from specc.sddp.cuts import Children, NewCuts, add_cuts, find_cuts, solve_children
from specc.sddp.gaps.explored import Explored
from specc.sddp.limits import Pace
from specc.sddp.recovery.refining import Recovery
from specc.sddp.sampling import Sampler, draw, stratified
from specc.stage import (
    CALL,
    PolicyGraph,
    Solution,
    States,
    Team,
    Threads,
    Visits,
    Worker,
    merged,
    solve_effort,
)
from specc.stage.effort import cut_effort

OBSERVED = 4
"""The sampler learns from so many states of each piece."""


class Passes:
    is_relaxed = True
    """Whether paths may take fractions of whole-number decisions."""
    breaks_ties = False
    """Whether paths break ties as the policy does. Where the cuts are flat, it goes where they err most."""
    is_spent = False
    """Set when more passes are known to add little, though they may still find cuts."""

    def __init__(self, team: Team, sampler: Sampler, recovery: Recovery, random: np.random.Generator) -> None:
        self.graph, self.team, self.sampler, self.recovery = team.graph, team, sampler, recovery
        self.random, self.number, self.explored = random, 0, Explored(self.graph)

    @classmethod
    def plain(cls, graph: PolicyGraph, threads: Threads) -> "Passes":
        """For a model that is known to be bounded, with outcomes drawn by their probabilities."""
        team, random = Team(graph, threads, [0]), np.random.default_rng(0)
        return cls(team, Sampler(graph.model, False, None), Recovery(team.shared, random), random)

    def forward(self, paths: int) -> Visits:
        """The states that the cuts lead to, on so many paths."""
        last = len(self.graph.cuts) - 1
        visits = self.walk(range(last), States.at_root(paths))
        if last and 2 * len(visits.get(last, ())) < paths:
            visits = merged([visits, self.recovery.feasible_path(self.sampler.weights(self.random))])
        return visits

    def walk(self, stages: range, starts: States) -> Visits:
        """A path through these stages from each of the states."""
        seed, middle = int(self.random.integers(2**63)), (stages.start + stages.stop) // 2

        def piece(worker: Worker, rows: slice) -> Visits:
            random = np.random.default_rng([seed, rows.start])
            relaxed = worker.decide_relaxed if self.breaks_ties else worker.solve
            step = relaxed if self.is_relaxed else worker.decide
            return follow(self.graph, step, stages, starts[rows], self.sampler.weights(random), random)

        overhead = CALL * (1 + min(len(starts), len(self.graph.cuts[middle])))
        return merged(self.team.share(piece, len(starts), solve_effort(self.graph, middle, True), overhead))

    def backward(self, trial: Visits, exact: bool = True) -> Iterator[int]:
        """Add a cut at each trial state, last stage first. Yields each stage when it is done."""
        self.number += 1
        pace = Pace(self.team, trial)
        for t in sorted(trial, reverse=True):
            states = pace.affordable(trial[t])
            self._cut(t, states, exact)
            self.explored.add(t, states)
            yield t

    def refine(self, trial: Visits) -> None:
        """A whole backward pass."""
        for _ in self.backward(trial):
            pass

    def lower_bound(self) -> float:
        """The first stage's value under the cuts; +inf if it is infeasible."""
        children, first = self.recovery.refine(0, States.at_root()), self.graph.model.stages[0]
        if (children.status == INFEASIBLE).any():
            return np.inf
        if self.sampler.learns(0):
            self.sampler.observe(0, children.optimal_values(slice(None)), 1 + self.number)
        return float(first.risk.value(children.values[0], first.outcomes.probabilities[0]))

    def _find_cuts(self, t: int, children: Children) -> list[NewCuts]:
        return find_cuts(self.graph, t, children)

    def _cut(self, t: int, trial: States, exact: bool) -> None:
        def piece(worker: Worker, rows: slice) -> tuple[list[NewCuts], list[int], list[Floats]]:
            children, unbounded, seen = solve_children(worker, t, trial[rows], exact), [], []
            if not children.all_optimal:
                unbounded = (rows.start + np.flatnonzero((children.status == UNBOUNDED).any(axis=1))).tolist()
            if self.sampler.learns(t):
                seen = [children.optimal_values(slice(None, None, 1 + len(children.trial) // OBSERVED))]
            return self._find_cuts(t, children), unbounded, seen

        self.recovery.give_floors(t, trial)
        pieces = self.team.share(piece, len(trial), *cut_effort(self.graph, t))
        found, unbounded, seen = (list(chain(*parts)) for parts in zip(*pieces, strict=True))
        add_cuts(self.graph, t - 1, found)
        if seen:
            self.sampler.observe(t, np.concatenate(seen), self.number)
        for k in unbounded:
            self.recovery.refine(t, trial[k : k + 1])


def follow(
    graph: PolicyGraph,
    step: Callable[[int, Floats, Integers], Solution],
    stages: range,
    here: States,
    weights: Sequence[Floats],
    random: np.random.Generator,
) -> Visits:
    """The states along some paths. A path ends early at an outcome that has no optimum."""
    visits = Visits()
    for t, uniforms in zip(stages, stratified(random, len(stages), len(here)), strict=True):
        stage = graph.model.stages[t]
        # Paths that have not parted yet are solved once.
        states, places = here.distinct() if len(stage.outcomes) == 1 else (here, slice(None))
        outcomes = draw(weights[t], states.nodes, uniforms[: len(states)])
        solution = step(t, states.values, outcomes)
        here = States(solution.leaving, stage.outcomes.node[outcomes])[places]
        if not solution.answers.all_optimal and not len(here := here[solution.has_point[places]]):
            break
        visits[t + 1] = here
    return visits
