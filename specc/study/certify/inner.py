"""A stage's LP with its cost-to-go bounded from above: Philpott, de Matos and Finardi (2013).

The cost-to-go is convex, so at a convex combination of points it is at most that combination of their values.
Along a ray it rises no faster than it does far out, so rays extend the bound beyond the points.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from specc.arrays import Floats, Integers
from specc.lp.cuts import Cuts
from specc.lp.problem import INFEASIBLE, LOWER, UPPER, Answers, Scales, StageLP
from specc.lp.solver import Solver
from specc.sddp.kernel import Solvers
from specc.sddp.stages.subproblem import Posed, Solution, Subproblem, by_node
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


class InnerStage:
    """`hull` bounds the later stages, and is None at the last. `along_rays` sets every constant to 0."""

    def __init__(
        self, subproblem: Subproblem, hull: Hull | None, compiled: bool, along_rays: bool = False
    ) -> None:
        self.subproblem, self.along_rays = subproblem, along_rays
        lp, nodes = subproblem.lp, range(subproblem.stage.outcomes.nodes)
        if along_rays:
            lp = replace(lp, lower=_far(lp.lower), upper=_far(lp.upper), curves=())
            for curve in subproblem.lp.curves:
                lp.lower[curve.held_far_out(-1)] = lp.upper[curve.held_far_out(1)] = 0.0
        lps, self._added = [lp for _ in nodes], [np.zeros(0) for _ in nodes]
        for node, (values, rates) in enumerate(zip(hull.values.T, hull.rates.T, strict=True) if hull else ()):
            assert hull is not None
            known = np.isfinite(values) & (not along_rays)
            least = values[known].min() if known.any() else 0.0
            points = np.column_stack([hull.points, values - least])[known]
            lps[node] = _with_hull(
                lp, points, np.column_stack([hull.rays, rates])[np.isfinite(rates)], hull.units
            )
            self._added[node] = np.array([*np.zeros(len(lp.cut_columns) - 1), -least, not along_rays])
        self._hopeless = [bool(hull and not along_rays and np.isinf(hull.values[:, n]).all()) for n in nodes]
        self._solvers = [Solvers(lp, compiled) for lp in lps]
        self.entries = float(np.mean([lp.matrix.nnz for lp in lps]))

    def pose(self, states: Floats, data: Floats, origin: Floats) -> Posed:
        """Along rays, `states` are directions from `origin`, and change no argument of a convex function."""
        if not self.along_rays:
            return self.subproblem.pose(states, data)
        posed, lp = self.subproblem.pose(origin + FAR * states, data), self.subproblem.lp
        inputs = posed.inputs.copy()
        inputs[:, : lp.parameters] /= FAR
        bounds = lp.parameters + np.flatnonzero(np.isin(lp.changes[:, 0], (LOWER, UPPER)))
        inputs[:, bounds] = _far(inputs[:, bounds])
        return replace(posed, inputs=inputs, constants=posed.constants / FAR)

    def solve(self, posed: Posed, nodes: Integers) -> tuple[Solution, int]:
        """From a cold start, so that no answer depends on who asks. Also, how often HiGHS had to help."""
        lp, solvers = self.subproblem.lp, list[Solver]()

        def solve_node(node: int, inputs: Floats) -> Answers:
            if self._hopeless[node]:
                return replace(Answers.empty(len(inputs), lp), status=np.full(len(inputs), INFEASIBLE))
            added = np.broadcast_to(self._added[node], (len(inputs), len(self._added[node])))
            solvers.append(self._solvers[node].new(Cuts(1)))
            found = solvers[-1].solve(
                np.hstack([inputs[:, : lp.parameters], added, inputs[:, lp.parameters :]])
            )
            return replace(found, gradient=found.gradient[:, : lp.parameters], x=found.x[:, : len(lp.cost)])

        solution = Solution(self.subproblem, posed, by_node(lp, posed.inputs, nodes, solve_node))
        return solution, sum(solver.fallbacks for solver in solvers)


def _far(bounds: Floats) -> Floats:
    return np.where(np.isinf(bounds), bounds, 0.0)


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
        upper=np.append(lp.upper, np.full(len(shares), np.inf)),
        scales=Scales(np.append(units, shares), np.append(lp.scales.rows, row_units), lp.scales.money),
        cut_columns=lp.cut_columns[:0],
        changes=lp.changes,
        curves=lp.curves,
    )
