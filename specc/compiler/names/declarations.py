"""The names of a spec, each with the labels that it ranges over."""

import math
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

from specc.compiler import limits
from specc.compiler.problems import Problems
from specc.formula.forms import Label
from specc.formula.loops import REPEATS, Bindings
from specc.formula.term import FormulaError, LimitError, Term
from specc.model.compiled import element_name
from specc.model.display import Display
from specc.spec import Document, Index, parse_key
from specc.spec.wording import did_you_mean, listed, shown

Path = tuple[str | int, ...]
Labels = tuple[Label, ...]
CLOCKS = ("stage", "season")
KINDS = {
    "sets": "a set",
    "parameters": "a parameter",
    "noise": "noise",
    "processes": "a process",
    "variables": "a variable",
    "expressions": "an expression",
    "constraints": "a constraint",
}
_RESERVED = ("t", "T", "inf", *CLOCKS)


def normal(name: str) -> str:
    """A name as Python's parser spells it."""
    return unicodedata.normalize("NFKC", name)


def term_at(document: Document, path: Path, text: str = "") -> Term:
    """The place of a value in the spec. Without a text, errors call the value by that place."""
    steps = path[:2] if path[2:] in (("holds",), ("equals",)) else path
    subject = ".".join(step.partition("[")[0].strip() for step in steps if isinstance(step, str))
    return Term.quoting(text, subject, document.locate(*path))


@dataclass(frozen=True, eq=False)
class Declaration:
    """`indexes` and `labels` leave out a parameter's time index, which is its `clock`."""

    section: str
    key: str
    name: str
    body: Any
    term: Term
    rank: int
    indexes: tuple[Index, ...] = ()
    labels: tuple[Labels, ...] = ()
    clock: Index | None = None

    @property
    def path(self) -> Path:
        return self.section, self.key

    @cached_property
    def size(self) -> int:
        return math.prod(map(len, self.labels))

    @cached_property
    def aliases(self) -> list[str]:
        """The name of each index; one that has none gets a name that no formula can hold."""
        return [normal(index.alias or "#") for index in (*self.indexes, *filter(None, [self.clock]))]

    @cached_property
    def positions(self) -> list[dict[Label, int]]:
        return [{label: n for n, label in enumerate(labels)} for labels in self.labels]

    def elements(self) -> Iterator[Labels]:
        return product(*self.labels)

    def bind(self, labels: Labels, t: int) -> Bindings:
        bindings: Bindings = dict(zip(self.aliases, labels, strict=False))
        bindings["t"], bindings[REPEATS] = t, self.size
        return bindings

    def find(self, labels: Sequence[Any], term: Term) -> Labels:
        """The subscripts as their sets spell them."""
        found = []
        for label, index, members, positions in zip(
            labels, self.indexes, self.labels, self.positions, strict=False
        ):
            if label not in positions:
                remedy = did_you_mean(label, members) or f"The labels are {listed(members)}."
                raise FormulaError(term, f"asks for {shown(label)}, which is not in `{index.set}`", remedy)
            found.append(members[positions[label]])
        return tuple(found)


@dataclass(frozen=True)
class Catalog:
    """`broken` names are declared, but their faults have been told and they have no meaning."""

    document: Document
    sets: Mapping[str, Labels]
    declared: Mapping[str, Declaration]
    constraints: tuple[Declaration, ...]
    broken: frozenset[str]

    @property
    def stages(self) -> int:
        return self.document.stages

    @property
    def first(self) -> int:
        """The stage at which the plan starts: 1, or that of `now`."""
        return self.document.first

    @property
    def last(self) -> int:
        """The last stage that results show unasked. Under `repeat`, they show at least one whole lap."""
        return max(self.stages, self.first + self.repeat - 1)

    @property
    def earliest(self) -> int:
        """The first value of `t` that a planned stage has."""
        return min(self.first, self.stages - self.repeat + 1)

    @cached_property
    def display(self) -> Display:
        spec = self.document.spec
        leading = tuple(dict.fromkeys(map(normal, spec.report.show)))
        return Display(spec.units, spec.titles, tuple(spec.seasons or ()), self.document.calendar, leading)

    @cached_property
    def repeat(self) -> int:
        return min(self.document.spec.repeat or 0, self.stages)

    def clock(self, t: int) -> int:
        """What formulas call stage t: past the last, the stage that it repeats."""
        beyond = t - self.document.stages
        return (
            t - (beyond + self.repeat - 1) // self.repeat * self.repeat if beyond > 0 and self.repeat else t
        )

    def section(self, section: str) -> list[Declaration]:
        return [declaration for declaration in self.declared.values() if declaration.section == section]

    def season(self, t: int) -> Label:
        return self.sets["season"][(self.clock(t) - 1) % len(self.sets["season"])]


