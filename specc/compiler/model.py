"""The whole compilation: check the spec, then build its stages from the last to the first.

Going backward makes the state minimal: a stage keeps exactly what the later ones were found to read.
"""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePath
from typing import Any, Literal, NamedTuple

from specc.compiler.assembly.sizes import check_random_values, within_limit
from specc.compiler.expansion.draft import Draft
from specc.compiler.expansion.state import Needs
from specc.compiler.expansion.timing import check_bounds, needs_opening
from specc.compiler.expansion.writing import Expansion
from specc.compiler.horizon.cycle import Cycle, closed, find_cycle, refusals
from specc.compiler.horizon.discount import Discount
from specc.compiler.horizon.future import ReadPolicy, future_of, no_reader, sequel_of
from specc.compiler.horizon.now import check_nothing_lacks, note_lacking, now_warnings
from specc.compiler.horizon.record import noise_after_record
from specc.compiler.lattice.levels import lattice_of, lattice_warnings
from specc.compiler.lattice.recurrence import Carried
from specc.compiler.lattice.sizes import built_within_limits
from specc.compiler.names.declarations import Catalog, catalog_of
from specc.compiler.names.formulas import formulas_of
from specc.compiler.names.known import known_of
from specc.compiler.names.overview import initial_values, table_ranges
from specc.compiler.names.scope import Scope
from specc.compiler.names.tables import tables_of
from specc.compiler.noise.outcomes import reachable_labels
from specc.compiler.problems import Problems
from specc.compiler.risk import wording
from specc.compiler.risk.floors import with_floors
from specc.compiler.risk.lifting import Plan
from specc.compiler.risk.measures import later_risks, risk_at
from specc.compiler.stage import Setting, build_stage
from specc.compiler.warnings import warnings_of
from specc.errors import InputError
from specc.formula.term import LimitError
from specc.model.compiled import CompiledModel, Quantity, Sense
from specc.model.noise import Noise
from specc.model.sharing import with_shared_parts
from specc.model.stage import Stage
from specc.spec import Document

_REPORTED: dict[str, Literal["variable", "expression", "process", "constraint"]] = {
    "variables": "variable",
    "expressions": "expression",
    "processes": "process",
    "constraints": "constraint",
}


class Written(NamedTuple):
    """Each stage's draft and noise, from somewhere else than the spec's declarations."""

    draft: Callable[[int], Draft]
    noise: Sequence[Sequence[Noise]]


def compile_spec(
    document: Document,
    every_threshold: bool = False,
    written: Written | None = None,
    read_policy: ReadPolicy = no_reader,
) -> CompiledModel:
    """The spec as matrices, or an `InputError` with every problem that one run can find.

    With `every_threshold`, even a stage with one outcome has the CVaR thresholds that its risk form lifts.
    """
    problems = Problems()
    try:
        with _without_cycle_collection():
            model = _compile(document, problems, every_threshold, written, read_policy)
    except LimitError as error:
        raise InputError.of([*problems.all(), *error.problems]) from None
    except RecursionError:
        message = "the formulas, with those that they name, are nested deeper than the limit"
        raise InputError(message, "Use fewer levels of brackets and conditions.", document.locate()) from None
    if found := problems.all():
        raise InputError.of(found)
    if model.has_curves and model.has_integers:
        raise InputError(
            "curves (`** p`, `sqrt`, `exp`, `log`) cannot be used with integer or binary variables",
            "Write each curve as the `max` or `min` of some of its tangents.",
            document.locate("variables"),
        )
    return model


