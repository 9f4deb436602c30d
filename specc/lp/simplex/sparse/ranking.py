"""Finding the least of many numbers quickly: each is one word, with its index in the low bits."""

from specc.arrays import Integers
from specc.lp.jit import bits_of, called, inlined

INDEX = 2**24 - 1
NEVER = 0x7FF0 << 48
"""The bits of infinity."""


@inlined
def ranked(number: float, index: int) -> int:
    """The number must not be negative."""
    return bits_of(abs(number)) & ~INDEX | index


@called
def least(keys: Integers, count: int) -> int:
    """The index with the least finite number, or -1."""
    key = NEVER
    for n in range(count):
        key = keys[n] if keys[n] < key else key
    return key & INDEX if key < NEVER else -1
