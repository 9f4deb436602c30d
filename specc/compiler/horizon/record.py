"""`now` with a hidden chain: the belief starts from the clues in `now.known`.

The stages that are over have no compiled noise, so their laws are worked out as if the plan began at stage 1.
From the first stage on, a clue that is given is certain. What it says of the label stays, as `evidence`.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import groupby

import numpy as np

from specc.arrays import Floats
from specc.compiler.assembly.steps import Program
from specc.compiler.names.declarations import Catalog, Declaration, Labels, normal
from specc.compiler.names.formulas import is_hidden
from specc.compiler.names.known import Given, Known
from specc.compiler.names.scope import Scope
from specc.compiler.noise.laws import noise_by_stage
from specc.errors import InputError
from specc.formula.arithmetic import numeric
from specc.formula.forms import as_form
from specc.formula.term import FormulaError
from specc.model import belief, laws
from specc.model.clues import observed
from specc.model.compiled import element_name, split_lag
from specc.model.noise import Hidden, Noise
from specc.model.program import PAST, needed, run
from specc.spec.wording import listed

_MOST_SPANS = 6


class _FromStageOne(Catalog):
    @property
    def first(self) -> int:
        return 1


def noise_after_record(scope: Scope, last: int) -> list[tuple[Noise, ...]]:
    """Each planned stage's sources."""
    catalog, evidence = scope.catalog, {}
    if catalog.document.spec.now and any(map(is_hidden, catalog.section("noise"))):
        with scope.problems.collecting():
            evidence = _Record(scope).evidence()
    stages = [[*sources] for sources in noise_by_stage(scope, last)]
    for t, weights in evidence.items():
        sources = stages[t - catalog.first]
        for chain in belief.hidden_chains(sources)[:1]:
            assert isinstance(chain.law, Hidden)
            sources[sources.index(chain)] = replace(chain, law=replace(chain.law, evidence=weights))
    return [tuple(sources) for sources in stages]


