"""The whole compilation: check the spec, then build its stages from the last to the first.

Going backward makes the state minimal: a stage keeps exactly what the later ones were found to read.
"""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath
from typing import Any, Literal, TypeVar

from specc.compiler import limits, wording
from specc.compiler.declarations import Catalog, catalog_of
from specc.compiler.expansion import Expansion
from specc.compiler.formulas import formulas_of
from specc.compiler.laws import noise_by_stage
from specc.compiler.measures import later_risks, risk_at
from specc.compiler.outcomes import reachable_labels
from specc.compiler.problems import Problems
from specc.compiler.risk import Plan
from specc.compiler.scope import Scope
from specc.compiler.stage import Setting, build_stage
from specc.compiler.state import Needs
from specc.compiler.tables import tables_of
from specc.compiler.warnings import warnings_of
from specc.errors import InputError
from specc.formula.term import FormulaError, LimitError
from specc.model.compiled import CompiledModel, Quantity, Sense
from specc.model.stage import Stage
from specc.spec import Document

Shared = TypeVar("Shared", bound=Hashable)
_REPORTED: dict[str, Literal["variable", "expression", "process", "constraint"]] = {
    "variables": "variable",
    "expressions": "expression",
    "processes": "process",
    "constraints": "constraint",
}


def compile_spec(document: Document) -> CompiledModel:
    """The spec as matrices, or an `InputError` with every problem that one run can find."""
    problems = Problems()
    try:
        model = _compile(document, problems)
    except LimitError as error:
        raise InputError.of([*problems.all(), *error.problems]) from None
    except RecursionError:
        message = (
            "the formulas, with those that they name, are nested deeper than the limit of Python's stack"
        )
        raise InputError(message, "Use fewer levels of brackets and conditions.", document.locate()) from None
    if found := problems.all():
        raise InputError.of(found)
    return model


def _compile(document: Document, problems: Problems) -> CompiledModel:
    spec, catalog = document.spec, catalog_of(document, problems)
    scope = Scope(catalog, formulas_of(catalog, problems), tables_of(catalog, problems), problems)
    _check_random_values(scope)
    _evaluate_processes(scope)
    noise = noise_by_stage(scope)
    form = "lifted" if spec.risk.form == "nested" and spec.risk.lift else spec.risk.form
    plan = Plan(form, document.stages, later_risks(scope))
    stages = [*_backward(Setting(scope, Expansion(scope), noise, reachable_labels(noise), plan))][::-1]

    sense: Sense = "minimize" if spec.maximize is None else "maximize"
    risks = list(plan.risks.items())
    if stages and len(stages[0].outcomes) > 1 and not problems.all():
        risks.insert(0, (1, risk_at(1, scope)))
    is_plain = spec.risk.form == "nested" and not any(risk.tails for _, risk in risks)
    risk_form: Any = "expectation" if is_plain else spec.risk.form
    return CompiledModel(
        stages=tuple(stages),
        sense=sense,
        discount=spec.discount,
        name=document.name,
        description=(spec.description or "").strip(),
        risk_form=risk_form,
        objective_in_words=wording.in_words(sense, risk_form, spec.discount, document.stages, risks),
        objective_as_formula=wording.as_formula(sense, risk_form, spec.discount, risks),
        quantities=tuple(_quantities(catalog)),
        document=document.plain(),
        settings={name: value for name, value in spec.solve if value is not None},
        warnings=warnings_of(scope),
    )


def _check_random_values(scope: Scope) -> None:
    declared = [*scope.catalog.section("noise"), *scope.catalog.section("processes")]
    if (count := scope.catalog.stages * sum(one.size for one in declared)) > limits.RANDOM_VALUES:
        reason = f"brings noise and processes to {count:,} values, over the limit of {limits.RANDOM_VALUES:,}"
        largest = max(declared, key=lambda one: one.size)
        raise LimitError.at(largest.term, reason, "Use fewer stages or smaller sets.")


def _evaluate_processes(scope: Scope) -> None:
    """First stage first, so that each stage knows which of the past values are curved."""
    for t in range(1, scope.catalog.stages + 1):
        for process in scope.catalog.section("processes"):
            for labels in process.elements():
                with suppress(FormulaError):  # raised again, and told, where the process is read
                    scope.present(process, labels, t)


def _backward(setting: Setting) -> Iterator[Stage]:
    needs, spent, last = Needs(), 0, 0
    seen: dict[Any, Any] = {}

    def shared(value: Shared) -> Shared:
        """Stages repeat their names and programs, and need only one copy."""
        return seen.setdefault(value, value)  # type: ignore[no-any-return]

    for t in range(setting.scope.catalog.stages, 0, -1):
        stage, needs = build_stage(setting, t, needs)
        if stage is None:
            continue
        size = _numbers_in(stage)
        spent += size
        if (expected := spent + min(size, last) * (t - 1)) > limits.MODEL_NUMBERS:
            reason = (
                f"makes a model of about {expected:,} numbers, over the limit of {limits.MODEL_NUMBERS:,}"
            )
            raise LimitError.at(
                setting.scope.term(("stages",)), reason, "Use fewer stages, outcomes or labels."
            )
        last = size
        yield replace(
            stage,
            columns=shared(stage.columns),
            state=shared(stage.state),
            constraints=replace(stage.constraints, names=shared(stage.constraints.names)),
            words=replace(stage.words, program=shared(stage.words.program), duals=shared(stage.words.duals)),
        )


def _numbers_in(stage: Stage) -> int:
    rows = stage.constraints, stage.objective
    terms = sum(len(matrix.rows) for part in rows for matrix in (part.now, part.before, part.given))
    noise = sum(source.trained.size for source in stage.words.noise if source.trained is not None)
    return (
        4 * terms
        + 2 * len(stage.columns)
        + stage.outcomes.data.size
        + stage.outcomes.probabilities.size
        + noise
    )


def _quantities(catalog: Catalog) -> Iterator[Quantity]:
    for section, kind in _REPORTED.items():
        for declaration in catalog.constraints if kind == "constraint" else catalog.section(section):
            place = declaration.term.location
            location = place and replace(place, file=PurePath(place.file).name)
            yield Quantity(declaration.name, kind, declaration.labels, location)
