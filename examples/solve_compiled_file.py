"""Solve a compiled model with numpy and scipy alone, as one LP over its whole scenario tree.

Usage: python solve_compiled_file.py MODEL, where MODEL is what `specc compile SPEC -o MODEL` wrote.
"""

import json
import math
import sys

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

MOST_NODES = 20_000
ATOMS = {"max": max, "min": min, "abs": abs, "exp": math.exp, "log": math.log}


def read(path):
    """The model's header and its stages, with every reference to an array replaced by the array."""
    with np.load(path, allow_pickle=False) as file:
        text, long = file["header.json"], {name: file[name] for name in ("model_floats", "model_integers")}

    def resolve(item):
        if item.keys() == {"in", "start", "shape"}:
            return long[item["in"]][item["start"] :][: math.prod(item["shape"])].reshape(item["shape"])
        return item

    header = json.loads(text, object_hook=resolve)
    if header["version"] != 1:
        sys.exit(f"This reads format 1, not format {header['version']}.")
    model = header["model"]
    return model, [{key: model["parts"][part] for key, part in stage.items()} for stage in model["stages"]]


def matrix(terms, data):
    """A matrix under the outcome whose row of data this is."""
    values = terms["coefficients"] * data[terms["slots"]]
    return coo_array((values, (terms["rows"], terms["columns"])), shape=tuple(terms["shape"])).toarray()


def advance(dynamics, history, data):
    """The process vector, and the history that leaves the stage."""
    w = np.concatenate([history, [1.0], np.zeros(len(dynamics["names"]) - 1)])
    xi, linear = w[len(history) :], matrix(dynamics["matrix"], data)
    atoms = {target: atom for target, *atom in dynamics["atoms"]}
    for k in range(1, len(xi)):
        kind, arguments, exponent = atoms.get(k, ("linear", [], 1))
        if kind == "power":
            xi[k] = xi[arguments[0]] ** exponent
        else:
            xi[k] = linear[k] @ w if kind == "linear" else ATOMS[kind](*xi[arguments])
    return xi, w[dynamics["kept"]]


def solve(path):
    model, stages = read(path)
    bounds, rows, nodes = [], [], iter(range(MOST_NODES))  # a row is (columns, coefficients, lower, upper)

    def column(lower=-np.inf, upper=np.inf):
        bounds.append((lower, upper))
        return len(bounds) - 1

    def grow(t, future, node, state, history):
        """Add stage t's outcomes after one node of the tree, whose cost-to-go is the column `future`."""
        stage, outcomes, risk = stages[t], stages[t]["outcomes"], stages[t]["risk"]
        chances, values = outcomes["probabilities"][node], []
        for j in np.flatnonzero(chances):
            if next(nodes, None) is None:
                sys.exit(f"The tree has more than {MOST_NODES} nodes: too many for one LP.")
            data, limits = outcomes["data"][j], [stage[side]["base"].copy() for side in ("lower", "upper")]
            for limit, side in zip(limits, (stage["lower"], stage["upper"]), strict=True):
                limit[side["columns"]] = data[side["slots"]]
            x = np.array([column(*pair) for pair in zip(*limits, strict=True)], int)
            xi, kept = advance(stage["dynamics"], history, data)
            now, before, given = (
                np.vstack(
                    [matrix(stage["constraints"][key], data), -matrix(stage["objective"][key], data)[:1]]
                )
                for key in ("now", "before", "given")
            )
            values.append(column())  # the last row makes this column equal to the objective
            left = np.column_stack([now, before, np.arange(len(now)) == len(now) - 1])
            for row, side, equal in zip(left, -given @ xi, [*stage["equality"], 1], strict=True):
                rows.append(([*x, *state, values[-1]], row, side, side if equal else np.inf))
            if stage["future"] is not None:
                grow(t + 1, x[stage["future"]], outcomes["node"][j], x[stage["state_columns"]], kept)
        # future >= the mean's share + each CVaR, written as threshold + E[excess] / tail.
        p = chances[chances > 0]
        columns, weights = [future, *values], [1.0, *(-(1 - sum(risk["weights"])) * p)]
        for tail, weight in zip(risk["tails"], risk["weights"], strict=True):
            threshold, excesses = column(), [column(0) for _ in values]
            rows.extend(
                ([e, v, threshold], [1, -1, 1], 0, np.inf) for e, v in zip(excesses, values, strict=True)
            )
            columns += [threshold, *excesses]
            weights += [-weight, *(-weight * p / max(tail, p.min()))]
        rows.append((columns, weights, 0, np.inf))

    grow(0, column(), 0, [], [])
    columns, values, lower, upper = zip(*rows, strict=True)
    places = np.repeat(np.arange(len(rows)), list(map(len, columns))), np.concatenate(columns)
    left = coo_array((np.concatenate(values), places), shape=(len(rows), len(bounds)))
    left.eliminate_zeros()
    cost = np.arange(len(bounds)) == 0
    result = milp(
        cost, constraints=LinearConstraint(left, lower, upper), bounds=Bounds(*np.transpose(bounds))
    )
    if not result.success:
        sys.exit(result.message)
    return -result.fun if model["sense"] == "maximize" else result.fun


if __name__ == "__main__":
    print(solve(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__))