def catalog_of(document: Document, problems: Problems) -> Catalog:
    spec = document.spec
    sets: dict[str, Labels] = {"stage": tuple(range(1, document.stages + 1))}
    sets |= {"season": tuple(spec.seasons)} if spec.seasons else {}
    declared: dict[str, Declaration] = {}
    seen: dict[str, tuple[str, Term]] = {}
    constraints, broken = [], set()
    for section in KINDS:
        for key, body in getattr(spec, section).items():
            name, term = normal(parse_key(key).name), term_at(document, (section, key))
            with problems.collecting():
                if section != "constraints":
                    _check_is_new(name, term, seen)
                    seen[name] = section, term
                    broken.add(name)
                if section == "sets":
                    if parse_key(key).indexes:
                        raise FormulaError(
                            term, "has indexes", "Use a parameter and a condition for subsets."
                        )
                    sets[name] = document.read_set(key)
                elif not any(normal(index.set) in broken for index in parse_key(key).indexes):
                    declaration = _declare(section, key, body, term, len(seen), sets)
                    if section == "constraints":
                        constraints.append(declaration)
                        continue
                    declared[name] = declaration
                else:
                    continue
                broken.discard(name)
    return Catalog(document, sets, declared, tuple(constraints), frozenset(broken))


def set_named(name: str, sets: Mapping[str, Labels], term: Term) -> Labels:
    if normal(name) in sets:
        return sets[normal(name)]
    remedy = "Add `seasons`: a count, or a list of labels." if name == "season" else did_you_mean(name, sets)
    raise FormulaError(
        term, f"ranges over `{name}`, which is not a set", remedy or "Declare it under `sets`."
    )


def _check_is_new(name: str, term: Term, seen: Mapping[str, tuple[str, Term]]) -> None:
    if name in _RESERVED:
        raise FormulaError(term, "takes a name that the language has", "Choose another name.")
    if name in seen:
        section, first = seen[name]
        reason = f"takes the name of {KINDS[section]}, at {first.location}"
        raise FormulaError(term, reason, "One name means one thing: rename one of them.")


def _declare(
    section: str, key: str, body: Any, term: Term, rank: int, sets: Mapping[str, Labels]
) -> Declaration:
    parsed = parse_key(key)
    indexes, clock = parsed.indexes, None
    labels = [set_named(index.set, sets, term) for index in indexes]
    if section == "parameters" and indexes and indexes[-1].set in CLOCKS:
        indexes, clock = indexes[:-1], indexes[-1]
    for index in parsed.indexes:
        if index.set in CLOCKS and index is not clock:
            remedy = "Only a parameter can have a time index, which comes last. Leave it out elsewhere."
            raise FormulaError(term, f"has the index `{index.set}`", remedy)
        if index.alias == "T" or (index.alias == "t" and index.set != "stage"):
            raise FormulaError(term, f"calls an index `{index.alias}`", "Give the index another name.")
    declaration = Declaration(
        section, key, parsed.name, body, term, rank, indexes, tuple(labels[: len(indexes)]), clock
    )
    if section != "parameters":
        _check_elements(declaration)
    return declaration


def _check_elements(declaration: Declaration) -> None:
    if declaration.size > limits.ELEMENTS:
        reason = f"has {declaration.size:,} elements, over the limit of {limits.ELEMENTS:,}"
        raise LimitError.at(declaration.term, reason, "Use smaller sets, or a set of the pairs that exist.")
    if any("," in str(label) for labels in declaration.labels for label in labels):
        names = {element_name("", labels) for labels in declaration.elements()}
        if len(names) < declaration.size:
            reason = "has two elements that are written alike"
            raise FormulaError(declaration.term, reason, "Take the commas out of the labels.")
