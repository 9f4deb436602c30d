"""The policy graph: each stage as an LP, and the cuts of each of its nodes. All workers share it."""

import copy
import time
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.lp.choice import BackEnd, choose, is_sparse
from specc.lp.curved.solver import CurvedLP, CurvedSolver, TangentTolerance
from specc.lp.cuts import Cuts
from specc.lp.problem import Scales, StageLP
from specc.lp.solver import Solver
from specc.model.compiled import CompiledModel
from specc.stage.scaling import choose_scales, typical_histories
from specc.stage.small_amounts import SmallestAmount, smallest_amount
from specc.stage.states import States, groups
from specc.stage.subproblem import Memo, Subproblem
from specc.stage.ties import (
    disposable,
    penalised_columns,
    postponing_penalties,
    tie_broken,
    using_full_budgets,
)

if TYPE_CHECKING:
    from specc.lp.plugin import LPFunction
    from specc.lp.simplex.form import Form

BRANCHED = 20
"""About how many LPs a solve takes where there are whole numbers."""
CURVED = 20
"""About how many LPs a solve takes where there are curves."""


def back_end(choice: BackEnd, model: CompiledModel, solves: float) -> BackEnd:
    """Resolve `auto`, given about how many LPs lie ahead."""
    solves *= BRANCHED if model.has_integers else 1
    solves *= CURVED if model.has_curves else 1
    return choose(choice, _size(model), solves)


def _size(model: CompiledModel) -> int:
    return max(len(s.equality) + len(s.state_columns) + 2 * len(s.curves) for s in model.stages)


def no_cuts(model: CompiledModel) -> list[list[Cuts]]:
    """An empty pool for each node of each stage."""
    return [
        [Cuts(len(stage.state) + 1 + (stage.future is not None)) for _ in range(stage.outcomes.nodes)]
        for stage in model.stages
    ]


def first_cuts(model: CompiledModel) -> list[list[Cuts]]:
    """None, but for those that the model itself ends on."""
    cuts = no_cuts(model)
    for pool, table in zip(cuts[-1], model.ending, strict=False):
        pool.extend(table.T)
    return cuts


class Solvers:
    """Makes solvers of one LP."""

    def __init__(
        self,
        lp: StageLP,
        compiled: bool,
        sparse: bool | None = None,
        tangent_tolerance: TangentTolerance | None = None,
        plugin: "LPFunction | None" = None,
    ) -> None:
        self.lp, self._plugin = lp, plugin
        self.form: Form | None = None
        self._curved: CurvedLP | None = None
        if lp.curves:
            self._curved = CurvedLP(
                lp,
                lambda linear: Solvers(linear, compiled, sparse, plugin=plugin).new,
                tangent_tolerance or TangentTolerance(),
            )
        elif compiled and len(lp.cost):
            from specc.lp.simplex.form import simplex_form

            self.form = simplex_form(lp, sparse)

    def new(self, cuts: Cuts) -> Solver:
        if self._plugin and not self._curved:
            from specc.lp.plugin import PluginSolver

            return PluginSolver(self.lp, cuts, self._plugin)
        return CurvedSolver(self._curved, cuts) if self._curved else Solver(self.lp, cuts, self.form)


