"""Small files in both formats."""

import json

from specc.exchange import read_msp, read_sof


def variable(name, stage, obj=0, lb=0, ub="inf"):
    obj, lb, ub = (value if isinstance(value, list) else [value] for value in (obj, lb, ub))
    return {"name": name, "stage": stage, "obj": obj, "lb": lb, "ub": ub, "type": "CONTINUOUS"}


def row(terms, kind, rhs):
    lhs = [{"name": n, "stage": t, "coefficient": c if isinstance(c, list) else [c]} for n, t, c in terms]
    return {"name": "", "type": kind, "lhs": lhs, "rhs": rhs if isinstance(rhs, list) else [rhs]}


def msp_shop():
    """Buy at 1, and sell at 3 up to a demand of 4 or 10. Buying 10 earns 3 * (4 + 3 * 10) / 4 - 10 = 15.5."""
    problem = {
        "version": "MSMLP 1.1",
        "name": "shop",
        "maximize": True,
        "variables": [variable("buy", 0, -1), variable("sell", 1, 3)],
        "constraints": [
            row([("sell", 1, 1), ("buy", 0, -1)], "LEQ", 0),
            row([("sell", 1, 1)], "LEQ", "demand"),
        ],
    }
    lattice = {
        "0": {"stage": 0, "state": {}, "successors": {"1": 0.25, "2": 0.75}},
        "1": {"stage": 1, "state": {"demand": 4}, "successors": {}},
        "2": {"stage": 1, "state": {"demand": 10}, "successors": {}},
    }
    return problem, lattice


def read_pair(folder, problem, lattice):
    for name, content in (("a.problem.json", problem), ("a.lattice.json", lattice)):
        (folder / name).write_text(json.dumps(content, indent=1))
    return read_msp(folder / "a.problem.json")


def function(terms, constant=0):
    """From the coefficient of each variable, or of each pair of them."""
    linear = [{"variable": k, "coefficient": c} for k, c in terms.items() if isinstance(k, str)]
    pairs = [(k, c) for k, c in terms.items() if isinstance(k, tuple)]
    if not pairs:
        return {"type": "ScalarAffineFunction", "terms": linear, "constant": constant}
    products = [{"variable_1": i, "variable_2": j, "coefficient": c} for (i, j), c in pairs]
    parts = {"affine_terms": linear, "quadratic_terms": products}
    return {"type": "ScalarQuadraticFunction", **parts, "constant": constant}


def constraint(terms, **limits):
    kinds = {("lower",): "GreaterThan", ("upper",): "LessThan", ("value",): "EqualTo"}
    written = {"type": "Variable", "name": terms} if isinstance(terms, str) else function(terms)
    return {"function": written, "set": {"type": kinds.get(tuple(limits), "Interval"), **limits}}


def subproblem(names, states, random, objective, constraints, sense="max"):
    return {
        "state_variables": {state: {"in": i, "out": o} for state, (i, o) in states.items()},
        "random_variables": random,
        "subproblem": {
            "version": {"major": 1, "minor": 2},
            "variables": [{"name": name} for name in names],
            "objective": {"sense": sense, "function": objective},
            "constraints": constraints,
        },
    }


def sof_shop():
    """The model of `msp_shop`."""
    selling = [
        constraint({"sell": 1, "had": -1}, upper=0),
        constraint({"sell": 1, "demand": -1}, upper=0),
        constraint("left", value=0),
    ]
    return {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": {"stock": 0}, "successors": {"morning": 1}},
        "nodes": {
            "morning": {"subproblem": "buying", "successors": {"day": 1}},
            "day": {
                "subproblem": "selling",
                "realizations": [
                    {"probability": 0.25, "support": {"demand": 4}},
                    {"probability": 0.75, "support": {"demand": 10}},
                ],
            },
        },
        "subproblems": {
            "buying": subproblem(
                ["had", "buy"],
                {"stock": ("had", "buy")},
                [],
                function({"buy": -1}),
                [constraint("buy", lower=0)],
            ),
            "selling": subproblem(
                ["had", "left", "sell", "demand"],
                {"stock": ("had", "left")},
                ["demand"],
                function({"sell": 3}),
                selling,
            ),
        },
    }


def read_graph(folder, file):
    (folder / "a.sof.json").write_text(json.dumps(file, indent=1))
    return read_sof(folder / "a.sof.json")


def put(content, path, value):
    """Set the member at a path such as `nodes/day/subproblem`. `...` removes it, and `+` appends."""
    *parents, last = (int(key[1:]) if key.startswith("#") else key for key in path.split("/"))
    for key in parents:
        content = content[key]
    if value is ...:
        del content[last]
    elif last == "+":
        content.append(value)
    else:
        content[last] = value


def places(content, path=""):
    """The path of every member, as `put` takes it."""
    if isinstance(content, dict | list):
        members = (
            content.items() if isinstance(content, dict) else ((f"#{k}", v) for k, v in enumerate(content))
        )
        for key, member in members:
            yield path + key
            yield from places(member, f"{path}{key}/")
