"""Check a draft against the language, and say what is wrong in the user's terms."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

from pydantic import ValidationError

from specc.calendars import Calendar
from specc.errors import UPGRADE, InputError, Problem
from specc.spec import declarations, limits, settings
from specc.spec.draft import Draft
from specc.spec.keys import bare_name
from specc.spec.language import SECTIONS, VERSION, WORDS, Spec
from specc.spec.now import Now
from specc.spec.values import RANGE, Part
from specc.spec.wording import did_you_mean, listed, shown

_MOST_PROBLEMS = 50
# The part of the language that a mapping is, by its path less the name of the declaration.
_PARTS: dict[tuple[str, ...], type[Part]] = {
    (): Spec,
    ("sets", "<file>"): declarations.SetFile,
    ("parameters", "<file>"): declarations.ParameterFile,
    ("noise", "<values>"): declarations.ValuesNoise,
    ("noise", "<draw>"): declarations.DrawNoise,
    ("processes",): declarations.Process,
    ("variables",): declarations.Variable,
    ("constraints",): declarations.Constraint,
    ("calendar",): settings.Dates,
    ("future",): settings.Future,
    ("now",): Now,
    ("now", "known", "<file>"): declarations.TableFile,
    ("risk",): settings.Risk,
    ("risk", "cvar"): settings.CVaR,
    ("risk", "spectrum"): settings.Spectrum,
    ("risk", "semideviation"): settings.Semideviation,
    ("risk", "entropic"): settings.Entropic,
    ("risk", "chi_squared"): settings.ChiSquared,
    ("risk", "wasserstein"): settings.Wasserstein,
    ("sampling",): settings.Sampling,
    ("report",): settings.Report,
    ("solve",): settings.SolveDefaults,
}
_TAGS = ("<inline>", "<file>", "<values>", "<draw>", "<distribution>", "[key]")
_OTHER_WORDS = {
    "min": "lower", "lb": "lower", "max": "upper", "ub": "upper", "init": "initial", "start": "initial",
    "if": "where", "when": "where", "alpha": "tail", "lambda": "weight", "horizon": "stages",
    "objective": "minimize", "probs": "probabilities", "params": "parameters", "vars": "variables",
}  # fmt: skip
_INTEGER_WORDS = {"integer", "integers", "int", "binary", "binaries", "bin", "bool", "boolean", "integral"}
_CYCLE_KEYS = {"cycle", "cycles", "cyclic", "infinite", "infinite_horizon", "loop", "periodic", "horizon"}
_ENDLESS = {"inf", "+inf", "infinite", "infinity", "∞", "forever", "cycle", "cyclic", "unbounded"}
_USE_TYPE = (
    "this is not how a variable is made a whole number",
    "Give it `type: integer` or `type: binary`, as in `built: {type: binary}`.",
)
_NO_CYCLES = (
    "an infinite or cyclic horizon is written with `repeat`",
    "With `stages: 12`, `repeat: 12` and a `discount` below 1, the twelve stages repeat for ever.",
)
_NEEDS = {
    "dict_type": "a mapping, `key: value`",
    "model_type": "a mapping, `key: value`",
    "list_type": "a list",
    "string_type": "a text",
    "bool_type": "true or false",
    "float_type": "a number",
    "finite_number": "a finite number",
    "literal_error": "{expected}",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than_equal": "at most the limit of {le:,}",
}


def check_version(draft: Draft) -> None:
    """A newer language may mean anything by the rest of the file, so nothing else is judged."""
    version = draft.data.get("specc")
    try:
        newer = float(version or 0) > VERSION
    except (TypeError, ValueError, OverflowError):
        return  # reported with the other problems
    if newer:
        raise InputError(
            f"this spec is in version {version} of the language, and this specc reads version {VERSION}",
            UPGRADE,
            draft.place(["specc"]).location,
        )


def repeated_names(draft: Draft) -> Iterator[Problem]:
    """Two keys of one section with the same bare name, of which a merge would keep one."""
    for section in SECTIONS + WORDS:
        seen: dict[str, Any] = {}
        for key in _section(draft, section):
            if (first := seen.setdefault(bare_name(key), key)) != key:
                message = (
                    f"`{bare_name(key)}` is repeated: it is also at {draft.place([section, first]).location}"
                )
                yield Problem(message, "Rename or remove one of them.", draft.place([section, key]).location)


def reordered_sets(bases: Sequence[Draft]) -> Iterator[str]:
    """Where a later base lists a set in another order, an earlier one's lists land on other labels."""
    for earlier, later in combinations(bases, 2):
        first, second = (draft.data.get("seasons") for draft in (earlier, later))
        if isinstance(first, list) and isinstance(second, list) and first[1:] and first[:1] != second[:1]:
            yield (
                f"{later.place(['seasons']).location}: this changes the season of stage 1 from "
                f"{shown(first[0])}. List the seasons alike in both files; for a fitted one, give "
                f"`--start {first[0]}`."
            )
        for name, labels in _section(later, "sets").items():
            old = _section(earlier, "sets").get(name)
            if not isinstance(old, list) or not isinstance(labels, list) or old == labels:
                continue
            for key, value in _section(earlier, "parameters").items():
                if isinstance(value, list) and name in re.findall(r"\w+", str(key))[1:]:
                    yield (
                        f"{later.place(['sets', name]).location}: this changes `{name}` "
                        f"under the list `{bare_name(key)}`, whose entries now go to other labels. "
                        "Write that parameter as a mapping by label."
                    )


