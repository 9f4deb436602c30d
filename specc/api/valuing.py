"""Water values: what one more unit of each state is worth."""

import math
from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from specc.api.arguments import check_output, for_json, whole
from specc.api.policy import Policy
from specc.api.sources import as_policy
from specc.api.stage import stage_number
from specc.arrays import Floats
from specc.errors import InputError
from specc.files import PathLike
from specc.model.compiled import CompiledModel, split_lag
from specc.model.domains import stepped_states
from specc.render.values import held_in_words, values_in_words
from specc.spec.wording import did_you_mean, listed, shown
from specc.study.future.levels import held_levels, is_users, node_places, users_states
from specc.study.future.values import LEVELS, WaterValues, water_values
from specc.study.future.visits import PATHS, visits
from specc.study.simulation.given import Vocabulary, number
from specc.study.simulation.layout import UnknownName
from specc.study.table_files import as_frame, check_format, stage_columns, write_table

MOST_LEVELS = 1001


class Values:
    """The worth of one more unit of each state that a stage leaves. `specc.values` makes one.

    `values["volume"]` is an array of `stages` by `levels["volume"]`; under a Markov chain, ask for
    `values["volume", "dry"]`. A worth is the cost saved or the gain added, in its stage's money. It is NaN
    where the stage cannot have that level or node, or where a later stage could be infeasible.
    """

    def __init__(self, model: CompiledModel, found: WaterValues, stages: Sequence[int]) -> None:
        self._model, self._found, self._stages = model, found, list(stages)
        self._rows = [model.index(t) for t in stages]

    @property
    def stages(self) -> list[int]:
        """By number. The last is among them only if something follows it, by `repeat` or `future`."""
        return list(self._stages)

    @property
    def states(self) -> list[str]:
        """Named as `specc check` names them."""
        return list(self._found.profiles)

    @property
    def nodes(self) -> list[str]:
        """The Markov nodes, such as `weather = dry`. Empty if there is no chain."""
        return [node for node in self._found.nodes if node]

    @property
    def levels(self) -> dict[str, Floats]:
        """By state."""
        return {name: profile.levels.copy() for name, profile in self._found.profiles.items()}

    @property
    def held(self) -> dict[int, dict[str, float]]:
        """By stage: the level of each state while another one moves."""
        pairs = zip(self._stages, self._rows, strict=True)
        return {number: held_levels(self._model, t, self._found.held[t]) for number, t in pairs}

    @property
    def settled(self) -> bool:
        """Whether refining went on until the values no longer moved."""
        return self._found.settled

    def __getitem__(self, key: str | tuple[str, Any]) -> Floats:
        name, node = key if isinstance(key, tuple) else (key, "")
        if (profile := self._found.profiles.get(str(name).replace(", ", ","))) is None:
            raise UnknownName(f"there are no values of {shown(name)}", f"There are {listed(self.states)}.")
        for place, label in enumerate(self._found.nodes):
            if str(node) in (label, label.partition(" = ")[2]):
                return np.asarray(profile.worth[place, self._rows])
        if not self.nodes:
            raise UnknownName("these values depend on no Markov chain", f"Ask for values[{name!r}].")
        remedy = f"Ask for one of {listed(self.nodes)}, as in values[{name!r}, {self.nodes[0]!r}]."
        raise UnknownName(f"there is no node {shown(node)}" if node else "the values differ by node", remedy)

    def to_frame(self) -> Any:
        """The table as a pandas DataFrame, with a row per state, node, stage and level."""
        return as_frame(self._table())

    def save(self, path: PathLike) -> None:
        """Write the table, atomically: as CSV, unless it ends in .xlsx or .parquet."""
        check_format(path)
        check_output(path)
        write_table(path, self._table(), {})

    def to_dict(self) -> dict[str, Any]:
        """What `specc values --json` prints."""
        display = self._model.display
        tables = [
            {"state": name, "node": node or None, "unit": display.price_unit(name) or None}
            | {"levels": profile.levels.tolist(), "worth": worth[self._rows].tolist()}
            for name, profile in self._found.profiles.items()
            for node, worth in zip(self._found.nodes, profile.worth, strict=True)
        ]
        found = {"stages": self.stages, "held": list(self.held.values()), "settled": self.settled}
        return dict(for_json(found | {"values": tables}))

    def summary(self) -> str:
        """What `specc values` prints."""
        return values_in_words(self._model, self._found, self._stages)

    def __repr__(self) -> str:
        return f"<specc.Values: {listed(self.states)} at {len(self._stages)} stages>"

    def _table(self) -> Any:
        import pyarrow

        model, display, blocks = self._model, self._model.display, []
        for name, profile in self._found.profiles.items():
            others = [held_in_words(model, t, self._found.held[t], name) for t in self._rows]
            by_stage = {"stage": self._stages, **stage_columns(display, self._stages)}
            worth = profile.worth[:, self._rows]
            node, row, level = np.nonzero(np.isfinite(worth))
            columns = {key: pyarrow.array(cells).take(row) for key, cells in by_stage.items()}
            columns["state"] = pyarrow.repeat(name, len(row))
            if display.titles:
                columns["title"] = pyarrow.repeat(display.named(name), len(row))
            if self.nodes:
                columns["node"] = pyarrow.array(self.nodes).take(node)
            if any(places := [node_places(model, t) for t in self._rows]):
                told = [own.get(label, "") for own in places for label in self._found.nodes]
                columns["lattice"] = pyarrow.array(told).take(row * len(self._found.nodes) + node)
            columns |= {"level": profile.levels[level] + 0.0, "worth": worth[node, row, level]}
            if display.units:
                units = {"level_unit": display.unit(name), "worth_unit": display.price_unit(name)}
                columns |= {key: pyarrow.repeat(unit, len(row)) for key, unit in units.items()}
            if any(len(levels) > 1 for levels in self.held.values()):
                columns["others"] = pyarrow.array(others).take(row)
            blocks.append(pyarrow.table(columns))
        return pyarrow.concat_tables(blocks)


