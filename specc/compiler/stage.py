"""One stage, pass by pass, given what the next one needs of it."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from specc.compiler.assembly.matrices import without_crossed_bounds
from specc.compiler.assembly.parts import Parts, assemble
from specc.compiler.assembly.reports import reports_of
from specc.compiler.assembly.steps import Program
from specc.compiler.convexity.curves import CURVES, with_curves
from specc.compiler.convexity.epigraphs import names_of, with_epigraphs
from specc.compiler.convexity.proof import Pressures, Proof, pressures_of, prove
from specc.compiler.expansion.draft import Draft
from specc.compiler.expansion.state import Needs, with_carriers
from specc.compiler.expansion.timing import with_early_choices, without_early_choices
from specc.compiler.expansion.writing import check_finite
from specc.compiler.lattice import joining
from specc.compiler.lattice.dependence import stand_in
from specc.compiler.lattice.levels import Level
from specc.compiler.names.declarations import normal
from specc.compiler.names.inputs import Input, in_order
from specc.compiler.names.scope import Scope
from specc.compiler.noise.outcomes import Branches, Reachable, branches_of
from specc.compiler.risk.allowances import OUTCOME, certain_by, with_allowances, with_budgets
from specc.compiler.risk.distances import distances_of
from specc.compiler.risk.lifting import Plan, Threshold, with_risk
from specc.compiler.risk.measures import StageRisk, risk_at
from specc.formula.curvature import EITHER, Signs
from specc.formula.forms import Form, Node, nodes_under
from specc.formula.term import FormulaError
from specc.model.measures import Wasserstein
from specc.model.noise import LATTICE_NODE, Noise
from specc.model.stage import Stage, Words
from specc.spec.wording import listed


@dataclass(frozen=True)
class Setting:
    """What all stages share. `noise` and `lattice` begin at the first stage, and `reachable` before it."""

    scope: Scope
    draft: Callable[[int], Draft]
    noise: Sequence[Sequence[Noise]]
    reachable: Sequence[Reachable]
    plan: Plan
    lattice: Sequence[Level] = ()
    last_branches: dict[Hashable, Branches] = field(default_factory=dict)

    def going_on(self, thresholds: Sequence[Threshold]) -> "Setting":
        """With a future after the last stage, for which that one chooses these thresholds."""
        return replace(self, plan=replace(self.plan, goes_on=True, last_thresholds=tuple(thresholds)))


def build_stage(setting: Setting, t: int, needs: Needs, opening: bool = False) -> tuple[Stage | None, Needs]:
    """The stage, and what it needs in turn. After a fault there is no stage, but the checks go on.

    With `opening`, the first stage leaves its `before_noise` choices to an empty stage before it.
    """
    scope, first = setting.scope, setting.plan.first
    plan = setting.plan if t >= first else replace(setting.plan, form="nested")
    draft, early = setting.draft(t) if t >= first else Draft((), (), Form({})), None
    if t > first or opening:
        draft, early = without_early_choices(draft, t, scope)
    draft = with_carriers(with_early_choices(draft, needs.early, t, scope), needs, t, scope)
    kept = _kept(needs, t, scope)
    forms = [*[row.form for row in draft.all_rows], draft.cost, *kept.values(), *draft.random_bounds]
    nodes = nodes_under(forms, besides=scope.column_inputs)  # most nodes are columns, and need no pass

    branches, program = _branch(setting, t, nodes, needs)
    is_random = len(branches) > 1
    proof = _prove(_demands(draft, kept, needs, scope), nodes, program, t, scope)
    is_tight = plan.form == "nested" and not any(n.decided and n.operation in CURVES for n in nodes)
    reports = reports_of(scope, t, needs, program, Form({}) if is_tight else draft.cost)

    names = names_of(nodes)
    draft = with_epigraphs(without_crossed_bounds(draft, program), names)
    draft, curves = with_curves(draft, names)
    draft = with_budgets(draft, needs.budgets, branches)
    draft, budgets = with_allowances(draft, branches, t if t == first else None, scope.problems)
    risk = _over_outcomes(_risk(setting, t, branches), branches, t, scope)
    objective = with_risk(draft, plan, t, risk, is_random, needs.is_random)

    asked = Needs(
        history=in_order([n for n in nodes if isinstance(n, Input) and n.lag and not n.decided]),
        pressures={node.name: felt for node, felt in proof.pressures.items() if isinstance(node, Input)},
        memory=reports.past,
        chains=branches.chains,
        budgets=budgets,
        is_random=is_random,
        early=early,
    )
    if proof.errors or len(kept) < len(needs.history):
        return None, asked
    guards = tuple(proof.guards.items())
    words = Words(branches.noise, reports=reports.steps, memory=reports.memory, guards=guards)
    parts = Parts(
        objective, nodes, names, asked.history, list(kept.values()), branches, program, words, curves
    )
    stage, decisions, faults = assemble(parts, needs)
    for fault in faults:
        scope.problems.add(fault, t)
    return stage, replace(asked, decisions=decisions)


def _branch(setting: Setting, t: int, nodes: list[Node], needs: Needs) -> tuple[Branches, Program]:
    """The stage's outcomes, and an empty program that evaluates known forms in them."""
    read = {node.name for node in nodes if isinstance(node, Input) and node.known}
    sampling, term = setting.scope.catalog.document.spec.sampling, setting.scope.term(("noise",))
    k = t - setting.plan.first
    sources = [*map(stand_in, setting.noise[k] if k >= 0 else ())]
    level = setting.lattice[k] if k >= 0 and setting.lattice else None
    left, entered = setting.reachable[k : k + 2] if k >= 0 else ({}, {})
    on_lattice = level is not None and joining.matters(level, read, needs.chains)
    read.update(level.chains if level and on_lattice else ())
    reached = [labels.tobytes() for stage in (left, entered) for labels in stage.values()]
    key = (*sources, frozenset(read), needs.chains, *reached)
    if (branches := setting.last_branches.get(key)) is None:
        stream = setting.scope.catalog.clock(t)
        branches = branches_of(sources, read, needs.chains, left, entered, sampling, t, stream, term)
        setting.last_branches.clear()
        if not any(source.is_continuous for source in sources):  # each stage has a sample of its own
            setting.last_branches[key] = branches
    if level and on_lattice:
        branches = joining.joined(branches, level, left, read, needs.chains, t)
    elif level:
        branches = joining.beside(branches, level)
    inputs = branches.values | {OUTCOME.name: np.arange(len(branches), dtype=float)}
    return branches, Program(inputs, len(branches), term)


