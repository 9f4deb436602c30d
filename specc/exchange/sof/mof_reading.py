"""One subproblem of a StochOptFormat file, whose LP is written in MathOptFormat."""

from collections import Counter
from collections.abc import Iterable, Mapping
from math import inf

from pydantic import Field

from specc.exchange.document import Document, Place, Shape
from specc.exchange.graph.subproblem import (
    CONSTANT,
    Affine,
    Column,
    Relation,
    Row,
    Subproblem,
    affine,
    multiply,
    named,
    number,
)
from specc.exchange.names import Names
from specc.exchange.sof import mof_shapes as mof
from specc.model.compiled import element_name

Limits = tuple[float, float]


class State(Shape):
    entering: str = Field(alias="in")
    out: str


class Entry(Shape):
    """A member of the file's `subproblems`."""

    state_variables: dict[str, State]
    random_variables: list[str] = Field(default_factory=list)
    subproblem: mof.Model


def read_subproblem(
    document: Document, place: Place, entry: Entry, carriers: Mapping[str, str]
) -> Subproblem:
    """A state that leaves in no decision gets the column that `carriers` names. Faults go to the document."""
    reader = _Reader(document, place, entry)
    constraints = [
        ((*place, "subproblem", "constraints", k), c) for k, c in enumerate(entry.subproblem.constraints)
    ]
    # A parameter may multiply a decision, so all must be known before any product is read.
    for where, constraint in sorted(constraints, key=lambda pair: pair[1].set.type != "Parameter"):
        reader.constrain(where, constraint)
    subproblem = Subproblem(
        {
            name: Column(number(lower), number(upper), integer=name in reader.whole)
            for name, (lower, upper) in reader.bounds.items()
        },
        reader.rows,
        reader.objective((*place, "subproblem", "objective"), entry.subproblem.objective),
        {name: state.out for name, state in entry.state_variables.items()},
    )
    for name, state in entry.state_variables.items():
        if state.out not in subproblem.columns:
            source = reader.variable((*place, "state_variables", name, "out"), state.out)
            subproblem = subproblem.carrying(name, carriers[name], source)
    return subproblem


