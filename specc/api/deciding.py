"""Using a policy live: the decision of one stage."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from specc.api.arguments import for_json
from specc.api.stage import stage_number
from specc.arrays import Floats
from specc.errors import InfeasibleError, InputError
from specc.lp.problem import OPTIMAL
from specc.model.belief import hidden_chains
from specc.model.compiled import CompiledModel
from specc.model.domains import is_digit
from specc.model.noise import Label
from specc.model.stage import FUTURE
from specc.spec.wording import listed
from specc.stage import PolicyGraph, Worker
from specc.study.future.levels import is_users
from specc.study.simulation.acting import Act, act, early_choices, start
from specc.study.simulation.given import Vocabulary, check_takes, number, state_of
from specc.study.simulation.layout import OBJECTIVE, Entry, Layout
from specc.study.simulation.prices import DUAL, duals_ahead, users_money
from specc.study.simulation.scenes import chains, scene_at

FAR = 0.1
"""A value is far outside a range if it is off by this share of a lattice's width, or of a state's size."""
ROUNDING, MOST_TOLD = 1e-6, 5
PLAN_AGAIN = "Plan again from here, with `now`."


class Step:
    """One stage's decision. `Policy.decide` makes one.

    `step["hydro"]` is a number, or an array over the indexes. The names are those of `Results`.
    """

    _warnings: tuple[str, ...] = ()

    def __init__(self, done: Act, layout: Layout, warnings: tuple[str, ...] = ()) -> None:
        self._warnings = warnings
        model, solution = done.worker.graph.model, done.solution
        self._stage, self._layout, self._values = done.number, layout, done.report(layout.columns)[0]
        self._cost_to_go = float(solution.objectives[0, FUTURE]) * users_money(model, done.t) + 0.0
        numbers = dict(zip(done.stage.state, solution.leaving.T, strict=True)) | done.memory
        numbers |= _place_on_lattice(done)
        self._state: dict[str, float | Label] = {
            name: float(values[0]) + 0.0
            for name, values in numbers.items()
            if not (np.isnan(values[0]) or is_digit(name))
        }
        self._state |= {source.names[0]: self._label(source.names[0]) for source in chains(model, done.t)}

    @property
    def stage(self) -> int:
        """Its number."""
        return self._stage

    @property
    def state(self) -> dict[str, Any]:
        """What leaves the stage, for the next `decide` or for `cost_to_go`: plain numbers and labels."""
        return dict(self._state)

    @property
    def objective(self) -> float:
        """This stage's, undiscounted."""
        return float(self[OBJECTIVE])

    @property
    def cost_to_go(self) -> float:
        """What the cuts expect of all later stages, in the user's sense and in this stage's money."""
        return self._cost_to_go

    @property
    def duals(self) -> dict[str, float]:
        """By constraint, such as `water[SE]`."""
        pairs = zip(self._layout.columns, self._values.tolist(), strict=True)
        return {column.element: value for column, value in pairs if column.kind == "constraint"}

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why this decision may be poor: it is far from what the policy was trained on."""
        return self._warnings

    @property
    def names(self) -> list[str]:
        """The declarations: `objective`, variables, expressions, processes, duals and noise."""
        return list(self._layout.declarations)

    def __getitem__(self, name: str) -> Any:
        entry = self._layout.find(name)
        found = self._layout.decode(entry, self._values[entry.places].reshape(entry.shape))
        return found if entry.shape else np.asarray(found).item()

    def __contains__(self, name: object) -> bool:
        return self._layout.entry(name) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. `values` has every element by name."""
        found = {key: getattr(self, key) for key in ("stage", "objective", "cost_to_go", "state", "warnings")}
        return dict(for_json(found | {"values": {name: self[name] for name in self._layout.names}}))

    def __repr__(self) -> str:
        return f"<specc.Step {self.stage}: objective {self.objective:.8g}, cost-to-go {self.cost_to_go:.8g}>"

    def _label(self, element: str) -> Label:
        column = next(c for c in self._layout.columns if (c.kind, c.element) == ("noise", element))
        label: Label = self[column.name]
        return label


def _place_on_lattice(done: Act) -> dict[str, Floats]:
    """The history; and where some of that is not known, the processes, by which to find the node."""
    lattice, scene = done.stage.lattice, done.scene
    names = () if lattice is None or len(scene.history) == len(lattice.memory) else lattice.processes
    return {name: scene.values[name] for name in names if name in scene.values} | dict(scene.history)


def _off_the_lattice(done: Act) -> Iterator[str]:
    """The cuts are those of the nearest node, which says little of a price far beyond the last one."""
    stage, values = done.stage, done.scene.values
    if not (stage.lattice and stage.lattice.memory):
        return
    for name, points in stage.branching.items():
        if name in stage.lattice.processes and name in values:
            low, high, value = points.min(), points.max(), values[name][0]
            if not low - (margin := FAR * ((high - low) or abs(high))) <= value <= high + margin:
                yield (
                    f"`{name}` is {value:.6g}, which is off its lattice: at stage {done.number} that has "
                    f"{_span(low, high)}. The future is valued as at the nearest node. {PLAN_AGAIN}"
                )


def _span(low: float, high: float) -> str:
    return f"only {low:.6g}" if f"{low:.6g}" == f"{high:.6g}" else f"{low:.6g} to {high:.6g}"