def _kept(needs: Needs, t: int, scope: Scope) -> dict[str, Form]:
    kept = {}
    for past in needs.history:
        try:
            kept[past.name] = scope.earlier(past, t)
        except FormulaError as error:
            scope.problems.add(error, t, past.state_name)
    return kept


def _demands(
    draft: Draft, kept: Mapping[str, Form], needs: Needs, scope: Scope
) -> Iterator[tuple[Form, Pressures]]:
    """Less of a row's form can break it, and more of the cost is worse."""
    sense = "minimize" if ("minimize",) in scope.closures else "maximize"
    yield from ((row.form, pressures_of(row.term, -1, row.equality)) for row in draft.all_rows)
    yield draft.cost, pressures_of(scope.term((sense,)), 1)
    yield from ((form, needs.pressures.get(name, {})) for name, form in kept.items())


def _signs_of_variable(variable: Input, t: int, scope: Scope) -> Signs:
    """By those of its bounds that are numbers."""
    declaration, signs = scope.catalog.declared[normal(variable.stem)], set(EITHER)
    for side, sign in (("lower", -1), ("upper", 1)):
        with suppress(FormulaError):  # told with the column
            bound = scope.evaluate((*declaration.path, side), t - variable.lag, variable.labels)
            if isinstance(bound, int | float) and sign * bound <= 0:
                signs.remove(sign)
    return tuple(sorted(signs, reverse=True))


def _prove(
    demands: Iterator[tuple[Form, Pressures]], nodes: list[Node], program: Program, t: int, scope: Scope
) -> Proof:
    proof = prove(demands, nodes, program, partial(_signs_of_variable, t=t, scope=scope))
    for node in nodes:
        for argument in () if node.known else node.arguments:
            try:
                check_finite(argument, node.term)
            except FormulaError as error:
                proof.errors.append(error)
    for fault in proof.errors:
        scope.problems.add(fault, t)
    return proof


def _over_outcomes(risk: StageRisk, branches: Branches, t: int, scope: Scope) -> StageRisk:
    if isinstance(risk.further, Wasserstein):
        with scope.problems.collecting(t):
            return replace(risk, further=replace(risk.further, distances=distances_of(branches, t, scope)))
    return risk


def _risk(setting: Setting, t: int, branches: Branches) -> StageRisk:
    if t > setting.plan.first:
        return setting.plan.risks[t]
    scope, form = setting.scope, setting.plan.form
    if len(branches) > 1 and form in ("nested", "lifted"):
        return risk_at(t, scope)
    if len(branches) > 1:
        varying = [
            name for name, values in branches.values.items() if np.ptp(values) and name != LATTICE_NODE
        ]
        names = listed(varying)
        reason = f"is `{form}`, which needs a first stage that is not random"
        remedy = f"Give {names} {certain_by(t)}, or use the form `nested`."
        scope.problems.add(FormulaError(scope.term(("risk", "form")), reason, remedy))
    return StageRisk()
