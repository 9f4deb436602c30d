"""The dates of the stages."""

import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal, Self

Step = Literal["year", "quarter", "month", "week", "day", "hour"]

MONTHS = {"year": 12, "quarter": 3, "month": 1}
SPANS = {"week": timedelta(weeks=1), "day": timedelta(days=1), "hour": timedelta(hours=1)}
_START = re.compile(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?):(\d\d)(?::00)?)?)?)?", re.ASCII)


def read_start(value: object) -> datetime:
    """A date, or a text from `2027` to `2027-01-01 06:00`. Raises ValueError."""
    if isinstance(value, date):
        value = value.isoformat()[:16]
    if not (match := _START.fullmatch(str(value).strip())):
        raise ValueError(f"{value!r:.40} is not a date")
    year, month, day, hour, minute = match.groups()
    return datetime(int(year), int(month or 1), int(day or 1), int(hour or 0), int(minute or 0))


def written(moment: datetime) -> str:
    """`2027-01-01`, with the time of day unless that is midnight."""
    return moment.isoformat(" ", "minutes").removesuffix(" 00:00")


@dataclass(frozen=True)
class Calendar:
    """Stage 1 begins at `start`, and each stage lasts one `step`. There are no time zones."""

    start: datetime
    step: Step

    def __post_init__(self) -> None:
        if self.step not in MONTHS | SPANS:
            raise ValueError(f"{self.step!r:.40} is not the step of a calendar")

    @classmethod
    def of(cls, start: object, step: Step) -> Self:
        return cls(read_start(start), step)

    def __str__(self) -> str:
        return f"{{start: {written(self.start)}, step: {self.step}}}"

    def date(self, t: int) -> datetime:
        """When stage `t` begins, also for `t <= 0`. Raises OverflowError outside the years 1 to 9999."""
        if self.step in SPANS:
            return self.start + (t - 1) * SPANS[self.step]
        year, month = divmod(12 * self.start.year + self.start.month - 1 + (t - 1) * MONTHS[self.step], 12)
        if not 1 <= year <= 9999:
            raise OverflowError("date value out of range")
        return self.start.replace(year, month + 1, min(self.start.day, monthrange(year, month + 1)[1]))

    def stage(self, moment: datetime) -> int:
        """The stage in which `moment` falls: 0 or less before the start."""
        if self.step in SPANS:
            return (moment - self.start) // SPANS[self.step] + 1
        months = 12 * (moment.year - self.start.year) + moment.month - self.start.month
        t = months // MONTHS[self.step] + 1
        return t - 1 if months % MONTHS[self.step] == 0 and moment < self.date(t) else t

    def stage_at(self, moment: int | datetime, stages: int) -> int:
        """A number is a stage's own. But among years, one like 2027, past all the `stages`, is a year."""
        if isinstance(moment, datetime):
            return self.stage(moment)
        is_year = self.step == "year" and moment > max(stages, 999) and self.start.year > stages
        return moment - self.start.year + 1 if is_year else moment

    @property
    def place_in_year(self) -> int:
        """The number of stage 1's quarter, month, week, day or hour. A week goes by most of its days."""
        if self.step in MONTHS:
            return (self.start.month - 1) // MONTHS[self.step] + 1
        if self.step == "week":
            return (self.start + timedelta(days=3)).isocalendar().week
        return (self.start - datetime(self.start.year, 1, 1)) // SPANS[self.step] + 1

    def label(self, t: int) -> str:
        """Stage `t` by name: `2027`, `2027 Q1`, `Jan 2027`, `2027-01-04`, `2027-01-04 06:00`."""
        moment = self.date(t)
        if self.step == "hour":
            return moment.isoformat(" ", "minutes")
        if self.step in SPANS or self.start.day != 1:
            return written(moment)
        if self.step == "year" and moment.month == 1:
            return str(moment.year)
        if self.step == "quarter" and moment.month % 3 == 1:
            return f"{moment.year} Q{moment.month // 3 + 1}"
        return f"{moment.ctime()[4:7]} {moment.year}"  # `ctime` ignores the locale
