"""Cuts in the JSON format of SDDP.jl's `read_cuts_from_file`, for the model that `write_sof` writes."""

import json
from collections.abc import Mapping, Sequence

import numpy as np

from specc.arrays import Floats
from specc.exchange.sof.mof_writing import state_names
from specc.exchange.sof.writing import node_names, split_nodes
from specc.files import PathLike, replacing
from specc.model.compiled import CompiledModel
from specc.model.ending import with_ending_as_rows


def write_cuts(model: CompiledModel, tables: Mapping[int, Sequence[Floats]], path: PathLike) -> None:
    """Write the optimality cuts. `tables[t][node]` has rows as in a policy.

    SDDP.jl wants a coefficient for every state of the model. A cut with no `state` has its intercept at 0.
    """
    model = with_ending_as_rows(model)
    states = dict.fromkeys((name for stage in model.stages for name in state_names(stage)), 0.0)
    entries = []
    for t, by_node in tables.items():
        if (stage := model.stages[t]).future is None:
            continue
        nodes, names = split_nodes(stage.outcomes)[0], state_names(stage)
        for name, node in zip(node_names(model.number(t), len(nodes)), nodes, strict=True):
            table = model.sign * by_node[node.markov][by_node[node.markov][:, 0] != 0]
            cuts = [
                {"intercept": level, "coefficients": states | dict(zip(names, slopes, strict=True))}
                for *slopes, level in (np.column_stack([-table[:, 1:-1], table[:, -1]]) + 0.0).tolist()
            ]
            entries.append({"node": name, "single_cuts": cuts, "multi_cuts": [], "risk_set_cuts": []})
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(entries, allow_nan=False) + "\n", encoding="ascii", newline="\n")
