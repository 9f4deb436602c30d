"""Solve a compiled model with numpy and scipy alone, as one LP over its whole scenario tree.

Usage: python solve_compiled_file.py MODEL, where MODEL is what `specc compile SPEC -o MODEL` wrote.
"""

import json
import math
import sys

import numpy as np
from scipy.optimize import milp
from scipy.sparse import coo_array
from scipy.sparse.linalg import lsqr

MOST_COLUMNS = 200_000
ATOMS = {"max": max, "min": min, "abs": abs, "exp": math.exp, "log": math.log, "power": math.pow}


def read(path):
    """The model's sense and its stages, with every reference to an array replaced by the array."""
    with np.load(path, allow_pickle=False) as file:
        members = dict(file)

    def resolve(item):
        if item.keys() == {"in", "start", "shape"}:
            return members[item["in"]][item["start"] :][: math.prod(item["shape"])].reshape(item["shape"])
        return item

    model = json.loads(members["header.json"], object_hook=resolve)["model"]
    return model["sense"], [{key: model["parts"][k] for key, k in stage.items()} for stage in model["stages"]]


def matrix(terms, data):
    """A matrix under the outcome whose row of data this is."""
    values = terms["coefficients"] * data[terms["slots"]]
    return coo_array((values, (terms["rows"], terms["columns"])), shape=tuple(terms["shape"])).toarray()


def advance(dynamics, history, data):
    """The process vector, and the history that leaves the stage."""
    w = np.concatenate([history, [1.0], np.zeros(len(dynamics["names"]) - 1)])
    xi, linear = w[len(history) :], matrix(dynamics["matrix"], data)
    for k in range(1, len(xi)):
        xi[k] = linear[k] @ w
        for _, kind, arguments, exponent in (atom for atom in dynamics["atoms"] if atom[0] == k):
            xi[k] = ATOMS[kind](*xi[arguments], *[exponent] * (kind == "power"))
    return xi, w[dynamics["kept"]]


def least_of_first_column(bounds, rows):
    """Rows and columns are first scaled to bring all numbers near 1, since the solver drops tiny ones."""
    entries = [(i, j, a) for i, row in enumerate(rows) for j, a in row[0] if a]
    i, j, a = map(np.array, zip(*entries, strict=True))
    sides, bounds = np.transpose([row[1:] for row in rows]), np.transpose(bounds)
    places = np.tile(np.arange(len(a)), 2), np.append(i, len(rows) + j)
    pairs = coo_array((np.ones(2 * len(a)), places), shape=(len(a), len(rows) + bounds.shape[1]))
    by_row, by_column = np.split(np.exp(lsqr(pairs, -np.log(abs(a)))[0]), [len(rows)])
    unit = np.median([abs(side) for side in sides[0] * by_row if side] or [1])
    left = coo_array((a * by_row[i] * by_column[j], (i, j)), shape=(len(rows), len(by_column)))
    cost = np.arange(len(by_column)) == 0
    result = milp(cost, constraints=(left, *sides * by_row / unit), bounds=tuple(bounds / by_column / unit))
    return result.fun * by_column[0] * unit if result.success else sys.exit(result.message)


def solve(path):
    (sense, stages), bounds, rows = read(path), [], []  # a row is ([(column, coefficient)], lower, upper)

    def column(lower=-np.inf, upper=np.inf):
        bounds.append((lower, upper))
        return len(bounds) - 1 if len(bounds) < MOST_COLUMNS else sys.exit("The tree is too large.")

    def grow(t, future, node, state, history):
        """Add stage t's outcomes after one node of the tree, whose cost-to-go is the column `future`."""
        stage, outcomes, risk = stages[t], stages[t]["outcomes"], stages[t]["risk"]
        if "kind" in risk or stage.get("curves"):
            sys.exit("This example knows only linear stages, under the mean and CVaR.")
        chances = outcomes["probabilities"][node]
        values = {column(): j for j in np.flatnonzero(chances)}
        for value, j in values.items():
            data, limits = outcomes["data"][j], [stage[side]["base"].copy() for side in ("lower", "upper")]
            for limit, side in zip(limits, (stage["lower"], stage["upper"]), strict=True):
                limit[side["columns"]] = data[side["slots"]]
            x = np.array(list(map(column, *limits)), int)
            xi, kept = advance(stage["dynamics"], history, data)
            for part, equality in (("constraints", stage["equality"]), ("objective", [1])):
                now, before, given = (matrix(stage[part][key], data) for key in ("now", "before", "given"))
                for equal, row, side in zip(equality, np.hstack([now, before]), -given @ xi, strict=False):
                    terms = [*zip([*x, *state], row, strict=True), (value, -(part == "objective"))]
                    rows.append((terms, side, side if equal else np.inf))
            if stage["future"] is not None:
                grow(t + 1, x[stage["future"]], outcomes["node"][j], x[stage["state_columns"]], kept)
        # future >= the mean's share + each CVaR, written as threshold + E[excess] / tail.
        terms = [(future, 1), *((v, (sum(risk["weights"]) - 1) * chances[j]) for v, j in values.items())]
        for tail, weight in zip(risk["tails"], risk["weights"], strict=True):
            terms.append((threshold := column(), -weight))
            for value, j in values.items():
                terms.append((excess := column(0), -weight * chances[j] / max(tail, chances[j])))
                rows.append(([(excess, 1), (value, -1), (threshold, 1)], 0, np.inf))
        rows.append((terms, 0, np.inf))

    grow(0, column(), 0, [], [])
    return least_of_first_column(bounds, rows) * (-1 if sense == "maximize" else 1)


if __name__ == "__main__":
    print(solve(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__))
