"""What is allowed, but probably not meant. These passes read a spec that has compiled, and change nothing."""

import re
from collections.abc import Mapping
from typing import Any

from specc.compiler.names.scope import Scope
from specc.compiler.warnings import labels, links, numbers, unread
from specc.spec.wording import one_per_table

_FOLDER = re.compile(r"^[^`]*?[/\\](?=[^/\\:]+(:\d+)?: )")


def warnings_of(scope: Scope, spec: Mapping[str, Any]) -> tuple[str, ...]:
    """They name files without folders, so that a spec compiles to the same bytes wherever it lies."""
    if scope.problems.all():
        return ()
    document = scope.catalog.document
    found = (
        *one_per_table([*document.warnings, *document.unread_columns()]),
        *scope.problems.warnings.values(),
        *labels.strays(scope),
        *numbers.discount(scope),
        *numbers.cycle(scope),
        *numbers.tails(scope),
        *numbers.initials(scope),
        *numbers.seasons(scope),
        *links.fixed_stages(scope),
        *links.cancelled_terms(scope),
        *links.unread_initials(scope, spec),
        *unread.never_holding(scope),
        *unread.declarations(scope, spec),
        *one_per_table(unread.stages(scope)),
    )
    return tuple(dict.fromkeys(_FOLDER.sub("", warning) for warning in found))
