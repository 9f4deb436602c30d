"""Whether this model and its `future` policy speak of the same units and the same time."""

from collections.abc import Iterator

from specc.calendars import written
from specc.model.compiled import CompiledModel
from specc.spec import Document
from specc.spec.tables.words import plain_unit


def mismatches(document: Document, other: CompiledModel, number: int) -> str:
    """A warning, or an empty text. `number` is the other model's stage after which its cuts are taken."""
    faults = [*_units(document, other, number), *_dates(document, other, number)]
    return f"{document.locate('future')}: {' '.join(faults)}" if faults else ""


def _units(document: Document, other: CompiledModel, number: int) -> Iterator[str]:
    names = (name.partition("[")[0] for name in other.stages[other.index(number)].state)
    pairs = {
        name: (document.spec.units.get(name), other.display.unit(name)) for name in (*names, "objective")
    }
    if unlike := [
        f"`{name}` is in {ours} here and in {theirs} there"
        for name, (ours, theirs) in pairs.items()
        if ours and theirs and plain_unit(ours) != plain_unit(theirs)
    ]:
        yield (
            f"The units differ from those of the `future` policy: {'; '.join(unlike)}. "
            "Nothing is converted, so write both models in the same units."
        )


def _dates(document: Document, other: CompiledModel, number: int) -> Iterator[str]:
    """The stages may differ in length, so the policy's nearest end of a stage is the right one."""
    ours, theirs, seasons = document.calendar, other.display.calendar, document.spec.seasons or []
    if ours and theirs and (given := other.display.date(number + 1)):
        end = ours.date(document.stages + 1)
        within = theirs.stage(end)
        best = within - (end - theirs.date(within) <= (other.display.date(within + 1) or end) - end)
        if best < 1 or other.index(best) != other.index(number):
            is_there = 1 <= best <= other.last_number - (not other.ending)
            yield (
                f"The dates do not meet: this model ends on {written(end)}, and stage {number} of the "
                f"`future` policy on {written(given)}. "
                + (f"Give `future.stage: {best}`." if is_there else "Train a policy that covers that date.")
            )
    elif seasons and set(seasons) == set(other.display.seasons):
        last = seasons[(document.stages - 1) % len(seasons)]
        if last != other.display.season(number):
            yield (
                f"The seasons do not meet: this model ends with {last}, and stage {number} of the `future` "
                f"policy is {other.display.season(number)}. Correct `future.stage`."
            )
