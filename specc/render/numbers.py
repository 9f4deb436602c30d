"""Numbers as they are written for people, and briefly in the data of charts."""

import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from specc.arrays import Floats

ROUNDING = 1e-10
"""A number below this share of its neighbours is what an LP leaves of 0."""
_LARGE = ("trillion", 1e12), ("billion", 1e9), ("million", 1e6)


def figure(value: float, digits: int = 6) -> str:
    """Such as `471,899,570`, `−31.2402` or `2e−07`. A dash stands for what is not finite."""
    if not math.isfinite(value):
        return "–"
    value += 0.0
    whole = 10 ** (digits - 1) <= abs(value) < 1e15
    return format(value, ",.0f" if whole else f",.{digits}g").replace("-", "−")


def plain(value: float, digits: int = 6) -> str:
    """`figure` in ASCII, for a terminal."""
    return in_ascii(figure(value, digits))


def in_ascii(text: str) -> str:
    """With the keyboard's minus sign and dash."""
    return text.replace("−", "-").replace("–", "-")


def without_rounding(values: Floats) -> Floats:
    return np.where(abs(values) <= ROUNDING * abs(values[np.isfinite(values)]).max(initial=0), 0.0, values)


def with_unit(number: str, unit: str) -> str:
    return f"{number} {unit}" if unit else number


def aligned(rows: Sequence[Sequence[str]], sides: str) -> list[str]:
    """Indented lines of a table. `sides` has `<` or `>` for each column; an empty column takes no room."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    forms = [f"  {{:{side}{width}}}" if width else "{}" for side, width in zip(sides, widths, strict=True)]
    return ["".join(forms).format(*row).rstrip() for row in rows]


def roughly(value: float) -> str:
    """An estimate in a sentence: `9,241`, or `327 million`."""
    for word, size in _LARGE:
        if size <= abs(value) < 1e15:
            return f"{figure(value / size, 4)} {word}"
    return figure(value, 4)


def rounded(value: float, margin: float) -> str:
    """An estimate with the digits that its margin supports, and at least two: `9,200` for 9,241 ± 300.

    Rounding moves it by at most a quarter of the margin.
    """
    if not (0 < margin < math.inf and 0 < abs(value) < math.inf):
        return figure(value)
    place = math.floor(math.log10(min(margin / 2, abs(value) / 10)))
    word, size = next(
        ((w, s) for w, s in _LARGE if s <= abs(value) < 1e15 and s <= 10.0 ** (place + 3)), ("", 1)
    )
    return with_unit(figure(round(value, -place) / size, 8), word)


def span(low: float, high: float, write: Callable[[float], str] = figure) -> str:
    """Ends that `write` cannot tell apart are written in full."""
    write = figure if write(low) == write(high) else write
    return write(low) if write(low) == write(high) else f"{write(low)} to {write(high)}"


def percent(share: float) -> str:
    return f"{figure(100 * share, 3)}%" if share >= 1e-5 else "under 0.001%" if share > 1e-9 else "0%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def brief(values: Floats, digits: int = 5) -> Any:
    """Nested lists, with None for what is not finite. Large numbers that differ little get more digits."""
    finite = values[np.isfinite(values)]
    size, spread = (abs(finite).max(), np.ptp(finite)) if len(finite) else (0.0, 0.0)
    digits += int(math.log10(size / spread) + 1) if ROUNDING * size < spread < size / 2 else 0

    def short(value: float) -> float | None:
        if not math.isfinite(value):
            return None
        value = float(f"{value:.{digits}g}") if abs(value) > ROUNDING * size else 0.0
        return int(value) if value.is_integer() and abs(value) < 1e15 else value

    return np.array([short(v) for v in values.ravel().tolist()], object).reshape(values.shape).tolist()


def as_json(data: object) -> str:
    """Safe inside a script element, which only `<` could end."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
