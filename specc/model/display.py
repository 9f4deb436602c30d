"""The planner's words for a model's names and stages. They change no number."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from specc.calendars import Calendar
from specc.model.noise import Label

_LAG = re.compile(r"(?:^|,)t([-+])(\d+)$")


@dataclass(frozen=True)
class Display:
    """`units` and `titles` are by declared name, or `objective`. `seasons` are the seasons' labels.

    `leading` names the declarations that the summary and the report lead with.
    """

    units: Mapping[str, str] = field(default_factory=dict)
    titles: Mapping[str, str] = field(default_factory=dict)
    seasons: tuple[Label, ...] = ()
    calendar: Calendar | None = None
    leading: tuple[str, ...] = ()

    def unit(self, name: str) -> str:
        """The unit of `volume` or of `stored[SE]`, or an empty text."""
        return self.units.get(name.partition("[")[0], "")

    def title(self, name: str) -> str:
        """The title of `volume` or of `stored[SE]`, without the labels; by default, the bare name."""
        bare = name.partition("[")[0]
        return self.titles.get(bare) or bare

    def named(self, name: str) -> str:
        """An element by its title, such as `Reservoir (SE)` or `Order (1 stage earlier)`; or as it is."""
        bare, _, subscripts = name.partition("[")
        labels, lag = subscripts.removesuffix("]"), ""
        if found := _LAG.search(labels):
            labels, lag = labels[: found.start()], f"{found[2]} stage{'s' * (found[2] != '1')} earlier"
            lag = lag if found[1] == "-" else "next stage"
        if title := self.titles.get(bare):
            lag = ", ".join(filter(None, [labels.replace(",", ", "), lag]))
        return (title or (f"{bare}[{labels}]" if labels else bare)) + (f" ({lag})" if lag else "")

    def price_unit(self, name: str) -> str:
        """Of money for one more unit of something: `EUR/GWh`, `EUR per unit`, `per GWh`, or an empty text."""
        money, unit = self.unit("objective"), self.unit(name)
        if money and unit and (money + unit).isalnum():
            return f"{money}/{unit}"
        return f"{money} per {unit or 'unit'}".strip() if money or unit else ""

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

    def stage(self, t: int) -> str:
        """`stage 1 (Jan 2027)`, or `stage 1`."""
        return f"stage {t} ({label})" if (label := self.label(t)) else f"stage {t}"