def values(
    policy: Policy | PathLike,
    stage: int | str | date | None = None,
    *,
    state: str | Iterable[str] | None = None,
    levels: int | None = None,
    at: Mapping[str, Any] | None = None,
    refine: bool = True,
    output: PathLike | None = None,
) -> Values:
    """The worth of one more unit of each state along its range, at every stage or at one.

    `state` picks some states, by declaration or by element, and each gets so many `levels`: 21 unless told.
    While one state moves, the others stay at their mean under the policy, or at what `at` gives by name.

    Training makes cuts only where the policy goes. So a copy of them is first refined at the table's own
    levels, unless `refine` is False; the values are then the slopes of `Policy.cost_to_go`.
    """
    count = whole("levels", levels, 2, MOST_LEVELS) or LEVELS
    if output is not None:
        check_format(output)
        check_output(output, policy)
    policy = as_policy(policy)
    model = policy._trained.model
    names, held = _chosen(model, state), _held(model, at)
    if stage is not None:
        t = stage = stage_number(model, stage)
        if not set(names) & set(model.stage(t).state):
            having = [
                k for k, each in enumerate(model.own_stages, model.first) if set(names) & set(each.state)
            ]
            raise InputError(
                f"no later stage reads the {listed(names)} that stage {t} leaves, so it has no worth there",
                f"Ask for a stage from {having[0]} to {having[-1]}.",
            )
    found = values_of(policy, names, count, held, bool(refine))
    reached = range(model.first, model.number(len(found.held)))
    stages = [t for t in reached if set(found.profiles) & set(model.stage(t).state)]
    if not stages or (stage is not None and model.number(model.index(stage)) not in stages):
        raise InputError(
            f"the policy has no feasible decision at stage {max(reached.stop, model.first)} "
            f"on any of {PATHS} paths",
            "Train it longer, with --resume.",
        )
    result = Values(
        model, found, (stages[: bisect(stages, model.last)] or stages) if stage is None else [stage]
    )
    if output is not None:
        result.save(output)
    return result


def values_of(
    policy: Policy,
    names: Sequence[str],
    count: int = LEVELS,
    at: Mapping[str, float] | None = None,
    refine: bool = True,
) -> WaterValues:
    stages = policy._trained.model.stages
    a_round = count * len(names) * sum(len(stage.outcomes) for stage in stages[1:])
    graph = policy._graph(PATHS * len(stages) + 5 * a_round * refine)
    visited = visits(graph) if names else []
    reached = {name for stage in stages[: len(visited)] for name in stage.state}
    return water_values(graph, visited, [n for n in names if n in reached], count, at, refine)


def _chosen(model: CompiledModel, asked: str | Iterable[str] | None) -> list[str]:
    asked = [asked] if isinstance(asked, str) or not isinstance(asked, Iterable | None) else [*(asked or ())]
    states = users_states(model)
    stepped = sorted(n for n in stepped_states(model) if is_users(model, n) and split_lag(n)[1] >= 0)
    spellings = {str(name).replace(", ", ",") for name in asked}
    if unpriced := [n for n in stepped if not states or spellings & {n, n.partition("[")[0]}]:
        raise InputError(
            f"the future has no slope in {listed(unpriced)}: it is an integer, as are later variables",
            "To price one more, solve again with another `initial` value.",
        )
    if not states:
        raise InputError(
            "this model has no state: no stage reads what an earlier one left",
            "A constraint such as `volume == volume[t-1] + inflow - hydro` makes one.",
        )
    chosen = []
    for name in asked:
        spelt = str(name).replace(", ", ",")
        if not (found := [state for state in states if spelt in (state, state.partition("[")[0])]):
            remedy = f"{did_you_mean(name, states)} The states are {listed(states)}."
            raise InputError(f"{shown(name)} is not a state", remedy.strip())
        chosen += found
    return list(dict.fromkeys(chosen)) or states


def _held(model: CompiledModel, at: Mapping[str, Any] | None) -> dict[str, float]:
    states = [*users_states(model), *sorted(n for n in stepped_states(model) if is_users(model, n))]
    declared = [q for q in Vocabulary.of_state(model).quantities if set(q.elements) <= set(states)]
    given = Vocabulary("state with levels", declared, states).flatten(at, "at")
    held = {name: number(model.stages[0], name, value) for name, value in given.items()}
    for name, value in held.items():
        if not math.isfinite(value):
            raise InputError(f"{shown(name)} cannot be infinite", "Give a finite number.")
    return held
