"""What a study adds to the report. The study says what to show, and the report lays it out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

WIDTH = 100
"""Of a study's sentences in a terminal."""


@dataclass(frozen=True)
class Table:
    """The first cell of a row is its heading. `header` names the other cells."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    hidden: int = 0


@dataclass(frozen=True)
class Trace:
    """Points of a chart. `x` has numbers, or texts for categories. A `y` that is not finite is left out.

    `intervals` are drawn as error bars, and `labels` are written beside the points.
    """

    name: str
    x: Sequence[float] | Sequence[str]
    y: Sequence[float]
    style: Literal["line", "points", "bars"] = "line"
    intervals: Sequence[tuple[float, float]] = ()
    labels: Sequence[str] = ()


@dataclass(frozen=True)
class Chart:
    x_title: str
    y_title: str
    traces: Sequence[Trace]
    remark: str = ""


@dataclass(frozen=True)
class Section:
    """`link` is its word in the page's menu. `findings` are stressed, and `notices` are warnings.

    All texts are plain, and are escaped when the page is written.
    """

    link: str
    title: str
    findings: Sequence[str] = ()
    paragraphs: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()
    notices: Sequence[str] = ()


@runtime_checkable
class Study(Protocol):
    """A result that `specc.report` takes among its `studies`."""

    def _section(self) -> Section: ...