class _Record:
    """Reads `now.known` stage by stage, and works out the processes that it does not give."""

    def __init__(self, scope: Scope) -> None:
        catalog, known = scope.catalog, scope.known
        self._scope, self._place = scope, catalog.document.locate("now")
        whole = _FromStageOne(
            catalog.document, catalog.sets, catalog.declared, catalog.constraints, catalog.broken
        )
        initial = Known({key: given for key, given in known.values.items() if key[2] < 1})
        self._unplanned = Scope(whole, scope.formulas, scope.tables, scope.problems, initial)
        self._elements: dict[str, tuple[Declaration, Labels]] = {
            element_name(owner.name, labels): (owner, labels)
            for owner in (*catalog.section("noise"), *catalog.section("processes"))
            for labels in owner.elements()
        }
        self._derived: dict[tuple[str, int], float] = {}
        self._unseen: dict[str, list[int]] = {}

    def evidence(self) -> dict[int, Floats]:
        """By stage, for the hidden chains. Their laws at the first stage go into `known.beliefs`."""
        scope, first = self._scope, self._scope.catalog.first
        faults = scope.problems.met
        last = min(max([first, *scope.known.stages_of()]), scope.catalog.last)
        stages = noise_by_stage(self._unplanned, last, _chains_and_clues(scope))
        if scope.problems.met > faults:
            return {}
        joint, evidence = np.ones(1), dict[int, Floats]()
        for t, sources in enumerate(stages, 1):
            chains, likelihoods = belief.hidden_chains(sources), self._likelihoods(sources, t)
            if t > first:
                evidence |= {t: likelihoods} if np.ptp(likelihoods) else {}
                continue
            joint = joint @ belief.joint_transition(chains) * likelihoods * self._revealed(chains, t)
            if not joint.any():
                raise InputError(
                    f"what `now.known` gives for {scope.catalog.display.stage(t)} cannot happen under "
                    f"any label that {listed(chain.names[0] for chain in chains)} can have there",
                    "Check the values up to that stage, and the probabilities that are 0.",
                    self._place,
                )
            joint /= joint.sum()
        chains = belief.hidden_chains(stages[0])
        each = [
            np.bincount(at.astype(np.int64), joint).astype(float)
            for at in belief.combinations(chains).values()
        ]
        scope.known.beliefs.update(
            zip((self._elements[chain.names[0]] for chain in chains), each, strict=True)
        )
        if len(chains) > 1:
            evidence[first] = joint / np.where(joint > 0, reduce(np.kron, [*map(np.asarray, each)]), 1.0)
        scope.problems.warnings.update((text, text) for text in self._warnings(stages[-1]))
        return evidence

    def _value(self, name: str, t: int) -> float | None:
        """Of an element at stage t, or of a `past:` value as that stage reads it."""
        if name.startswith(PAST):
            element, lag = split_lag(name.removeprefix(PAST))
            return self._value(element, t - 1 - lag)
        given = self._scope.known.values.get((*self._elements[name], t))
        return given.value if given else self._derived.get((name, t))

    def _known(self, clues: Sequence[Noise], program: Program, t: int) -> dict[str, Floats]:
        """What is on record of all that the clues and the processes read."""
        for name in (name for clue in clues for name in clue.names):
            self._scope.known.get(*self._elements[name], t)  # This tells of a cell that cannot be read.
        names = [name for clue in clues for name in (*clue.names, *clue.conditions, *laws.inputs(clue.law))]
        names += [step.name for step in program.steps if step.name]
        return {name: np.array([value]) for name in names if (value := self._value(name, t)) is not None}

    def _likelihoods(self, sources: Sequence[Noise], t: int) -> Floats:
        """Of each combination of hidden labels. A clue that follows from a process becomes known."""
        clues, (program, processes) = [source for source in sources if source.is_clue], self._processes(t)
        known, names = self._known(clues, program, t), [name for clue in clues for name in clue.names]
        # A process whose own past is not on record tells nothing, as at the start of a log.
        told = {
            name: values
            for name, values in known.items()
            if name not in processes or _lacking(program, processes[name], known, name).issubset(names)
        }
        # From equal chances, Bayes' rule gives the likelihoods.
        chains = belief.hidden_chains(sources)
        even = [replace(chain, law=Hidden(np.ones((1, len(chain.labels or ()))))) for chain in chains]
        try:
            found = observed([*even, *clues], [program.steps], told, 1, t)
        except InputError as error:
            raise InputError(error.problems[0].message, error.problems[0].remedy, self._place) from None
        for name in names:
            if name in found:
                self._scope.known.values[(*self._elements[name], t)] = Given(found[name].item(), self._place)
            elif name not in known and t < self._scope.catalog.first:
                self._unseen.setdefault(name, []).append(t)
        values = run(program.steps, [*processes.values()], known | found, 1)[0].tolist()
        self._derived |= {(name, t): v for name, v in zip(processes, values, strict=True) if np.isfinite(v)}
        return np.concatenate([found[name] for name in belief.carried_names(chains)])

    def _processes(self, t: int) -> tuple[Program, dict[str, int]]:
        """The step of each process that has a formula at that stage."""
        program, steps = Program({}, 1, self._scope.term(("now",))), {}
        for name, (owner, labels) in self._elements.items():
            if owner.section == "processes" and normal(owner.name) in self._scope.formulas.random:
                with suppress(FormulaError):  # A parameter's table need not have the stages that are over.
                    value = numeric(self._unplanned.present(owner, labels, t), owner.term)
                    steps[name] = program.step_of(as_form(value))
        return program, steps

    def _revealed(self, chains: Sequence[Noise], t: int) -> Floats:
        """1 for the combinations that agree with the hidden labels that are given, and else 0."""
        combinations = belief.combinations(chains)
        agree = np.ones(len(next(iter(combinations.values()))))
        for name, positions in combinations.items():
            if (position := self._value(name, t)) is not None:
                agree *= positions == position
                self._scope.problems.warnings[name] = (
                    f"{self._place}: `{name}` is hidden, but `now.known` gives its label. The belief takes "
                    "that as certain. Leave it out, to start from the observations alone."
                )
        return agree

    def _warnings(self, sources: Sequence[Noise]) -> Iterator[str]:
        if self._unseen:
            told = (f"`{name}` at {_spans(stages)}" for name, stages in [*self._unseen.items()][:_MOST_SPANS])
            yield (
                f"{self._place}: the belief starts without {'; '.join(told)}, which `now.known` does not "
                "give. It takes that as not seen."
            )
        for name in (source.names[0] for source in sources if source.is_clue):
            if any(key[:2] == self._elements[name] and key[2] < 1 for key in self._scope.known.values):
                yield (
                    f"{self._place}: `{name}` before stage 1 does not change the belief, since a hidden "
                    "chain starts at stage 1. To use it, let the stages begin where the record does."
                )


def _lacking(program: Program, step: int, known: laws.Known, process: str) -> set[str]:
    """What a process follows from, and is not known."""
    others = {name: values for name, values in known.items() if name != process}
    steps = (program.steps[k] for k in needed(program.steps, [step], others))
    return {step.name for step in steps if step.operation == "input" and step.name not in others} - {""}


def _chains_and_clues(scope: Scope) -> list[Declaration]:
    """The hidden chains, the noise that reads them, and the other chains that this reads."""
    declared, mentions = scope.catalog.declared, scope.formulas.mentions

    def read_by(owner: Declaration) -> set[Declaration]:
        names = (
            mention.name for path, found in mentions.items() if path[:2] == owner.path for mention in found
        )
        return {declared[name] for name in names if name in declared}

    wanted = [one for one in scope.catalog.section("noise") if any(map(is_hidden, (one, *read_by(one))))]
    for owner in wanted:
        wanted += [one for one in read_by(owner) if one not in wanted]
    return [one for one in scope.catalog.section("noise") if one in wanted and _matters(one, read_by(one))]


def _matters(noise: Declaration, read: set[Declaration]) -> bool:
    return bool(getattr(noise.body, "transition", None)) or any(map(is_hidden, read))


def _spans(stages: Sequence[int]) -> str:
    """Such as `stages 1 to 3, 7`."""
    runs = [[t for _, t in run] for _, run in groupby(enumerate(stages), lambda pair: pair[1] - pair[0])]
    told = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return (
        f"stage{'s' * (len(stages) > 1)} {', '.join(told[:_MOST_SPANS])}{', …' * (len(told) > _MOST_SPANS)}"
    )
