"""What each name means at each stage."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any, cast

from specc.compiler import limits
from specc.compiler.names.declarations import (
    KINDS,
    Catalog,
    Declaration,
    Labels,
    Path,
    normal,
    set_named,
    term_at,
)
from specc.compiler.names.formulas import Formulas
from specc.compiler.names.inputs import Input, Kind
from specc.compiler.names.known import Known
from specc.compiler.names.memo import Memo
from specc.compiler.names.tables import Table
from specc.compiler.names.tabulation import Tabulation
from specc.compiler.problems import Problems, ToldError
from specc.formula.arithmetic import lookup, number, numeric, whole
from specc.formula.choices import as_label, by_labels
from specc.formula.closures import Reader, Translator
from specc.formula.forms import Drawn, Form, Label, Node, Value, as_form
from specc.formula.loops import Closure
from specc.formula.relations import Relation, relation
from specc.formula.syntax import Mention
from specc.formula.term import FormulaError, OutOfTimeError, Term
from specc.model.compiled import element_name
from specc.spec import DrawNoise, ParameterFile
from specc.spec.values import check_entries


def _told(*_: object) -> Value:
    raise ToldError


class Scope:
    """Evaluates the spec's formulas. A lag counts from the stage at which the formula is evaluated.

    A process that is `on_lattice` comes with the stage's outcome, as noise does. In a cycle, stages are
    numbered on past the last, and `past_reads` has what each of them was found to read of earlier ones.
    What is `known` replaces a process's formula, and is the past that the first stage reads.
    """

    def __init__(
        self,
        catalog: Catalog,
        formulas: Formulas,
        tables: Mapping[Declaration, Table],
        problems: Problems,
        known: Known,
        on_lattice: frozenset[tuple[Declaration, Labels]] = frozenset(),
    ) -> None:
        self.catalog, self.formulas, self.tables, self.problems = catalog, formulas, tables, problems
        self.known, self._on_lattice = known, on_lattice
        self._memo = Memo(self._define, limits.CHAIN + catalog.stages)
        self._inputs: dict[tuple[Declaration, Labels, int, bool], Form] = {}
        self._draws: dict[tuple[Declaration, Labels], Drawn] = {}
        self._columns: dict[tuple[Declaration, int], dict[Labels, Form]] = {}
        self._curved: set[tuple[Declaration, Labels, int]] = set()
        self._lookups: dict[tuple[object, ...], Value] = {}
        self._terms: dict[Path, Term] = {}
        self._tabulations = {
            parameter: Tabulation(parameter, formulas, tables)
            for parameter in catalog.section("parameters")
            if isinstance(parameter.body, str) and not catalog.document.shifts
        }
        self._evaluated = catalog.first - 1
        self.past_reads: dict[int, set[tuple[Declaration, Labels, int]]] = {}
        self.column_inputs: set[Node] = set()
        self.closures: dict[Path, Closure] = {}
        self.relations: dict[Path, Relation] = {}
        for path, written in formulas.written.items():
            self.closures[path] = _told
            source = written.source
            with problems.collecting():
                if path[2:] == ("holds",) and not isinstance(source, str):
                    raise FormulaError(
                        self.term(path), "is not a relation", "Compare with `==`, `<=` or `>=`."
                    )
                if not isinstance(source, str):
                    self.closures[path] = _always(source)
                elif syntax := formulas.parsed.get(path):
                    translator = Translator(syntax, self, written.bound)
                    if path[2:] == ("holds",):
                        self.relations[path] = relation(translator)
                    else:
                        self.closures[path] = translator.value(syntax.tree)

    def term(self, path: Path) -> Term:
        """The whole of the value at `path`, for an error about it."""
        if path not in self._terms:
            self._terms[path] = term_at(self.catalog.document, path)
        return self._terms[path]

    def evaluate(self, path: Path, t: int, labels: Labels = ()) -> Value:
        owner = self.formulas.written[path].owner
        return self.closures[path](owner.bind(labels, t) if owner else {"t": t})

    def number(self, path: Path, t: int, labels: Labels = ()) -> float:
        return number(self.evaluate(path, t, labels), self.term(path))

    def members(self, name: str) -> Sequence[Label] | None:
        return self.catalog.sets.get(name)

    def clock(self) -> Closure:
        return (
            (lambda bindings: self.catalog.clock(bindings["t"])) if self.catalog.repeat else itemgetter("t")
        )

    def evaluate_processes(self, last: int) -> None:
        """First stage first, so that each stage knows which of the past values are curved."""
        for t in range(self._evaluated + 1, last + 1):
            for process in self.catalog.section("processes"):
                for labels in process.elements():
                    with suppress(FormulaError):  # raised again, and told, where the process is read
                        self.present(process, labels, t)
            self._evaluated = t

    def is_steady(self, mention: Mention) -> bool:
        """Whether a reference gives the same form at every stage. This stage's noise is always one input."""
        named = self.catalog.declared.get(mention.name)
        if named and named.section == "noise":
            return mention.subscripts == len(named.indexes)
        return self.formulas.is_steady(mention)

    def steady_after(self, paths: Iterable[Path]) -> float:
        """After this stage, the formulas give the same forms at every one. It may be infinite."""
        mentions = [mention for path in paths for mention in self.formulas.mentions.get(path, ())]
        lags = [m.lag for m in mentions if self._is_past_decision(m)]
        # Each `x[t-k]` also makes a mention of `t`.
        others = [m.name for m in mentions if not (self.is_steady(m) or self._is_past_decision(m))]
        return max(lags, default=0) if others == ["t"] * len(lags) else math.inf

    def _is_past_decision(self, mention: Mention) -> bool:
        """Whether it is `x[t-k]`, of a variable that has the same elements at every stage."""
        named = self.catalog.declared.get(mention.name)
        if not (mention.lag and named and named.section == "variables"):
            return False
        return mention.subscripts > len(named.indexes) and mention.name not in self.formulas.varying

    def reader(self, name: str, term: Term) -> Reader:
        declaration = self.catalog.declared.get(name)
        if declaration is None:
            if name == "season":
                return lambda t, _: self.catalog.season(t)
            return _always({"T": self.catalog.stages, "inf": math.inf, "pi": math.pi}[name])
        is_shifted = any(declaration.name == shifted for shifted, _ in self.catalog.document.shifts)
        table, clock = None if is_shifted else self.tables.get(declaration), declaration.clock
        tabulation, last, count = (
            self._tabulations.get(declaration),
            self.catalog.stages,
            len(declaration.indexes),
        )

        def read(t: int, subscripts: tuple[Any, ...]) -> Value:
            # The commonest references first: an entry of a table, or a column of this stage.
            found: Value | None = None
            if t > last and declaration.section == "parameters" and len(subscripts) == count:
                t = self.catalog.clock(t)
            if table is not None:
                when = () if not clock else (t,) if clock.set == "stage" else (self.catalog.season(t),)
                found = table.get(subscripts + when)
            elif tabulation:
                found = tabulation.entry(subscripts, t)
            elif declaration.section == "variables" and t > 0:
                found = self.columns(declaration, t).get(subscripts)
            return self._read(declaration, subscripts, t, term, read) if found is None else found

        return read

    def present(self, declaration: Declaration, labels: Labels, t: int) -> Value:
        """The value of a variable, noise, process or expression at its own stage."""
        if declaration.section == "variables":
            return self.columns(declaration, t).get(labels, 0)
        if declaration.section != "noise":
            return self._defined(declaration, labels, t, declaration.term)
        position = self._input(declaration, labels, 0)
        if isinstance(declaration.body, DrawNoise):
            if normal(declaration.body.draw) in self.catalog.broken:
                raise ToldError
            drawn = set_named(declaration.body.draw, self.catalog.sets, declaration.term)
            return self._draws.setdefault((declaration, labels), Drawn(position, drawn))
        return position

    def earlier(self, past: Input, t: int) -> Form:
        """What stage `t + 1` reads as `past`, as stage `t` has it."""
        declaration = self.catalog.declared[normal(past.stem)]
        if past.lag == 1:
            return as_form(numeric(self.present(declaration, past.labels, t), declaration.term))
        if (value := self._measured(declaration, past.labels, t + 1 - past.lag, t)) is None:
            return self._input(declaration, past.labels, past.lag - 1, past.curved)
        if past.decided:
            return as_form(value)
        return Node("linear", (as_form(value),), declaration.term, name=past.state_name).form

    def _measured(self, owner: Declaration, labels: Labels, stage: int, t: int) -> float | None:
        """A past value that the first stage reads. Later stages read theirs from the state."""
        return self.known.get(owner, labels, stage) if t == self.catalog.first else None

    def columns(self, variable: Declaration, t: int) -> dict[Labels, Form]:
        """The elements of a variable that exist at stage `t`."""
        key = variable, t if normal(variable.name) in self.formulas.varying else 0
        if key not in self._columns:
            self._columns[key] = {
                labels: self._input(variable, labels, 0) for labels in self.chosen(variable, t)
            }
        return self._columns[key]

    def chosen(self, declaration: Declaration, t: int) -> list[Labels]:
        """The elements for which `where` holds."""
        if declaration.body.where is None:
            return list(declaration.elements())
        chosen = []
        for labels in declaration.elements():
            try:
                if self.number((*declaration.path, "where"), t, labels):
                    chosen.append(labels)
            except FormulaError as error:
                self.problems.add(error, t, element_name(declaration.name, labels))
        return chosen

    def _read(
        self, owner: Declaration, subscripts: tuple[Any, ...], t: int, term: Term, read: Reader
    ) -> Value:
        count = len(owner.indexes)
        if not {Form, Drawn}.isdisjoint(map(type, subscripts)):
            if any(isinstance(stage, Form) for stage in subscripts[count:]):
                raise FormulaError(
                    term, "has a random stage", "Use `a if condition else b` with fixed stages."
                )
            sets = (*owner.labels, ())
            drawn = [
                as_label(s, sets[n], term) if isinstance(s, Form) else s for n, s in enumerate(subscripts)
            ]
            is_fixed = owner in self._tabulations and normal(owner.name) not in self.formulas.varying
            if owner not in self.tables and not is_fixed:
                return self._by_labels(owner, drawn, t, term, read)
            key = owner, term, *drawn, *self._clock(owner, t)
            if key not in self._lookups:
                self._lookups[key] = self._by_labels(owner, drawn, t, term, read)
            return self._lookups[key]
        labels, stage = owner.find(subscripts, term), subscripts[count] if len(subscripts) > count else t
        if isinstance(stage, str) and owner.clock and owner.clock.set == "season":
            seasons = self.catalog.sets["season"]
            stage = seasons.index(stage) + 1 if stage in seasons else stage
        if isinstance(stage, str):
            remedy = f"After the labels of `{owner.name}`, one more subscript is a stage, such as `t-1`."
            raise FormulaError(term, f"has the label `{stage[:60]}` where a stage belongs", remedy)
        stage = whole(stage, term)
        in_cycle = (
            len(subscripts) > count and self.catalog.repeat and t > self.catalog.stages - self.catalog.repeat
        )
        if owner.section == "parameters":
            if in_cycle:
                self._warn_of_a_seam(owner, labels, stage, t, term)
            return self._parameter(owner, labels, self.catalog.clock(stage), term)
        if in_cycle:
            stage = self._around_the_cycle(owner, labels, stage, t, term)
        return self._quantity(owner, labels, stage, t, term)

    def _around_the_cycle(self, owner: Declaration, labels: Labels, stage: int, t: int, term: Term) -> int:
        """The number of the stage that a formula of stage t calls `stage`."""
        lag = self.catalog.clock(t) - stage
        if lag > 0 and term in self.formulas.fixed:
            if stage < 1 or (owner.section == "processes" and normal(owner.name) not in self.formulas.random):
                return stage
            raise FormulaError(
                term,
                f"reads the fixed stage {stage} from inside the cycle of `repeat`",
                f"Count back from `t`. To keep a value, carry it on: `kept == ({owner.name} if t == {stage} "
                "else kept[t-1])`.",
            )
        if lag > 0:
            self.past_reads.setdefault(t, set()).add((owner, labels, t - lag))
        return t - lag

    def nature(self, owner: Declaration, labels: Labels, stage: int) -> object:
        """All that a later stage's formulas depend on, when they read this stage's value."""
        if owner.section == "variables":
            return labels in self.columns(owner, stage)
        if owner.section == "processes" and normal(owner.name) not in self.formulas.random:
            return self.present(owner, labels, stage)
        return (owner, labels, stage) in self._curved

    def _warn_of_a_seam(self, owner: Declaration, labels: Labels, stage: int, t: int, term: Term) -> None:
        """A parameter is a function of `t`, so its past is not that of the lap before."""
        meant = self.catalog.clock(stage + t - self.catalog.clock(t) + self.catalog.repeat)
        if meant != self.catalog.clock(stage) and term not in self.formulas.fixed:
            with suppress(FormulaError):
                if self._parameter(owner, labels, stage, term) != self._parameter(owner, labels, meant, term):
                    self.problems.warnings[term] = (
                        f"{term.location}: where the cycle starts again, `{term.text}` is the parameter at "
                        f"stage {stage}, not {meant}. To reach around the cycle, make it a process."
                    )

    def _by_labels(self, owner: Declaration, drawn: list[Any], t: int, term: Term, read: Reader) -> Value:
        if owner in self._tabulations and (found := self._tabulations[owner].along(drawn, t)):
            return lookup(found[0].position, found[1], term)
        return by_labels(lambda labels: read(t, labels), drawn, term)

    def _parameter(self, owner: Declaration, labels: Labels, stage: int, term: Term) -> Value:
        value, shifts = self._as_written(owner, labels, stage, term), self.catalog.document.shifts
        if shifts and (shift := shifts.get((owner.name, (*labels, *self._clock(owner, stage))))):
            return number(value, term) + shift
        return value

    def _as_written(self, owner: Declaration, labels: Labels, stage: int, term: Term) -> Value:
        if isinstance(owner.body, int | float):
            return owner.body
        if isinstance(owner.body, str):
            found = self._tabulations[owner].entry(labels, stage) if owner in self._tabulations else None
            return self._defined(owner, labels, stage, term) if found is None else found
        if owner not in self.tables:
            raise ToldError
        entry = (*labels, *self._clock(owner, stage))
        if entry in self.tables[owner]:
            return self.tables[owner][entry]
        if isinstance(owner.body, ParameterFile) and owner.body.default is not None:
            return cast(Value, check_entries(owner.body.default))
        remedy = f"Give `{owner.name}` an entry for that stage, or guard the term with `if` or `where`."
        raise OutOfTimeError(term, f"reads stage {stage}, for which `{owner.name}` has no entry", remedy)

    def _quantity(self, owner: Declaration, labels: Labels, stage: int, t: int, term: Term) -> Value:
        if stage > t:
            remedy = "A decision sees only the present and the past. Write the relation one stage later."
            raise FormulaError(term, f"looks ahead to stage {stage}, which is not known yet", remedy)
        if owner.section == "expressions":
            if stage < t:
                remedy = "Set a variable equal to it and read that one's past, or write the formula out."
                raise FormulaError(term, "reads an expression of an earlier stage", remedy)
            return self._defined(owner, labels, t, term)
        if isinstance(owner.body, DrawNoise) and stage < t:
            remedy = (
                f"Declare the number that you need as a process, `value[{owner.name}]`, and read its past."
            )
            raise FormulaError(term, "reads a label that was drawn at an earlier stage", remedy)
        if stage < 1:
            return self._initial(owner, labels, stage, term)
        if owner.section == "processes" and (stage == t or normal(owner.name) not in self.formulas.random):
            return self._defined(owner, labels, stage, term)
        if stage == t:
            return self.present(owner, labels, t)
        if owner.section == "variables" and labels not in self.columns(owner, stage):
            return 0
        if (value := self._measured(owner, labels, stage, t)) is not None:
            return value
        return self._input(owner, labels, t - stage, (owner, labels, stage) in self._curved)

    def _initial(self, owner: Declaration, labels: Labels, stage: int, term: Term) -> float:
        if (value := self.known.get(owner, labels, stage)) is not None:
            return value
        for path in ((*owner.path, "initial"), (*owner.path, "initial", stage)):
            if path in self.closures:
                return self.number(path, stage, labels)
        lacks = "`initial` value" + (" for it" if owner.body.initial is not None else "")
        reason = f"reaches back to stage {stage}, and `{owner.name}`, {KINDS[owner.section]}, has no {lacks}"
        remedy = f"Give `{owner.name}` an `initial` value, or guard the term: `where: t > 1`."
        raise OutOfTimeError(term, reason, remedy)

    def _input(self, owner: Declaration, labels: Labels, lag: int, curved: bool = False) -> Form:
        key = owner, labels, lag, curved
        if key not in self._inputs:
            rank = (owner.rank, *(at[label] for at, label in zip(owner.positions, labels, strict=True)))
            node = Input(cast(Kind, owner.section), owner.name, labels, lag, rank, curved)
            self._inputs[key] = node.form
            if node.decided and not lag:
                self.column_inputs.add(node)
        return self._inputs[key]

    def _clock(self, owner: Declaration, t: int) -> Labels:
        return (
            ()
            if not owner.clock
            else (self.catalog.clock(t),)
            if owner.clock.set == "stage"
            else (self.catalog.season(t),)
        )

    def _defined(self, owner: Declaration, labels: Labels, t: int, term: Term) -> Value:
        return self._memo.get((owner, labels, t if normal(owner.name) in self.formulas.varying else 1), term)

    def _define(self, key: tuple[Declaration, Labels, int]) -> Value:
        owner, labels, t = key
        if owner in self._tabulations:
            self._tabulations[owner].count_single(t)
        if owner.section != "processes":
            return self.evaluate(owner.path, t, (*labels, *self._clock(owner, t)))
        if (owner, labels) in self._on_lattice:
            return Input("noise", owner.name, labels).form
        field = "first" if t == 1 and owner.body.first is not None else "equals"
        given = self.known.get(owner, labels, t)
        value = self.evaluate((*owner.path, field), t, labels) if given is None else given
        is_label = isinstance(value, str) or (isinstance(value, Drawn) and str in map(type, value.labels))
        if is_label or normal(owner.name) not in self.formulas.random:
            return value
        form = as_form(numeric(value, owner.term))
        node = Node("linear", (form,), owner.term, name=element_name(owner.name, labels))
        if node.curved:
            self._curved.add(key)
        return node.form


def _always(value: Value) -> Callable[..., Value]:
    return lambda *_: value
