"""A sweep: one spec solved for several values of a key, and the policies compared on common paths."""

import ast
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Unpack

from specc.api.arguments import amount, check_output, for_json, whole
from specc.api.backtesting import Estimate
from specc.api.clock import Clock
from specc.api.model import Model
from specc.api.policy import Gap, Policy
from specc.api.reporting import check_page
from specc.api.reporting import report as write_report
from specc.api.simulating import MOST_PATHS, PATHS
from specc.api.solving import solve
from specc.api.sources import Source, compile, with_samples
from specc.api.studying import (
    TrainingOptions,
    check_options,
    check_spec,
    setting,
    telling_progress,
    unfinished,
)
from specc.errors import InfeasibleError, InputError, Location, UnboundedError
from specc.files import PathLike
from specc.formula.syntax import parse
from specc.model.compiled import CompiledModel
from specc.render.sections import Section
from specc.render.sweep import Swept, sweep_in_words, sweep_section, written
from specc.spec.values import to_python
from specc.spec.wording import shown
from specc.stage import Threads, usable_cores
from specc.study.simulation.layout import Column, Layout
from specc.study.simulation.statistics import Sample, differences
from specc.study.sweep import PathTotals, path_totals, tail_mean
from specc.study.table_files import as_frame, check_format, write_table

TAIL = 0.05
TRAINING = 0.85
"""Its share of a case's time. The paths get the rest."""
UNKNOWN = Estimate(math.nan, (math.nan, math.nan))


@dataclass(frozen=True, eq=False)
class Case:
    """One value of the key. `status` is the policy's, or `infeasible` or `unbounded` if there is none.

    `mean`, its 95% `interval` and `cvar` are of the policy's discounted total. `totals` has the mean
    discounted total of other quantities. Where the numbers are NaN, `explanation` says why.
    """

    value: Any
    status: str
    bound: float = math.nan
    gap: Gap | None = None
    first_stage: dict[str, float] | None = None
    mean: float = math.nan
    interval: tuple[float, float] = UNKNOWN.interval
    cvar: float = math.nan
    difference: Estimate = UNKNOWN
    totals: dict[str, float] = field(default_factory=dict)
    explanation: str = ""
    policy: Policy | None = field(default=None, repr=False)


