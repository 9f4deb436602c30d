"""Random states of a trained policy, and what they mean to the oracle."""

import re
from math import inf

import numpy as np

from specc.model.noise import Chain
from specc.stage import Worker
from tests import oracle
from tests.oracle.meaning import Meaning


def states_near_a_path(spec, policy, random):
    """(t, node, state by name) along a path of the policy, where the cuts are tight, and around it.

    A value stays within its bounds or its range, outside which the model need not be convex.
    """
    worker, state, node = Worker(policy._graph(1)), np.zeros(0), 0
    keys, ranges, meaning = oracle.minimal_state(spec), oracle.process_ranges(spec), Meaning(spec)

    def clipped(name, value, t):
        if name not in keys[t]:
            return value
        lower = meaning.declared[keys[t][name][0]].body.get("lower", 0)
        return float(np.clip(value, *ranges.get(keys[t][name], (0 if lower in (0, 1) else -inf, inf))))

    for t, stage in enumerate(worker.graph.model.stages[:-1], start=1):
        outcome = random.choice(np.flatnonzero(stage.outcomes.probabilities[node]))
        state, node = (
            worker.decide(t - 1, state, np.array([outcome])).leaving[0],
            stage.outcomes.node[outcome],
        )
        steps = [[random.choice([0, 1, 1]) * random.uniform(-far, far) for _ in state] for far in (0.5, 8)]
        steps += _just_past_a_feasibility_cut(worker.graph.cuts[t - 1][node].columns, state)
        for step in steps:
            yield (
                t,
                node,
                {name: clipped(name, x, t) for name, x in zip(stage.state, state + step, strict=True)},
            )


def _just_past_a_feasibility_cut(cuts, state):
    """The shortest step that one of them forbids, if there are any."""
    normals = [(cut[1:-1], cut[-1]) for cut in cuts.T if cut[0] == 0 and cut[1:-1].any()]
    steps = [g * ((level - g @ state) / (g @ g) - 1e-4 / np.linalg.norm(g)) for g, level in normals]
    return sorted(steps, key=np.linalg.norm)[:1]


def true_cost_to_go(spec, stages, t, node, state):
    keys, past, thresholds, allowances = oracle.minimal_state(spec)[t], {}, {}, {}
    assert keys.keys() <= state.keys()
    for name, value in state.items():
        numbers = [int(number) for number in re.findall(r"\d+", name)]
        if name in keys:
            past[keys[name]] = value
        elif name.startswith(("risk.threshold", "risk.overrun")):
            measured, term = [t + 1, *numbers][-2:]
            thresholds[measured, term - 1] = -value if name.startswith("risk.overrun") else value
        elif name != "cvar.limit.threshold":
            assert name.startswith("cvar.limit.allowance"), name
            allowances[numbers[0] - 1] = state["cvar.limit.threshold"] + value

    def allowance(noise):
        drawn = {_name(key): value for key, value in noise.items()}
        return next(allowances[j] for j in allowances if _noise(stages[t], j).items() <= drawn.items())

    # A chain that the stage does not branch on does not matter, so any of its labels will do.
    labels = _noise(stages[t - 1], np.flatnonzero(stages[t - 1].outcomes.node == node)[0])
    for source in stages[t].words.noise:
        if isinstance(source.law, Chain):
            past[source.names[0], (), t] = labels.get(source.names[0], source.labels[0])
    return oracle.cost_to_go(spec, t, past, thresholds, allowance if allowances else None)


def _name(key):
    return f"{key[0]}[{','.join(key[1])}]" if key[1] else key[0]


def _noise(stage, outcome):
    return {
        name: source.labels[int(value)] if source.labels else value
        for source in stage.words.noise
        if source.trained is not None
        for name, value in zip(source.names, source.trained[outcome], strict=True)
    }
