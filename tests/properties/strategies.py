"""Whole specs, valid and convex by construction, whose trees the oracle solves in a moment.

Nothing makes them feasible or bounded: about a quarter are not.
"""

from hypothesis import strategies as st

MOST_LEAVES = 64
FORMS = ("nested", "conditional", "marginal", "cumulative")
SPECTRA = (
    {"breaks": [0.1, 0.5], "levels": [3, 1.25, 0.4]},
    {"breaks": [0.25], "levels": [4, 0]},
    {"breaks": [0.2, 0.6], "levels": [1.5, 1.5, 0.25]},
)
CHANCES = {
    2: ([0.5, 0.5], [0.3, 0.7], [0.9, 0.1], [0.999, 0.001], [0.002, 0.998]),
    3: ([0.25, 0.5, 0.25], [0.6, 0.3, 0.1], [0.4, 0, 0.6], [0.001, 0.499, 0.5], [0.7, 0.299, 0.001]),
}
CERTAINTIES = {2: ([1, 0], [0, 1]), 3: ([0, 0, 1], [0.5, 0.5, 0], [0, 0.2, 0.8])}
DRAWS = (("w", "weather", ["wet", "dry", "mild"]), ("m", "market", ["calm", "tight", "slack"]))
FURTHER = {
    "semideviation": ("weight", 0.5, 1, "0.3 * (t % 2)"),
    "entropic": ("aversion", 0.1, 0.02, 1, "0.3 / t"),
    "chi_squared": ("radius", 0.5, 0.1, 1.5, 40, "0.4 * (t % 2)"),
    "wasserstein": ("radius", 0.5, 0.05, 2, 0, "1 / t"),
}
ORDINARY = (1, -1, 0.5, -0.5, 2, 0.8, -1.5, 0.3)


def specs(**options):
    """The options are those of `Writer`."""
    return st.randoms(note_method_calls=False).map(lambda random: Writer(random, **options).spec())


