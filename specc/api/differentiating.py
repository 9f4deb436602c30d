"""Sensitivities: the change of the optimum per unit of a parameter."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from specc.api.arguments import check_output, for_json, whole
from specc.api.clock import Clock
from specc.api.model import Model
from specc.api.policy import Policy
from specc.api.reporting import check_page
from specc.api.reporting import report as write_report
from specc.api.simulating import MOST_PATHS
from specc.api.solving import solve
from specc.api.sources import Source, compile_document, with_samples
from specc.api.studying import (
    TrainingOptions,
    check_options,
    check_spec,
    place_of,
    resumable,
    setting,
    telling_progress,
    unfinished,
)
from specc.compiler.names.elements import Element, elements_named
from specc.errors import InputError
from specc.files import PathLike
from specc.model.compiled import CompiledModel
from specc.render.sections import Section
from specc.render.sensitivity import Sensitivities, sensitivities_in_words, sensitivities_section
from specc.spec import Document, load
from specc.spec.wording import listed
from specc.stage import Threads, usable_cores
from specc.study.reweight import unlifted
from specc.study.sensitivity.envelope import sampled_worths, solves_per_path
from specc.study.sensitivity.tree import exact_worth, tree_optimum
from specc.study.sensitivity.worth import NO_DERIVATIVE, Worth

SOLVES, PATHS = 2_000_000, (100, 5000)
"""Unless told, the paths are as many as take so many LPs at their own states, within these limits."""
LOOSEST = 0.01
"""The multipliers of two stages agree as closely as the policy's gap, and at least so closely."""
USE_SWEEP = "Compare some values with `specc sweep SPEC --over parameters.{}=V1,V2`."


class Sensitivity:
    """How the optimum changes with some parameters. `specc.sensitivity` makes one."""

    def __init__(self, found: Sensitivities, warnings: Sequence[str]) -> None:
        self._found, self._warnings = found, tuple(warnings)

    @property
    def worth(self) -> dict[str, Worth]:
        """By element, such as `demand` or `price[3]`."""
        return dict(self._found.worth)

    @property
    def bound(self) -> float:
        """The optimum if the whole tree was solved, and else the policy's bound."""
        return self._found.optimum

    @property
    def paths(self) -> int | None:
        """The number of sampled paths; None if the slopes are exact."""
        return self._found.paths

    @property
    def warnings(self) -> tuple[str, ...]:
        """What may make the answer less sure."""
        return self._warnings

    def to_dict(self) -> dict[str, Any]:
        """What `specc sensitivity --json` prints."""
        found = {key: getattr(self, key) for key in ("bound", "paths", "warnings")}
        worth = {name: asdict(one) for name, one in self.worth.items()}
        return dict(for_json({"worth": worth, "sense": self._found.model.sense} | found))

    def summary(self) -> str:
        """What `specc sensitivity` prints."""
        return sensitivities_in_words(self._found)

    def __repr__(self) -> str:
        return f"<specc.Sensitivity: {listed(self.worth)}>"

    def _section(self) -> Section:
        return sensitivities_section(self._found, self._warnings)


