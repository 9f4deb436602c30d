"""Random files that are feasible and bounded."""

from tests.exchange.files import constraint, function, row, subproblem, variable


def random_pair(rng, is_independent):
    """Every kind of value in every place, and lags of up to three. A dear slack keeps each row feasible."""
    stages, maximize = rng.randint(1, 4), rng.random() < 0.5

    def value():
        steps = [{"ADD": "a"}, {"ADD": [{"ADD": 1}, {"MUL": "b"}]}, {"MUL": -0.5}, {"ADD": [0.0]}]
        return rng.choice([[rng.randint(-3, 3)], ["a"], steps, [{"MUL": "a"}, {"MUL": "b"}]])

    variables, rows = [], []
    for t in range(stages):
        for name in rng.sample(["x", "y[1]", "y[2]", "a", "node"], 3):
            lower, upper = rng.choice([-2, 0, [{"ADD": "b"}, {"MUL": -1}]]), rng.choice([4, "a"])
            variables.append(variable(name, t, value(), lower, upper))
        for kind in ("EQ", "LEQ", "GEQ"):
            terms = [(v["name"], v["stage"], value()) for v in rng.choices(variables, k=4)]
            rows.append(row([*terms, (f"up{kind}", t, 1), (f"down{kind}", t, -1)], kind, value()))
    for t in range(stages):
        names = [side + kind for side in ("up", "down") for kind in ("EQ", "LEQ", "GEQ")]
        variables += [variable(name, t, -5 if maximize else 5) for name in names]
    ids = [[f"{k}{t}" for k in range(rng.randint(1, 3))] for t in range(stages)]
    nodes = []
    for t, (names, following) in enumerate(zip(ids, [*ids[1:], []], strict=True)):
        for name in names:
            if name == names[0] or not is_independent:
                weights = [rng.randint(k == 0, 2) for k in range(len(following))]
            successors = {k: w / sum(weights) for k, w in zip(following, weights, strict=True)}
            state = {"a": rng.randint(1, 2), "b": rng.randint(0, 2), "unused": rng.random()}
            nodes.append((name, {"stage": t, "state": state, "successors": successors}))
    for listed in (variables, rows, nodes):
        rng.shuffle(listed)
    return {"maximize": maximize, "variables": variables, "constraints": rows}, dict(nodes)


def random_subproblem(rng, sense):
    """A state may leave in a decision, a random variable or the variable that it came in."""
    decisions = rng.sample(["x", "y", "z[1]", "z[2]"], 3)
    known = [*decisions, "p", "q", "a", "b"]

    def terms():
        keys = [*rng.sample(known, 3), ("a", rng.choice(known)), (rng.choice(known), "b")]
        return {key: rng.randint(-2, 2) for key in keys}

    rows = [constraint(name, lower=rng.randint(-2, 0), upper=rng.randint(1, 3)) for name in decisions]
    rows.append(constraint("p", upper=100))
    slacks = []
    for k in range(2):
        slacks += [f"up{k}", f"down{k}"]
        limits = rng.choice([{"lower": 1}, {"upper": -1}, {"value": 2}, {"lower": 0, "upper": 1}])
        rows.append(constraint({**terms(), f"up{k}": 1, f"down{k}": -1}, **limits))
    rows += [constraint(name, lower=0) for name in slacks]
    objective = function(terms() | dict.fromkeys(slacks, 5 if sense == "min" else -5), rng.randint(-3, 3))
    states = {"s": ("p", rng.choice(known)), "r": ("q", rng.choice(decisions))}
    return subproblem([*known, *slacks], states, ["a", "b"], objective, rows, sense)


def random_graph(rng):
    """Edges skip stages and sum to less than 1, and paths end early."""
    sense, names = rng.choice(["min", "max"]), [f"n{k}" for k in range(rng.randint(1, 5))]
    totals = rng.choice([[1], [0.9], [1, 0.5]])

    def successors(later, total):
        chosen = rng.sample(later, min(len(later), rng.randint(1, 2)))
        return {name: total / len(chosen) for name in chosen}

    def realizations():
        chances = rng.choice([[1], [0.25, 0.75], [0.5, 0, 0.5]])
        return [
            {"probability": p, "support": {"a": rng.randint(0, 2), "b": rng.randint(-1, 1)}} for p in chances
        ]

    nodes = {
        name: {
            "subproblem": rng.choice("ABC"),
            "realizations": realizations(),
            "successors": successors(names[k + 1 : k + 3], rng.choice(totals)),
        }
        for k, name in enumerate(names)
    }
    root = {
        "state_variables": {"s": 2, "r": -1},
        "successors": successors(names[:2], rng.choice([1, *totals])),
    }
    subproblems = {name: random_subproblem(rng, sense) for name in "ABC"}
    return {"version": {"major": 1, "minor": 0}, "root": root, "nodes": nodes, "subproblems": subproblems}
