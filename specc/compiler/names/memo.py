"""Values that are defined by one another, each worked out once, however long the chain."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from specc.formula.forms import Value
from specc.formula.term import FormulaError, LimitError, Term

Key = TypeVar("Key", bound=Hashable)
_DEPTH = 8


class _TooDeepError(Exception):
    """Unwinds Python's stack, so that the deepest value is worked out first."""


class Memo(Generic[Key]):
    def __init__(self, compute: Callable[[Key], Value], longest_chain: int) -> None:
        self._compute, self._longest_chain = compute, longest_chain
        self._values: dict[Key, Value | FormulaError] = {}
        self._open: dict[Key, None] = {}
        self._waiting: dict[Key, None] = {}

    def get(self, key: Key, term: Term) -> Value:
        """The value under `key`, which `term` asks for."""
        if key not in self._values:
            if key in self._open or key in self._waiting:
                remedy = "Refer to an earlier stage, as in `x[t-1]`, or break the circle."
                raise FormulaError(term, "is defined in terms of itself", remedy)
            if len(self._open) >= _DEPTH:
                raise _TooDeepError(next(reversed(self._open)), term)
            if self._open:
                self._store(key)
            else:
                self._store_deepest_first(key)
        value = self._values[key]
        if isinstance(value, FormulaError):
            raise value.with_traceback(None)
        return value

    def _store(self, key: Key) -> None:
        self._open[key] = None
        try:
            self._values[key] = self._compute(key)
        except FormulaError as error:
            self._values[key] = error
        finally:
            del self._open[key]

    def _store_deepest_first(self, key: Key) -> None:
        self._waiting[key] = None
        while self._waiting:
            try:
                self._store(next(reversed(self._waiting)))
                self._waiting.popitem()
            except _TooDeepError as deeper:
                needed, term = deeper.args
                self._waiting[needed] = None
                if len(self._waiting) * (_DEPTH - 1) > self._longest_chain:
                    reason = f"starts a chain of definitions longer than the limit of {self._longest_chain:,}"
                    raise LimitError.at(term, reason, "Give it an end: `... if t > 1 else 0`.") from None
