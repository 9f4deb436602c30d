"""How the processes on the lattice follow, at each stage, from their history and the noise."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from specc.arrays import Flags, Floats
from specc.compiler.assembly.steps import Program
from specc.compiler.horizon.now import note_lacking
from specc.compiler.names.declarations import Declaration, Labels, normal
from specc.compiler.names.inputs import Input, in_order
from specc.compiler.names.scope import Scope
from specc.formula.arithmetic import numeric
from specc.formula.forms import Form, as_form, nodes_under
from specc.formula.term import FormulaError, Term
from specc.model.compiled import element_name
from specc.model.program import PAST, Step, run

Element = tuple[Declaration, Labels]


@dataclass(frozen=True, eq=False)
class Recurrence:
    """A point of the stage has a coordinate for each of `forms`: first the processes, then older history.

    `declared` asked for the lattice, `carried` are read by later stages, and `counted` are all that tell two
    points apart. `past` and `noise` name the inputs.
    """

    forms: Mapping[str, Form]
    processes: int
    declared: Flags
    carried: Flags
    counted: Flags
    noise: frozenset[str]
    term: Term
    past: tuple[str, ...] = ()

    @cached_property
    def program(self) -> tuple[tuple[Step, ...], list[int]]:
        """The steps, and the one of each coordinate."""
        program = Program({}, 1, self.term)
        wanted = [program.step_of(form) for form in self.forms.values()]
        return tuple(program.steps), wanted

    def points(self, states: Floats, noise: Mapping[str, Floats]) -> Floats:
        """A row for each row of states and of the noise."""
        return run(*self.program, dict(zip(self.past, states.T, strict=True)) | dict(noise), len(states))

    def blame(self, state: Floats, noise: Mapping[str, Floats]) -> FormulaError:
        """For one state and one draw at which a coordinate is not finite."""
        broken = int(np.argmin(np.isfinite(self.points(state[None], noise)[0])))
        inputs = dict(zip(self.past, state[:, None], strict=True)) | dict(noise)
        told = (f"{name.replace(PAST, 'the last ')} = {value[0]:.6g}" for name, value in inputs.items())
        return Program(inputs, 1, self.term).blame([*self.forms.values()][broken], 0, ", ".join(told))


def declared_elements(scope: Scope) -> list[Element]:
    """A process that no noise reaches is known as it is."""
    return [
        (process, labels)
        for process in scope.catalog.section("processes")
        if process.body.lattice and normal(process.name) in scope.formulas.random
        for labels in process.elements()
    ]


def recurrences(declared: list[Element], scope: Scope) -> tuple[list[Element], list[Recurrence]]:
    """The elements that the lattice holds: those declared, and each one whose past they read."""
    held = dict.fromkeys(declared)
    while True:
        count, stages = len(held), list[Recurrence]()
        later: tuple[Input, ...] = ()
        shown = {element_name(p.name, labels) for p, labels in (*declared, *_read_elsewhere([*held], scope))}
        for t in range(scope.catalog.stages, scope.catalog.first - 1, -1):
            try:
                stage, later = _at(t, [*held][:count], len(declared), shown, later, scope)
            except FormulaError as error:
                scope.problems.add(error, t)
                return [*held], []
            stages.append(stage)
            held |= {
                (scope.catalog.declared[normal(p.stem)], p.labels): None for p in later if p.kind != "noise"
            }
        if len(held) == count:
            note_lacking(later, scope)
            return [*held], [] if later else _linked(stages[::-1])


def _at(
    t: int, held: list[Element], declared: int, shown: set[str], later: tuple[Input, ...], scope: Scope
) -> tuple[Recurrence, tuple[Input, ...]]:
    forms = {
        element_name(process.name, labels): as_form(numeric(scope.present(process, labels, t), process.term))
        for process, labels in held
    }
    forms |= {past.state_name: scope.earlier(past, t) for past in later}
    inputs = [node for node in nodes_under(forms.values()) if isinstance(node, Input)]
    past = in_order([one for one in inputs if one.lag])
    carried = np.isin([*forms], [one.state_name for one in later])
    recurrence = Recurrence(
        forms,
        len(held),
        np.arange(len(forms)) < declared,
        carried,
        carried | np.isin([*forms], [*shown]),
        frozenset(one.name for one in inputs if not one.lag),
        held[0][0].term,
    )
    return recurrence, past


def _linked(stages: list[Recurrence]) -> list[Recurrence]:
    """Each stage takes its past in the order in which the one before carries it."""
    pasts = [tuple(PAST + name for name in compress(stage.forms, stage.carried)) for stage in stages]
    return [replace(stage, past=past) for stage, past in zip(stages, [(), *pasts], strict=False)]


def _read_elsewhere(held: list[Element], scope: Scope) -> list[Element]:
    inside = {process.path for process, _ in held}
    read = {
        m.name for path, found in scope.formulas.mentions.items() if path[:2] not in inside for m in found
    }
    return [(process, labels) for process, labels in held if normal(process.name) in read]