@contextmanager
def _without_cycle_collection() -> Iterator[None]:
    """Forms are millions of small containers without cycles, which Python would search again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _compile(
    document: Document,
    problems: Problems,
    every_threshold: bool,
    written: Written | None,
    read_policy: ReadPolicy,
) -> CompiledModel:
    spec, catalog = document.spec, catalog_of(document, problems)
    first, known = catalog.first, known_of(catalog, problems)
    scope = Scope(catalog, formulas_of(catalog, problems), tables_of(catalog, problems), problems, known)
    check_random_values(scope)
    scope.evaluate_processes(catalog.stages)
    discount = Discount(scope)
    draft = written.draft if written else Expansion(scope, discount.weight).draft
    cycle = _cycle(scope, draft, discount)
    count = cycle.last if cycle else catalog.last
    noise = written.noise if written else noise_after_record(scope, count)
    sequel = None
    if spec.future and not spec.repeat:
        with problems.collecting():
            sequel = sequel_of(scope, read_policy, noise[-1])
    held, levels = ([], []) if cycle else lattice_of(scope, noise, sequel.carried if sequel else Carried())
    if held:
        scope = Scope(catalog, scope.formulas, scope.tables, problems, known, on_lattice=frozenset(held))
        scope.evaluate_processes(count)
        draft = Expansion(scope, discount.weight).draft
    lattice = built_within_limits(levels, scope, draft, noise)
    form = "lifted" if spec.risk.form == "nested" and spec.risk.lift and not cycle else spec.risk.form
    plan = Plan(form, first, count, later_risks(scope, count), every_threshold)
    setting = Setting(scope, draft, noise, reachable_labels(noise), plan, lattice)
    needs, future = Needs(), None
    if cycle:
        setting, needs = closed(cycle, setting, discount)
    elif sequel:
        with problems.collecting():
            future = future_of(sequel, scope, draft, discount.weight(count + 1))
            setting, needs = setting.going_on(future.thresholds), future.needs
    stages = [*with_shared_parts(within_limit(_backward(setting, needs), scope))][::-1]
    check_nothing_lacks(scope)
    if future and not problems.all():
        stages[-1] = future.with_digits(stages[-1])
    ending, borrowed = future.ending(stages[-1], scope) if future and not problems.all() else ((), ())

    sense: Sense = "minimize" if spec.maximize is None else "maximize"
    risks, opening = list(plan.risks.items()), len(stages) > count - first + 1
    if stages and len(stages[opening].outcomes) > 1 and not problems.all():
        risks.insert(0, (first, risk_at(first, scope)))
    is_plain = spec.risk.form == "nested" and not any(risk.tails or risk.further for _, risk in risks)
    risk_form: Any = "expectation" if is_plain else spec.risk.form
    plain, repeat = document.plain(), cycle.length if cycle else 0
    model = CompiledModel(
        stages=tuple(stages if problems.all() or future else with_floors(stages, repeat)),
        sense=sense,
        discount=discount.constant or 1.0,
        factors=() if discount.constant else tuple(map(discount.factor, range(first, count + 1))),
        repeat=repeat,
        first=first,
        unrolled=count - catalog.last if cycle else 0,
        ending=ending,
        ending_lattice=borrowed,
        name=document.name,
        description=(spec.description or "").strip(),
        risk_form=risk_form,
        quantities=tuple(_quantities(catalog)),
        document=plain,
        settings={name: value for name, value in spec.solve if value is not None},
        warnings=warnings_of(scope, plain),
        opening=opening,
        initial=initial_values(scope, stages),
        ranges=table_ranges(scope),
        display=catalog.display,
    )
    if future and not problems.all():
        future.check_integers(model, scope)
    if problems.all():
        return model
    risks = [(t, risk) for t, risk in risks if t <= catalog.last] or risks[:1]
    return replace(
        model,
        objective_in_words=wording.in_words(model, catalog.stages, catalog.repeat, risks),
        objective_as_formula=wording.as_formula(model, risks),
        warnings=(*model.warnings, *lattice_warnings(model, lattice)),
    )


def _cycle(scope: Scope, draft: Callable[[int], Draft], discount: Discount) -> Cycle | None:
    """None also after a fault. The stages are then checked as if they ended."""
    if not scope.catalog.repeat:
        return None
    for refusal in refusals(scope, discount):
        scope.problems.add(refusal)
    cycle = None if scope.problems.all() else find_cycle(scope, draft)
    return None if scope.problems.all() else cycle


def _backward(setting: Setting, needs: Needs) -> Iterator[Stage]:
    scope, first = setting.scope, setting.plan.first
    for t in range(setting.plan.stages, first - 1, -1):
        check_bounds(scope, t)
        stage, asked = build_stage(setting, t, needs)
        if t == first and scope.catalog.document.spec.now:
            note_lacking((*asked.decisions, *asked.history), scope)
            scope.problems.warnings.update((text, text) for text in now_warnings(asked.memory, scope))
        if t == first and stage and not scope.known.lacking and needs_opening(stage, scope):
            stage, asked = build_stage(setting, t, needs, opening=True)
        if stage:
            yield stage
        needs = asked
    if needs.early and (stage := build_stage(setting, first - 1, needs)[0]):
        yield stage


def _quantities(catalog: Catalog) -> Iterator[Quantity]:
    for section, kind in _REPORTED.items():
        for declaration in catalog.constraints if kind == "constraint" else catalog.section(section):
            place = declaration.term.location
            location = place and replace(place, file=PurePath(place.file).name)
            yield Quantity(declaration.name, kind, declaration.labels, location)
