"""The bits of a 64-bit word. `tuned` replaces each function by a single instruction."""

import numpy as np


def lowest_bit(word: int) -> int:
    """The place of the lowest bit that is set."""
    place = 0
    for step in (32, 16, 8, 4, 2, 1):
        if not (int(word) >> place) & ((1 << step) - 1):
            place += step
    return place


def highest_bit(word: int) -> int:
    place = 0
    for step in (32, 16, 8, 4, 2, 1):
        if int(word) >> (place + step):
            place += step
    return place


def bits_of(number: float) -> int:
    """Those of numbers that are not negative are in the same order, and a vector unit can compare them."""
    return int(np.float64(number).view(np.int64))
