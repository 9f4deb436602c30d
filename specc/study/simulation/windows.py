"""A long dated record as many paths: windows as long as the model, which start in its own season."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from specc.arrays import Floats
from specc.calendars import MONTHS, SPANS, Calendar
from specc.model.compiled import CompiledModel
from specc.model.noise import Label
from specc.study.simulation.replaying import Recorded
from specc.study.simulation.scenes import World
from specc.study.simulation.statistics import Sample

_IN_A_YEAR = {"week": (52, 53), "day": (364, 365, 366), "hour": (8736, 8760, 8784)}


def windows_in(model: CompiledModel, periods: Collection[int]) -> dict[Label, range]:
    """The windows from a record's first period to its last, each under the date on which it starts.

    Periods are numbered like the stages, on the model's calendar, which runs back into the past.
    """
    calendar, length = model.display.calendar, model.horizon
    assert calendar
    starts = _starts(model, calendar, min(periods), max(periods) - length + 1)
    return {calendar.label(start): range(start, start + length) for start in starts}


def independent_paths(world: World) -> int:
    """Windows that overlap count only for as many as would fit side by side in the same periods."""
    if isinstance(world, Recorded) and world.windows:
        return len(set[int]().union(*world.windows)) // world.stages
    return len(world.labels)


def sample_on(world: World, values: Floats) -> Sample:
    """Of a value for each path."""
    return replace(Sample.of(values), count=independent_paths(world))


def _starts(model: CompiledModel, calendar: Calendar, least: int, most: int) -> Iterator[int]:
    """The periods in a range that are in the season of the model's first stage.

    Seasons repeat as the spec says. Without any, hours repeat daily, and all other steps yearly.
    """
    first, step, cycle = model.first, calendar.step, len(model.display.seasons)
    if cycle < 2:
        cycle = 12 // MONTHS[step] if step in MONTHS else 24 if step == "hour" else _IN_A_YEAR[step][0]
    if cycle not in _IN_A_YEAR.get(step, ()):
        yield from range(least + (first - least) % cycle, most + 1, cycle)
        return
    # A year is no whole number of these steps, so take the period that begins nearest to each anniversary.
    years = Calendar(calendar.date(first), "year")
    for year in range(years.stage(calendar.date(least)), years.stage(calendar.date(max(least, most))) + 2):
        if least <= (start := calendar.stage(years.date(year) + SPANS[step] / 2)) <= most:
            yield start
