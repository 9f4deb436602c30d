"""A stage's LP with its cost-to-go bounded from above: Philpott, de Matos and Finardi (2013).

The cost-to-go is convex, so at a convex combination of points it is at most that combination of their values.
Along a ray it rises no faster than it does far out, so rays extend the bound beyond the points.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from specc.arrays import Flags, Floats, Integers
from specc.lp.cuts import Cuts
from specc.lp.problem import INFEASIBLE, LOWER, OPTIMAL, UPPER, Answers, Scales, StageLP
from specc.stage import CALL, PolicyGraph, Posed, Solution, Solvers, Worker, by_node
from specc.study.certify.enclosure import power_of_two

FAR = 2.0**200
"""So far along a ray that every constant is lost, exactly."""


@dataclass(frozen=True, eq=False)
class Hull:
    """Upper bounds on the cost from some stage on: `values` at `points`, and `rates` along `rays`.

    Both have a column per node of the stage before, and are infinite where nothing is known.
    `units` are the sizes of the state's components.
    """

    points: Floats
    values: Floats
    rays: Floats
    rates: Floats
    units: Floats

    def directions(self, node: int) -> tuple[Flags, Flags]:
        """The components along which the bound extends upward, and downward."""
        rays = self.rays[np.isfinite(self.rates[:, node])]
        return np.asarray((rays > 0).any(axis=0)), np.asarray((rays < 0).any(axis=0))


class InnerStage:
    """`hull` bounds the later stages, and is None at the last, whose cuts are given and exact.

    With an `origin`, states are rays from there that change no argument of a convex function, and every
    constant is 0.
    """

    def __init__(self, graph: PolicyGraph, t: int, hull: Hull | None, origin: Floats | None = None) -> None:
        subproblem, compiled = graph.subproblems[t], graph.compiled
        self.subproblem, self.origin, at_points = subproblem, origin, origin is None
        lp, nodes = subproblem.lp, range(subproblem.stage.outcomes.nodes)
        if not at_points:
            lp = replace(lp, lower=_far(lp.lower), upper=_far(lp.upper), curves=())
            for curve in subproblem.lp.curves:
                lp.lower[curve.held_far_out(-1)] = lp.upper[curve.held_far_out(1)] = 0.0
        lps, self._added = [lp for _ in nodes], [np.zeros(0) for _ in nodes]
        for node, (values, rates) in enumerate(zip(hull.values.T, hull.rates.T, strict=True) if hull else ()):
            assert hull is not None
            known = np.isfinite(values) & at_points
            least = values[known].min() if known.any() else 0.0
            points = np.column_stack([hull.points, values - least])[known]
            lps[node] = _with_hull(
                lp, points, np.column_stack([hull.rays, rates])[np.isfinite(rates)], hull.units
            )
            self._added[node] = np.array([*np.zeros(len(lp.cut_columns) - 1), -least, at_points])
        self._cuts = [Cuts(1) if hull else cuts if at_points else _far_cuts(cuts) for cuts in graph.cuts[t]]
        self._hopeless = [bool(hull and at_points and np.isinf(hull.values[:, n]).all()) for n in nodes]
        self._solvers = [Solvers(lp, compiled, tangent_tolerance=graph.tangent_tolerance) for lp in lps]
        entries = float(np.mean([lp.matrix.nnz for lp in lps]))
        self._by_highs = 400 + entries / 4
        self.effort = 3 + entries / 80 if compiled else self._by_highs

    def solve(self, worker: Worker, primal: bool, t: int, states: Floats, outcomes: Integers) -> Solution:
        """As `Worker.solve`. Each batch starts cold, as the LP lives for one stage of one round."""
        lp, posed = self.subproblem.lp, self._pose(states, outcomes)

        def solve_node(node: int, inputs: Floats) -> Answers:
            if self._hopeless[node]:
                return replace(
                    Answers.empty(len(inputs), lp, primal), status=np.full(len(inputs), INFEASIBLE)
                )
            worker.check_time()
            added = np.broadcast_to(self._added[node], (len(inputs), len(self._added[node])))
            solver = self._solvers[node].new(self._cuts[node])
            inputs = np.hstack([inputs[:, : lp.parameters], added, inputs[:, lp.parameters :]])
            found = solver.solve(inputs, primal=primal or bool(solver.lp.curves))
            if solver.lp.curves:  # the value is that of tangents, which lie below
                found.values[:] = np.where(
                    found.status == OPTIMAL, solver.lp.costs(found.x, inputs), found.values
                )
            worker.tally.effort += (
                4 * CALL
                + (len(inputs) + solver.repeats) * self.effort
                + 2 * self._by_highs * solver.fallbacks
            )
            x = found.x[:, : len(lp.cost) * primal]
            return replace(found, gradient=found.gradient[:, : lp.parameters], x=x)

        nodes = self.subproblem.stage.outcomes.node[outcomes]
        return Solution(self.subproblem, posed, by_node(lp, posed.inputs, nodes, solve_node))

    def _pose(self, states: Floats, outcomes: Integers) -> Posed:
        subproblem, lp = self.subproblem, self.subproblem.lp
        if self.origin is None:
            return subproblem.pose_trained(states, outcomes)
        posed = subproblem.pose(self.origin + FAR * states, subproblem.stage.outcomes.data[outcomes])
        inputs = posed.inputs.copy()
        inputs[:, : lp.parameters] /= FAR
        bounds = lp.parameters + np.flatnonzero(np.isin(lp.changes[:, 0], (LOWER, UPPER)))
        inputs[:, bounds] = _far(inputs[:, bounds])
        return replace(posed, inputs=inputs, constants=posed.constants / FAR)


def _far(bounds: Floats) -> Floats:
    return np.where(np.isinf(bounds), bounds, 0.0)


def _far_cuts(cuts: Cuts) -> Cuts:
    far = Cuts(len(cuts.table))
    far.extend(np.vstack([cuts.columns[:-1], np.zeros(len(cuts))]))
    return far


def _with_hull(lp: StageLP, points: Floats, rays: Floats, sizes: Floats) -> StageLP:
    """A column for each point and ray, which are rows of (state, value).

    The new rows mix them into the history, the state columns and θ, in that order; the last sums the points'
    shares to 1. The history comes first so that its inputs and gradients keep their places.
    """
    future, decided = lp.cut_columns[0], lp.cut_columns[1:]
    order = [*range(len(decided), len(decided) + lp.history), *range(len(decided)), -1]
    mixed = np.vstack(
        [np.vstack([points, rays])[:, order].T, np.arange(len(points) + len(rays)) < len(points)]
    )
    spread = np.median(points[:, -1]) if len(points) else 0.0
    units = lp.scales.columns.copy()
    units[future] = power_of_two(np.maximum(spread / 16, units[future]))
    row_units = np.concatenate([sizes[order[:-1]], [units[future], 1.0]])
    # A share's tolerance is then small beside every number that it multiplies.
    shares = 1 / power_of_two(abs(mixed / row_units[:, None]).max(axis=0))
    linked = lp.history + np.arange(len(decided) + 1), np.append(decided, future)
    links = csr_array((-np.ones(len(decided) + 1), linked), (len(mixed), len(lp.cost)))
    blank = csr_array((len(lp.equality), len(shares)))
    return StageLP(
        matrix=csr_array(vstack([hstack([lp.matrix, blank]), hstack([links, csr_array(mixed)])])),
        equality=np.append(lp.equality, np.ones(len(mixed), bool)),
        cost=np.append(lp.cost, np.zeros(len(shares))),
        lower=np.append(lp.lower, np.zeros(len(shares))),
        # No point's share reaches 2, but with an end a price that is off by rounding is cheap to prove.
        upper=np.append(lp.upper, np.where(mixed[-1], 2.0, np.inf)),
        scales=Scales(np.append(units, shares), np.append(lp.scales.rows, row_units), lp.scales.objective),
        cut_columns=lp.cut_columns[:0],
        changes=lp.changes,
        curves=lp.curves,
    )