class PolicyGraph:
    """`cuts[t][node]` bound the cost of the stages after t, as a function of the state that leaves t.

    A policy is always run in the `scales` that it was trained with, as they decide how ties are broken.
    """

    seconds_loading = 0.0
    """What this process has spent in `load_compiled_code`, which no time limit counts."""
    lp_plugin: "LPFunction | None" = None
    """A user's solver of the stages' LPs. It is set before the first solve."""

    def __init__(
        self,
        model: CompiledModel,
        lp: BackEnd,
        cuts: list[list[Cuts]] | None = None,
        scales: Sequence[Scales] = (),
    ) -> None:
        self.model, self.cuts = model, cuts or first_cuts(model)
        self.compiled, self.sparse = lp != "highs", is_sparse(_size(model))
        self.histories = typical_histories(model)
        self.scales, self.warnings = (list(scales), []) if scales else choose_scales(model, self.histories)
        lifted, memo = any(stage.lifted_risk for stage in model.stages), Memo()
        self.subproblems = [
            Subproblem(*parts, lifted, model.after(t) is None, memo)
            for t, parts in enumerate(zip(model.stages, self.scales, self.histories, strict=True))
        ]
        self.ignores_outcomes = any(s.risk.mean_weight == 0 and len(s.outcomes) > 1 for s in model.stages)
        self.tangent_tolerance = TangentTolerance()
        self._solvers: dict[tuple[int, bool, bool], Solvers] = {}
        self.cuts_added = 0
        self.cycle_is_open = False
        """Whether new cuts wait to be copied to the end of the cycle."""
        self.memo = Memo()
        """What plug-ins make once for all workers."""
        self.branching = 1.0
        """How many times the effort of an LP a decision takes, where it has whole numbers."""

    @property
    def objective_scale(self) -> float:
        """The size of a small cost at the first stage."""
        return self.scales[0].objective

    @cached_property
    def smallest_amount(self) -> SmallestAmount:
        return smallest_amount(self.model, self.subproblems, self.histories)

    def on(self, lp: BackEnd) -> "PolicyGraph":
        """The same stages and cuts on another back end."""
        twin = copy.copy(self)
        twin.compiled, twin._solvers, twin.memo = lp != "highs", {}, Memo()
        return twin

    def solvers(self, t: int, deciding: bool = False, flat: bool = False) -> Solvers:
        """If `deciding`, ties between states are broken, so that no decision depends on earlier solves.

        Where a free state ties along a whole ray, the LP is `flat`, and only the other states can lean.
        """
        if (t, deciding, flat) not in self._solvers:
            lp = self.subproblems[t].lp
            if deciding and self.penalised and not flat:
                lp = using_full_budgets(postponing_penalties(lp), self.model.stages[t])
            lp = tie_broken(lp, self._kept(t), flat) if deciding else lp
            self._solvers[t, deciding, flat] = Solvers(
                lp, self.compiled, self.sparse, self.tangent_tolerance, self.lp_plugin
            )
        return self._solvers[t, deciding, flat]

    def _kept(self, t: int) -> Flags:
        if (later := self.model.after(t)) is None:
            return np.zeros(len(self.model.stages[t].state_columns), bool)
        stage, lp = self.model.stages[later], self.subproblems[later].lp
        parts = stage.constraints, stage.outcomes, stage.upper, stage.objective
        return self.memo.once("kept", lambda: disposable(stage, lp), *parts)

    @cached_property
    def penalised(self) -> dict[int, Integers]:
        """The columns that bear a huge penalty, for the stages that have any."""
        found = map(penalised_columns, self.model.stages, self.scales)
        return {t: columns for t, columns in enumerate(found) if len(columns)}

    def copy(self) -> "PolicyGraph":
        """One that can get more cuts while this one stays as it is."""
        twin = copy.copy(self)
        twin.cuts, twin.memo = copy.deepcopy(self.cuts), Memo()
        return twin

    def heights(self, t: int, states: States) -> Floats:
        """What the cuts say of the stages after t, at states that leave it."""
        found = np.zeros(len(states))
        for node, rows in groups(states.nodes):
            found[rows] = self.cuts[t][node].heights(states.values[rows])
        return found

    def add_cuts(self, t: int, node: int, table: Floats) -> None:
        """Each row of the table is a cut, as in `Cuts`."""
        self.cuts[t][node].extend(table.T)
        self.cuts_added += len(table)
        if self.model.repeat and t == self.model.restart - 1 and not self.cycle_is_open:
            self._close_cycle_at(node)

    def close_cycle(self) -> None:
        for node in range(len(self.cuts[-1])):
            self._close_cycle_at(node)

    def _close_cycle_at(self, node: int) -> None:
        """The future after a lap is the future before it, discounted. So the last stage gets each new cut."""
        first = self.model.restart - 1
        # A feasibility cut keeps its size in units. Discounted each lap, it would sink under the tolerance.
        factors = self.model.lap_discount, self.scales[-1].objective / self.scales[first].objective
        new = self.cuts[first][node].columns[:, len(self.cuts[-1][node]) :]
        self.cuts[-1][node].extend(np.vstack([new[:1], np.where(new[0], *factors) * new[1:]]))

    def has_floor(self, t: int, node: int) -> bool:
        """Whether the node's cost-to-go has an optimality cut, or needs none."""
        pool = self.cuts[t][node]
        return self.model.stages[t].future is None or bool(pool.table[0, 0] or pool.columns[0].any())

    def load_compiled_code(self) -> float:
        """Compile the simplex, or load it from the cache, now and not later. Returns the seconds it took."""
        if not self.compiled:
            return 0.0
        began = time.perf_counter()
        t = next((t for t, subproblem in enumerate(self.subproblems) if len(subproblem.lp.cost)), 0)
        self.solvers(t).new(self.cuts[t][0]).solve(self.subproblems[t].typical[:0])
        PolicyGraph.seconds_loading += (seconds := time.perf_counter() - began)
        return seconds
