"""Linear expressions that Python's operators can build, and an LP made of them."""

from functools import partial
from math import inf

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

SMOOTH, MOST_ROUNDS, IDLE = 3e-9, 300, 15


class Linear:
    """`constant + Σ coefficient · symbol`, with no zero coefficient."""

    __slots__ = ("constant", "terms")

    def __init__(self, terms, constant=0.0):
        self.terms = {symbol: coefficient for symbol, coefficient in terms.items() if coefficient}
        self.constant = constant

    def at(self, x):
        return self.constant + sum(coefficient * x[symbol] for symbol, coefficient in self.terms.items())

    def __add__(self, other):
        other, terms = linear(other), dict(self.terms)
        for symbol, coefficient in other.terms.items():
            terms[symbol] = terms.get(symbol, 0.0) + coefficient
        return simplest(terms, self.constant + other.constant)

    def __mul__(self, factor):
        if isinstance(factor, Linear):
            raise TypeError("a product of unknowns is not linear")
        return simplest({symbol: c * factor for symbol, c in self.terms.items()}, self.constant * factor)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor):
        return self * (1 / divisor)

    def __neg__(self):
        return self * -1

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other


def linear(value):
    return value if isinstance(value, Linear) else Linear({}, value)


def simplest(terms, constant):
    result = Linear(terms, constant)
    return result if result.terms else constant


class Program:
    """An LP, or a MIP, whose symbols are column numbers."""

    def __init__(self):
        self.bounds, self.inequalities, self.equalities = [], [], []
        self.whole, self.smooth = [], []

    def column(self, lower=-inf, upper=inf, whole=False):
        self.whole.append(whole)
        self.bounds.append((lower, upper))
        return Linear({len(self.bounds) - 1: 1.0})

    def at_most(self, left, right):
        row = linear(left - right)
        if row.constant != -inf:
            self.inequalities.append(row)

    def equal(self, left, right):
        self.equalities.append(linear(left - right))

    def maximum(self, values):
        """A column above every value. It is their maximum wherever less of it is never worse."""
        top = self.column()
        for value in values:
            self.at_most(value, top)
        return top

    def above(self, function, arguments):
        """A column above a convex function, which gives its value and gradient at an array of arguments."""
        self.smooth.append((top := self.column(), function, [linear(argument) for argument in arguments]))
        self._add_tangent(top, function, arguments, np.ones(len(arguments)))
        return top

    def _add_tangent(self, top, function, arguments, point):
        height, slopes = function(point)
        steps = (float(s) * (a - float(p)) for s, a, p in zip(slopes, arguments, point, strict=True))
        self.at_most(float(height) + sum(steps), top)

    def minimize(self, objective):
        """The least value: `inf` if the LP is infeasible, and `-inf` if it is unbounded.

        Smooth functions get tangents until they hold, by Kelley's method, which needs bounded arguments.
        """
        self.equal(self.column(), objective)
        values = []
        for _ in range(MOST_ROUNDS):
            least, x = self._minimize_last_column()
            count = len(self.inequalities)
            for top, function, arguments in self.smooth if abs(least) < inf else ():
                point = np.array([argument.at(x) for argument in arguments])
                if function(point)[0] > top.at(x) + SMOOTH * (1 + abs(top.at(x))):
                    self._add_tangent(top, function, arguments, point)
            values.append(least)
            # Where a node has no weight, its solution can go from corner to corner for very long.
            if len(self.inequalities) == count or (len(values) > IDLE and least - values[-IDLE] < 1e-11):
                return least
        raise AssertionError("the tangents do not settle")

    def _minimize_last_column(self):
        costs = np.zeros(len(self.bounds))
        costs[-1] = 1
        result = self._solve(costs, presolve=True)
        if result.status == 0:
            return result.fun, result.x
        # Presolve cannot always tell infeasible from unbounded, so ask each question alone.
        feasibility = self._solve(0 * costs, presolve=False)
        if feasibility.status == 2:
            return inf, None
        assert feasibility.status == 0, feasibility.message
        ray = self._solve(costs, presolve=False, ray=True)
        if ray.status == 0 and ray.fun < -0.5:
            return -inf, None
        result = self._solve(costs, presolve=False)
        assert result.status == 0, result.message
        return result.fun, result.x

    def _solve(self, costs, presolve, ray=False):
        """With `ray`, over the directions of recession, in which the objective falls by at most 1."""
        bounds = np.array(self.bounds, float)
        if ray:
            bounds[np.isfinite(bounds)] = 0
            bounds[-1, 0] = -1
        arguments = []
        for rows in (self.inequalities, self.equalities):
            entries = [(i, j, c) for i, row in enumerate(rows) for j, c in row.terms.items()]
            i, j, c = np.array(entries).reshape(-1, 3).T
            arguments.append(csr_array((c, (i.astype(int), j.astype(int))), shape=(len(rows), len(costs))))
            arguments.append(np.array([0.0 if ray else -row.constant for row in rows]))
        tolerances = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        options = {"presolve": presolve, "mip_rel_gap": 0.0, **tolerances}
        whole = self.whole if any(self.whole) and not ray else None
        solve = partial(linprog, costs, *arguments, bounds=bounds, options=options, integrality=whole)
        result = solve()
        # The simplex method can end without a verdict on an LP that is only just infeasible.
        return solve(method="highs-ipm") if result.status == 4 and whole is None and not presolve else result
