"""How the processes and the belief on the lattice follow, at each stage, from their history and the noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from specc.arrays import Flags, Floats
from specc.compiler.assembly.steps import Program
from specc.compiler.horizon.now import note_lacking
from specc.compiler.lattice.dependence import Parents
from specc.compiler.names.declarations import Declaration, Labels, normal
from specc.compiler.names.inputs import Input, in_order
from specc.compiler.names.scope import Scope
from specc.formula.arithmetic import numeric
from specc.formula.forms import Form, as_form, nodes_under
from specc.formula.term import FormulaError, Term
from specc.model import belief, laws
from specc.model.compiled import element_name, split_lag
from specc.model.noise import Noise
from specc.model.program import PAST, Step, run

Element = tuple[Declaration, Labels]


@dataclass(frozen=True)
class Carried:
    """What the lattice must carry beyond the last stage, for the cuts of `future`."""

    past: tuple[Input, ...] = ()
    belief: bool = False

    def __bool__(self) -> bool:
        return bool(self.past) or self.belief


@dataclass(frozen=True, eq=False)
class Recurrence:
    """A point of the stage has a coordinate for each of `forms`: first the processes, then older history.

    The belief about each hidden chain counts among the processes. It follows from the stage's `sources`.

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
    sources: Sequence[Noise]
    past: tuple[str, ...] = ()

    @cached_property
    def program(self) -> tuple[tuple[Step, ...], list[int]]:
        """The steps, and the one of each coordinate."""
        program = Program({}, 1, self.term)
        wanted = [program.step_of(form) for form in self.forms.values()]
        return tuple(program.steps), wanted

    def parents(self, states: Floats, labels: Mapping[str, float]) -> Parents:
        """A row of states for each, which all meet the same labels of the chains."""
        known = {name: np.full(len(states), label) for name, label in labels.items()}
        return Parents(dict(zip(self.past, states.T, strict=True)) | known, len(states), self.term)

    def points(self, states: Floats, labels: Mapping[str, float], noise: Mapping[str, Floats]) -> Floats:
        """A row for each row of states and of the noise."""
        known = {**self.parents(states, labels).known, **noise}
        return run(*self.program, known | belief.updated(self.sources, known, len(states)), len(states))

    def blame(self, state: Floats, labels: Mapping[str, float], noise: Mapping[str, Floats]) -> FormulaError:
        """For one state and one draw at which a coordinate is not finite."""
        broken = int(np.argmin(np.isfinite(self.points(state[None], labels, noise)[0])))
        inputs = {**self.parents(state[None], labels).known, **noise}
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


def recurrences(
    declared: list[Element], noise: Sequence[Sequence[Noise]], ending: Carried, term: Term, scope: Scope
) -> tuple[list[Element], list[Recurrence]]:
    """The elements that the lattice holds: those declared, and each one whose past they read."""
    held = dict.fromkeys(declared)
    while True:
        count, stages = len(held), list[Recurrence]()
        later = ending.past
        shown = {element_name(p.name, labels) for p, labels in (*declared, *_read_elsewhere([*held], scope))}
        for t, sources in reversed([*enumerate(noise, scope.catalog.first)]):
            try:
                forms = {
                    element_name(p.name, labels): as_form(numeric(scope.present(p, labels, t), p.term))
                    for p, labels in [*held][:count]
                }
                history = {past.state_name: scope.earlier(past, t) for past in later}
            except FormulaError as error:
                scope.problems.add(error, t)
                return [*held], []
            stage = _recurrence(
                forms, history, len(declared), shown, sources, bool(stages) or ending.belief, term
            )
            stages.append(stage)
            inputs = [node for node in nodes_under(stage.forms.values()) if isinstance(node, Input)]
            later = in_order([one for one in inputs if one.lag] + _read_by_laws(sources, declared, t, scope))
            held |= {
                (scope.catalog.declared[normal(p.stem)], p.labels): None for p in later if p.kind != "noise"
            }
        if len(held) == count:
            note_lacking(later, scope)
            return [*held], [] if later else _linked(stages[::-1])


def _recurrence(
    processes: Mapping[str, Form],
    history: Mapping[str, Form],
    declared: int,
    shown: set[str],
    sources: Sequence[Noise],
    goes_on: bool,
    term: Term,
) -> Recurrence:
    """The first `declared` processes asked for the lattice. With `goes_on`, the belief is carried on."""
    chains = belief.hidden_chains(sources)
    reported, remembered = belief.reported_names(chains), belief.carried_names(chains) * goes_on
    beliefs = {name: Input("noise", name).form for name in (*reported, *remembered)}
    forms = {**processes, **beliefs, **history}
    carried = np.isin([*forms], [*history, *remembered])
    read = {node.name for node in nodes_under(forms.values()) if isinstance(node, Input) and not node.lag}
    read.update(name for source in sources if source.is_clue and goes_on for name in source.names)
    return Recurrence(
        forms,
        len(processes) + len(reported),
        np.isin([*forms], [*[*processes][:declared], *reported]),
        carried,
        carried | np.isin([*forms], [*shown, *reported * goes_on]),
        frozenset(read - beliefs.keys()),
        term,
        sources,
    )


def _read_by_laws(sources: Sequence[Noise], declared: list[Element], t: int, scope: Scope) -> list[Input]:
    elements = {element_name(process.name, labels): (process, labels) for process, labels in declared}
    forms = []
    for name in {name: None for source in sources for name in laws.inputs(source.law)}:
        element, lag = split_lag(name.removeprefix(PAST))
        process, labels = elements[element]
        value = scope.reader(normal(process.name), process.term)(
            t, (*labels, scope.catalog.clock(t) - 1 - lag)
        )
        forms.append(as_form(numeric(value, process.term)))
    return [node for node in nodes_under(forms) if isinstance(node, Input)]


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
