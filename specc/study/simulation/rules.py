"""A rule of thumb along many paths, in place of a policy.

The rule is the user's function, and is not trusted: its decisions become bounds in the stage's own LP. That
LP finds the variables that the rule leaves open, or shows that the rule breaks a constraint.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.model.belief import hidden_chains
from specc.model.compiled import CompiledModel, ahead, element_name, split_lag
from specc.model.domains import is_digit
from specc.model.program import PAST, run
from specc.model.stage import COST, Stage
from specc.spec.wording import listed, shown
from specc.stage import PolicyGraph
from specc.study.simulation.acting import EXACT_COST, noise_column
from specc.study.simulation.completing import RISK, Completion
from specc.study.simulation.given import Vocabulary, number
from specc.study.simulation.layout import OF_THE_SCENE, Column, Layout, UnknownName, positions
from specc.study.simulation.prices import users_money
from specc.study.simulation.scenes import Scene, World, describe
from specc.study.simulation.walking import BLOCK_CELLS, EXPLAINED, MOST_PATHS, Block, Failure, Totals

Rule = Callable[[int, Any], Mapping[str, Any]]
_SEEN_FIRST = (*OF_THE_SCENE, "process")


class Seen:
    """What a rule may know: this stage's noise and processes, and all of the earlier stages.

    Names are written as in a formula: `seen["inflow"]`, `seen["volume[t-1]"]`, `seen["stored[SE,t-1]"]`.
    """

    def __init__(self, model: CompiledModel, layout: Layout, rows: Floats) -> None:
        self._model, self._layout, self._rows = model, layout, rows
        self._hidden = [chain.names[0] for chain in hidden_chains(model.stages[-1].words.noise)]

    def __getitem__(self, name: str) -> Any:
        element, lag = split_lag(str(name).replace(", ", ",").replace("t - ", "t-"))
        entry, t = self._layout.find(element), len(self._rows)
        columns = [self._layout.columns[place] for place in entry.places]
        if lag < 0 or any(c.kind == "constraint" or not (lag or c.kind in _SEEN_FIRST) for c in columns):
            remedy = "It sees noise and processes, and earlier decisions, as in `volume[t-1]`."
            raise UnknownName(f"a rule cannot see {shown(name)} before it decides", remedy)
        if any(c.kind == "noise" and c.element in self._hidden for c in columns):
            remedy = f"It sees the belief about it: `belief.{element.partition('[')[0]}`."
            raise UnknownName(f"a rule cannot see {shown(name)}, which is hidden", remedy)
        if lag < t:
            values = self._rows[t - 1 - lag, entry.places]
        else:
            values = np.array([self._initial(column.element, lag - t + 1, name) for column in columns])
        found = self._layout.decode(entry, values.reshape(entry.shape))
        return found if entry.shape else np.asarray(found).item()

    def _initial(self, element: str, lag: int, asked: str) -> float:
        stem, _, labels = element.removesuffix("]").partition("[")
        if (value := self._model.initial.get(element_name(stem, [labels] * bool(labels), lag))) is None:
            first = self._model.first
            raise UnknownName(
                f"at stage {first + len(self._rows) - 1}, {shown(asked)} lies before stage {first}, "
                "and is not on record",
                "Give it an `initial` value in the spec and solve again, or let the rule test `t` first.",
            )
        return value


def follow(graph: PolicyGraph, world: World, rule: Rule, columns: Sequence[Column] = ()) -> Iterator[Block]:
    """As `walk`, with the rule deciding. Duals are NaN: a rule has none."""
    model, layout = graph.model, Layout.of(graph.model)
    if reason := next((s.words.trained_only for s in model.stages if s.words.trained_only), ""):
        raise InputError(
            f"a rule cannot be checked path by path in this model: {reason}", "Compare policies."
        )
    completions = [
        Completion(*each) for each in zip(model.stages, _leanings(graph), graph.scales, strict=True)
    ]
    if model.ending and model.stages[-1].threshold_prices.any():
        raise InputError("a rule chooses no threshold, and `future` needs one", "Compare policies.")
    ending = graph.cuts[-1] if model.ending and world.stages == model.horizon else []
    size = min(max(BLOCK_CELLS // (len(layout.columns) * world.stages), 1), MOST_PATHS)
    wanted = [layout.find(column.name).places[0] for column in columns]
    for first in range(0, len(world.labels), size):
        paths = _Paths(model, layout, rule, range(first, min(first + size, len(world.labels))), world.stages)
        if model.opening:
            outcomes = model.stages[0].outcomes
            once = np.zeros(len(paths.alive), np.int64)
            paths.advance(model.number(0), Scene({}, outcomes.data[once], once), completions[0])
        for n, scene in enumerate(world.scenes(paths.paths), model.first):
            paths.advance(n, scene, completions[model.index(n)])
        for node, pool in enumerate(ending):
            if (here := scene.nodes[paths.alive] == node).any():
                paths.costs[paths.alive[here]] += pool.heights(paths.states[here])
        failures = (Failure(world.labels[k], *why) for k, why in sorted(paths.failed.items())[:EXPLAINED])
        yield Block(paths.paths, Totals(paths.costs, paths.costs, tuple(failures)), paths.table[..., wanted])


def _leanings(graph: PolicyGraph) -> list[Floats]:
    """By stage and state column: what the policy's cuts say, on average, that one more unit costs later.

    Where they do not care, those of the other stages speak; and failing that, more is better.
    """
    slopes, overall = [], defaultdict[str, float](float)
    for stage, pools in zip(graph.model.stages, graph.cuts, strict=True):
        table, names = np.hstack([pool.columns for pool in pools]), stage.state[: len(stage.state_columns)]
        bounding = table[1 : 1 + len(names), table[0] != 0]
        slopes.append(dict(zip(names, -bounding.sum(axis=1) / max(bounding.shape[1], 1), strict=True)))
        for name, slope in slopes[-1].items():
            overall[name] += slope / len(graph.cuts)
    return [
        np.array(
            [
                0.0 if name.startswith(RISK) or is_digit(name) else own[name] or overall[name] or -1.0
                for name in own
            ]
        )
        for own in slopes
    ]


class _Paths:
    """One block of paths, as far as they have come. Rows that are not `alive` have failed."""

    def __init__(self, model: CompiledModel, layout: Layout, rule: Rule, paths: range, stages: int) -> None:
        self.model, self.layout, self.rule, self.paths = model, layout, rule, paths
        self.alive, self.costs = np.arange(len(paths)), np.zeros(len(paths))
        self.table = np.full((len(paths), stages, len(layout.columns)), np.nan)
        self.states = np.zeros((len(paths), 0))
        self.past: dict[str, Floats] = {}
        self.failed: dict[int, tuple[int, str]] = {}
        variables = [quantity for quantity in model.quantities if quantity.kind == "variable"]
        early = {ahead(name) for q in variables for name in q.elements}
        self._early = [[name for name in stage.columns if name in early] for stage in model.stages]
        self._variables = Vocabulary("variable", variables, sorted(set().union(*self._early)))

    def advance(self, n: int, scene: Scene, completion: Completion) -> None:
        stage = self.model.stages[t := self.model.index(n)]
        table = (
            self.table[:, n - self.model.first] if n >= self.model.first else np.empty_like(self.table[:, 0])
        )
        for place, column in enumerate(self.layout.columns):
            if column.kind in OF_THE_SCENE:
                table[:, place] = noise_column(stage, scene, column)
        if not len(self.alive):
            return
        scene = scene.select(self.alive)
        known = {PAST + name: values for name, values in self.past.items()} | dict(scene.values)
        self._report(stage, "process", known, table)
        decided, xi, history = stage.enter(self.states, scene.data, scene.values)
        x = self._decisions(n, scene, stage.constraints.constants(decided, xi, scene.data), completion)

        known |= dict(zip(stage.columns, x.T, strict=True))
        cost = stage.objective.values(x, decided, xi, scene.data)[:, COST]
        if EXACT_COST in stage.words.reports:
            cost = run(stage.words.program, [stage.words.reports[EXACT_COST]], known, len(x))[:, 0]
        self._report(stage, "expression", known, table)
        for place, column in enumerate(self.layout.columns):
            if column.kind == "variable":
                table[self.alive, place] = known.get(column.element, 0.0) + 0.0
        table[self.alive, 0] = cost * users_money(self.model, t) + 0.0

        memory = run(stage.words.program, list(stage.words.memory.values()), known, len(x))
        going = np.array([self.paths[row] not in self.failed for row in self.alive.tolist()])
        self.costs[self.alive] += self.model.worth(n) * np.where(going, cost, np.nan)
        table[np.ix_(self.alive[~going], [c.kind not in OF_THE_SCENE for c in self.layout.columns])] = np.nan
        self.alive, self.states = self.alive[going], np.hstack([x[:, stage.state_columns], history])[going]
        self.past = dict(
            zip((*stage.state, *stage.words.memory), (*self.states.T, *memory[going].T), strict=True)
        )

    def _report(self, stage: Stage, kind: str, known: Mapping[str, Floats], table: Floats) -> None:
        reports = stage.words.reports
        steps = {
            place: reports[column.element]
            for place, column in enumerate(self.layout.columns)
            if column.kind == kind and column.element in reports
        }
        if steps:
            found = run(stage.words.program, list(steps.values()), known, len(self.alive))
            table[np.ix_(self.alive, np.array(list(steps)))] = found

    def _decisions(self, n: int, scene: Scene, constants: Floats, completion: Completion) -> Floats:
        stage = self.model.stage(n)
        x, places = np.zeros((len(self.alive), len(stage.columns))), positions(stage.columns)
        for k, row in enumerate(self.alive.tolist()):
            chosen = self._ask(n, Seen(self.model, self.layout, self.table[row, : n - self.model.first + 1]))
            absent = [name for name, value in chosen.items() if name not in places and value]
            found: Floats | str = f"the spec's `where` holds {listed(absent)} at 0"
            if not absent:
                fixed = {places[name]: value for name, value in chosen.items() if name in places}
                found = completion.complete(fixed, constants[k], scene.data[k])
            if isinstance(found, str):
                told = ", ".join(f"{name} = {value:.6g}" for name, value in list(chosen.items())[:8])
                met = describe(stage, scene.values, k)
                why = f"At {self.model.display.stage(n)} the rule chooses {told or 'nothing'}, but {found}."
                self.failed[self.paths[row]] = n, why + f"\n  The stage meets {met}." * bool(met)
            else:
                x[k] = found
        return x

    def _ask(self, n: int, seen: Seen) -> dict[str, float]:
        t = self.model.index(n)
        answer = self.rule(n, seen)
        try:
            if not hasattr(answer, "items"):
                remedy = "Return a mapping from variables to their values, which may be empty."
                raise InputError(f"it returned {shown(answer)}", remedy)
            given = self._variables.flatten(answer, "its answer")
            chosen = {name: number(self.model.stages[t], name, value) for name, value in given.items()}
            if infinite := [name for name, value in chosen.items() if math.isinf(value)]:
                raise InputError(f"{listed(infinite)} cannot be infinite", "Give a finite number.")
            if missing := [name for name in self._early[t] if name not in chosen]:
                remedy = "What comes before a stage's noise is chosen at the stage before, under that name."
                raise InputError(f"it must also give {listed(missing)}", remedy)
        except InputError as error:
            (problem,) = error.problems
            raise InputError(f"the rule, at stage {n}: {problem.message}", problem.remedy) from None
        last = self.model.stages[t].future is None
        return {
            name: value for name, value in chosen.items() if not (last and name in self._variables.others)
        }
