"""The law of every noise at every stage."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product, starmap

import numpy as np

from specc.arrays import Floats
from specc.compiler import limits
from specc.compiler.names.declarations import Declaration, Labels, Path, normal, set_named
from specc.compiler.names.formulas import NAMING, is_hidden
from specc.compiler.names.scope import Scope
from specc.compiler.names.tables import entries
from specc.compiler.noise.cases import Case, CaseLaw, LawScope, Possible, by_cases, fixed
from specc.compiler.noise.distributions import continuous
from specc.compiler.problems import ToldError
from specc.formula.forms import Form, Numeric
from specc.formula.syntax import reference
from specc.formula.term import FormulaError, LimitError, Term
from specc.model.compiled import element_name
from specc.model.laws import SUM_TOLERANCE
from specc.model.noise import LISTED, Chain, Discrete, Hidden, Law, Noise
from specc.spec import DistributionNoise, DrawNoise
from specc.spec.wording import did_you_mean, listed, shown


def noise_by_stage(scope: Scope, last: int, only: Sequence[Declaration] = ()) -> list[tuple[Noise, ...]]:
    """Each stage's sources, from the first. A chain's rows of labels that cannot be reached may be 0."""
    declared = only or scope.catalog.section("noise")
    if any(process.body.lattice for process in scope.catalog.section("processes")):
        scope = LawScope(scope.catalog, scope.formulas, scope.tables, scope.problems, scope.known)
    chains: list[dict[str, Possible]] = [{} for _ in range(scope.catalog.first, last + 1)]
    chains_first = sorted(declared, key=lambda noise: not _is_chain(noise))
    each = {noise: _at_every_stage(noise, chains, scope) for noise in chains_first}
    return [tuple(source for noise in declared for source in each[noise][t]) for t in range(len(chains))]


def _is_chain(noise: Declaration) -> bool:
    return bool(getattr(noise.body, "transition", None))


def _at_every_stage(noise: Declaration, chains: list[dict[str, Possible]], scope: Scope) -> list[list[Noise]]:
    """A chain adds to `chains` the labels that it can have at each stage. Other noise reads them."""
    stages: list[list[Noise]] = []
    possible: dict[str, Floats] = {}
    paths = [path for path in scope.formulas.mentions if path[:2] == noise.path and path[2] != "initial"]
    is_steady = _is_steady(noise, paths, scope)
    reads_noise = any(
        m.name in scope.formulas.random for path in paths for m in scope.formulas.mentions[path]
    )
    first = scope.catalog.first
    unlike = {first, *scope.known.stages_of(noise)}
    try:
        for t, now in enumerate(chains, first):
            repeats = is_steady and unlike.isdisjoint((t - 1, t))
            repeats &= not (reads_noise and now != chains[t - first - 1])
            stages.append(stages[-1] if repeats else list(_sources(noise, t, now, scope)))
            for source in stages[-1]:
                if isinstance(source.law, Chain | Hidden):
                    name = source.names[0]
                    possible[name] = _step(possible.get(name, np.ones(1)), source, noise.term)
                    now[name] = Possible(
                        source.labels or (), np.flatnonzero(possible[name]).tolist(), is_hidden(noise)
                    )
    except FormulaError as error:
        scope.problems.add(error, 0 if is_steady else t)
        # NaN stands in, so that the rest of the spec can still be checked.
        unknown = [
            Noise((element_name(noise.name, labels),), _certain(np.nan)) for labels in noise.elements()
        ]
        for now, source in product(chains if _is_chain(noise) else (), unknown):
            now[source.names[0]] = Possible((), [])
        return [unknown] * len(chains)
    return stages


def _is_steady(noise: Declaration, paths: list[Path], scope: Scope) -> bool:
    if any(_has_rows(getattr(noise.body, field, None)) for field in ("values", "probabilities")):
        return False
    named = [getattr(noise.body, field, None) for field in NAMING]
    return scope.steady_after(paths) == 0 and not any(
        normal(reference(name)[0]) in scope.formulas.varying for name in named if isinstance(name, str)
    )


def _step(possible: Floats, source: Noise, term: Term) -> Floats:
    """From the labels that a chain may leave to those that it may enter, as flags."""
    assert isinstance(source.law, Chain | Hidden) and source.labels
    stuck = (possible > 0) & ~source.law.transition.any(axis=1)
    if stuck.any():
        reason = (
            f"has transition probabilities from {shown(source.labels[stuck.argmax()])} that sum to 0, not 1"
        )
        raise FormulaError(term, reason, "Make each row of the transition sum to 1.")
    return np.asarray(possible @ source.law.transition > 0, float)


def _certain(value: float) -> Discrete:
    return Discrete(np.array([[value]], float), np.ones(1))


def _sources(noise: Declaration, t: int, chains: Mapping[str, Possible], scope: Scope) -> Iterator[Noise]:
    body = noise.body

    def source(elements: list[Labels], law_in: Callable[[Case], CaseLaw]) -> Noise:
        names = tuple(element_name(noise.name, labels) for labels in elements)
        return Noise(names, by_cases(law_in, scope, t, chains, noise.term))

    if isinstance(body, DrawNoise):
        yield from _draws(noise, t, chains, scope)
        return
    certain = {}
    if t == 1 and body.first is not None:
        firsts = entries(body.first, noise, (*noise.path, "first"), scope.catalog)
        certain = {labels: scope.number(path, t, labels) for labels, path, _ in firsts}
    certain |= _given(noise, t, scope)
    yield from (Noise((element_name(noise.name, k),), _certain(value)) for k, value in certain.items())
    if not (random := [labels for labels in noise.elements() if labels not in certain]):
        return
    if isinstance(body, DistributionNoise):
        yield from starmap(source, continuous(noise, random, scope))
    else:
        yield from (source([labels], partial(_listed, noise, labels)) for labels in random)


def _given(noise: Declaration, t: int, scope: Scope) -> dict[Labels, float]:
    """The elements that `now.known` makes certain."""
    elements = noise.elements() if scope.known.values else ()
    return {labels: value for labels in elements if (value := scope.known.get(noise, labels, t)) is not None}


def _listed(noise: Declaration, labels: Labels, case: Case) -> CaseLaw:
    values = _numbers(noise, "values", labels, case)
    return _discrete(noise, values, _chances(noise, labels, len(values), None, case), case)


def _has_rows(entries: object) -> bool:
    return isinstance(entries, list) and any(isinstance(entry, list) for entry in entries)


def _numbers(noise: Declaration, field: str, labels: Labels, case: Case) -> list[Numeric]:
    """A list's entries; or, if it has rows, those of this stage's or this season's."""
    path: Path = (*noise.path, field)
    if _has_rows(given := getattr(noise.body, field)):
        term, catalog = case.scope.term(path), case.scope.catalog
        if noise.indexes:
            remedy = "Write formulas in the indexes and `t`, or `draw` a label and look the values up."
            raise FormulaError(term, "has rows, which could be meant by index or by stage", remedy)
        if not all(isinstance(row, list) for row in given):
            raise FormulaError(term, "mixes rows and single entries", "Put each stage's in brackets: `[5]`.")
        if len(given) < catalog.stages and len(given) != len(catalog.sets.get("season", ())):
            reason = f"has {len(given)} rows for {catalog.stages} stages"
            raise FormulaError(term, reason, "Give a row for each stage, or for each season.")
        row = (catalog.clock(case.t) - 1) % len(given)
        path, given = (*path, row), given[row]
    return [case.number((*path, k), labels) for k in range(len(given))]


