"""From a source to a `Document`: read, follow `extends`, override, validate."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any

from specc.errors import InputError, Location, Problem
from specc.files import PathLike
from specc.spec import limits
from specc.spec.document import Document
from specc.spec.draft import Draft, Place, merge
from specc.spec.language import Spec, check_extends
from specc.spec.overrides import apply_overrides
from specc.spec.text import decode, read_bytes
from specc.spec.validation import check_version, reordered_sets, repeated_names, validate
from specc.spec.values import to_python
from specc.spec.wording import shown
from specc.spec.yaml_text import parse_yaml
from specc.spec.yaml_typing import decimal_commas


def load(source: PathLike | Mapping[str, Any] | Spec, overrides: Mapping[str, Any] | None = None) -> Document:
    """Read a spec with all that it extends. A dict's files are relative to the working folder."""
    reading = _Reading()
    try:
        if isinstance(source, str | os.PathLike):
            draft, stem = reading.file(Path(source), None, ()), Path(source).stem
        else:
            draft, stem = reading.extended(_from_python(source), ()), "model"
        draft = apply_overrides(draft, overrides or {}, reading.problems, reading.warnings)
        spec = validate(draft)
    except InputError as error:
        raise InputError.of([*reading.problems, *error.problems]) from None
    if reading.problems:
        raise InputError.of(reading.problems)
    assert spec.stages is not None
    return Document(spec, spec.name or stem, spec.stages, draft, reading.warnings)


def _from_python(source: object) -> Draft:
    location = Location("spec")
    if not isinstance(source, Mapping | Spec):
        raise InputError(f"a spec cannot be a {type(source).__name__}", "Give a path, a dict or a Spec.")
    try:
        return Draft(to_python(source), Place(location))
    except ValueError as error:
        raise InputError(f"the spec {error}", "Move large data to a table.", location) from None


@dataclass
class _Reading:
    """What one load has met so far."""

    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    drafts: dict[str, Draft] = field(default_factory=dict)

    def file(self, path: Path, named_at: Location | None, chain: tuple[str, ...]) -> Draft:
        data = read_bytes(path, limits.SPEC_BYTES, named_at)
        identity = os.path.realpath(path)
        if identity in chain:
            circle = " → ".join(Path(link).name for link in (*chain[chain.index(identity) :], identity))
            raise InputError(f"`extends` goes in a circle: {circle}", "Remove one of the links.", named_at)
        if len(chain) > limits.EXTENDS_DEPTH or len(self.drafts) > limits.EXTENDS_FILES:
            message = (
                f"`extends` passes the limit of {limits.EXTENDS_DEPTH} levels or {limits.EXTENDS_FILES} files"
            )
            raise InputError(message, "Join some of the files.", named_at)
        if identity not in self.drafts:
            self.drafts[identity] = self.extended(self._parse(data, path), (*chain, identity))
        return self.drafts[identity]

    def _parse(self, data: bytes, path: Path) -> Draft:
        text, warnings = decode(data, str(path), "Save the spec as UTF-8 text.")
        self.warnings.extend([*warnings, *decimal_commas(text, str(path))])
        value, place = parse_yaml(text, str(path), path.parent, self.problems)
        if not isinstance(value, dict):
            message = "the file is empty" if value is None else f"a spec is a mapping, not {shown(value)}"
            remedy = "Start from `specc init`. A spec has keys such as `stages: 12` and `variables:`."
            raise InputError(message, remedy, place.location)
        return Draft(value, place)

    def extended(self, draft: Draft, chain: tuple[str, ...]) -> Draft:
        """`draft` laid over the specs that it extends."""
        check_version(draft)
        self.problems.extend(repeated_names(draft))
        place, named = draft.root.part("extends"), draft.data.pop("extends", None)
        try:
            files = [] if named is None else check_extends(named)
        except ValueError as error:
            raise InputError(f"`extends` {error}", "Write `extends: base.yaml`.", place.location) from None
        if len(files) > limits.EXTENDS_FILES:
            message = f"`extends` passes the limit of {limits.EXTENDS_FILES} files"
            raise InputError(message, "Join some of the files.", place.location)
        bases = [self.file(place.find(file), place.part(n).location, chain) for n, file in enumerate(files)]
        self.warnings.extend(reordered_sets(bases))
        return reduce(merge, [*bases, draft])