class Sweep:
    """A case for each value. `specc.sweep` makes one."""

    def __init__(self, found: Swept, warnings: Sequence[str]) -> None:
        self._found, self._warnings = found, tuple(warnings)

    @property
    def cases(self) -> tuple[Case, ...]:
        """In the order of the values."""
        return tuple(self._found.cases)

    @property
    def reference(self) -> int | None:
        """The place of the case that differences are from: 0, unless the first case has no mean."""
        return self._found.reference

    @property
    def tail(self) -> float:
        """The share of the paths whose mean is a case's `cvar`."""
        return self._found.tail

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the models and their policies."""
        return self._warnings

    def to_frame(self) -> Any:
        """The table as a pandas DataFrame, with a row per case."""
        return as_frame(self._table())

    def save(self, path: PathLike) -> None:
        """Write the table, atomically: as CSV, unless it ends in .xlsx or .parquet."""
        check_format(path)
        check_output(path)
        write_table(path, self._table(), {})

    def to_dict(self) -> dict[str, Any]:
        """What `specc sweep --json` prints."""
        cases = [asdict(replace(case, policy=None)) for case in self.cases]
        found = {key: getattr(self._found, key) for key in ("key", "reference", "paths", "tail")}
        found["cases"] = [{key: item for key, item in case.items() if key != "policy"} for case in cases]
        return dict(for_json(found | {"sense": self._found.model.sense, "warnings": self.warnings}))

    def summary(self) -> str:
        """What `specc sweep` prints."""
        return sweep_in_words(self._found)

    def __repr__(self) -> str:
        return f"<specc.Sweep: {len(self.cases)} values of {self._found.key}>"

    def _section(self) -> Section:
        return sweep_section(self._found, self._warnings)

    def _table(self) -> Any:
        import pyarrow

        rows = [
            {"bound": case.bound, "gap": case.gap and case.gap.value, "mean": case.mean, "cvar": case.cvar}
            | {"difference": case.difference.value}
            | dict(zip(("difference_low", "difference_high"), case.difference.interval, strict=True))
            | {f"total.{name}": total for name, total in case.totals.items()}
            | {f"first_stage.{name}": value for name, value in (case.first_stage or {}).items()}
            for case in self.cases
        ]
        values = [case.value for case in self.cases]
        is_numeric = all(type(value) in (int, float) for value in values)
        numbers = {
            name: pyarrow.array([for_json(row.get(name)) for row in rows], pyarrow.float64())
            for name in dict.fromkeys(name for row in rows for name in row)
        }
        labels = {"value": list(map(float if is_numeric else written, values))}
        return pyarrow.table(labels | {"status": [case.status for case in self.cases]} | numbers)


def sweep(
    spec: Source,
    over: Mapping[str, Iterable[Any]],
    *,
    set: Mapping[str, Any] | None = None,
    samples: int | None = None,
    paths: int | None = None,
    tail: float | None = None,
    total: str | Iterable[str] = (),
    output: PathLike | None = None,
    report: PathLike | None = None,
    progress: Callable[[float], object] | None = None,
    **options: Unpack[TrainingOptions],
) -> Sweep:
    """Solve a spec for each value of one key, as in `over={"parameters.turbine": [50, 60, 70]}`.

    Each case starts from the policy before it, and all run on the same `paths`: 1,000 unless told. `total`
    names other quantities to add up. `tail` is that of the CVaR: by default the spec's own, or else 0.05.
    `output` takes the table after each case, `report` an HTML page, and `progress` the share that is done.
    """
    check_options(options)
    clock, paths = Clock(options.get("time_limit")), whole("paths", paths, 2, MOST_PATHS) or PATHS
    if (tail := amount("tail", tail)) is not None and tail > 1:
        raise InputError(f"tail cannot be {tail!r}", "Give a share from 0 to 1, such as 0.05.")
    (key, values), tell = _key_and_values(over), progress or (lambda share: None)
    check_spec(spec, "sweep")
    for path, check in (output, check_format), (report, check_page):
        if path is not None:
            check(path)
            check_output(path, spec)
    changes = {
        name: item for name, item in with_samples(set, samples, options.get("seed")).items() if name != key
    }
    models = [_compiled(spec, changes, key, value) for value in values]
    clock.adopt(models[0].settings)
    names = [total] if isinstance(total, str) else list(total)
    second = None if names else _second_objective(models, key, values)
    names = [second] if second else names
    columns = [[_column(model, name) for name in names] for model in models]
    tail = _own_tail(models) if tail is None else tail
    cases, runs, warnings = list[Case](), list[PathTotals | None](), dict[str, list[str]]()
    seed, last = setting("seed", options, models[0], 0), None
    for k, (value, model) in enumerate(zip(values, models, strict=True)):
        own = options | {"time_limit": clock.left(TRAINING / (len(values) - k))}
        own = telling_progress(own, model, lambda share, k=k: tell((k + TRAINING * share) / len(values)))  # type: ignore[misc]
        try:
            last = policy = solve(Model(model), start_from=last, **own)
        except (InfeasibleError, UnboundedError) as error:
            status = "infeasible" if isinstance(error, InfeasibleError) else "unbounded"
            case, run, notes = Case(value, status, explanation=str(error)), None, [*model.warnings]
        else:
            with Threads(setting("threads", options, model, usable_cores())) as threads:
                graph = policy._graph(3 * paths * len(model.stages), setting("lp", options, model, "auto"))
                run = path_totals(graph, paths, seed, columns[k], threads)
            case, notes = _case(value, policy, run, tail, names), [*policy.warnings, *unfinished(policy)]
            if second:
                case.totals["rest"] = case.mean - _weight(model, key, second) * value * case.totals[second]
        runs.append(run)
        reference = next((n for n, one in enumerate([*cases, case]) if math.isfinite(one.mean)), None)
        if run and reference is not None and (base := runs[reference]):
            sample = Sample.of(differences(run.controlled, base.controlled))
            case = replace(case, difference=Estimate(sample.mean, sample.interval))
        cases.append(case)
        for note in notes:
            warnings.setdefault(note, []).append(written(value))
        told = [note if len(at) > k else f"at {', '.join(at)}: {note}" for note, at in warnings.items()]
        result = Sweep(Swept(key, tuple(cases), models, reference, paths, tail), told)
        if output is not None:
            result.save(output)
        tell((k + 1) / len(values))
    if report is not None:
        _write_report(result, key, report, seed)
    return result


def _key_and_values(over: Any) -> tuple[str, list[Any]]:
    if isinstance(over, Mapping) and len(over) == 1:
        ((key, values),) = over.items()
        if (
            isinstance(values, Iterable)
            and not isinstance(values, str | Mapping)
            and (values := list(values))
        ):
            return str(key), list(map(to_python, values))
    remedy = 'Give one key with its values, such as {"parameters.turbine": [50, 60]}.'
    raise InputError(f"over cannot be {shown(over)}", remedy)


def _compiled(spec: Source, changes: Mapping[str, Any], key: str, value: Any) -> CompiledModel:
    """All cases are compiled before any is trained, so that a wrong value is told at once."""
    try:
        return compile(spec, {**changes, key: value})._compiled
    except InputError as error:
        raise InputError.of(
            replace(problem, location=Location(f"--over {key}={written(value)}"))
            if problem.location == Location(f"--set {key}")
            else replace(problem, message=f"with {key}={written(value)}, {problem.message}")
            for problem in error.problems
        ) from None


def _case(value: Any, policy: Policy, run: PathTotals, tail: float, names: Sequence[str]) -> Case:
    sample, sign = Sample.of(run.controlled), policy._trained.model.sign
    failed = "the policy has no decision on some paths, so it has no mean. Train it for longer."
    return Case(
        value,
        policy.status,
        policy.bound,
        policy.gap,
        policy.first_stage,
        sample.mean,
        sample.interval,
        tail_mean(run.plain, tail, sign),
        totals=dict(zip(names, run.others.mean(axis=1).tolist(), strict=True)),
        explanation=failed * math.isnan(sample.mean),
        policy=policy,
    )


def _own_tail(models: Sequence[CompiledModel]) -> float:
    """The tail of the spec's CVaR, if all cases have that one alone."""
    risks = [(model.document or {}).get("risk", {}).get("cvar") or [] for model in models]
    tails = [term.get("tail") for terms in risks for term in terms]
    is_one = tails and isinstance(tails[0], float) and all(tail == tails[0] for tail in tails)
    return float(tails[0]) if is_one else TAIL


