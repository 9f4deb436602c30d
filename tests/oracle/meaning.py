"""What a spec says before anything is decided: its declarations, parameters, outcomes and risk measure."""

import csv
import math
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

from tests.oracle import formulas
from tests.oracle.document import bare

SHORT_FORMS = {"processes": "equals", "expressions": "equals", "constraints": "holds"}


@dataclass(frozen=True)
class Declaration:
    section: str
    name: str
    indexes: tuple  # (the index's name, its set) pairs, time aside
    clock: tuple  # the same for the time index, if there is one
    body: object

    def bind(self, labels):
        return {name: label for (name, over), label in zip(self.indexes, labels, strict=True) if name != over}


def declare(section, key, body):
    written = key.partition("[")[2].rstrip("] ")
    indexes = [(index.split()[0], index.split()[-1]) for index in written.split(",") if written]
    clock = [indexes.pop()] if indexes and indexes[-1][1] in ("stage", "season") else []
    if section in SHORT_FORMS and not isinstance(body, dict):
        body = {SHORT_FORMS[section]: body}
    return Declaration(section, bare(key), tuple(indexes), tuple(clock), {} if body is None else body)


def cell(text):
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


@cache
def table(file):
    with Path(file).open(encoding="utf-8") as lines:
        return [{name: cell(text) for name, text in row.items()} for row in csv.DictReader(lines)]


def members(name, body):
    if isinstance(body, dict):
        return list(dict.fromkeys(row[body.get("column", name)] for row in table(body["file"])))
    if isinstance(body, str):
        first, last = map(int, body.split(".."))
        return list(range(first, last + 1))
    return body


def _joint(laws, matters):
    laws = {key: law if matters(key) else [(law[0][0], 1.0)] for key, law in laws.items()}
    return [
        (dict(zip(laws, [value for value, _ in draw], strict=True)), math.prod(p for _, p in draw))
        for draw in product(*laws.values())
    ]


