"""All that is wrong with a spec, each thing told once."""

from collections.abc import Iterator
from contextlib import contextmanager

from specc.compiler import limits
from specc.errors import InputError, Problem
from specc.formula.term import FormulaError, LimitError, Term


class ToldError(FormulaError):
    """Follows from a fault that has been told. It is told itself only if nothing else is."""

    def __init__(self, term: Term | None = None, reason: str = "has no value", remedy: str = "") -> None:
        super().__init__(term or Term("a name"), reason, remedy)


class Problems:
    """A term that fails at many stages and labels is told at the first of them."""

    def __init__(self) -> None:
        self._found: dict[object, tuple[int, Problem]] = {}
        self.warnings: dict[object, str] = {}
        self._follow_on = False
        self.met = 0  # how often a fault was met, told or not

    def add(self, error: InputError, t: int = 0, element: str = "") -> None:
        if isinstance(error, LimitError):
            raise error
        self.met += 1
        if isinstance(error, ToldError) and self._found:
            return
        if self._follow_on:  # The fault that they follow from has now come to light.
            self._found.clear()
        self._follow_on = isinstance(error, ToldError)
        places = [f"`{element}`"] * ("[" in element) + [f"stage {t}"] * (t > 0)
        context = f" ({', '.join(places)})" if places else ""
        for problem in error.problems:
            key = error.term if isinstance(error, FormulaError) else problem
            if key not in self._found or t < self._found[key][0]:
                self._found[key] = t, Problem(problem.message + context, problem.remedy, problem.location)

    @contextmanager
    def collecting(self, t: int = 0, element: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(error, t, element)

    def all(self) -> list[Problem]:
        """In the order of their lines."""
        found = [problem for _, problem in self._found.values()]
        found.sort(key=lambda p: (p.location.file, p.location.line or 0) if p.location else ("", 0))
        return found[: limits.PROBLEMS]