def _section(draft: Draft, name: str) -> dict[Any, Any]:
    return entries if isinstance(entries := draft.data.get(name), dict) else {}


def _check_ranges(draft: Draft) -> None:
    """A short text stands for many labels, so they are counted before any is made."""
    total = 0
    for name, labels in _section(draft, "sets").items():
        if isinstance(labels, str) and (ends := RANGE.fullmatch(labels)):
            total += min(max(int(ends[2]) - int(ends[1]) + 1, 0), limits.SET_SIZE)
            if total > limits.RANGE_LABELS:
                message = f"the ranges together pass the limit of {limits.RANGE_LABELS:,} labels"
                raise InputError(message, "Use smaller sets.", draft.place(["sets", name]).location)


def validate(draft: Draft) -> Spec:
    """The complete spec in `draft`, or an error with all its problems."""
    check_version(draft)
    _check_ranges(draft)
    try:
        spec = Spec.model_validate(draft.data)
    except ValidationError as error:
        details = error.errors(include_url=False)[:_MOST_PROBLEMS]
        problems = [problem for detail in details for problem in _explain(detail, details, draft)]
        misspelt = " ".join(problem.remedy for problem in problems if "Did you mean" in problem.remedy)
        problems += [problem for key, problem in _lacking(draft) if f"`{key}`" not in misspelt]
        raise InputError.of(problems) from None
    lacking = [problem for _, problem in _lacking(draft)]
    if problems := [
        *lacking,
        *_stray_words(draft),
        *_not_to_show(spec, draft),
        *_past_the_calendar(spec, draft),
    ]:
        raise InputError.of(problems)
    return spec


def _stray_words(draft: Draft) -> Iterator[Problem]:
    names = [*(bare_name(key) for section in SECTIONS for key in _section(draft, section)), "objective"]
    for section in WORDS:
        for key in _section(draft, section):
            if bare_name(key) not in names:
                remedy = (
                    did_you_mean(bare_name(key), names) or "Its keys are declared names, and `objective`."
                )
                message = f"`{section}` has {shown(key)}, which is not declared"
                yield Problem(message, remedy, draft.place([section, key]).location)


def _not_to_show(spec: Spec, draft: Draft) -> Iterator[Problem]:
    names = [bare_name(key) for part in (spec.variables, spec.expressions, spec.processes) for key in part]
    for place, name in enumerate(spec.report.show):
        if name not in names:
            remedy = did_you_mean(name, names) or f"Choose from {listed(names, 20)}."
            if bare_name(name) in names:
                remedy = (
                    f"Write {shown(bare_name(name))} for all its elements, or declare an expression for one."
                )
            message = f"`report.show` has {shown(name)}, which is not a variable, expression or process"
            yield Problem(message, remedy, draft.place(["report", "show", place]).location)


def _past_the_calendar(spec: Spec, draft: Draft) -> Iterator[Problem]:
    if spec.calendar and spec.stages:
        try:
            Calendar.of(spec.calendar.start, spec.calendar.step).date(spec.stages + 1)
        except OverflowError:
            message = f"`calendar` puts stage {spec.stages} past the year 9999"
            yield Problem(message, "Check its `start` and `step`.", draft.place(["calendar"]).location)


def _lacking(draft: Draft) -> Iterator[tuple[str, Problem]]:
    """What a file that is only extended may leave out, and a whole spec may not."""
    location = draft.root.location
    if draft.data.get("stages") is None:
        yield "stages", Problem("the spec has no `stages`", "Add their number: `stages: 12`.", location)
    if draft.data.get("minimize") is None and draft.data.get("maximize") is None:
        problem = Problem(
            "the spec has no objective", "Add `minimize:` or `maximize:` with a formula.", location
        )
        yield "maximize" if did_you_mean("maximize", set(draft.data) - {"maximize"}) else "minimize", problem


