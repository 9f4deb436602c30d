"""What the policy expects of the later stages: maps of water values, and curves of the cost-to-go."""

from typing import Any

import numpy as np

from specc.model.compiled import CompiledModel
from specc.model.domains import is_digit
from specc.render.numbers import brief
from specc.render.report.prose import for_the_page
from specc.render.report.runs import Run
from specc.render.values import accuracy, held_in_words, meaning
from specc.study.future.cuts import cost_to_go_at, users_cuts
from specc.study.future.levels import is_users, node_names, node_places, users_states
from specc.study.future.values import Profile

MAP_ROWS = 4000
"""Stages times nodes times states, for all the policies together: about 900 kB."""
CURVES = 1200
"""Of the cost-to-go, likewise: about 350 kB."""
POINTS = 41
MOST_NODES, MOST_STAGES, FEWEST_STAGES = 5, 600, 4


def mapped_states(model: CompiledModel, policies: int) -> list[str]:
    """As many as the page has room for."""
    nodes = min(MOST_NODES, max(stage.outcomes.nodes for stage in model.stages))
    return users_states(model)[: max(1, MAP_ROWS // (policies * nodes * min(model.horizon, MOST_STAGES)))]


def maps(run: Run) -> dict[str, Any]:
    """`worth` is stage × level, from the first stage. Of many Markov nodes, some at even steps are shown."""
    model, found = run.model, run.subject.values
    stages, nodes = _stages(run)[:MOST_STAGES], _mapped_nodes(run)
    states = [
        {
            "name": name,
            "title": model.display.named(name),
            "unit": model.display.unit(name),
            "price": model.display.price_unit(name),
            "levels": profile.levels.tolist(),
            "usual": brief(profile.usual[stages].T),
            "others": [held_in_words(model, t, found.held[t], name, 4) for t in stages],
            "maps": [
                {"node": told, "worth": brief(profile.worth[k, stages], 4)} for k, told in nodes.items()
            ],
        }
        for name, profile in found.profiles.items()
        if np.isfinite(profile.worth[:, stages]).any()
    ]
    return {
        "states": states,
        "meaning": meaning(model),
        "accuracy": for_the_page(accuracy(model, found)),
        "hidden_states": len(users_states(model)) - len(states),
        "hidden_stages": len(_stages(run)) - len(stages),
        "hidden_nodes": len(found.nodes) - len(nodes),
    }


def _mapped_nodes(run: Run) -> dict[int, str]:
    """A lattice's numbers mean nothing to a reader, and its first node is rare: lead with the middle."""
    model, names, stages = run.model, run.subject.values.nodes, _stages(run)
    shown = _evenly(len(names), MOST_NODES)
    if not stages or not (places := node_places(model, t := stages[len(stages) // 2])):
        return {k: names[k] for k in shown}
    told = {name: f"{place.partition(', ')[0]} at stage {model.number(t)}" for name, place in places.items()}
    labels = {k: told.get(names[k], names[k]) for k in (shown[len(shown) // 2], *shown)}
    return labels if len(set(labels.values())) == len(labels) else {k: names[k] for k in labels}


def futures(run: Run, policies: int) -> dict[str, Any]:
    """`slices` has an entry per state and stage that is shown. The rest counts what there is in all."""
    model, found, every = run.model, run.subject.values, _stages(run)
    affordable = CURVES // policies // min(MOST_NODES, len(found.nodes))
    stages = _spread(every, max(affordable // max(len(found.profiles), 1), FEWEST_STAGES))
    shown = list(found.profiles.items())[: max(1, affordable // max(len(stages), 1))]
    slices = [
        _slice(run, t, name, profile)
        for t in stages
        for name, profile in shown
        if name in model.stages[t].state
    ]
    return {
        "slices": [one for one in slices if one["curves"]],
        "hidden_states": len(users_states(model)) - len(shown),
        "hidden_stages": len(every) - len(stages),
        "hidden_nodes": len(found.nodes) > MOST_NODES,
        "thresholds": not all(
            is_users(model, name) or is_digit(name) for stage in model.stages for name in stage.state
        ),
    }


def _stages(run: Run) -> list[int]:
    return list(
        range(run.model.opening, min(len(run.subject.values.held), run.model.opening + run.model.horizon))
    )


def _evenly(count: int, most: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()  # type: ignore[no-any-return]


def _spread(stages: list[int], most: int) -> list[int]:
    """The first stages, which matter most, and then some at even steps."""
    first, rest = stages[: most // 2], stages[most // 2 :]
    return first + [rest[k] for k in _evenly(len(rest), most - len(first))]


def _slice(run: Run, t: int, name: str, profile: Profile) -> dict[str, Any]:
    """Of the policy's own cuts, as `Policy.cost_to_go` gives them. The other states stay at their mean."""
    model, curves, labels = run.model, [], node_names(run.model, t)
    places = node_places(model, t)
    points = np.tile(run.subject.values.held[t], (POINTS, 1))
    points[:, model.stages[t].state.index(name)] = np.linspace(profile.levels[0], profile.levels[-1], POINTS)
    for node in _evenly(len(labels), MOST_NODES):
        values = cost_to_go_at(users_cuts(model, t, run.subject.trained.cuts[t][node]), model.sign, points)[0]
        if np.isfinite(values).any():
            curves.append({"label": places.get(labels[node], labels[node]), "value": brief(values)})
    return {
        "state": name,
        "title": model.display.named(name),
        "unit": model.display.unit(name),
        "stage": model.number(t),
        "ends": profile.levels[[0, -1]].tolist(),
        "visited": brief(profile.usual[t, [0, -1]]),
        "curves": curves,
    }