class Meaning:
    def __init__(self, spec):
        self.spec, self.stages = spec, spec["stages"]
        self.sign = -1 if "maximize" in spec else 1
        self.risk = spec.get("risk") or {}
        self.form = self.risk.get("form", "nested")
        seasons = spec.get("seasons", 1)
        self.sets = {name: members(name, body) for name, body in spec.get("sets", {}).items()} | {
            "stage": list(range(1, self.stages + 1)),
            "season": list(range(1, seasons + 1)) if isinstance(seasons, int) else seasons,
        }
        self.declared = {
            bare(key): declare(section, key, body)
            for section in ("parameters", "noise", "processes", "variables", "expressions")
            for key, body in spec.get(section, {}).items()
        }
        self.constraints = [declare("constraints", *entry) for entry in spec.get("constraints", {}).items()]
        self.names = frozenset(self.declared)
        self.parameter = cache(self._parameter)
        self._functions = formulas.functions(lift=None)

    def section(self, section):
        return [declaration for declaration in self.declared.values() if declaration.section == section]

    def elements(self, declaration):
        return list(product(*(self.sets[over] for _, over in declaration.indexes)))

    def evaluate(self, formula, t, bound=(), read=None, functions=None):
        """By default, a formula of parameters alone."""

        def reference(name, *subscripts):
            count = len(self.declared[name].indexes)
            key = (name, subscripts[:count], subscripts[count] if len(subscripts) > count else t)
            return self.parameter(*key) if self.declared[name].section == "parameters" else read(*key)

        names = {**self.sets, **(functions or self._functions), "t": t, "T": self.stages, "read": reference}
        return formulas.evaluate(formula, self.names, names | dict(bound))

    def exists(self, declaration, labels, t):
        return self.evaluate(declaration.body.get("where", True), t, declaration.bind(labels))

    def initial(self, name, labels, t):
        given = self.declared[name].body["initial"]
        return self.evaluate(
            given[t] if isinstance(given, dict) else given, t, self.declared[name].bind(labels)
        )

    def _parameter(self, name, labels, t):
        declaration, seasons = self.declared[name], self.sets["season"]
        body = declaration.body
        times = [t if over == "stage" else seasons[(t - 1) % len(seasons)] for _, over in declaration.clock]
        indexes = list(zip(declaration.indexes + declaration.clock, [*labels, *times], strict=True))
        if isinstance(body, str):
            return self.evaluate(body, t, {index: label for (index, over), label in indexes if index != over})
        if isinstance(body, dict) and "file" in body:
            rows = table(body["file"])
            column = body.get("column", name if name in rows[0] else "value")
            for (index, over), label in indexes:
                if header := next(
                    (header for header in (index, over) if header in table(body["file"])[0]), None
                ):
                    rows = [row for row in rows if row[header] == label]
                else:
                    column = str(label)
            return rows[0][column] if rows else body["default"]
        for (_, over), label in indexes:
            if isinstance(body, dict | list):
                body = body[label if isinstance(body, dict) else self.sets[over].index(label)]
        return body

    def law(self, noise, labels, t, previous=None, chains=None):
        """One component's (value, probability) pairs.

        `previous` is the label that a Markov chain leaves, and `chains` has this stage's labels, by key.
        """
        body, bound = dict(noise.body), noise.bind(labels)
        for field in "values", "probabilities":
            if field in body and isinstance(body[field][0], list):
                body[field] = body[field][(t - 1) % len(body[field])]

        def read(name, labels, stage):
            if self.declared[name].section == "noise":
                return chains[name, labels, stage]
            return self.evaluate(
                self.declared[name].body["equals"], t, self.declared[name].bind(labels), read
            )

        if t == 1 and "first" in body:
            return [(body["first"] if "draw" in body else self.evaluate(body["first"], t, bound), 1.0)]
        values = (
            self.sets[body["draw"]]
            if "draw" in body
            else [self.evaluate(v, t, bound, read) for v in body["values"]]
        )
        chances = body.get("probabilities", [1] * len(values))
        if "transition" in body and t > 1:
            chances = [self.parameter(body["transition"], (previous, value), t) for value in values]
        elif isinstance(chances, str):
            opened = chances[:-1] + "," if "[" in chances else chances + "["
            over = self.declared[bare(chances)].indexes[-1][1]
            chances = [f"{opened}{label!r}]" for label in (values if "draw" in body else self.sets[over])]
        chances = [self.evaluate(chance, t, bound, read) for chance in chances]
        return [(value, p / sum(chances)) for value, p in zip(values, chances, strict=True) if p > 0]

    def outcomes(self, t, chains, matters=lambda key: True):
        """The (noise by key, probability) pairs of stage t. `chains` gives each chain's label by its name."""
        moves = {(c.name, (), t): self.law(c, (), t, chains.get(c.name)) for c in self.chains}
        others = [noise for noise in self.section("noise") if noise not in self.chains]
        outcomes = []
        for entered, chance in _joint(moves, matters):
            laws = {
                (noise.name, labels, t): self.law(noise, labels, t, chains=entered)
                for noise in others
                for labels in self.elements(noise)
            }
            outcomes += [(entered | values, chance * p) for values, p in _joint(laws, matters)]
        return outcomes

    @property
    def chains(self):
        return [noise for noise in self.section("noise") if "transition" in noise.body]

    def measure(self, t):
        """The (tail, weight) of each CVaR term. The rest of the weight is the expectation's."""
        if spectrum := self.risk.get("spectrum"):
            levels = spectrum["levels"]
            return [(jump, jump * (levels[k] - levels[k + 1])) for k, jump in enumerate(spectrum["breaks"])]
        terms = self.risk.get("cvar", [])
        return [
            (self.evaluate(term["tail"], t), self.evaluate(term.get("weight", 1), t))
            for term in ([terms] if isinstance(terms, dict) else terms)
        ]

    def further(self, t):
        """The name and the argument of a measure that is no mixture of CVaRs, or None."""
        keys = {
            "semideviation": "weight",
            "entropic": "aversion",
            "chi_squared": "radius",
            "wasserstein": "radius",
        }
        given = ((name, self.evaluate(self.risk[name][keys[name]], t)) for name in keys if name in self.risk)
        return next(given, None)

    def stage_weight(self, t):
        default = 1 if self.form != "cumulative" or t == self.stages else 0
        return self.evaluate(self.risk.get("stage_weight", default), t)