def _column(model: CompiledModel, name: str) -> Column:
    layout = Layout.of(model)
    columns = [layout.columns[place] for place in layout.find(name).places]
    if len(columns) != 1 or columns[0].kind not in ("variable", "expression", "process"):
        remedy = "Name one element of a variable, an expression or a process. Write a sum as an expression."
        raise InputError(f"{shown(name)} is not a single quantity to add up", remedy)
    return columns[0]


def _second_objective(models: Sequence[CompiledModel], key: str, values: Sequence[Any]) -> str | None:
    """The expression of which the key is the weight, in an objective such as `cost + weight * emissions`."""
    names = [one.name for one in models[0].quantities if one.kind == "expression" and not one.labels]
    is_numeric = all(type(value) in (int, float) for value in values)
    return next((name for name in names if is_numeric and _weight(models[0], key, name)), None)


def _weight(model: CompiledModel, key: str, name: str) -> int:
    """How often the objective adds the product of the key's parameter and the name, less the subtractions."""

    def count(node: ast.expr) -> int:
        match node:
            case ast.BinOp(left, ast.Add() | ast.Sub() as operation, right):
                return count(left) + count(right) * (1 if isinstance(operation, ast.Add) else -1)
            case ast.BinOp(ast.Name(one), ast.Mult(), ast.Name(other)):
                return int((key, name) in ((f"parameters.{one}", other), (f"parameters.{other}", one)))
        return 0

    return count(parse(str((model.document or {})[model.sense])).tree)


def _write_report(result: Sweep, key: str, report: PathLike, seed: int) -> None:
    """The rest of the page is about the case that the differences are from."""
    if result.reference is None or (policy := (case := result.cases[result.reference]).policy) is None:
        raise InfeasibleError(f"No case has a policy to report on.\n\n{result.summary()}")
    write_report({f"{key} = {written(case.value)}": policy}, report, seed=seed, studies=[result])
