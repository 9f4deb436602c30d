"""`--set key.path=value`: changes to a spec from outside its file."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from specc.errors import InputError, Location, Problem
from specc.spec import limits
from specc.spec.draft import RIVALS, Draft, Place
from specc.spec.keys import bare_name
from specc.spec.language import SECTIONS, WORDS, Spec
from specc.spec.values import to_python
from specc.spec.wording import did_you_mean, shown
from specc.spec.yaml_text import parse_yaml

_SHORT_FORMS = {"processes": "equals", "constraints": "holds"}
_OPTIONS = {"now.stage": "--now", "now.known": "--known"}


def parse_overrides(texts: Iterable[str]) -> dict[str, Any]:
    """Read `key.path=value` texts, whose values are YAML. A later one wins."""
    overrides: dict[str, Any] = {}
    problems: list[Problem] = []
    for text in texts:
        key, _, value = (part.strip() for part in text.partition("="))
        location = Location(f"--set {key}")
        if not key or not value:
            problems.append(Problem("this needs a key and a value", "Write --set stages=24.", location))
            continue
        found: list[Problem] = []
        overrides.pop(key, None)  # the order matters between a key and its parts
        try:
            overrides[key], _ = parse_yaml(value.encode(errors="replace").decode(), "", Path(), found)
        except InputError as error:
            found.extend(error.problems)
        problems.extend(Problem(problem.message, problem.remedy, location) for problem in found)
    if problems:
        raise InputError.of(problems)
    return overrides


def apply_overrides(
    draft: Draft, overrides: Mapping[str, Any], problems: list[Problem], warnings: list[str]
) -> Draft:
    """A new draft with each override applied in turn."""
    for key, value in overrides.items():
        location = Location(_OPTIONS.get(key, f"--set {key}"))
        path = [step.strip() for step in str(key).split(".")]
        try:
            if not all(path) or len(path) > limits.NESTING:
                raise ValueError("is not a path of keys\nJoin keys with single dots: risk.cvar.weight.")
            if path[0] == "extends":
                raise ValueError("cannot be set from outside\nWrite a small spec that extends the files.")
            _check_has_section(draft, path)
            warnings.extend(_warn_if_new(draft, path, location))
            draft = Draft(*_set(draft.data, draft.root, (), path, to_python(value), Place(location)))
            if value is None and len(path) == 2 and path[0] in SECTIONS:
                _drop_words(draft, bare_name(path[1]))
        except ValueError as error:
            message, _, remedy = str(error).partition("\n")
            problems.append(Problem(f"`{key}` {message}", remedy, location))
    return draft


def _drop_words(draft: Draft, name: str) -> None:
    """A declaration that is removed takes its unit, its title and its place in the report with it."""
    if not any(name in _declared(draft, section) for section in SECTIONS):
        for section in WORDS:
            if isinstance(words := draft.data.get(section), dict):
                draft.data[section] = {key: text for key, text in words.items() if bare_name(key) != name}
        if isinstance(report := draft.data.get("report"), dict) and isinstance(report.get("show"), list):
            draft.data["report"] = report | {"show": [one for one in report["show"] if one != name]}


def _check_has_section(draft: Draft, path: list[str]) -> None:
    if path[0] in Spec.model_fields:
        return
    for section in SECTIONS:
        if bare_name(path[0]) in _declared(draft, section):
            raise ValueError(f"needs its section\nWrite --set {section}.{'.'.join(path)}=...")


def _declared(draft: Draft, section: str) -> list[str]:
    entries = draft.data.get(section)
    return list(map(bare_name, entries)) if isinstance(entries, dict) else []


def _warn_if_new(draft: Draft, path: list[str], location: Location) -> list[str]:
    """A misspelt name adds a declaration and changes nothing, which no later check can see."""
    if path[0] not in SECTIONS or len(path) < 2:
        return []
    names = _declared(draft, path[0])
    if (name := bare_name(path[1])) in names:
        return []
    return [
        f"{location}: `{name}` was not in `{path[0]}`, so it is added. {did_you_mean(name, names)}".strip()
    ]


def _set(old: Any, place: Place, above: tuple[str, ...], path: list[str], value: Any, at: Place) -> Any:
    """Copies of `old` and of its place with `value` at `path`. An alias may share the originals."""
    if not path:
        return value, at
    step, rest = path[0], path[1:]
    if isinstance(old, list) and above == ("risk", "cvar") and len(old) == 1 and not step.isdigit():
        old, place = old[0], place.part(0)
    if len(above) == 2 and above[0] in _SHORT_FORMS and not isinstance(old, dict | None):
        old = {_SHORT_FORMS[above[0]]: old}
    place = place.copy() if old is not None else at.copy()
    if isinstance(old, list):
        # By position, `fuel.1` would be taken for stage 1 and change stage 2.
        if above != ("risk", "cvar") or not step.isdecimal() or int(step) >= len(old):
            remedy = "Count its terms from 0: risk.cvar.0.tail." if above == ("risk", "cvar") else ""
            raise ValueError(
                f"cannot be set: `{'.'.join(above)}` is a list\n{remedy or 'Set the whole list.'}"
            )
        items, n = list(old), int(step)
        items[n], place.parts[n] = _set(old[n], place.part(n), (*above, step), rest, value, at)
        return items, place
    if not isinstance(old, dict | None):
        raise ValueError(f"cannot be set: `{'.'.join(above)}` is {shown(old)}, with no parts\nSet it whole.")

    entries = dict(old or {})
    declares = len(above) == 1 and above[0] in SECTIONS
    key = _existing_key(entries, step, above, declares)
    if value is None and not rest and key in entries and above != ("variables",):
        del entries[key]
        return entries, place
    if not above and key in RIVALS:
        entries.pop(RIVALS[key], None)
    entries[key], inner = _set(entries.get(key), place.part(key), (*above, step), rest, value, at)
    if declares and "[" in step:
        entries, key = {step if name == key else name: item for name, item in entries.items()}, step
    place.parts[key] = inner
    return entries, place


def _existing_key(entries: dict[Any, Any], step: str, above: tuple[str, ...], declares: bool) -> Any:
    for key in entries:
        if (
            str(key) == step
            or (declares and bare_name(key) == bare_name(step))
            or (above == ("solve",) and str(key).replace("-", "_") == step.replace("-", "_"))
        ):
            return key
    return int(step) if re.fullmatch(r"-?[0-9]{1,18}", step) else step
