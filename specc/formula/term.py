"""A piece of a formula as it was written, and the errors that quote it."""

from dataclasses import dataclass

from specc.errors import InputError, Location

_LONGEST_QUOTE = 70


@dataclass(frozen=True)
class Term:
    """`subject` is the place of the whole formula in the spec, such as `constraints.water`."""

    text: str
    subject: str = ""
    location: Location | None = None

    @classmethod
    def quoting(cls, text: str, subject: str, location: Location | None) -> "Term":
        text = " ".join("".join(c if c.isprintable() else " " for c in text[: 4 * _LONGEST_QUOTE]).split())
        return cls(text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}…", subject, location)


class FormulaError(InputError):
    """What is wrong with one term. The reason continues a sentence that starts with the term."""

    def __init__(self, term: Term, reason: str, remedy: str = "") -> None:
        place = f"in `{term.subject}`, " if term.subject and term.text else ""
        super().__init__(f"{place}`{term.text or term.subject}` {reason}", remedy, term.location)
        self.term, self.reason = term, reason


class OutOfTimeError(FormulaError):
    """The term reads a stage for which the spec gives no value."""


class LimitError(InputError):
    """The spec asks for too much. Nothing more is evaluated after it."""

    @classmethod
    def at(cls, term: Term, reason: str, remedy: str) -> "LimitError":
        return cls(FormulaError(term, reason).problems[0].message, remedy, term.location)
