"""Writing SMPS: independent stages as BLOCKS, and a Markov chain as the SCENARIOS of its tree."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from specc.errors import InputError, Problem
from specc.exchange.smps.draft import Period, is_averse, names_of, periods_of
from specc.exchange.smps.stems import written_files
from specc.exchange.terms import convex_processes, curves_in, cycle_in, tree_instead, varies
from specc.exchange.tree.linear import LinearProgram
from specc.exchange.tree.program import MOST_ENTRIES, constrains_future
from specc.exchange.tree.text import OBJECTIVE, mps_lines, mps_name, record, spelled
from specc.exchange.tree.writing import write_lines
from specc.files import PathLike, replacing
from specc.model.compiled import CompiledModel, Sense
from specc.model.ending import with_ending_as_rows

MOST_ALLOWANCES = 1_000
"""Of one stage. Each outcome lists them all."""
DEEP_TREE = (
    "the Markov chain is written as SCENARIOS, which SCIP reads for two stages only. With more, it ignores "
    "all randomness, and its optimum is that of a single path. For SCIP, export the tree to .mps or .lp."
)


def write_smps(model: CompiledModel, path: PathLike, minimize: bool = False) -> tuple[str, ...]:
    """Write the `.smps` file and its three beside it, and return warnings.

    With `minimize`, a maximum is written as the minimum of its negative.
    """
    model = with_ending_as_rows(model)
    if problems := [*cycle_in(model, "SMPS")] or [*_obstacles(model)]:
        raise InputError.of(problems)
    periods = periods_of(model)
    if not all(np.isfinite(values).all() for period in periods for values in period.numbers.values()):
        raise InputError("a number of the model overflows", "Use smaller units.")
    files = _Files(periods, "minimize" if minimize else model.sense, mps_name(model.name or "model"))
    paths = written_files(Path(path))
    contents = mps_lines(files.core, files.title), files.time(), files.stoch(), [file.name for file in paths]
    with ExitStack() as stack:  # none is replaced unless all could be written
        for file, lines in zip((*paths, path), contents, strict=True):
            write_lines(stack.enter_context(replacing(file)), lines)
    return (DEEP_TREE,) * (not files.is_independent and len(periods) > 2)


def _obstacles(model: CompiledModel) -> Iterator[Problem]:
    asks_to_lift = (
        (model.document or {}).get("risk", {}).get("lift")
    )  # all there is, if only stage 1 branches
    is_lifted = asks_to_lift or any(stage.lifted_risk for stage in model.stages)
    if model.further_measure and not model.is_expectation:
        remedy = "Drop the risk, or lift a CVaR in its place."
        yield Problem(f"SMPS cannot hold `{model.further_measure}`: its objective is an expectation", remedy)
    elif any(map(is_averse, model.stages)) and not is_lifted:
        yield Problem(
            "SMPS cannot hold nested risk by reweighting: its objective is an expectation",
            f"{tree_instead(model)}. Or lift a CVaR: --set risk.lift=true, or the form conditional, "
            "marginal or cumulative.",
        )
    has_allowances = any(is_averse(stage) or constrains_future(stage) for stage in model.stages)
    if (
        is_lifted
        and has_allowances
        and (most := max(len(s.outcomes) for s in model.stages)) > MOST_ALLOWANCES
    ):
        message = f"lifted nested risk over {most:,} outcomes is too large for SMPS"
        yield Problem(message, f"Use at most {MOST_ALLOWANCES:,} outcomes a stage.")
    yield from curves_in(model, "SMPS")
    yield from convex_processes(model, "SMPS")


class _Files:
    def __init__(self, periods: list[Period], sense: Sense, title: str) -> None:
        self._periods, self.title, self._sign = periods, title, -1.0 if sense == "maximize" else 1.0
        columns = {key: column for period in periods for key, column in period.columns.items()}
        rows = {key: letter for period in periods for key, letter in period.rows.items()}
        self.is_independent = not any(varies(period.outcomes.probabilities) for period in periods)
        self.core = self._core(columns, rows, sense)
        self._columns = dict(
            zip((*columns, None), (*spelled(self.core.columns, mps_name), "RHS"), strict=True)
        )
        self._rows = dict(zip((*rows, None), (*spelled(self.core.rows, mps_name), OBJECTIVE), strict=True))
        # All of one length, since SCIP takes STAGE1 for a part of STAGE10.
        self._names = [f"STAGE{period.t:0{len(str(periods[-1].t))}}" for period in periods]

    def time(self) -> Iterator[str]:
        yield from (f"TIME          {self.title}", "PERIODS       IMPLICIT")
        for period, name in zip(self._periods, self._names, strict=True):
            column, row = next(iter(period.columns)), next(iter(period.rows))
            yield record("", self._columns[column], self._rows[row], " " * 13, name)
        yield "ENDATA"

    def stoch(self) -> Iterator[str]:
        yield f"STOCH         {self.title}"
        yield from self._blocks() if self.is_independent else self._scenarios()
        yield "ENDATA"

    def _core(
        self, columns: dict[str, tuple[float, float, bool]], rows: dict[str, str], sense: Sense
    ) -> LinearProgram:
        """Under each period's first outcome. In a table of all its numbers, None comes last."""
        across, down = ({key: k for k, key in enumerate((*keys, None))} for keys in (columns, rows))
        numbers = {key: values[0] for period in self._periods for key, values in period.numbers.items()}
        places = [down[row] for _, row in numbers], [across[column] for column, _ in numbers]
        table = csr_array((list(numbers.values()), places), (len(down), len(across)), float)
        lower, upper, integer = map(np.array, zip(*columns.values(), strict=True))
        return LinearProgram(
            sense=sense,
            cost=self._sign * table[[-1], :-1].toarray()[0],
            matrix=table[:-1, :-1],
            relations=list(rows.values()),
            rhs=table[:-1, [-1]].toarray()[:, 0],
            lower=lower,
            upper=upper,
            integer=integer,
            rows=names_of(list(rows)),
            columns=names_of(list(columns)),
        )

    def _records(self, period: Period) -> list[list[str]]:
        """For each outcome, all that is random. SCIP needs something in every period."""
        random = {key: values for key, values in period.numbers.items() if varies(values)}
        first = None, next(iter(period.rows))
        random = random or {first: np.resize(period.numbers.get(first, 0.0), len(period.outcomes))}
        return [
            [
                record("", self._columns[column], self._rows[row], values[k] * (1.0 if row else self._sign))
                for (column, row), values in random.items()
            ]
            for k in range(len(period.outcomes))
        ]

    def _blocks(self) -> Iterator[str]:
        yield "BLOCKS        DISCRETE"
        for period, name in zip(self._periods[1:], self._names[1:], strict=True):
            for chance, records in zip(period.outcomes.probabilities[0], self._records(period), strict=True):
                yield from (record("BL", name.replace("STAGE", "BLOCK"), name, chance), *records)

    def _scenarios(self) -> Iterator[str]:
        """Each branches from the one before it."""
        records = [self._records(period) for period in self._periods]
        self._check_size([len(each[0]) for each in records])
        paths, chances = np.zeros((1, 1), np.int64), np.ones(1)
        for before, period in zip(self._periods, self._periods[1:], strict=False):
            branches = csr_array(period.outcomes.probabilities)[before.outcomes.node[paths[:, -1]]].tocoo()
            paths, chances = (
                np.column_stack([paths[branches.row], branches.col]),
                chances[branches.row] * branches.data,
            )
        starts = [1, *(paths[1:] != paths[:-1]).argmax(axis=1).tolist()]
        yield "SCENARIOS     DISCRETE"
        for k, (path, chance, start) in enumerate(zip(paths.tolist(), chances, starts, strict=True)):
            yield record("SC", f"S{k + 1}", f"S{k}" if k else "ROOT", chance, self._names[start])
            for t in range(start, len(path)):
                yield from records[t][path[t]]

    def _check_size(self, lengths: list[int]) -> None:
        reached, total = np.ones(1), 0.0
        for period, length in zip(self._periods, lengths, strict=True):
            paths = reached @ (period.outcomes.probabilities > 0)
            reached = np.bincount(period.outcomes.node, paths).astype(float)
            if (total := total + reached.sum() * (length + 1)) > MOST_ENTRIES:
                raise InputError(
                    f"SMPS holds a Markov chain only as its whole tree, and this one takes more than "
                    f"{MOST_ENTRIES:,} records by stage {period.t}",
                    "Use fewer stages (--set stages=4), or export to .sof.json, which lists each stage once.",
                )
