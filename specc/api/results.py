"""The public face of a simulation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specc.api.arguments import check_output, for_json
from specc.arrays import Floats
from specc.errors import InputError
from specc.files import PathLike
from specc.model.noise import Label
from specc.render.words import money, paths_in_words, total_in_words, weighs_risk
from specc.stage import PolicyGraph
from specc.study.simulation.drawing import Drawn
from specc.study.simulation.layout import Column, Layout
from specc.study.simulation.rules import Rule, follow
from specc.study.simulation.scenes import World
from specc.study.simulation.statistics import Sample, quantiles
from specc.study.simulation.table import arrow_table, header, writing
from specc.study.simulation.walking import EXPLAINED, Block, Failure, Totals, gather, walk
from specc.study.simulation.windows import sample_on
from specc.study.table_files import check_format

HELD_CELLS = 10_000_000
"""A table up to this size is computed whole when its first quantity is asked for."""


class Results:
    """A policy's run along many paths. `specc.simulate` makes one.

    `results["volume"]` is an array of paths by stages, then the variable's indexes. A name may also be an
    element (`stored[SE]`), `objective`, or `dual.` and a constraint. Quantities are computed when they are
    first asked for, by running the same paths again.
    """

    def __init__(
        self,
        graph: PolicyGraph,
        world: World,
        threads: int,
        output: PathLike | None,
        warnings: Sequence[str],
        rule: Rule | None = None,
        lattice_bound: float | None = None,
    ) -> None:
        self._graph, self._world, self._threads, self._warnings = graph, world, threads, tuple(warnings)
        self._rule, self._lattice_bound = rule, lattice_bound
        self._held: dict[int, Floats] = {}
        if output is None:
            self._totals = gather(block.totals for block in self._walk())
        else:
            self._totals = self._write(output)

    @property
    def paths(self) -> int:
        """The number of paths."""
        return len(self._world.labels)

    @property
    def stages(self) -> int:
        """The length of each path: the model's, a replay's, or the one that was asked for."""
        return self._world.stages

    @property
    def path_labels(self) -> Sequence[Label]:
        """The table's `path` for each path: 1, 2, ..., or a replay's own labels."""
        return self._world.labels

    @property
    def totals(self) -> Floats:
        """Each path's discounted total of the objective; NaN where the path is infeasible."""
        return self._graph.model.sign * self._totals.own + 0.0

    @property
    def mean(self) -> float:
        """Of the totals. NaN if any path is infeasible, as are `sd` and `interval`."""
        return self._sample.mean

    @property
    def sd(self) -> float:
        """The standard deviation of the totals."""
        return self._sample.sd

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval of the mean, by Student's t."""
        return self._sample.interval

    @property
    def quantiles(self) -> dict[float, float]:
        """Of the totals, by level from 0.01 to 0.99. Infeasible paths rank as the worst, and give NaN."""
        return quantiles(self.totals, self._graph.model.sign)

    @property
    def lattice_bound(self) -> float | None:
        """The policy's bound, if it is that of a lattice and these paths are not on its nodes."""
        return self._lattice_bound

    @property
    def lattice_gap(self) -> float | None:
        """How far the mean is above that bound, as a share of it. None if the bound also weighs risk."""
        model, bound = self._graph.model, self._lattice_bound
        if not bound or weighs_risk(model) or self.stages < model.horizon:
            return None
        return (self.mean - bound) / abs(bound)

    @property
    def infeasible_paths(self) -> int:
        """On how many paths the policy met a stage with no feasible decision."""
        return int(np.isnan(self._totals.own).sum())

    @property
    def failures(self) -> tuple[Failure, ...]:
        """The first few infeasible paths, explained."""
        return self._totals.failures

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was odd about the request, though it is allowed."""
        return self._warnings

    @property
    def names(self) -> list[str]:
        """The declarations: `objective`, variables, expressions, processes, duals and noise."""
        return list(self._layout.declarations)

    @property
    def columns(self) -> list[str]:
        """The table's header: `path`, `stage`, the elements of `names`, and a calendar's two columns."""
        return header(self._graph.model.display, self._layout.columns)

    def __getitem__(self, name: str) -> NDArray[Any]:
        entry = self._layout.find(name)
        self._load(name)
        found = np.empty((self.paths, self.stages, len(entry.places)))
        for k, place in enumerate(entry.places):
            found[..., k] = self._held[place]
        return self._layout.decode(entry, found.reshape(self.paths, self.stages, *entry.shape))

    def __contains__(self, name: object) -> bool:
        return self._layout.entry(name) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def to_frame(self) -> Any:
        """The whole table as a pandas DataFrame, with a row per path and stage."""
        from importlib.util import find_spec

        if not find_spec("pandas"):
            raise InputError("to_frame needs pandas", "Install it, or write the table with `save`.")
        self._load(*self.names)
        table = np.stack([self._held[place] for place in range(len(self._layout.columns))], axis=2)
        block = Block(range(self.paths), self._totals, table)
        whole = arrow_table(self._graph.model, self._layout.columns, self.path_labels, block)
        return whole.select(self.columns).to_pandas()

    def save(self, path: PathLike) -> None:
        """Write the table, atomically and in bounded memory: as CSV, unless it ends in .xlsx or .parquet."""
        check_format(path)
        check_output(path)
        self._write(path)

    def to_dict(self) -> dict[str, Any]:
        """What `specc simulate --json` prints."""
        keys = ["paths", "stages", "mean", "sd", "interval", "quantiles", "infeasible_paths"]
        keys += ("lattice_bound", "lattice_gap") * (self._lattice_bound is not None)
        found = {key: getattr(self, key) for key in keys} | {"failures": list(map(asdict, self.failures))}
        found["quantiles"] = {f"{level:g}": value for level, value in self.quantiles.items()}
        return dict(for_json(found))

    def summary(self) -> str:
        """What `specc simulate` prints."""
        model, world = self._graph.model, self._world
        total, unit = total_in_words(model), money(model, "")
        lines = [f"paths      {self.paths:,}, {paths_in_words(model, world)}"]
        if self.infeasible_paths:
            lines.append(f"infeasible {self.infeasible_paths:,} of them, so the {total} has no mean")
        elif self.paths == 1:
            lines.append(f"total      {self.mean:.8g}{unit}: the {total}")
        else:
            lines.append(f"mean       {self.mean:.8g}{unit}: of the {total}")
            low, high = self.interval
            lines.append(f"interval   {low:.8g} to {high:.8g}{unit}, with 95% confidence")
            lines.append(f"sd         {self.sd:.6g}{unit}")
        if self.paths > 1:
            told = {
                level: "infeasible" if math.isnan(q) else f"{q:.6g}" for level, q in self.quantiles.items()
            }
            lines.append("quantiles  " + ", ".join(f"{level:.0%}: {q}" for level, q in told.items()))
        if self._lattice_bound is not None:
            lines.append(f"lattice    {self._lattice_bound:.8g}{unit}: its bound{self._from_lattice()}")
        if model.risk_form != "expectation" and not (self.infeasible_paths or self._rule):
            lines.append(
                "The policy's bound includes risk and these totals do not, so their difference is not a gap."
            )
        for failure in self.failures:
            where = ", ".join(filter(None, [f"Path {failure.path}", model.display.label(failure.stage)]))
            lines.append(f"\n{where}: {failure.explanation}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        told = f"{self.infeasible_paths} infeasible" if self.infeasible_paths else f"mean {self.mean:.8g}"
        return f"<specc.Results: {self.paths} paths of {self.stages} stages, {told}>"

    @cached_property
    def _layout(self) -> Layout:
        return Layout.of(self._graph.model)

    @cached_property
    def _sample(self) -> Sample:
        return sample_on(self._world, self.totals)

    def _walk(self, columns: Sequence[Column] = (), explained: int = EXPLAINED) -> Iterator[Block]:
        if self._rule:
            return follow(self._graph, self._world, self._rule, columns)
        return walk(self._graph, self._world, columns, self._threads, explained)

    def _from_lattice(self) -> str:
        if (gap := self.lattice_gap) is None or math.isnan(gap):
            return ""
        bound, (low, high) = self._lattice_bound or 0.0, self.interval
        what = "mean" if self.paths > 1 else "total"
        where = "the true process" if isinstance(self._world, Drawn) else "this record"
        told = f"; on {where} the {what} is {abs(self.mean - bound):.4g}"
        told += f" {'more' if gap > 0 else 'less'}" + f" ({100 * abs(gap):.3g}%)" * (abs(gap) < 1)
        return told + ", which may be chance" * (low <= bound <= high)

    def _load(self, *names: str) -> None:
        """Hold these quantities, at the price of at most one more run."""
        columns = self._layout.columns
        wanted = {place for name in names for place in self._layout.find(name).places}
        if self.paths * self.stages * len(columns) <= HELD_CELLS:
            wanted = set(range(len(columns)))
        if not (places := sorted(wanted - self._held.keys())):
            return
        table = np.empty((len(places), self.paths, self.stages))
        for block in self._walk([columns[k] for k in places], 0):
            table[:, block.paths.start : block.paths.stop] = block.table.transpose(2, 0, 1)
        self._held.update(zip(places, table, strict=True))

    def _write(self, path: PathLike) -> Totals:
        columns, parts = self._layout.columns, []
        with writing(path, self._graph.model, columns, self._world) as append:
            for block in self._walk(columns):
                append(block)
                parts.append(block.totals)
        return gather(parts)
