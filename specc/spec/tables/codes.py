"""Numbers that stand for a missing value, such as -999, told by how far they lie from the others."""

import re
from collections.abc import Iterable

_CODE = re.compile(r"-9{2,}(\.9+)?|9{3,}(\.9+)?|-?(7{4,}|8{4,}|3276[78]|65535|214748364[78])")
_FAR = 4


def is_code(value: float) -> bool:
    """Whether a number is written like a code. Gridded data fill their gaps with 1e20 and more."""
    size = abs(value)
    return size >= 99 and (1e19 < size < float("inf") or _CODE.fullmatch(f"{value:.12g}") is not None)


def codes_among(values: Iterable[float]) -> set[float]:
    """The codes that the other values make implausible: negative among positive ones, or far out."""
    distinct = {value for value in values if abs(value) < float("inf")}
    codes = set(filter(is_code, distinct))
    rest = distinct - codes
    if not codes or not any(rest):
        return set()
    reach, is_positive = max(map(abs, rest)), min(rest) >= 0
    return {code for code in codes if abs(code) > _FAR * reach or (code < 0 and is_positive)}
