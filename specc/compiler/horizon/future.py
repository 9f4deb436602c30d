"""`future`: the last stage ends on another policy's cuts, with the state matched by name."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from specc.arrays import Floats, Integers
from specc.cells import CELL, UNDECIDED
from specc.compiler.convexity.proof import Cause
from specc.compiler.expansion.draft import Draft
from specc.compiler.expansion.state import Needs
from specc.compiler.expansion.timing import without_early_choices
from specc.compiler.horizon.handover import mismatches
from specc.compiler.horizon.matching import Matching, matching_of
from specc.compiler.lattice.recurrence import Carried
from specc.compiler.names.declarations import normal
from specc.compiler.names.formulas import is_hidden
from specc.compiler.names.inputs import Input, column, in_order
from specc.compiler.names.scope import Scope
from specc.compiler.problems import ToldError
from specc.compiler.risk.lifting import Threshold
from specc.errors import InputError, Location
from specc.formula.arithmetic import numeric
from specc.formula.forms import Form, as_form, nodes_under
from specc.formula.term import FormulaError, Term
from specc.model.compiled import CompiledModel, element_name, split_lag
from specc.model.digits import with_digits_of
from specc.model.domains import digit_of, state_domains
from specc.model.noise import LATTICE_NODE, Chain, Label, Noise
from specc.model.risk import THRESHOLD
from specc.model.stage import Stage
from specc.spec.wording import listed

_ROUNDING = 1e-9
_FILE, _STAGE = ("future", "policy"), ("future", "stage")


class OtherPolicy(NamedTuple):
    """`cuts` has a table for each stage and node. `unfinished` says how training ended, if that was early."""

    model: CompiledModel
    cuts: Sequence[Sequence[Floats]]
    unfinished: str


ReadPolicy = Callable[[Path, Location], OtherPolicy]
"""From a file, and where it is named."""


@dataclass(frozen=True)
class Sequel:
    """The other policy, and the stage after which it takes over: its `number`, and its place `t`.

    Its cuts there differ by the labels of the `chains`, and with a `matching` also by its lattice's node.
    """

    policy: OtherPolicy
    number: int
    t: int
    chains: Sequence[Noise]
    matching: Matching | None

    @property
    def carried(self) -> Carried:
        return self.matching.carried if self.matching else Carried()


@dataclass(frozen=True)
class Future:
    """`cuts` are by the other model's node, in this model's money and over the state of `needs`."""

    sequel: Sequel
    needs: Needs
    thresholds: tuple[Threshold, ...]
    cuts: Sequence[Floats]
    ranges: dict[str, tuple[int, int]]

    def with_digits(self, last: Stage) -> Stage:
        """The cuts read those of each state that has one of the `ranges`."""
        for name, (low, high) in self.ranges.items():
            last = with_digits_of(last, name, low, high)
        return last

    def check_integers(self, model: CompiledModel, scope: Scope) -> None:
        """Digits round a fraction, so a policy would leave 3.5 and be paid for 4."""
        if not self.ranges:
            return
        whole = dict(zip(model.stages[-1].state, state_domains(model)[-1].is_integer, strict=True))
        if loose := [name for name in self.ranges if not whole[name]]:
            raise FormulaError(
                scope.term(_FILE),
                f"knows {listed(loose)} only at integer values, and this model can leave a fraction",
                "Give it `type: integer`, or train that policy with continuous variables.",
            )

    def ending(self, last: Stage, scope: Scope) -> tuple[tuple[Floats, ...], tuple[str, ...]]:
        """The cuts of each node of the last stage, and the processes for which they are only a lattice's."""
        (model, _, _), chains, matching = self.sequel.policy, self.sequel.chains, self.sequel.matching
        other, sources = model.stages[self.sequel.t], {source.names[0]: source for source in last.words.noise}
        firsts = np.unique(last.outcomes.node, return_index=True)[1]
        ours = _labels(last, [sources[chain.names[0]] for chain in chains], firsts)
        theirs = _labels(other, chains, np.arange(len(other.outcomes)))
        for labels in sorted(set(ours) - set(theirs), key=ours.index)[:1]:
            given = ", ".join(
                f"{chain.names[0]} = {label}" for chain, label in zip(chains, labels, strict=True)
            )
            reason = f"has no cuts for {given}, which this model can end on"
            raise FormulaError(scope.term(_FILE), reason, "Train it with a chain that reaches those labels.")
        approximated, gaps = model.approximated, dict[str, float]()
        if matching and other.lattice:
            alike = [theirs.index(labels) for labels in ours]
            nearest, gaps = matching.nearest(
                last, {c.names[0]: other.branching[c.names[0]][alike] for c in chains}
            )
            ours = [(*labels, int(node)) for labels, node in zip(ours, nearest, strict=True)]
            theirs = [
                (*labels, int(node))
                for labels, node in zip(theirs, other.branching[LATTICE_NODE], strict=True)
            ]
            approximated = approximated or (other.lattice.stems if gaps else ())
        if names := approximated or (other.lattice.stems if matching and other.lattice else ()):
            far = ", ".join(f"{gap:.3g} in `{name}`" for name, gap in [*gaps.items()][:4])
            scope.problems.warnings[_FILE, LATTICE_NODE] = (
                f"{scope.term(_FILE).location}: `future.policy` has its cuts on the lattice of "
                f"{listed(names)}, so the bound is the lattice model's."
                + f" Each node that this model ends on takes the nearest node's cuts, up to {far} away."
                * bool(far)
                + " That lattice is exact, and has every node that this model ends on." * (not approximated)
            )
        nodes = dict(zip(theirs, other.outcomes.node.tolist(), strict=True))
        return tuple(self.cuts[nodes[key]] for key in ours), approximated