def _drawn(noise: Declaration, labels: Labels, members: Labels, case: Case) -> CaseLaw:
    return _discrete(noise, range(len(members)), _chances(noise, labels, len(members), members, case), case)


def _discrete(noise: Declaration, values: Sequence[Numeric], given: Sequence[Numeric], case: Case) -> CaseLaw:
    if Form in map(type, (*values, *given)):
        return case.dependent(LISTED, {"values": values, "probabilities": given})
    chances = np.array(given, float)
    if noise.body.probabilities is not None:
        chances = _rescaled(chances, case.scope.term((*noise.path, "probabilities")), "")
    return Discrete(np.array(values, float)[chances > 0, None], chances[chances > 0])


def _draws(noise: Declaration, t: int, chains: Mapping[str, Possible], scope: Scope) -> Iterator[Noise]:
    body: DrawNoise = noise.body
    if normal(body.draw) in scope.catalog.broken:
        raise ToldError
    members = set_named(body.draw, scope.catalog.sets, noise.term)
    if body.initial is not None:
        remedy = "For the label of stage 1, use `first`."
        raise FormulaError(scope.term((*noise.path, "initial")), "is for numeric noise only", remedy)
    if noise.size * len(members) ** (2 if body.transition else 1) > limits.STAGE_NUMBERS:
        reason = f"has more probabilities than the limit of {limits.STAGE_NUMBERS:,}"
        raise LimitError.at(noise.term, reason, "Draw from a smaller set.")
    if not members:
        raise FormulaError(noise.term, f"draws from `{body.draw}`, which is empty", "Give the set a label.")
    firsts = _first_positions(noise, members, scope) if t == 1 and body.first is not None else {}
    firsts |= {labels: int(position) for labels, position in _given(noise, t, scope).items()}
    alone, chain = Case(scope, t, {}, {}), Hidden if body.hidden else Chain
    for labels in noise.elements():
        law: Law
        if body.transition and labels in firsts:
            rows = 1 if t == scope.catalog.first else len(members)
            law = chain(np.tile(np.arange(len(members)) == firsts[labels], (rows, 1)).astype(float))
        elif body.transition and t > scope.catalog.first:
            law = chain(_transition(noise, labels, members, alone))
        elif body.transition:
            law = chain(_first_chances(noise, labels, members, alone)[None])
        elif labels in firsts:
            law = _certain(firsts[labels])
        else:
            law = by_cases(partial(_drawn, noise, labels, members), scope, t, chains, noise.term)
        yield Noise((element_name(noise.name, labels),), law, labels=members)