def _explain(
    detail: Mapping[str, Any], others: Sequence[Mapping[str, Any]], draft: Draft
) -> Iterator[Problem]:
    kind, given = detail["type"], detail["input"]
    path = [step for step in detail["loc"] if step not in _TAGS]
    if len(path) > 3 and path[2] == "probabilities" and path.pop(3) == "str":
        return  # each side of `list or text` complains, and the list's complaint is the one to tell
    subject = _subject(path)
    remedy = ""
    if unsupported := _unsupported(path, given, kind):
        message, remedy = f"{subject}: {unsupported[0]}", unsupported[1]
    elif kind in ("extra_forbidden", "invalid_key"):
        message = f"{_subject(path[:-1])} has an unknown key, {shown(path[-1])}"
        remedy = _suggest(path[-1], _keys_of(detail["loc"][:-1]))
    elif kind == "missing":
        siblings = [o["loc"][-1] for o in others if o["loc"][:-1] == detail["loc"][:-1] and o is not detail]
        if did_you_mean(path[-1], siblings):
            return  # told as a misspelt key
        message, remedy = f"{_subject(path[:-1])} needs the key `{path[-1]}`", "Add it."
        if len(path) == 3 and path[0] in ("noise", "processes", "constraints"):
            remedy += (
                " Under `extends`, this replaces the whole declaration. `--set` can change one key of it."
            )
    elif kind == "value_error":
        message, _, remedy = str(detail["ctx"]["error"]).partition("\n")
        message = message if "[key]" in detail["loc"] else f"{subject} {message}"
        path = path or ["maximize"]
    elif kind == "noise_form":
        message = f"{subject} {detail['msg']}"
        hints = (did_you_mean(key, ["values", "draw", "distribution"]) for key in _keys(given))
        remedy = next(filter(None, hints), "For example: {values: [0, 5], probabilities: [0.3, 0.7]}.")
    elif kind == "too_short":
        message, remedy = f"{subject} is empty", "Give at least one value."
    elif kind in _NEEDS:
        message = f"{subject} must be {_NEEDS[kind].format(**detail.get('ctx', {}))}, not {shown(given)}"
        if kind == "literal_error":
            remedy = did_you_mean(given, detail["ctx"]["expected"].split("'")[1::2])
        elif kind == "model_type":
            remedy = f"Its keys are {listed(_keys_of(detail['loc']))}."
    else:
        message = f"{subject}: {detail['msg']}"
    yield Problem(message, remedy, draft.place(path).location)


def _keys(value: Any) -> list[Any]:
    return list(value) if isinstance(value, dict) else []


def _subject(path: Sequence[Any]) -> str:
    words = [
        bare_name(step) if n == 1 else str(step) for n, step in enumerate(path) if not isinstance(step, int)
    ]
    return f"`{'.'.join(words)}`" if words else "the spec"


def _keys_of(loc: Sequence[Any]) -> list[str]:
    steps = [*loc[:1], *loc[2:]] if loc and loc[0] in SECTIONS else loc
    part = _PARTS.get(tuple(step for step in steps if isinstance(step, str)))
    return list(part.model_fields) if part else []


def _suggest(key: Any, keys: list[str]) -> str:
    if _OTHER_WORDS.get(key) in keys:
        return f"Did you mean `{_OTHER_WORDS[key]}`?"
    return did_you_mean(key, keys) or f"The keys here are {listed(keys, 20)}."


def _unsupported(path: Sequence[Any], given: Any, kind: str) -> tuple[str, str] | None:
    key = str(path[-1]).lower().replace("-", "_") if path else ""
    word = given.lower() if isinstance(given, str) else "inf" if given == math.inf else ""
    unknown = kind == "extra_forbidden"
    if len(path) == 1 and (word in _ENDLESS or (isinstance(given, dict) and set(given) & _CYCLE_KEYS)):
        return _NO_CYCLES if key in _CYCLE_KEYS | {"stages"} else None
    if len(path) == 1 and unknown and key in _CYCLE_KEYS - {"horizon"}:
        return _NO_CYCLES
    if (len(path) == 1 and unknown) or (path and path[0] == "variables"):
        says_integer = word.removeprefix("nonnegative").strip() in _INTEGER_WORDS
        if (unknown and key in _INTEGER_WORDS | {"discrete", "integrality"}) or says_integer:
            return _USE_TYPE
    return None
