"""Deciding by a plan: the optimal decisions at the nodes of a tree that was solved in one piece.

The tree's duals give one cut at each node. Those cuts prove the optimum, but they leave many decisions tied,
and most of the tied ones are poor. So a stage that meets a node of the tree leaves the planned state. At any
other state or noise, the cuts decide, and the nearest node breaks their ties. No bound uses a plan.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.lp.cuts import Cuts
from specc.lp.mip.problem import Mip
from specc.lp.problem import OPTIMAL, Answers, StageLP
from specc.stage.graph import Solvers
from specc.stage.states import groups
from specc.stage.subproblem import Posed, Solution
from specc.stage.ties import drop_tiny_shortfalls

if TYPE_CHECKING:
    from specc.stage.worker import Worker

SAME = 1e-7
"""Inputs that differ by less than this share are those of the same node."""
TILT = 1e-2
"""Away from a planned state, its cut rises by this share of its slopes."""


def plan_rows(lp: StageLP, inputs: Floats, x: Floats, cuts: Floats | None) -> Floats:
    """Rows for `Cuts.plan`: each node's cut, its leaving decisions, and its inputs. A MIP's have no cut."""
    cuts = np.zeros((len(x), lp.cut_width)) if cuts is None else cuts
    return np.hstack([cuts, x[:, lp.cut_columns[1:]], _keys(lp, inputs)])


def follow_plan(worker: "Worker", t: int, posed: Posed, nodes: Integers) -> Solution:
    subproblem = worker.graph.subproblems[t]
    lp, inputs = subproblem.lp, posed.inputs
    found = Solution(subproblem, posed, Answers.empty(len(nodes), lp))
    for node, places in groups(nodes):
        plan, rows = worker.graph.cuts[t][node].plan, np.arange(len(nodes))[places]
        cuts, states, keys = np.split(plan, np.cumsum([lp.cut_width, len(lp.cut_columns) - 1]), axis=1)
        if not len(plan) or keys.shape[1] != inputs.shape[1]:  # A study may have changed the stage.
            continue
        nearest, is_same = _nearest(keys, _keys(lp, inputs[rows]))
        if is_same.any():
            same = rows[is_same]
            found.answers.put(same, _leaving(worker, t, node, inputs[same], states[nearest[is_same]]))
        is_left = (found.status[rows] != OPTIMAL) & (cuts[nearest, 0] > 0)
        for k in np.unique(nearest[is_left]):
            near = rows[is_left & (nearest == k)]
            found.answers.put(near, _drawn_to(worker, t, node, inputs[near], states[k], cuts[k]))
    if len(left := np.flatnonzero(found.status != OPTIMAL)):
        found.answers.put(left, worker.decide_by_cuts(t, found[left].posed, nodes[left]).answers)
    if t in worker.graph.penalised:
        drop_tiny_shortfalls(found.answers.x, worker.graph.penalised[t], lp.scales)
    return found


def _keys(lp: StageLP, inputs: Floats) -> Floats:
    return np.asarray(np.clip(inputs * lp.input_factors, -1e12, 1e12))


def _nearest(keys: Floats, asked: Floats) -> tuple[Integers, Flags]:
    """The nearest key to each row, and whether it is the same."""
    differs = np.ptp(keys, axis=0) > 0
    parts = np.array_split(asked[:, differs], 1 + len(asked) * keys[:, differs].size // 1_000_000)
    nearest = np.concatenate([abs(part[:, None] - keys[:, differs]).sum(2).argmin(1) for part in parts])
    return nearest, np.isclose(asked, keys[nearest], SAME, SAME).all(axis=1)


def _leaving(worker: "Worker", t: int, node: int, inputs: Floats, states: Floats) -> Answers:
    """The best decisions that leave these states."""
    from specc.stage.mips import Mips

    graph = worker.graph
    lp, integer = graph.subproblems[t].lp, graph.model.stages[t].integer
    columns, first = np.unique(lp.cut_columns[1:], return_index=True)
    fixed = graph.memo.once("fixed states", lambda: Mip(lp, columns), lp)
    inputs = fixed.within(inputs, np.tile(states[:, first], 2))
    if len(integer):
        mips = graph.memo.once("planned mips", lambda: Mips(graph, fixed.relaxed, integer), lp)
        return worker.searcher.search(t, mips, np.full(len(inputs), node), inputs).answers
    solvers = graph.memo.once("planned", lambda: Solvers(fixed.relaxed, graph.compiled, graph.sparse), lp)
    return worker.run(t, solvers.new(graph.cuts[t][node]), inputs)


def _drawn_to(worker: "Worker", t: int, node: int, inputs: Floats, state: Floats, cut: Floats) -> Answers:
    """The cuts' decisions, with the node's own cut tilted upwards on each side of each planned state."""
    lp, pool = worker.graph.subproblems[t].lp, worker.graph.cuts[t][node]
    small_costs = lp.scales.objective / lp.scales.columns[lp.cut_columns[1:]]
    slopes = np.diag(TILT * (abs(cut[1 : 1 + len(state)]) + TILT * small_costs))
    tilts = np.zeros((len(state), lp.cut_width))
    tilts[:, 1 : 1 + len(state)], tilts[:, -1] = slopes, slopes @ state
    tilted = pool.with_columns(np.vstack([cut + tilts, cut - tilts]).T)
    answers = worker.run(t, worker.graph.solvers(t, deciding=True).new(tilted), inputs)
    # The tilt is no cost, so the cost-to-go is told without it.
    future, history = lp.cut_columns[0], inputs[:, len(lp.equality) : lp.parameters]
    leaving = np.hstack([answers.x[:, lp.cut_columns[1:]], history])
    answers.x[:, future] = np.maximum(pool.heights(leaving), lp.lower[future])
    return answers


def stored_guides(pools: Sequence[Cuts]) -> dict[str, Any]:
    """What guides a policy's decisions besides its cuts, as the arrays of its file."""
    planned = [(k, *pool.plan.shape) for k, pool in enumerate(pools) if len(pool.plan)]
    return {
        "policy_trusted": pools[0].trusted.T.ravel(),
        "policy_plan_shapes": np.array(planned, np.int64).reshape(-1, 3),
        "policy_plans": np.concatenate([pool.plan.ravel() for pool in pools]),
    }


def restore_guides(pools: Sequence[Cuts], arrays: Mapping[str, Any]) -> None:
    """Raises ValueError if the arrays do not fit the pools."""
    trusted, plans = (arrays.get(name, np.zeros(0)) for name in ("policy_trusted", "policy_plans"))
    places, heights, widths = arrays.get("policy_plan_shapes", np.zeros((0, 3), np.int64)).T
    if not np.isfinite(np.append(trusted, plans)).all() or not np.isin(places, range(len(pools))).all():
        raise ValueError("an array is not finite, or names a node that does not exist")
    pools[0].trusted = trusted.reshape(-1, len(pools[0].table)).T
    for k, height, width in zip(places, heights, widths, strict=True):
        pools[k].plan, plans = plans[: height * width].reshape(height, width), plans[height * width :]