class EarlyStep(Step):
    """The `before_noise` variables of a stage whose noise is not given yet. All else waits for that."""

    def __init__(self, stage: int, layout: Layout, chosen: Mapping[str, float], lacking: InputError) -> None:
        self._stage, self._lacking = stage, lacking
        self._layout = Layout(layout.columns, _declarations_of(layout, chosen))
        self._values = np.array([chosen.get(column.element, 0.0) + 0.0 for column in layout.columns])
        self._shown = {layout.columns[k].name for e in self._layout.declarations.values() for k in e.places}

    @property
    def state(self) -> dict[str, Any]:
        raise self._lacking

    @property
    def cost_to_go(self) -> float:
        raise self._lacking

    @property
    def duals(self) -> dict[str, float]:
        raise self._lacking

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise self._lacking
        return super().__getitem__(name)

    def __contains__(self, name: object) -> bool:
        return name in self._layout.declarations or str(name).replace(", ", ",") in self._shown

    def to_dict(self) -> dict[str, Any]:
        values = {c.name: self[c.name] for c in self._layout.columns if c.name in self._shown}
        return dict(for_json({"stage": self.stage, "values": values}))

    def __repr__(self) -> str:
        return f"<specc.Step {self.stage}, before its noise: {listed(self.names)}>"


def _declarations_of(layout: Layout, chosen: Mapping[str, float]) -> dict[str, Entry]:
    return {
        name: entry
        for name, entry in layout.declarations.items()
        if any(
            layout.columns[k].kind == "variable" and layout.columns[k].element in chosen for k in entry.places
        )
    }


class Decider:
    """What every decision of a policy shares. Each has solvers of its own, so none depends on another."""

    def __init__(self, graph: PolicyGraph, visited: Sequence[Floats]) -> None:
        self._visited = visited
        self._graph, model = graph, graph.model
        self._layout, self._world = Layout.of(model), Vocabulary.of_world(model)

    def decide(
        self, when: int | str | date, state: Mapping[str, Any] | None, noise: Mapping[str, Any] | None
    ) -> Step:
        model = self._graph.model
        stage = stage_number(model, when)
        if stage == model.first and state and model.repeat >= model.horizon:  # as it comes round again
            stage += model.horizon
        t = model.index(stage)
        states, memory = self._entering(model, t, state)
        given = self._world.flatten(noise, "noise")
        values = {name: np.array([number(model.stages[t], name, value)]) for name, value in given.items()}
        check_takes(model.stages[t], stage, values)
        if hidden := [c.names[0] for c in hidden_chains(model.stages[t].words.noise) if c.names[0] in values]:
            raise InputError(
                f"{listed(hidden)} is hidden, so the policy cannot be told its label",
                "Leave it out. To start from another belief, change that in the `state`.",
            )
        try:
            done = act(Worker(self._graph), stage, states, memory, scene_at(model, t, values, memory, 1))
        except InputError as lacking:
            if values or not (chosen := early_choices(model, t, states[0])):
                raise
            return EarlyStep(stage, self._layout, chosen, lacking)
        if done.solution.status[0] != OPTIMAL:
            raise InfeasibleError(f"The policy has no feasible decision. {done.explain(0)}")
        return Step(
            done, self._layout, (*self._far_from_training(t, stage, states[0]), *_off_the_lattice(done))
        )

    def _far_from_training(self, t: int, number: int, state: Floats) -> Iterator[str]:
        """A stage's cuts were made where the trial states that entered it led. The last stage has none."""
        model, visited = self._graph.model, self._visited
        if t <= model.opening or not visited or not len(visited[t - 1]) or model.after(t) is None:
            return
        (low, high), far = visited[t - 1], []
        for k, name in enumerate(model.stages[t - 1].state):
            if (
                is_users(model, name)
                and not low[k] - (margin := FAR * self._sizes[name]) <= state[k] <= high[k] + margin
            ):
                far.append(f"`{name}` is {state[k]:.6g}, and training met {_span(low[k], high[k])}")
        if far:
            told = "; ".join(far[:MOST_TOLD]) + f"; and {len(far) - MOST_TOLD} more" * (len(far) > MOST_TOLD)
            where = f"The state that enters stage {number}"
            yield f"{where} is far outside what training visited: {told}. {PLAN_AGAIN}"

    @cached_property
    def _sizes(self) -> dict[str, float]:
        """The largest size that each part of the state had in training, at any stage."""
        sizes = defaultdict[str, float](lambda: ROUNDING)
        for stage, box in zip(self._graph.model.stages, self._visited, strict=True):
            for name, size in zip(stage.state, abs(box).max(axis=0, initial=0.0).tolist(), strict=True):
                sizes[name] = max(sizes[name], size)
        return sizes

    @cached_property
    def _states(self) -> Vocabulary:
        return Vocabulary.of_state(self._graph.model)

    def _entering(self, model: CompiledModel, t: int, state: Any) -> tuple[Floats, dict[str, Floats]]:
        given = self._states.flatten(state, "state")
        if t == model.opening and given:
            past = "`initial` values" if model.first == 1 else "values in `now.known`"
            raise InputError(
                f"no state enters stage {model.first}: the spec's {past} are part of the model",
                "Leave the state out; to start from other values, change them and solve again.",
            )
        if t == model.opening:
            return start(Worker(self._graph), 1)
        last = model.stages[t - 1]
        remembered = *last.words.memory, *(DUAL + name for name in duals_ahead(last))
        remembered += (*last.lattice.memory,) if last.lattice else ()
        memory = {name: np.array([number(last, name, given[name])]) for name in remembered if name in given}
        return state_of(last, model.number(t - 1), given)[None], memory
