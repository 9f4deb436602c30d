"""What is allowed, but probably not meant."""

import re
from collections.abc import Iterator

from specc.compiler.names.scope import Scope
from specc.spec.wording import did_you_mean, shown

_FOLDER = re.compile(r"^[^`]*?[/\\](?=[^/\\:]+(:\d+)?: )")


def warnings_of(scope: Scope) -> tuple[str, ...]:
    """They name files without folders, so that a spec compiles to the same bytes wherever it lies."""
    found = *scope.catalog.document.warnings, *scope.problems.warnings.values(), *_stray_labels(scope)
    return tuple(dict.fromkeys(_FOLDER.sub("", warning) for warning in found))


def _stray_labels(scope: Scope) -> Iterator[str]:
    """A comparison with a misspelt label would be false in silence."""
    quoted = [
        (*pair, syntax.location) for syntax in scope.formulas.parsed.values() for pair in syntax.labels()
    ]
    if not any(is_compared for _, is_compared, _ in quoted):
        return
    known = {
        *(label for label, is_compared, _ in quoted if not is_compared),
        *(label for labels in scope.catalog.sets.values() for label in labels if isinstance(label, str)),
        *(value for table in scope.tables.values() for value in table.values() if isinstance(value, str)),
    }
    for label, _, location in quoted:
        if label not in known:
            near = did_you_mean(label, sorted(known))
            yield f"{location}: the label {shown(label)} is in no set and no table. {near}".strip()
