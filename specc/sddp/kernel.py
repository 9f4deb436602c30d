"""What all lanes share: the stages as LPs, and the cuts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.cuts import Cuts
from specc.lp.problem import StageLP
from specc.lp.solver import Solver
from specc.model.compiled import CompiledModel
from specc.sddp.scaling import choose_scales, typical_histories
from specc.sddp.subproblem import Subproblem
from specc.sddp.tour import nearest_first, outcome_points

if TYPE_CHECKING:
    from specc.lp.simplex.form import Simplex

BackEnd = Literal["auto", "simplex", "highs"]

FEW_SOLVES = 10_000
"""HiGHS does this many in a few seconds, which is not worth the risk of waiting for a compilation."""
MOST_ROWS = 650
"""Of the basis: constraints and states. Above this, HiGHS's sparse algebra wins; see docs/performance.md."""
TIE_BREAK = 1e-7


def back_end(choice: BackEnd, model: CompiledModel, solves: float) -> BackEnd:
    """Resolve `auto`, given about how many LPs lie ahead."""
    if choice != "auto":
        return choice
    rows = max(len(stage.equality) + len(stage.state_columns) for stage in model.stages)
    return "simplex" if solves > FEW_SOLVES and rows <= MOST_ROWS else "highs"


def no_cuts(model: CompiledModel) -> list[list[Cuts]]:
    """An empty pool for each node of each stage."""
    return [
        [Cuts(len(stage.state) + 1 + (stage.future is not None)) for _ in range(stage.outcomes.nodes)]
        for stage in model.stages
    ]


class Solvers:
    """Makes solvers of one LP per stage."""

    def __init__(self, lps: Sequence[StageLP], compiled: bool) -> None:
        self.lps = lps
        self.forms: list[Simplex | None] = [None] * len(lps)
        if compiled:
            from specc.lp.simplex.form import simplex_form

            self.forms = [simplex_form(lp) if len(lp.cost) else None for lp in lps]

    def new(self, t: int, shared: Cuts, own: Cuts | None = None) -> Solver:
        return Solver(self.lps[t], shared, Cuts(len(shared.table)) if own is None else own, self.forms[t])


class Kernel:
    """`cuts[t][node]` bound the cost of the stages after t, as a function of the state that leaves t."""

    def __init__(self, model: CompiledModel, lp: BackEnd, cuts: list[list[Cuts]] | None = None) -> None:
        self.model, self.cuts = model, cuts or no_cuts(model)
        self.compiled = back_end(lp, model, np.inf) == "simplex"
        self.histories = typical_histories(model)
        scales, self.warnings = choose_scales(model, self.histories)
        self.subproblems = [Subproblem(*pair) for pair in zip(model.stages, scales, strict=True)]
        self.may_be_unbounded = True

    @property
    def money(self) -> float:
        """The size of a small cost at the first stage."""
        return self.subproblems[0].lp.scales.money

    @cached_property
    def solvers(self) -> Solvers:
        return Solvers([subproblem.lp for subproblem in self.subproblems], self.compiled)

    @cached_property
    def deciders(self) -> Solvers:
        """With ties between states broken, so that a decision does not depend on who solved what before."""
        return Solvers([_tie_broken(subproblem.lp) for subproblem in self.subproblems], self.compiled)

    @cached_property
    def tours(self) -> list[Integers]:
        known: dict[tuple[int, bytes], Integers] = {}
        tours = []
        for points in map(outcome_points, self.subproblems, self.histories):
            key = len(points), points.tobytes()
            if key not in known:
                known[key] = nearest_first(points)
            tours.append(known[key])
        return tours

    def load_compiled_code(self) -> None:
        """Compile the simplex, or load it from the cache, now and not on the clock."""
        if self.compiled:
            from specc.lp.jit import announcing

            inputs = np.zeros((0, len(self.subproblems[0].lp.input_factors)))
            with announcing():
                self.solvers.new(0, self.cuts[0][0]).solve(inputs)


def _tie_broken(lp: StageLP) -> StageLP:
    """Each state leans towards a finite bound, by its own irrational amount."""
    states = lp.cut_columns[1:]
    amounts: Floats = 1 + (np.arange(len(states)) * 0.6180339887) % 1
    signs = np.where(np.isinf(lp.lower[states]) & np.isfinite(lp.upper[states]), -1, 1)
    cost = lp.cost.copy()
    cost[states] += TIE_BREAK * signs * amounts * lp.scales.money / lp.scales.columns[states]
    return replace(lp, cost=cost)
