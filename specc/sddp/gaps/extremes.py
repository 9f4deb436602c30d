"""Paths that push one component of the state as far as it will go.

A long drought is too rare to be sampled, yet nested risk can give it all the weight. Until the cuts have met
it, they give no hint of it either. So they are refined along these paths before a test may end the run.
"""

import numpy as np

from specc.stage import States, Visits, Worker, branch

MOST_COMPONENTS = 8


def extreme_paths(worker: Worker, random: np.random.Generator) -> Visits:
    """Two for each component, or for some of many. Of outcomes that push alike, a path takes the dearest."""
    stages, visits = worker.graph.model.stages[:-1], Visits()
    width = max((len(stage.state) for stage in stages), default=0)
    components = random.permutation(width)[:MOST_COMPONENTS].repeat(2)
    signs, states = np.resize([1.0, -1.0], len(components)), States.at_root(len(components))
    for t, stage in enumerate(stages if width else ()):
        distinct, places = states.distinct()
        branches = branch(worker, t, distinct)
        if branches.failed.any():
            break
        costs = (branches.now + branches.later)[places]
        pushes = np.zeros(costs.shape)
        if len(stage.state):
            pushes = signs[:, None] * branches.leaving[places, :, components % len(stage.state)]
        outcomes = np.lexsort((costs, pushes, branches.probabilities[places] > 0))[:, -1]
        states = States(branches.leaving[places, outcomes], stage.outcomes.node[outcomes])
        visits[t + 1] = states.distinct()[0]
    return visits
