"""A policy's cuts, handed over to another model."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from specc.api.arguments import check_output
from specc.api.policy import Policy
from specc.api.sources import as_policy
from specc.api.stage import numbered, stage_number
from specc.cells import cell_of
from specc.errors import InputError, Location
from specc.exchange.sof.cuts import write_cuts
from specc.files import PathLike
from specc.render.numbers import counted
from specc.sddp import Trained
from specc.spec.wording import listed
from specc.study.future.cuts import cuts_table, floored, places, users_cuts
from specc.study.future.levels import is_users
from specc.study.table_files import as_frame, check_format, write_table


class CutTable:
    """The cuts of all stages and Markov nodes, or those of one stage. `specc.cuts` makes one."""

    def __init__(self, trained: Trained, indexes: Sequence[int]) -> None:
        self._trained, self._model, self._indexes = trained, trained.model, indexes
        self._cuts = [
            replace(users_cuts(trained.model, t, pool), _place=place)
            for t in indexes
            for pool, place in zip(trained.cuts[t], places(trained.model, t), strict=True)
        ]
        self._output: PathLike | None = None

    @property
    def stages(self) -> list[int]:
        """Those whose cost-to-go the table has."""
        return [self._model.number(t) for t in self._indexes]

    @property
    def states(self) -> list[str]:
        """Named as `specc check` names them."""
        return list(dict.fromkeys(name for cuts in self._cuts for name in cuts.state))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the other model must know."""
        told, counts = [], self._counts()
        if added := [name for name in self.states if not (is_users(self._model, name) or cell_of(name))]:
            told.append(f"the cuts read {listed(added)}, which specc added. The other model needs them too")
        if any(map(cell_of, self.states)):
            told.append(
                "some cuts hold only on one box of the state, and the states `cell.K.NAME` switch them off "
                "elsewhere. In the other model, fix each of those states at 0.5. The cuts are then convex "
                "and valid everywhere, but they may make the future look better than it is"
            )
        if self._trained.status not in ("optimal", "converged", "stalled"):
            told.append(
                "these cuts are unfinished, so they may make the future look better than it is. "
                "Train further, with --schedule classic if the tree is small"
            )
        if self._is_for_sddp_jl and counts["feasibility_cuts"]:
            told.append(
                f"SDDP.jl has no feasibility cuts, so the file lacks {counts['feasibility_cuts']:,} of them. "
                "A table has them all"
            )
        return tuple(told)

    def to_frame(self) -> Any:
        """The table as a pandas DataFrame, with a row per cut."""
        return as_frame(cuts_table(self._cuts))

    def save(self, path: PathLike) -> None:
        """Write SDDP.jl's file of cuts if the name ends in .json, and else the table."""
        _check_name(path)
        check_output(path)
        if _is_json(path):
            pools, stages = self._trained.cuts, self._model.stages
            tables = {t: [floored(stages[t], pool) for pool in pools[t]] for t in self._indexes}
            write_cuts(self._model, tables, path)
        else:
            write_table(path, cuts_table(self._cuts), {name: self._unit(name) for name in self.states})
        self._output = path

    def to_dict(self) -> dict[str, Any]:
        """What `specc cuts --json` prints."""
        return {
            "output": None if self._output is None else str(self._output),
            "sense": self._model.sense,
            "stages": self.stages,
            "states": self.states,
            **self._counts(),
            "warnings": list(self.warnings),
        }

    def summary(self) -> str:
        """What `specc cuts` prints."""
        counts, stages = self._counts(), self.stages
        where = f"stages {stages[0]} to {stages[-1]}" if stages[1:] else f"stage {stages[0]}"
        lines = [f"{counted(counts['cuts'], 'cut')} of {where}, in {listed(self.states) or 'no state'}."]
        if self._is_for_sddp_jl:
            lines.append("Nodes, states and discounting are those of `specc export -o MODEL.sof.json`.")
        else:
            side, unit = "least" if self._model.sign > 0 else "most", self._model.display.unit("objective")
            lines.append(
                f"The value of the later stages is at {side} intercept + slopes * states, "
                f"in the {unit or 'money'} of the row's stage."
            )
            if count := counts["feasibility_cuts"]:
                told = counted(count, "feasibility cut")
                lines.append(f"The table also has {told}. There, that sum must be at least 0.")
        return "\n".join(lines + [f"Wrote {self._output}"] * (self._output is not None))

    def __repr__(self) -> str:
        return f"<specc.CutTable: {self._counts()['cuts']} cuts at {len(self._indexes)} stages>"

    @property
    def _is_for_sddp_jl(self) -> bool:
        return self._output is not None and _is_json(self._output)

    def _counts(self) -> dict[str, int]:
        sizes = np.sum([(len(cuts.intercepts), len(cuts.feasibility_levels)) for cuts in self._cuts], axis=0)
        return dict(zip(("cuts", "feasibility_cuts"), sizes.tolist(), strict=True))

    def _unit(self, state: str) -> str:
        display = self._model.display
        return ", ".join(filter(None, [f"The slope in {display.named(state)}", display.price_unit(state)]))


def cuts(
    policy: Policy | PathLike, output: PathLike | None = None, *, stage: int | str | date | None = None
) -> CutTable:
    """The cost-to-go after every stage, or after one, as linear pieces that another model can end on.

    `output` takes a table in the spec's names, units and sign: CSV, .xlsx or Parquet. If it ends in .json, it
    takes SDDP.jl's file of cuts.
    """
    if output is not None:
        _check_name(output)
        check_output(output, policy)
    policy = as_policy(policy)
    model = policy._trained.model
    indexes = [t for t, each in enumerate(model.stages) if each.future is not None]
    if not indexes:
        raise InputError("this model has one stage, so it has no cuts", "Give a policy with more stages.")
    if stage is not None:
        stage = stage if isinstance(stage, Integral) else stage_number(model, stage)  # Here it may be 0.
        t = model.index(numbered(stage, "this policy", "stage", model.number(0), model.last_number))
        if t not in indexes:
            remedy = f"Ask for a stage up to {model.number(indexes[-1])}."
            raise InputError(f"nothing follows stage {stage}, so it has no cuts", remedy)
        indexes = [t]
    table = CutTable(policy._by_cuts_alone, indexes)
    if output is not None:
        table.save(output)
    return table


def _is_json(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".json"


def _check_name(path: PathLike) -> None:
    if not _is_json(path):
        check_format(path)
    elif Path(path).name.lower().endswith((".sof.json", ".problem.json")):
        remedy = "Give a name such as cuts.json. `specc export` writes the model."
        raise InputError("that is a name for a model, and not for cuts", remedy, Location(str(path)))
