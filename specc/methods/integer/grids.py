"""Giving a stalled policy a grid over its state, so that training can go on with local cuts."""

import math
from dataclasses import replace

import numpy as np

from specc.arrays import Floats
from specc.cells import ZERO_AT, cell_name
from specc.model.digits import stages_for_grids, with_grids
from specc.model.domains import state_domains
from specc.sddp import Evidence, Method, Trained, forward_pass
from specc.stage import no_cuts

PATHS, REACH = 32, 8
"""A grid spans the bounds of a part, but at most `REACH` times the largest value that these paths meet."""
DEPTH, MOST_DEPTH = 15, 24
"""A continuous part has at least 2 ** DEPTH cells in that span."""


def on_grids(trained: Trained, method: Method) -> Trained | None:
    """The same policy for the model with grids. None if it has them already, or can use none."""
    model = trained.model
    if model.has_grids or not any(names := _digit_names(trained, method)):
        return None
    finer = with_grids(model, names)
    cuts, scales, visited = no_cuts(finer), [], []
    for t, (stage, new) in enumerate(zip(model.stages, map(len, names), strict=True)):
        places, units = np.full(new, len(stage.state_columns)), trained.scales[t]
        for pool, old in zip(cuts[t], trained.cuts[t], strict=True):
            pool.extend(np.insert(old.columns, 1 + places, 0.0, axis=0))
        scales.append(replace(units, columns=np.append(units.columns, np.ones(new))))
        visited.append(np.insert(trained.visited[t], places, 0.0, axis=1))
    untested = Evidence("unavailable", "the policy was not tested")
    return replace(trained, model=finer, cuts=cuts, scales=scales, visited=visited, evidence=untested)


def _digit_names(trained: Trained, method: Method) -> list[list[str]]:
    """A part has the same grid at every stage, since the stages that meet in a cycle share their cuts."""
    model, domains = trained.model, state_domains(trained.model)
    if not (wanted := stages_for_grids(model)):
        return []

    seen, facts = forward_pass(method, PATHS), dict[str, list[Floats]]()
    for t in wanted:
        stage, domain = model.stages[t], domains[t]
        sizes = np.pad(trained.scales[t].columns[stage.state_columns], (0, len(stage.dynamics.kept)))
        if t + 1 in seen:
            sizes = np.maximum(sizes, abs(seen[t + 1].values).max(axis=0))
        table = np.column_stack([domain.lower, domain.upper, domain.is_integer, sizes])
        for name, row in zip(stage.state, table, strict=True):
            facts.setdefault(name, []).append(row)
    powers = {name: _powers(*np.transpose(rows)) for name, rows in facts.items()}
    return [
        [cell_name(name, power) for name in stage.state for power in powers[name]] if t in wanted else []
        for t, stage in enumerate(model.stages)
    ]


def _powers(lowers: Floats, uppers: Floats, is_integer: Floats, sizes: Floats) -> range:
    """Those of a part's digits, the highest first. Each integer gets a cell of its own."""
    reach = REACH * (sizes.max() or 1.0)
    lower, upper = max(lowers.min(), -reach), min(uppers.max(), reach)
    if lower >= upper:
        return range(0)
    top = math.ceil(math.log2(max(-lower / ZERO_AT, upper / (1 - ZERO_AT))))
    least = 0 if is_integer.all() else math.floor(math.log2(upper - lower)) - DEPTH
    return range(top - 1, max(least, top - MOST_DEPTH) - 1, -1)