class Writer:
    """Writes one spec from a stream of choices. The first of each list of choices is the simplest."""

    def __init__(
        self,
        random,
        forms=("expectation", *FORMS, "nested"),
        cvar_constraints=0.2,
        before_noise=0.15,
        lattice=0.15,
        curves=0,
        further=0,
    ):
        self.random, self.before_noise, self.lattice = random, before_noise, lattice
        self.has_cvar_constraint = self.chance(cvar_constraints)
        self.form = self.pick(*forms)
        # No choice is drawn for what is switched off, so the other properties keep their examples.
        self.has_curves = bool(curves) and self.chance(curves)
        self.further = self.pick(*FURTHER) if further and self.chance(further) else None
        if self.further:
            self.form, self.lattice = "nested", lattice * (self.further != "wasserstein")
        # The oracle's tangents need bounded arguments.
        self.is_bounded = self.has_curves or self.further in ("entropic", "chi_squared")
        self.stages = self.pick(3, 2, 3, 3, 3, 4, 4, 4, 4, 5, 6, 1)
        self.has_recourse = self.chance(0.5)
        self.sites = ["north", "south"] if self.chance(0.3) else []
        # References by what they may be used for. Each is a name and its subscripts.
        self.noise, self.affine, self.convex, self.decisions = [], [], [], []
        self.levels = []  # the number under each drawn label
        self.factors = ["shape"]  # known, and never negative
        self.parameters, self.variables, self.penalties = {}, {}, []

    def pick(self, *choices):
        return choices[self.random.randrange(len(choices))]

    def chance(self, probability):
        return self.random.randrange(20) >= 20 * (1 - probability)

    def several(self, write, *counts):
        return [write() for _ in range(self.pick(*counts))]

    def spec(self):
        self.parameters["shape[stage]"] = [self.pick(1, 0, 0.5, 1.5) for _ in range(self.stages)]
        sets = {"site": self.sites} if self.sites else {}
        noise, processes = self.write_noise(sets), self.write_processes()
        self.write_variables()
        constraints = self.write_constraints()
        cost = self.write_cost()
        spec = {
            "stages": self.stages,
            "discount": self.pick(None, None, 0.9, 0.5),
            "sets": sets,
            "parameters": self.parameters,
            "noise": noise,
            "processes": processes,
            "variables": self.variables,
            "constraints": constraints,
            **({"maximize": f"-({cost})"} if self.chance(0.4) else {"minimize": cost}),
            "risk": self.write_further(sets) if self.further else self.write_risk(),
        }
        return {key: value for key, value in spec.items() if value}

    def declare(self, name, references, may_index=True):
        """Note the references to a declaration, which is sometimes one per site, and return its key."""
        if may_index and self.sites and self.chance(0.5):
            references += [(name, (repr(site),)) for site in self.sites]
            return f"{name}[site]"
        references.append((name, ()))
        return name

    def write_noise(self, sets):
        is_random_start = self.form in ("expectation", "nested") and self.stages < 5 and self.chance(0.3)
        room = int(MOST_LEAVES ** (1 / max(1, self.stages - 1 + is_random_start)) + 1e-9)
        noise = {}
        for name, over, labels in DRAWS:
            if room >= 2 and self.chance(0.5):
                sets[over] = labels[: 2 if room in (2, 4) else self.pick(2, 3)]
                room //= len(sets[over])
                noise[name] = self.write_draw(name, over, sets[over], is_random_start)
        if room >= 2:
            key = self.declare("rain", self.noise, may_index=room >= 4)
            size = 2 if room == 2 or key != "rain" else self.pick(2, 3)
            values = self.random.sample([0, 3, 1, 5, -2, "0.5 * t + 0.25"], size)
            noise[key] = {"values": values, "probabilities": self.pick(*CHANCES[size]), "initial": 1}
            chains = [name for name, body in noise.items() if "transition" in body]
            if chains and self.chance(0.4):
                self.read_chain(noise[key], chain := self.pick(*chains), noise[chain]["draw"], sets)
            if not is_random_start:
                noise[key]["first"] = self.pick(1, 0, 2.5)
        return noise

    def read_chain(self, rain, chain, over, sets):
        """Let the values, the probabilities or both depend on a Markov chain."""
        size, depends = len(rain["values"]), self.pick("probabilities", "values", "both")
        if depends != "probabilities":
            rain["values"][0] = f"0.1 + 2 * {over}_level[{chain}]"
        if depends != "values":
            sets["amount"] = list(range(size))
            rows = [self.pick(*CHANCES[size], *CERTAINTIES[size]) for _ in sets[over]]
            self.parameters[f"chance[{over}, amount]"], rain["probabilities"] = rows, f"chance[{chain}]"

    def write_draw(self, name, over, labels, is_random_start):
        """A drawn label, mostly a Markov chain, and a number for each label."""
        size = len(labels)
        self.parameters[f"{over}_level[{over}]"] = self.random.sample([1, 0.5, 1.25, 2, 0], size)
        self.levels.append(f"{over}_level[{name}]")
        self.factors += self.levels[-1:] * 2
        body = {"draw": over, "probabilities": self.pick(*CHANCES[size])}
        if self.chance(0.75):
            body["transition"] = f"{over}_switch"
            rows = [self.pick(*CHANCES[size], *CERTAINTIES[size] * 2) for _ in labels]
            key = f"{over}_switch[a in {over}, b in {over}]"
            if self.chance(0.25):  # the chain stands still at stage 3
                key = key.replace("]", ", stage]")
                rows = [
                    [[int(a == b) if t == 2 else p for t in range(self.stages)] for b, p in enumerate(row)]
                    for a, row in enumerate(rows)
                ]
            self.parameters[key] = rows
        if not is_random_start:
            body["first"] = self.pick(*labels)
            if "transition" in body:
                del body["probabilities"]
        return body

    def at(self, reference, *lags):
        name, labels = reference
        lag = self.pick(*lags)
        subscripts = [*labels, *([f"t-{lag}"] if lag else [])]
        return f"{name}[{', '.join(subscripts)}]" if subscripts else name

    def shock(self):
        """Something random, that is known within its stage."""
        if not self.noise or (self.levels and self.chance(0.3)):
            return f"3 * {self.pick(*self.levels)}"
        return self.at(self.pick(*self.noise), 0)

    def coefficient(self, numbers=ORDINARY, may_change_sign=True):
        number, kind = self.pick(*numbers), self.pick(*["plain"] * 7, "zero", "factor", "factor", "shock")
        if kind == "shock" and may_change_sign:
            return f"({number} + 0.125 * {self.shock()})"
        return {"zero": "0", "factor": f"{number} * {self.pick(*self.factors)}"}.get(kind, str(number))

    def write_processes(self):
        processes = {}
        if self.chance(0.15):
            processes["trend"] = {"equals": "1.1 * trend[t-1]", "initial": 1}
            self.factors.append("trend")
        keys = [self.declare(name, self.affine) for name in ("flow", "tide")[: self.pick(0, 1, 1, 2)]]
        for key in keys:
            earlier = [
                reference for reference in self.affine if f"{reference[0]}[site]" < key.removesuffix("[site]")
            ]
            terms = [
                self.shock(),
                *self.several(lambda: self.lagged(self.affine + self.noise), 1, 1, 2, 3, 0),
            ]
            if earlier and self.chance(0.3):
                terms.append(f"0.5 * {self.at(self.pick(*earlier), 0)}")
            processes[key] = {"equals": " + ".join(terms), "initial": self.initial()}
            if self.chance(0.2):
                processes[key]["first"] = 2
        if self.chance(self.lattice):
            processes["price"] = self.write_price()
        if self.chance(0.3):
            self.convex.append(("load", ()))
            own = f"{self.coefficient((0.5, 0.8), False)} * {self.at(self.convex[0], 1, 1, 2)}"
            other = self.lagged(self.affine) if self.affine else "1"
            formula = self.pick(
                f"max(0, {own} + {self.shock()} - 2)",
                f"max({own} - 1, {other}) + {self.shock()}",
                f"{own} + abs({other} - {self.shock()})",
                f"exp(0.05 * ({own} + {self.shock()}))",
            )
            processes["load"] = {"equals": formula, "initial": self.initial()}
        return processes

    def write_price(self):
        """A process that multiplies decisions, on a lattice that has room for the whole tree."""
        own = self.at(("price", ()), 1, 1, 2)
        other = self.lagged(self.affine + self.noise) if self.affine + self.noise else "1"
        formula = self.pick(
            f"0.5 * {own} + 0.2 * abs({self.shock()})",
            f"{own} * (0.9 + 0.1 * abs({self.shock()}))",
            f"min(2, abs({own} - 0.3 * {self.shock()}))",
            f"exp(sin({own} + {other} + {self.shock()}))",
            f"1 if {other} > {self.shock()} else 0.5",
        )
        self.factors += ["price"] * 4
        return {"equals": formula, "initial": 1, "lattice": MOST_LEAVES}

    def lagged(self, references):
        return f"{self.coefficient((0.5, 0.3, -0.4, 0.9))} * {self.at(self.pick(*references), 1, 1, 2, 3)}"

    def initial(self):
        return self.pick(2, 0, 1, {0: 1, -1: 3, -2: 0.5}, "2 + 0.5 * t")

    def write_variables(self):
        for name in ("x", "y", "z")[: self.pick(1, 2, 2, 3)]:
            known = len(self.decisions)
            key = self.declare(name, self.decisions, may_index=name == "x")
            body = self.pick(
                {"upper": 6},
                {"upper": 10},
                {"lower": -4, "upper": 4},
                {"upper": f"4 + {self.shock()}"},
                {"lower": f"0.5 * {self.shock()} - 2", "upper": 8},
                {},
                {"lower": "-inf"},
                {"lower": "-inf", "upper": 5},
                {"lower": 1, "upper": "1 if t == 2 else 7"},
            )
            if self.is_bounded:
                body = {"upper": 9} | body | ({"lower": -4} if body.get("lower") == "-inf" else {})
            self.variables[key] = body | {"initial": self.initial()}
            if not any("+" in str(bound) or "*" in str(bound) for bound in body.values()):
                self.variables[key]["before_noise"] = self.chance(self.before_noise)
            if self.chance(0.15):
                self.variables[key]["where"] = self.pick("t < T", "t == 1", "t != 2", "shape > 0")
            if ("upper" not in body or body.get("lower") == "-inf") and self.chance(0.7):
                # A dear holding cost, often a stage late, so that the stage alone is unbounded.
                self.penalties += [f"4 * abs({self.at(x, 0, 0, 1)})" for x in self.decisions[known:]]
                self.variables[key].setdefault("where", "t < T")

    def decision(self, *lags):
        return f"{self.coefficient()} * {self.at(self.pick(*self.decisions), *lags)}"

    def outside(self):
        """An affine term that no decision changes."""
        if not self.affine + self.noise or self.chance(0.2):
            return f"{self.pick(*ORDINARY)} * {self.shock()}"
        reference = self.pick(*self.affine, *self.affine, *self.noise)
        return f"{self.coefficient()} * {self.at(reference, 0, 0, 0, 1, 2)}"

    def curved(self):
        """A convex term."""
        if self.has_curves and self.chance(0.7):
            return self.curve()
        if self.convex and self.chance(0.7):
            return f"{self.coefficient((1, 0.5), False)} * {self.at(self.convex[0], 0, 0, 1)}"
        one, other = self.decision(0, 0, 1), self.pick(self.outside, lambda: self.decision(0, 1, 2))()
        return self.pick(
            f"max({one}, {other})",
            f"abs({one} + {other})",
            f"-min({one}, {other}, 2)",
            f"max(abs({one}) - 1, {other})",
            f"max(0, {self.outside()} - 1)",
        )

    def curve(self):
        """A smooth convex term. No decision is below −4."""
        x, other = (self.at(self.pick(*self.decisions), 0, 0, 0, 1) for _ in range(2))
        return f"{self.coefficient((1, 0.2, 3), False)} * " + self.pick(
            f"0.2 * {x} ** 2",
            f"0.1 * ({x} - {other} + {self.outside()}) ** 2",
            f"exp(0.3 * {x} - 0.1 * {other})",
            f"-log({x} + 5)",
            f"-sqrt(min({x}, {other} + 1) + 4.5)",
            f"0.3 * max({x} - 1, 0) ** 1.5",
            f"({x} + 5) ** -1",
            f"0.01 * ({x} ** 2 + abs({other})) ** 2",
        )

    def slack(self):
        if not self.has_recourse and self.chance(0.65):
            return "0"
        name = f"slack{len(self.variables)}"
        self.variables[name] = {} if self.has_recourse else self.pick({"upper": 3}, {"upper": 8}, {})
        self.penalties.append(f"{self.pick(5, 2, 10, 40)} * {name}")
        return name

    def write_constraints(self):
        constraints = {}
        for number in range(self.pick(1, 2, 2, 3)):
            own = self.decisions[number % len(self.decisions)]
            past = [f"{self.coefficient((1, 0.8, -1))} * {self.at(own, 1, 1, 1, 2)}"]
            past += self.several(lambda: self.decision(0, 0, 1, 2, 3), 0, 1, 1, 2)
            if self.chance(0.1):
                name, labels = self.pick(*self.decisions)
                past.append(f"0.5 * {name}[{', '.join([*labels, '1'])}]")
            row = f"{' + '.join(past)} + {self.outside()} + {self.pick(*ORDINARY)} * {self.at(own, 0)}"
            kind = self.pick("<=", ">=", "==", "curved", "curved" if self.convex else "chain")
            limit = f"{self.pick(2, 0, 5, 1)} + {self.slack()}"
            if kind == "==":
                relation = f"{row} + {self.slack()} == {limit}"
            elif kind == "chain":
                relation = f"-3 - {self.slack()} <= {row} <= {limit}"
            elif kind == "curved":
                relation = f"{row} + {self.curved()} <= {limit}"
            else:
                relation = f"{row} <= {limit}" if kind == "<=" else f"{row} + {limit} >= 3"
            where = self.pick(None, None, None, None, "t > 1", "t == T", "t % 2 == 0")
            constraints[f"row{number}"] = {"holds": relation, "where": where} if where else relation
        if self.has_cvar_constraint:
            loss = f"{self.decision(0)} + {self.decision(0, 1)} + {self.shock()} - {self.slack()}"
            relation = f"cvar({loss}, {self.pick(0.5, 0.2, 1, 0.05, 0)}) <= {self.pick(2, 0, 4)}"
            constraints["limit"] = {
                "holds": relation,
                "where": self.pick("t > 1", "t == 2", "t == T and t > 1"),
            }
        return constraints

    def write_cost(self):
        terms = [f"{self.coefficient()} * {self.at(decision, 0)}" for decision in self.decisions]
        terms += self.several(lambda: self.decision(1, 2), 0, 0, 1) + self.several(self.outside, 0, 0, 1)
        terms += self.several(self.curved, 0, 0, 1) + self.several(lambda: "3", 0, 0, 1)
        terms += self.several(self.curve, 1, 2, 0) if self.has_curves else []
        if self.convex and self.chance(0.6):
            terms.append(self.at(self.convex[0], 0, 0, 1))
        if self.further == "wasserstein":
            # A noise counts in the distance only where it is read, so the cost reads them all.
            terms += [f"{name}[{labels[0]}]" if labels else name for name, labels in self.noise] + self.levels
        return " + ".join(terms + self.penalties)

    def write_further(self, sets):
        key, *choices = FURTHER[self.further]
        measure = {key: self.pick(*choices)}
        labels = [label for _, over, _ in DRAWS for label in sets.get(over, ())]
        if self.further == "wasserstein" and labels:
            sets["label"], measure["distance"] = labels, "apart"
            table = [[0 if a == b else self.pick(1, 2, 0.5, 0) for b in labels] for a in labels]
            self.parameters["apart[a in label, b in label]"] = table
        return {self.further: measure}

    def write_risk(self):
        if self.form == "expectation":
            return None

        def term(*weights):
            tail = self.pick(0.5, 0.25, 0.1, 0.7, 0.3, 0, 1, "1 / (t + 1)")
            return {"tail": tail, "weight": self.pick(*weights)}

        measure = self.pick(
            lambda: {"cvar": term(0.5, 1, 0.2, 1, "0.4 * (t % 2)", 0)},
            lambda: {"cvar": term(0.5, 1, 0.8)},
            lambda: {"cvar": [term(0.5, 0.1, 0), term(0.5, 0.3)]},
            lambda: {"spectrum": self.pick(*SPECTRA)},
        )()
        weight = self.pick(None, 0.2, "0.5 if t == T else 0", "0.4 if t == 2 else 0.1", "0.3 * (t % 2)")
        if self.form == "nested":
            return measure | ({"lift": True} if self.chance(0.35) else {})
        return {"form": self.form, **measure} | ({"stage_weight": weight} if weight else {})
