"""One node of the scenario tree. A value's key is (name, labels, stage)."""

from math import inf

from tests.oracle import formulas, smooth


class Node:
    """`values` starts as the node's noise. At the root, it is all that is known of the past."""

    def __init__(self, meaning, program, t, values, parent=None):
        self.meaning, self.program, self.t, self.parent = meaning, program, t, parent
        self.noise, self.values = values, dict(values)
        self._functions = formulas.functions(self.lift)

    def evaluate(self, formula, bound=()):
        return self.meaning.evaluate(formula, self.t, bound, self.read, self._functions)

    def read(self, name, labels, stage):
        declaration, key = self.meaning.declared[name], (name, labels, stage)
        if stage < 1:
            return self.meaning.initial(*key)
        if declaration.section == "variables" and not self.meaning.exists(declaration, labels, stage):
            return 0.0
        if key not in self.values:
            is_past = stage < self.t or declaration.section == "noise"
            self.values[key] = self.past(key) if is_past else self.present(declaration, labels)
        return self.values[key]

    def past(self, key):
        if self.parent:
            return self.parent.read(*key)
        # What the root is not told must not matter, so any value will do, unless it is a certain one.
        declaration = self.meaning.declared[key[0]]
        if declaration.section == "variables":
            return 0.0
        if declaration.section == "noise":
            return self.meaning.sets[declaration.body["draw"]][0] if "draw" in declaration.body else 0.0
        return Node(self.meaning, self.program, key[2], self.values).read(*key)

    def present(self, declaration, labels):
        body, bound = declaration.body, declaration.bind(labels)
        if declaration.section != "variables":
            return self.evaluate(body["first"] if self.t == 1 and "first" in body else body["equals"], bound)
        kind = body.get("type", "continuous")
        column = self.program.column(*(0, 1) if kind == "binary" else (), whole=kind != "continuous")
        self.program.at_most(self.evaluate(body.get("lower", 0), bound), column)
        self.program.at_most(column, self.evaluate(body.get("upper", inf), bound))
        return column

    def lift(self, function, arguments):
        if function in ("pow", "sqrt", "exp", "log"):
            return smooth.curve(self.program, function, *arguments)
        if function == "min":
            return -self.program.maximum([-argument for argument in arguments])
        return self.program.maximum({"max": arguments, "abs": (arguments[0], -arguments[0])}[function])

    def build(self):
        """Add the node's columns and rows, and return its discounted cost.

        `limits` is left holding the (expression, tail, limit) of each CVaR constraint, which ties siblings.
        """
        meaning, self.limits = self.meaning, []
        for variable in meaning.section("variables"):
            for labels in meaning.elements(variable):
                self.read(variable.name, labels, self.t)
        for constraint in meaning.constraints:
            for labels in meaning.elements(constraint):
                if meaning.exists(constraint, labels, self.t):
                    self.require(constraint.body["holds"], constraint.bind(labels))
        objective = self.evaluate(meaning.spec.get("maximize", meaning.spec.get("minimize")))
        return objective * meaning.sign * meaning.spec.get("discount", 1) ** (self.t - 1)

    def require(self, relation, bound):
        for left, is_equality, right in formulas.links(relation):
            if arguments := formulas.cvar_arguments(left):
                self.limits.append([self.evaluate(part, bound) for part in (*arguments, right)])
            else:
                add = self.program.equal if is_equality else self.program.at_most
                add(self.evaluate(left, bound), self.evaluate(right, bound))