def sequel_of(scope: Scope, read: ReadPolicy, last_noise: Sequence[Noise]) -> Sequel:
    """It is read before this model's lattice is built, which must carry what the cuts are matched by."""
    document = scope.catalog.document
    assert document.spec.future
    policy = read(document.find(*_FILE), document.locate(*_FILE))
    t = _stage_of(policy.model, document.spec.future.stage, scope)
    stage, chains, matching = policy.model.stages[t], _chains(policy.model, t), None
    if (
        LATTICE_NODE in stage.branching
        and len(set(_labels(stage, chains, np.arange(len(stage.outcomes))))) < stage.outcomes.nodes
    ):
        component = partial(_component, scope=scope)
        matching = matching_of(policy.model, stage, component, last_noise, scope, scope.term(_FILE))
    return Sequel(policy, document.spec.future.stage, t, chains, matching)


def future_of(sequel: Sequel, scope: Scope, draft: Callable[[int], Draft], weight: float) -> Future:
    """`weight` is that of the stage after this model's last."""
    document, (model, pools, unfinished), t = scope.catalog.document, sequel.policy, sequel.t
    stage, worth, after = model.stages[t], weight / float(model.weights[t + 1]), document.stages + 1
    if not all(table[:, 0].any() for table in pools[t]):
        raise FormulaError(scope.term(_FILE), "has no cuts at that stage", "Train it first.")
    if unfinished:
        scope.problems.warnings[_FILE] = (
            f"{document.locate(*_FILE)}: `future.policy` {unfinished}, so its cuts may make the future look "
            "far better than it is. Train it further, with --resume."
        )
    if mismatch := mismatches(document, model, sequel.number):
        scope.problems.warnings[_STAGE] = mismatch

    early, choices = None, {}
    if any(split_lag(name)[1] < 0 for name in stage.state):
        rest, early = without_early_choices(draft(after), after, scope)
        read_after = nodes_under([row.form for row in rest.rows])
        choices = {n.state_name: n.form for n in read_after if isinstance(n, Input) and n.lag}
    thresholds = tuple(_thresholds(stage, worth))
    choices |= {element_name(THRESHOLD, (k.number,)): column(THRESHOLD, (k.number,), 1) for k in thresholds}
    digits = {name: Input("variables", name, (), 1) for name in stage.state if digit_of(name)}
    choices |= {name: digit.form for name, digit in digits.items()}
    choices |= {stage.state[k]: as_form(UNDECIDED) for k in stage.grid.digits}
    if stage.grid:
        scope.problems.warnings[_FILE, CELL] = (
            f"{document.locate(*_FILE)}: `future.policy` has cuts that each hold on one box of its state. "
            "Only its convex cuts are used here. They may make the future look better than it is."
        )
    forms = [choices.get(name) or _component(name, scope) for name in stage.state]
    lacking = [name for name, form in zip(stage.state, forms, strict=True) if form is None]
    if lacking := lacking + [c.names[0] for c in sequel.chains if not _is_drawn(c.names[0], scope)]:
        remedy = "States are matched by name. Declare each under the same name and labels."
        if any(split_lag(name)[1] < 0 for name in lacking):
            remedy += " One at `t+1` is a variable with `before_noise: true`."
        raise FormulaError(scope.term(_FILE), f"depends on {listed(lacking)}, which this model lacks", remedy)

    known = [form for form in forms if form is not None]
    inputs = [node for node in nodes_under(known) if isinstance(node, Input) and not digit_of(node.stem)]
    decisions, history = (in_order([one for one in inputs if one.decided is kind]) for kind in (True, False))
    state = (*decisions, *digits.values(), *history)
    cuts = [_over(_floored(table, stage), known, state, worth) for table in pools[t]]
    slopes = -np.vstack(cuts)[:, 1 + len(decisions) + len(digits) : -1].T
    pressures = {
        past.name: {
            sign: Cause("future") for sign in (1, -1) if (sign * own > _ROUNDING * abs(own).max()).any()
        }
        for past, own in zip(history, slopes, strict=True)
    }
    names = [chain.names[0] for chain in sequel.chains] + [LATTICE_NODE] * bool(sequel.carried)
    needs = Needs(decisions, history, pressures, chains=frozenset(names), early=early)
    return Future(sequel, needs, thresholds, cuts, _ranges(model, t, inputs, scope))


