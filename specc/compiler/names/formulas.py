"""Find every formula of a spec, parse it, and check what it names, before anything is evaluated."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from specc.compiler.names.declarations import KINDS, Catalog, Declaration, Path, normal, term_at
from specc.compiler.problems import Problems, ToldError
from specc.formula.syntax import Mention, Syntax, parse, reference
from specc.formula.term import FormulaError, Term
from specc.spec import DistributionNoise, DrawNoise
from specc.spec.wording import did_you_mean, listed, shown

BUILT_IN = ("t", "T", "inf", "pi")
NAMING = ("probabilities", "transition", "covariance")
"""The fields of a noise that may name a parameter."""
Reach = Literal["parameters", "noise", "variables"]
"""The most that a formula may depend on."""
_FIELDS: dict[str, dict[str, Reach]] = {
    "noise": {"values": "noise", "probabilities": "noise", "first": "parameters", "initial": "parameters"},
    "processes": {"equals": "noise", "first": "noise", "initial": "parameters"},
    "variables": {"lower": "variables", "upper": "variables", "initial": "parameters", "where": "parameters"},
    "constraints": {"holds": "variables", "where": "parameters"},
}


@dataclass(frozen=True)
class Written:
    """A number or a formula, at its place in the spec."""

    path: Path
    source: str | float
    reach: Reach
    owner: Declaration | None = None

    @property
    def bound(self) -> frozenset[str]:
        return frozenset(self.owner.aliases if self.owner else ()) - {"t"}


@dataclass(frozen=True)
class Formulas:
    """`parsed` holds the sound formulas, and `mentions` the declared names that each one reads.

    `random` and `decided` give, for each name that depends on noise or on a variable, one such source.
    """

    written: Mapping[Path, Written]
    parsed: Mapping[Path, Syntax]
    mentions: Mapping[Path, list[Mention]]
    random: Mapping[str, str]
    decided: Mapping[str, str]
    varying: frozenset[str]
    catalog: Catalog

    def is_steady(self, mention: Mention) -> bool:
        return mention.name not in self.varying and not _reads_clock(mention, self.catalog)

    @cached_property
    def fixed(self) -> frozenset[Term]:
        """The references whose last subscript does not move with `t`, as in `built[1]`."""
        return frozenset(
            term for syntax in self.parsed.values() for term in syntax.fixed({"t", *self.varying})
        )

    def are_steady(self, *paths: Path) -> bool:
        return all(self.is_steady(mention) for path in paths for mention in self.mentions.get(path, ()))


def formulas_of(catalog: Catalog, problems: Problems) -> Formulas:
    written = {formula.path: formula for formula in _written(catalog)}
    parsed, mentions = {}, {}
    for path, formula in written.items():
        if isinstance(formula.source, str):
            with problems.collecting():
                place = term_at(catalog.document, path)
                syntax = parse(formula.source, place.subject, place.location)
                found = syntax.mentions(bound=formula.bound)
                faults = [fault for m in found if (fault := _fault(m, formula, catalog))]
                for fault in faults:
                    problems.add(fault)
                if not faults:
                    parsed[path], mentions[path] = syntax, found
    readers, clocked = _readers(written, mentions, catalog)
    noise, variables = ([normal(d.name) for d in catalog.section(kind)] for kind in ("noise", "variables"))
    random = _spread([*noise, *_remembering(written, mentions, catalog)], readers)
    decided = _spread(variables, readers)
    clocked += [
        name for name, d in catalog.declared.items() if d.clock or d.section in ("noise", "processes")
    ]
    for path, found in mentions.items():
        formula = written[path]
        for fault in filter(
            None, (_peek(m, formula, catalog) or _overreach(m, formula, random, decided) for m in found)
        ):
            problems.add(fault)
            parsed.pop(path, None)
    return Formulas(written, parsed, mentions, random, decided, frozenset(_spread(clocked, readers)), catalog)


def leaves(value: Any, path: Path) -> Iterator[tuple[Path, Any]]:
    """The entries of nested lists and mappings."""
    if isinstance(value, list | dict):
        for step, item in enumerate(value) if isinstance(value, list) else value.items():
            yield from leaves(item, (*path, step))
    elif value is not None:
        yield path, value


def _written(catalog: Catalog) -> Iterator[Written]:
    for owner in (*catalog.declared.values(), *catalog.constraints):
        if owner.section == "expressions":
            yield Written(owner.path, owner.body, "variables", owner)
        elif owner.section == "parameters" and isinstance(owner.body, str):
            yield Written(owner.path, _quoted_if_label(owner, catalog), "parameters", owner)
        fields = dict(_FIELDS.get(owner.section, {}))
        if isinstance(owner.body, DistributionNoise):
            fields |= dict.fromkeys(owner.body.arguments, "noise")
        for field in NAMING if owner.section == "noise" else ():
            if isinstance(text := getattr(owner.body, field, None), str):
                for k, subscript in enumerate(reference(text)[1]):
                    yield Written((*owner.path, field, k), subscript, "noise", owner)
        for field, reach in fields.items():
            value = dict(owner.body).get(field)
            if field != "probabilities" or isinstance(value, list):
                for path, source in leaves(value, (*owner.path, field)):
                    if not (field == "first" and _is_label(source, owner, catalog)):
                        yield Written(path, source, reach, owner)
    spec = catalog.document.spec
    for sense in ("minimize", "maximize"):
        yield from (Written(*leaf, "variables") for leaf in leaves(getattr(spec, sense), (sense,)))
    if isinstance(spec.discount, str):
        yield Written(("discount",), spec.discount, "parameters")
    risk = {"cvar": [dict(term) for term in spec.risk.cvar], "spectrum": dict(spec.risk.spectrum or {})}
    if name := spec.risk.further:
        risk[name] = {key: value for key, value in getattr(spec.risk, name) if key != "distance"}
    for leaf in leaves(risk | {"stage_weight": spec.risk.stage_weight}, ("risk",)):
        yield Written(*leaf, "parameters")


def _quoted_if_label(parameter: Declaration, catalog: Catalog) -> str:
    """`scenario: dry` means the label, unless `dry` means something else. YAML would drop its quotes."""
    text: str = parameter.body
    is_name = any(text in names for names in (catalog.declared, catalog.broken, BUILT_IN, parameter.aliases))
    is_label = text.isidentifier() and not is_name and any(text in labels for labels in catalog.sets.values())
    return repr(text) if is_label else text


def _is_label(source: str | float, owner: Declaration, catalog: Catalog) -> bool:
    """Whether the `first` of a draw is meant as a label, be it misspelt, and not as a formula."""
    if not isinstance(owner.body, DrawNoise):
        return False
    if not isinstance(source, str) or source in catalog.sets.get(normal(owner.body.draw), ()):
        return True
    return not (source in catalog.declared or source in owner.aliases or any(c in source for c in "['\""))


def _fault(mention: Mention, formula: Written, catalog: Catalog) -> FormulaError | None:
    name, term = mention.name, mention.term
    if name in catalog.broken:
        return ToldError()
    declaration = catalog.declared.get(name)
    if not (declaration or name in catalog.sets or name in BUILT_IN):
        reason = "is not declared" if term.text == name else f"reads `{name}`, which is not declared"
        return FormulaError(term, reason, _suggestion(name, formula, catalog))
    if mention.role == "set" or (name in catalog.sets and mention.role == "either"):
        return None if name in catalog.sets else FormulaError(term, "is not a set", "Give the name of a set.")
    if name in catalog.sets and (name != "season" or mention.subscripts):
        remedy = f"Name an index, `i in {name}`, in the declaration's key or in a loop, and use `i` here."
        return FormulaError(
            term, "is a set, where a value belongs", "Use `t`." if name == "stage" else remedy
        )
    sets = [index.set for index in declaration.indexes] if declaration else []
    if len(sets) <= mention.subscripts <= len(sets) + bool(declaration):
        return None
    remedy = f"`{name}` has no indexes{': it takes only a stage' * bool(declaration)}."
    if sets:
        remedy = f"Write `{name}[{', '.join(sets)}]` with a label for each set, then optionally a stage."
    if mention.subscripts < len(sets):
        return FormulaError(term, "has too few subscripts", f"{remedy} To add up, use `sum(... for ...)`.")
    return FormulaError(term, "has too many subscripts", remedy)


def _suggestion(name: str, formula: Written, catalog: Catalog) -> str:
    if name == "season":
        return "Add `seasons`: a count, or a list of labels."
    if any(name in labels for labels in catalog.sets.values()):
        return f"Put a label in quotes: `'{name}'`."
    if any(constraint.name == name for constraint in catalog.constraints):
        return "It is a constraint's name, which has no value."
    unnamed = [index.set for index in formula.owner.indexes if not index.alias] if formula.owner else []
    near = did_you_mean(name, [*catalog.declared, *catalog.sets, *sorted(formula.bound - {"#"}), "inf"])
    if unnamed and formula.owner and (len(name) <= 2 or not near):
        return f"If it is an index, name it in the key: `{formula.owner.name}[{name} in {unnamed[0]}]`."
    return near or f"Declare it, or use one of {listed(catalog.declared)}."


def is_hidden(declaration: Declaration | None) -> bool:
    return declaration is not None and isinstance(declaration.body, DrawNoise) and declaration.body.hidden


def _peek(mention: Mention, formula: Written, catalog: Catalog) -> FormulaError | None:
    """Whatever else read a hidden label would show it to the planner."""
    if not is_hidden(catalog.declared.get(mention.name)):
        return None
    if formula.path[0] == "noise" and formula.path[2] not in ("values", "transition", "first", "initial"):
        return None
    reason = "is a hidden chain: nobody sees its label, but using it here would reveal it"
    remedy = (
        "Only the probabilities and arguments of other noise may read it, as in "
        f"`probabilities: chance[{mention.name}]`. Use that noise here, or remove `hidden`."
    )
    return FormulaError(mention.term, reason, remedy)


def _overreach(
    mention: Mention, formula: Written, random: Mapping[str, str], decided: Mapping[str, str]
) -> FormulaError | None:
    if formula.reach == "variables":
        return None
    source = decided.get(mention.name) or (
        random.get(mention.name) if formula.reach == "parameters" else None
    )
    if source is None:
        return None
    kind = KINDS["variables" if mention.name in decided else "noise"]
    reason = f"is {kind}" if source == mention.name else f"depends on {shown(source)}, which is {kind}"
    remedy = "Only parameters, indexes and `t` can be used here."
    if formula.reach == "noise" and formula.path[0] == "noise":
        remedy = "Noise does not depend on decisions. Use parameters, Markov chains or past prices."
    elif formula.reach == "noise":
        remedy = "A process cannot depend on decisions. Use an expression, or a variable and a constraint."
    elif formula.path[0] == "parameters":
        section = "expressions" if mention.name in decided else "processes"
        remedy = f"A parameter is fixed in advance. Move it under `{section}`."
    elif formula.path[-1] == "where":
        remedy += " To let noise switch something off, write `a if condition else 0` in a bound or a formula."
    return FormulaError(mention.term, reason, remedy)


def _reads_clock(mention: Mention, catalog: Catalog) -> bool:
    if declaration := catalog.declared.get(mention.name):
        return mention.subscripts > len(declaration.indexes)
    return (mention.name, mention.role) in (("t", "value"), ("t", "either"), ("season", "value"))


def _readers(
    written: Mapping[Path, Written], mentions: Mapping[Path, list[Mention]], catalog: Catalog
) -> tuple[dict[str, list[str]], list[str]]:
    """For each name, the names whose value reads it; and the names that read the stage itself."""
    readers, clocked = defaultdict(list), []
    for path, found in mentions.items():
        owner = written[path].owner
        gives_value = path[2:] in ((), ("where",)) or (path[0] == "processes" and path[2] != "initial")
        if owner and gives_value and owner.section != "constraints":
            for mention in found:
                readers[mention.name].append(normal(owner.name))
                clocked += [normal(owner.name)] * _reads_clock(mention, catalog)
    return readers, clocked


def _remembering(
    written: Mapping[Path, Written], mentions: Mapping[Path, list[Mention]], catalog: Catalog
) -> Iterator[str]:
    """A process that reads the past of one differs from lap to lap: in a cycle it is state, as if random."""
    for path, found in mentions.items() if catalog.repeat else ():
        if path[0] == "processes" and path[2] == "equals" and (owner := written[path].owner):
            read = [(m, catalog.declared[m.name]) for m in found if m.name in catalog.declared]
            if any(one.section == "processes" and m.subscripts > len(one.indexes) for m, one in read):
                yield normal(owner.name)


def _spread(sources: list[str], readers: Mapping[str, list[str]]) -> dict[str, str]:
    """Every name that depends on a source, with that source."""
    reached, waiting = {source: source for source in sources}, list(sources)
    for name in waiting:
        for reader in readers.get(name, ()):
            if reader not in reached:
                reached[reader] = reached[name]
                waiting.append(reader)
    return reached