class _Reader:
    """Knows what each variable stands for, and collects the decisions' bounds and the rows."""

    def __init__(self, document: Document, place: Place, entry: Entry) -> None:
        self._document, self._row_names, self._count = document, Names(), 0
        self._meanings: dict[str, Affine] = {}
        self.bounds: dict[str, Limits] = {}
        self.whole: set[str] = set()
        self.rows: dict[tuple[str, Relation], Row] = {}
        if (major := entry.subproblem.version.major) != 1:
            message = f"this is version {major} of MathOptFormat, and specc reads version 1"
            document.complain((*place, "subproblem", "version"), message)
        for k, variable in enumerate(entry.subproblem.variables):
            if variable.name in self.bounds:
                document.complain(
                    (*place, "subproblem", "variables", k), f"{variable.name!r} is declared twice"
                )
            self._meanings[variable.name] = {("now", variable.name): number(1)}
            self.bounds[variable.name] = -inf, inf
        for name, state in entry.state_variables.items():
            self._fix((*place, "state_variables", name, "in"), state.entering, {("before", name): number(1)})
        for name, count in Counter(entry.random_variables).items():
            if count > 1:
                document.complain(
                    (*place, "random_variables"),
                    f"{name!r} is listed {count} times, so the file has lost the values of all but one",
                    "SDDP.jl does this to unnamed constraints and variables: name them, and write again.",
                )
            self._fix((*place, "random_variables"), name, {CONSTANT: named(name)})

    def variable(self, place: Place, name: str) -> Affine:
        if name not in self._meanings:
            self._document.complain(
                place, f"there is no variable {name!r}", "Declare it, or correct the name."
            )
        return self._meanings.get(name, {})

    def objective(self, place: Place, objective: mof.Objective) -> Affine:
        if objective.function is None:
            return {}
        functions = self._functions((*place, "function"), objective.function) or [{}]
        if len(functions) > 1:
            message = f"there are {len(functions)} objectives"
            self._document.complain((*place, "function"), message, "Weigh them into one.")
        if objective.sense == "feasibility" and functions[0]:
            self._document.complain((*place, "sense"), "an objective function needs the sense min or max")
        return functions[0]

    def constrain(self, place: Place, constraint: mof.Constraint) -> None:
        function, kind = constraint.function, constraint.set.type
        functions = self._functions((*place, "function"), function)
        if kind in mof.WHOLE:
            self._make_whole(place, function.type, functions or [], mof.WHOLE[kind])
            return
        if kind in mof.DISCRETE:
            names = ", ".join(repr(name) for each in functions or () for _, name in each) or "this"
            message = f"{names} is {mof.DISCRETE[kind]} ({kind}), which specc does not read"
            self._document.complain((*place, "set"), message, "Write it with a binary switch and two rows.")
            return
        limits = self._limits((*place, "set"), constraint.set)
        if functions is None or limits is None:
            return
        if len(functions) != len(limits):
            message = f"the function has {len(functions)} components and the set has {len(limits)}"
            self._document.complain(place, message)
        elif any(lower == inf or upper == -inf for lower, upper in limits):
            self._document.complain(
                (*place, "set"), "no number is within this limit, which counts as infinite"
            )
        elif kind == "Parameter" and function.type == "Variable":
            name = (function.model_extra or {})["name"]
            self._fix((*place, "function"), name, affine([(CONSTANT, number(limits[0][0]))]))
        else:
            are_variables = function.type in ("Variable", "VectorOfVariables")
            for k, (each, between) in enumerate(zip(functions, limits, strict=True), 1):
                name = element_name(constraint.name, [k] * (len(limits) > 1)) if constraint.name else ""
                if not (are_variables and self._bound(each, between)):
                    self._row(name, each, between)

    def _make_whole(self, place: Place, kind: str, functions: list[Affine], limits: Limits) -> None:
        for function in filter(None, functions):
            if kind == "Variable" and self._bound(function, limits):
                self.whole.update(name for _, name in function)
            else:
                message, remedy = (
                    "only a decision can be integer or binary",
                    "Set a new variable equal to it.",
                )
                self._document.complain((*place, "function"), message, remedy)

    def _fix(self, place: Place, name: str, meaning: Affine) -> None:
        """Make a variable something that is not decided here."""
        if name not in self._meanings:
            self.variable(place, name)
        elif self.bounds.pop(name, None):
            self._meanings[name] = meaning
        else:
            message = f"{name!r} is already an incoming state, a random variable or a parameter"
            self._document.complain(place, message, "Give each of these a variable of its own.")

    def _bound(self, variable: Affine, limits: Limits) -> bool:
        """Narrow a decision's bounds. A limit on anything else must be a row."""
        kind, name = next(iter(variable), CONSTANT)
        if kind == "now":
            self.bounds[name] = max(self.bounds[name][0], limits[0]), min(self.bounds[name][1], limits[1])
        return kind == "now"

    def _row(self, name: str, function: Affine, limits: Limits) -> None:
        self._count += 1
        name = self._row_names.new(name or f"row[{self._count}]")
        lower, upper = limits
        sides: dict[Relation, float] = {"==": lower} if lower == upper else {">=": lower, "<=": upper}
        for relation, limit in sides.items():
            if abs(limit) < inf:
                self.rows[name, relation] = Row(affine([*function.items(), (CONSTANT, number(-limit))]))

    def _parsed(self, place: Place, written: mof.Typed, shapes: Mapping[str, type[Shape]]) -> Shape | None:
        if written.type not in shapes:
            remedy = f"specc solves linear programs. Use one of {', '.join(shapes)}."
            self._document.complain((*place, "type"), f"specc cannot read {written.type!r}", remedy)
            return None
        return self._document.checked(shapes[written.type], written.model_extra, place)

    def _limits(self, place: Place, written: mof.Typed) -> list[Limits] | None:
        match parsed := self._parsed(place, written, mof.SETS):
            case mof.AtMost():
                return [(-inf, parsed.upper)]
            case mof.AtLeast():
                return [(parsed.lower, inf)]
            case mof.Exactly():
                return [(parsed.value, parsed.value)]
            case mof.Interval():
                return [(parsed.lower, parsed.upper)]
            case mof.Orthant():
                return [mof.ORTHANTS[written.type]] * parsed.dimension
            case mof.Box() if len(parsed.lower) == len(parsed.upper):
                return list(zip(parsed.lower, parsed.upper, strict=True))
            case mof.Box():
                self._document.complain(place, "lower and upper differ in length")
        return None

    def _functions(self, place: Place, written: mof.Typed) -> list[Affine] | None:
        """A function's components."""
        match parsed := self._parsed(place, written, mof.FUNCTIONS):
            case mof.OneVariable():
                return [self.variable(place, parsed.name)]
            case mof.Variables():
                return [self.variable(place, name) for name in parsed.variables]
            case mof.ScalarAffine() | mof.ScalarQuadratic():
                terms = [*parsed.affine_terms, *getattr(parsed, "quadratic_terms", ())]
                return [self._sum(place, parsed.constant, terms)]
            case mof.VectorAffine() | mof.VectorQuadratic():
                parts: list[list[mof.Linear | mof.Product]] = [[] for _ in parsed.constants]
                for entry in [*parsed.affine_terms, *getattr(parsed, "quadratic_terms", ())]:
                    if 1 <= entry.output_index <= len(parts):
                        parts[entry.output_index - 1].append(entry.scalar_term)
                    else:
                        self._document.complain(place, f"there is no component {entry.output_index}")
                return [self._sum(place, *each) for each in zip(parsed.constants, parts, strict=True)]
        return None

    def _sum(self, place: Place, constant: float, terms: Iterable[mof.Linear | mof.Product]) -> Affine:
        total = [(CONSTANT, number(constant))]
        for term in terms:
            if isinstance(term, mof.Linear):
                factor, other = number(term.coefficient), self.variable(place, term.variable)
            else:
                names = term.variable_1, term.variable_2
                known, other = sorted((self.variable(place, name) for name in names), key=_is_decided)
                if _is_decided(known) and term.coefficient:
                    message = f"the quadratic term {names[0]!r} * {names[1]!r} has no random factor"
                    self._document.complain(place, message, "specc solves linear programs: leave it out.")
                # The format's function is ½ xᵀQx, and one term stands for both Q[i, j] and Q[j, i].
                weight = term.coefficient / 2 if names[0] == names[1] else term.coefficient
                factor = multiply(number(weight), known.get(CONSTANT, {}))
            total += [(what, multiply(factor, value)) for what, value in other.items()]
        return affine(total)


def _is_decided(function: Affine) -> bool:
    return any(term != CONSTANT for term in function)