def sensitivity(
    spec: Source,
    parameter: str | Iterable[str],
    *,
    set: Mapping[str, Any] | None = None,
    samples: int | None = None,
    paths: int | None = None,
    resume: Policy | PathLike | None = None,
    report: PathLike | None = None,
    progress: Callable[[float], object] | None = None,
    **options: Unpack[TrainingOptions],
) -> Sensitivity:
    """The change of the optimum per unit more of each element of some parameters.

    `parameter` is one name or several, each of an element (`price[3]`) or of a whole parameter. A small tree
    is solved whole, unless `paths` asks for a sample. Otherwise one policy is trained, or goes on from
    `resume`. `report` takes an HTML page, and `progress` gets the share of the work that is done.
    """
    check_options(options)
    clock, paths = Clock(options.get("time_limit")), whole("paths", paths, 2, MOST_PATHS)
    names = (
        list(parameter) if isinstance(parameter, Iterable) and not isinstance(parameter, str) else [parameter]
    )
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"parameter cannot be {parameter!r}", "Give a parameter's name, or a list of names.")
    check_spec(spec, "sensitivity")
    if report is not None:
        check_page(report)
        check_output(report, spec, resume)
    document = load(spec, with_samples(set, samples, options.get("seed")))  # type: ignore[arg-type]
    model, tell = unlifted(compile_document(document)), progress or (lambda share: None)
    elements = elements_named(document, [name.removeprefix("parameters.") for name in names])
    _check_has_slopes(model, elements, spec)
    clock.adopt(model.settings)
    shifts = [partial(_shifted, document, element, _size(element, elements)) for element in elements]

    def train() -> Policy:
        own = telling_progress(
            options | {"time_limit": clock.left(1 / 2)}, model, lambda share: tell(share / 2)
        )
        return solve(Model(model), certify=False, resume=resume and resumable(resume), **own)

    policy, warnings = None, list(model.warnings)
    if exact := None if paths else tree_optimum(model):
        optimum, worths = exact.value, []
        for shifted in shifts:
            worths.append(exact_worth(exact, shifted))
            tell(len(worths) / len(shifts))
    else:
        policy, each = train(), solves_per_path(model)
        wanted, optimum = paths or int(np.clip(SOLVES // each, *PATHS)), policy.bound
        with Threads(setting("threads", options, model, usable_cores())) as threads:
            sampled = sampled_worths(
                policy._graph(3 * wanted * each, setting("lp", options, model, "auto")),
                shifts,
                wanted,
                seed=setting("seed", options, model, 0),
                tolerance=min(policy._trained.gap, LOOSEST),
                threads=threads,
                deadline=clock.deadline(),
                tell=lambda share: tell((1 + share) / 2),
            )
        worths, paths, warnings = sampled.worths, sampled.paths, [*policy.warnings, *unfinished(policy)]
        if sampled.unsettled > LOOSEST:
            warnings.append(
                f"at {sampled.unsettled:.0%} of the steps, the shadow prices of two stages do not agree, so "
                "the slopes may be further off than their intervals. Check one with `specc sweep`."
            )
    if all(worth.note == NO_DERIVATIVE for worth in worths):
        message = f"for {listed([element.name for element in elements])} there is {NO_DERIVATIVE}"
        raise InputError(message, USE_SWEEP.format(elements[0].parameter), place_of(spec))
    values = {one.name: math.nan if one.value is None else one.value for one in elements}
    found = Sensitivities(model, optimum, values, dict(zip(values, worths, strict=True)), paths)
    result = Sensitivity(found, warnings)
    if report is not None:
        write_report(policy or train(), report, studies=[result])
    return result


def _check_has_slopes(model: CompiledModel, elements: Sequence[Element], spec: Source) -> None:
    if all(element.value is None for element in elements):
        what = listed(dict.fromkeys(element.parameter for element in elements)) or "the parameter"
        raise InputError(f"{what} holds no numbers", "To compare labels, use `specc sweep`.", place_of(spec))
    if model.has_integers:
        message = "with integer variables the optimum moves in steps, so it has no derivative to rely on"
        raise InputError(message, USE_SWEEP.format(elements[0].parameter), place_of(spec))


def _size(element: Element, elements: Sequence[Element]) -> float:
    """What a step is a share of. An element that is 0 takes the size of its parameter's other elements."""
    alike = [element] if element.value else [one for one in elements if one.parameter == element.parameter]
    return max((abs(one.value) for one in alike if one.value and math.isfinite(one.value)), default=1.0)


def _shifted(
    document: Document, element: Element, size: float, share: float
) -> tuple[CompiledModel | None, float]:
    step = share * size
    if element.value is None:
        return None, step
    try:
        moved = replace(document, warnings=[], shifts={(element.parameter, element.labels): step})
        return unlifted(compile_document(moved)), step
    except InputError:  # The parameter may be a lag, or a probability of 0.
        return None, step
