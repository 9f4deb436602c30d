"""Names in messages."""

from collections.abc import Iterable, Sequence

from specc.model.compiled import CompiledModel


def listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def quoted(names: Iterable[str]) -> str:
    return listed([f"`{name}`" for name in names])


def located(model: CompiledModel, kind: str, names: Sequence[str]) -> str:
    """Elements of one kind, with the line of each declaration after its first element."""
    places = {q.name: q.location for q in model.quantities if q.kind == kind and q.location}
    told = []
    for name in dict.fromkeys(names):
        place = places.pop(name.partition("[")[0].partition(".")[0], None)
        told.append(f"{name} ({place})" if place else name)
    return listed(told)
