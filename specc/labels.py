"""A label such as `007`, which is a number in formulas and is shown as it was written."""

from typing import Self


class Padded(int):
    """An integer that keeps its leading zeros as text."""

    written: str

    def __new__(cls, written: str) -> Self:
        label = super().__new__(cls, written)
        label.written = str(written)
        return label

    def __str__(self) -> str:
        return self.written

    def __format__(self, form: str) -> str:
        return super().__format__(form) if form else self.written


def integer(digits: str) -> int:
    return Padded(digits) if digits[0] == "0" and len(digits) > 1 else int(digits)
