"""The planner's words for a model's names and stages. They change no number."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from specc.calendars import Calendar
from specc.model.noise import Label


@dataclass(frozen=True)
class Display:
    """`units` and `titles` are by declared name, or `objective`. `seasons` are the seasons' labels."""

    units: Mapping[str, str] = field(default_factory=dict)
    titles: Mapping[str, str] = field(default_factory=dict)
    seasons: tuple[Label, ...] = ()
    calendar: Calendar | None = None

    def unit(self, name: str) -> str:
        """The unit of `volume` or of `stored[SE]`, or an empty text."""
        return self.units.get(name.partition("[")[0], "")

    def title(self, name: str) -> str:
        """The title of `volume` or of `stored[SE]`, without the labels; by default, the bare name."""
        bare = name.partition("[")[0]
        return self.titles.get(bare) or bare

    def season(self, t: int) -> Label | None:
        return self.seasons[(t - 1) % len(self.seasons)] if self.seasons else None

    def date(self, t: int) -> datetime | None:
        """When stage `t` begins. None without a calendar, or past the year 9999."""
        try:
            return self.calendar.date(t) if self.calendar else None
        except OverflowError:
            return None

    def label(self, t: int) -> str:
        """Stage `t` by its date (`Jan 2027`), or else by its season's name, or else an empty text."""
        if self.calendar and self.date(t):
            return self.calendar.label(t)
        return season if isinstance(season := self.season(t), str) else ""