def _ranges(model: CompiledModel, t: int, state: Sequence[Input], scope: Scope) -> dict[str, tuple[int, int]]:
    """Of the parts of the other model's state that its cuts read in binary digits."""
    names = model.stages[t].state
    written = dict.fromkeys(found[0] for name in names if (found := digit_of(name)))
    if fixed := [name for name in written if name not in {one.state_name for one in state}]:
        reason = f"counts {listed(fixed)} in integers, and this model's last stage leaves no such state"
        raise FormulaError(scope.term(_FILE), reason, "Declare it as the other model does.")
    if not written:
        return {}
    domain = state_domains(model)[t]
    return {
        name: (int(domain.lower[k]), int(domain.upper[k])) for name in written for k in [names.index(name)]
    }


def no_reader(path: Path, place: Location) -> OtherPolicy:
    raise InputError("`future` needs a way to read policies", "Compile with `specc.compile`.", place)


def _stage_of(model: CompiledModel, number: int, scope: Scope) -> int:
    most = model.last - (not model.ending)
    if number < model.first:
        reason = f"is {number}, and the policy starts at stage {model.first}"
        raise FormulaError(scope.term(_STAGE), reason, "Give a stage from there on.")
    if number > most and not model.repeat:
        raise FormulaError(
            scope.term(_STAGE),
            f"is {number}, and nothing follows that: the policy has {model.last} stages",
            f"Give a stage up to {most}." if most >= model.first else "Give a policy with more stages.",
        )
    if model.risk_form in ("marginal", "cumulative"):
        reason = f"has `{model.risk_form}` risk, so its future depends on what its own first stage chose"
        raise FormulaError(scope.term(_FILE), reason, "Train it with `nested` or `conditional` risk.")
    return model.index(number)


def _thresholds(stage: Stage, worth: float) -> Iterator[Threshold]:
    """Those that the other model chooses and pays for at that stage, to measure the next."""
    for j, price in zip(stage.state_columns.tolist(), stage.threshold_prices.tolist(), strict=True):
        if (name := stage.columns[j]).startswith(f"{THRESHOLD}["):
            yield Threshold(int(name[len(THRESHOLD) + 1 : -1]), worth * price, float(stage.lower.base[j]))


def _component(name: str, scope: Scope) -> Form | None:
    """What a stage after the last would read under that name: a past value, or a number."""
    element, lag = split_lag(name)
    stem, last = normal(element.partition("[")[0]), scope.catalog.stages
    if stem in scope.catalog.broken:
        raise ToldError
    if (owner := scope.catalog.declared.get(stem)) is None or lag < 0:
        return None
    for labels in owner.elements():
        if element_name(owner.name, labels) == element:
            term = Term(name, "future", scope.term(_FILE).location)
            return as_form(numeric(scope.reader(stem, term)(last + 1, (*labels, last - lag)), term))
    return None


def _floored(table: Floats, stage: Stage) -> Floats:
    """With the bound on θ, if it has one, as a cut."""
    floor = stage.lower.base[stage.future]
    return np.vstack([table, [1.0, *[0.0] * len(stage.state), floor]]) if floor > -np.inf else table


def _over(table: Floats, forms: Sequence[Form], state: Sequence[Input], worth: float) -> Floats:
    """The cuts in this model's state. What is a mere number here goes into their levels."""
    places = {one.name: place for place, one in enumerate(state)}
    moved = np.zeros((len(forms) + 1, len(state) + 1))
    moved[-1, -1] = 1.0
    for row, form in zip(moved, forms, strict=False):
        for (symbol, _), factor in form.terms.items():
            row[places[symbol.name] if symbol else -1] = factor if symbol else -factor
    return np.column_stack([table[:, 0], worth * table[:, 1:] @ moved])


def _chains(model: CompiledModel, t: int) -> list[Noise]:
    """Those whose label at stage t tells which cuts hold."""
    stage, after = model.stages[t], model.after(t)
    later = {} if after is None else model.stages[after].branching
    return [
        source
        for source in stage.words.noise
        if source.labels and source.trained is not None
        if (isinstance(source.law, Chain) and source.names[0] in later)
        or (_tells_node(source.trained, stage) and (isinstance(source.law, Chain) or not stage.lattice))
    ]


def _tells_node(labels: Floats, stage: Stage) -> bool:
    pairs = np.unique(np.column_stack([stage.outcomes.node, labels]), axis=0)
    return len(pairs) == stage.outcomes.nodes and bool(np.ptp(labels))


def _is_drawn(name: str, scope: Scope) -> bool:
    owner = scope.catalog.declared.get(normal(name.partition("[")[0]))
    is_drawn = owner is not None and hasattr(owner.body, "draw") and not is_hidden(owner)
    return owner is not None and is_drawn and name in (element_name(owner.name, e) for e in owner.elements())


def _labels(stage: Stage, chains: Sequence[Noise], outcomes: Integers) -> list[tuple[Label, ...]]:
    values = stage.branching
    return [tuple((c.labels or ())[int(values[c.names[0]][j])] for c in chains) for j in outcomes]
