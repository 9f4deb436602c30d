"""Quoted labels that nothing else has."""

from collections.abc import Iterator

from specc.compiler.names.scope import Scope
from specc.spec.wording import did_you_mean, shown


def strays(scope: Scope) -> Iterator[str]:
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
            near = f"A label of digits is a number: write {int(label[:30])}." if label.isdecimal() else near
            yield f"{location}: the label {shown(label)} is in no set and no table. {near}".strip()
