"""The optimum of a file, read to the letter and expanded to its tree. Nothing here comes from specc."""

from collections import Counter
from math import inf

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import dok_array


class _Program:
    """Functions map a column's number to its coefficient, and None to the constant."""

    def __init__(self):
        self.count, self.cost, self.rows = 0, Counter(), []

    def column(self):
        self.count += 1
        return self.count - 1

    def optimum(self, maximize):
        matrix = dok_array((len(self.rows), self.count))
        for i, (function, _, _) in enumerate(self.rows):
            for j in function.keys() - {None}:
                matrix[i, j] = function[j]
        lower, upper = np.array(
            [(low - f.get(None, 0), high - f.get(None, 0)) for f, low, high in self.rows]
        ).T
        sign = -1 if maximize else 1
        cost = [sign * self.cost[j] for j in range(self.count)]
        result = milp(cost, constraints=LinearConstraint(matrix.tocsr(), lower, upper), bounds=Bounds())
        assert result.success, result.message
        return sign * result.fun + self.cost[None]


def sof_optimum(file):
    program = _Program()

    def visit(successors, weight, state):
        for name, edge in successors.items():
            node = file["nodes"][name]
            entry = file["subproblems"][node["subproblem"]]
            for realization in node.get("realizations") or [{"probability": 1, "support": {}}]:
                if chance := weight * edge * realization["probability"]:
                    leaving = _add_subproblem(program, entry, realization["support"], state, chance)
                    visit(node.get("successors", {}), chance, leaving)

    visit(file["root"]["successors"], 1, {s: {None: x} for s, x in file["root"]["state_variables"].items()})
    senses = {entry["subproblem"]["objective"]["sense"] for entry in file["subproblems"].values()}
    return program.optimum("max" in senses)


def _add_subproblem(program, entry, support, state, chance):
    model = entry["subproblem"]
    column = {variable["name"]: program.column() for variable in model["variables"]}

    def linear(function):
        if function["type"] == "Variable":
            return {column[function["name"]]: 1}
        total = Counter({None: function["constant"]})
        for term in function.get("terms", function.get("affine_terms")):
            total[column[term["variable"]]] += term["coefficient"]
        for term in function.get("quadratic_terms", ()):
            other, random = sorted((term["variable_1"], term["variable_2"]), key=support.__contains__)
            total[column[other]] += term["coefficient"] * support[random] / (2 if other == random else 1)
        return total

    program.rows += [({column[name]: 1}, value, value) for name, value in support.items()]
    for name, pair in entry["state_variables"].items():
        program.rows.append(({column[pair["in"]]: -1, **state[name]}, 0, 0))
    for constraint in model["constraints"]:
        limits = constraint["set"]
        lower, upper = (limits.get("value", limits.get(*side)) for side in (("lower", -inf), ("upper", inf)))
        program.rows.append((linear(constraint["function"]), lower, upper))
    for j, cost in linear(model["objective"]["function"]).items():
        program.cost[j] += chance * cost
    return {name: {column[pair["out"]]: 1} for name, pair in entry["state_variables"].items()}


def msp_optimum(problem, lattice):
    program = _Program()

    def visit(name, chance, columns):
        t, state = lattice[name]["stage"], lattice[name]["state"]
        for variable in problem["variables"]:
            if variable["stage"] == t:
                columns = {**columns, (variable["name"], t): (j := program.column())}
                program.cost[j] = chance * _value(variable["obj"], state)
                program.rows.append(({j: 1}, _value(variable["lb"], state), _value(variable["ub"], state)))
        for row in problem["constraints"]:
            if max(term["stage"] for term in row["lhs"]) == t:
                function, rhs = Counter(), _value(row["rhs"], state)
                for term in row["lhs"]:
                    function[columns[term["name"], term["stage"]]] += _value(term["coefficient"], state)
                limits = {"EQ": (rhs, rhs), "LEQ": (-inf, rhs), "GEQ": (rhs, inf)}[row["type"]]
                program.rows.append((function, *limits))
        for successor, probability in lattice[name]["successors"].items():
            if probability:
                visit(successor, chance * probability, columns)

    roots = [name for name, node in lattice.items() if node["stage"] == 0]
    for name in roots:
        visit(name, 1 / len(roots), {})
    return program.optimum(problem["maximize"])


def _value(written, state):
    if not isinstance(written, list):
        return state[written] if written in state else float(written)
    if not isinstance(written[0], dict):
        return _value(written[0], state)
    total = 0 if "ADD" in written[0] else 1
    for step in written:
        total = total + _value(step["ADD"], state) if "ADD" in step else total * _value(step["MUL"], state)
    return total
