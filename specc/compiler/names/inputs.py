"""The leaves of a stage's forms: its columns, its noise, and values of earlier stages."""

from typing import Literal

from specc.compiler.names.declarations import Labels
from specc.formula.forms import Form, Node
from specc.model.compiled import element_name
from specc.model.program import PAST

Kind = Literal["variables", "noise", "processes"]
_ADDED = 1 << 60


class Input(Node):
    """`stem[labels]`, `lag` stages ago. Its name is the one that a stage's program knows it by.

    `rank` orders the state: by declaration, then by labels, with the compiler's own columns last.
    """

    __slots__ = ("kind", "labels", "lag", "rank", "stem")

    def __init__(
        self,
        kind: Kind,
        stem: str,
        labels: Labels = (),
        lag: int = 0,
        rank: tuple[int, ...] = (_ADDED,),
        curved: bool = False,
    ) -> None:
        name = PAST + element_name(stem, labels, lag - 1) if lag else element_name(stem, labels)
        super().__init__("input", name=name)
        self.kind, self.stem, self.labels, self.lag, self.rank = kind, stem, labels, lag, rank
        self.known, self.decided, self.curved = kind == "noise" and not lag, kind == "variables", curved

    @property
    def state_name(self) -> str:
        """What a past value is called as it leaves the last stage."""
        return self.name.removeprefix(PAST)

    @property
    def written(self) -> str:
        return element_name(self.stem, self.labels, self.lag)


def column(stem: str, labels: Labels = (), lag: int = 0) -> Form:
    """A column that the compiler adds, at this stage or the last."""
    return Input("variables", stem, labels, lag).form


def in_order(inputs: list[Input]) -> tuple[Input, ...]:
    """Each past value once, in the order of the state."""
    return tuple(sorted({one.name: one for one in inputs}.values(), key=lambda one: (one.rank, one.lag)))