def _first_chances(noise: Declaration, labels: Labels, members: Labels, case: Case) -> Floats:
    """A chain's law at the first stage. After stage 1, that follows from the label that it had before."""
    scope, before = case.scope, (noise, labels, case.t - 1)
    if (noise, labels) in scope.known.beliefs:
        return scope.known.beliefs[noise, labels]
    if is_hidden(noise) and case.t > 1:  # The record has a fault.
        raise ToldError
    left = scope.known.get(*before)
    if left is None and case.t == 1:
        term = scope.term((*noise.path, "probabilities"))
        return _rescaled(fixed(_chances(noise, labels, len(members), members, case), term), term, "")
    transition = _transition(noise, labels, members, case)
    if left is None:
        scope.known.lacking.add(before)
        left = int(transition.any(axis=1).argmax())  # This stands in, so that all else that lacks is found.
    if not transition[int(left)].any():
        reason = f"has no transition from {shown(members[int(left)])}, which `now.known` gives"
        raise FormulaError(noise.term, reason, "Make that row of the transition sum to 1.")
    return np.asarray(transition[int(left)])


def _first_positions(noise: Declaration, members: Labels, scope: Scope) -> dict[Labels, int]:
    positions, spelt = {}, {str(label): position for position, label in enumerate(members)}
    for labels, path, entry in entries(noise.body.first, noise, (*noise.path, "first"), scope.catalog):
        label = scope.evaluate(path, 1, labels) if path in scope.closures else entry
        text = str(int(label) if isinstance(label, float) and label.is_integer() else label)
        if text not in spelt:
            remedy = did_you_mean(label, members) or f"The labels are {listed(members)}."
            raise FormulaError(
                scope.term(path), f"is {shown(label)}, which is not in `{noise.body.draw}`", remedy
            )
        positions[labels] = spelt[text]
    return positions


def _chances(
    noise: Declaration, labels: Labels, count: int, members: Labels | None, case: Case
) -> list[Numeric]:
    path: Path = (*noise.path, "probabilities")
    given, term = noise.body.probabilities, case.scope.term(path)
    if given is None:
        return [1 / count] * count
    if isinstance(given, str):
        parameter, read = case.parameter(noise, "probabilities", labels, 1)
        chances = [read((label,)) for label in (parameter.labels[-1] if members is None else members)]
    else:
        chances = _numbers(noise, "probabilities", labels, case)
    if len(chances) != count:
        raise FormulaError(term, f"has {len(chances)} entries for {count} outcomes", "Give one for each.")
    return chances


def _transition(noise: Declaration, labels: Labels, members: Labels, case: Case) -> Floats:
    term = case.scope.term((*noise.path, "transition"))
    parameter, read = case.parameter(noise, "transition", labels, 2)
    rows = np.array([fixed([read((left, entered)) for entered in members], term) for left in members])
    for position in np.flatnonzero(rows.any(axis=1)):
        where = f" in the row {shown(members[position])} of `{parameter.name}`"
        rows[position] = _rescaled(rows[position], term, where)
    return rows


def _rescaled(chances: Floats, term: Term, where: str) -> Floats:
    if (chances < 0).any():
        raise FormulaError(term, f"has the probability {chances.min():g}{where}", "Give none below 0.")
    total = sum(chances.tolist())
    if not abs(total - 1) <= SUM_TOLERANCE:
        reason = f"has entries{where} that sum to {total:.9g}, not 1"
        raise FormulaError(term, reason, "Make the probabilities sum to 1, within 1e-6.")
    return np.asarray(chances / total)
