"""Signs, in what a trained policy does, of a model that says something other than was meant."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from specc.arrays import Floats
from specc.lp.problem import OPTIMAL
from specc.model.compiled import CompiledModel
from specc.model.messages import located
from specc.model.stage import Stage
from specc.sddp import by_weights, walk
from specc.spec.tables.words import words
from specc.stage import PolicyGraph, States, Worker

PATHS = 20
_MOST_COLUMNS = 50_000  # over all stages, so that the paths cost little beside the training
_DEAR, _TIMES_DEARER = 500, 10  # for a penalty that no name gives away
_PENALTIES = frozenset(
    words("penalty fine voll slack deficit short shortage shortfall unserved unmet blackout shed violation")
)
_PRODUCT = re.compile(r"(\w+)(?:\[[^\]]*\])? ?\* ?(\w+)")


def symptoms(graph: PolicyGraph) -> list[str]:
    """A few paths are run, and only for a spec that has a stock or a penalty."""
    model = graph.model
    if model.document is None or sum(len(stage.columns) for stage in model.stages) > _MOST_COLUMNS:
        return []
    stocks, penalties = _stocks(model), _penalties(model)
    if not (stocks or penalties) or (decisions := _decisions(graph)) is None:
        return []
    return [*_emptied(model, stocks, decisions), *_always_paid(model, penalties, decisions)]


def _decisions(graph: PolicyGraph) -> list[dict[str, Floats]] | None:
    """For each of the user's stages, each column by path. None if a path has no decision."""
    found, move = [], by_weights(np.random.default_rng(0))
    for step in walk(Worker(graph), range(len(graph.cuts)), States.at_root(PATHS), move):
        if (step.solution.status != OPTIMAL).any():
            return None
        found.append(dict(zip(step.stage.columns, step.solution.answers.x.T, strict=False)))
    return found[graph.model.opening :][: graph.model.horizon]


def _variables(model: CompiledModel) -> set[str]:
    return {
        name for quantity in model.quantities if quantity.kind == "variable" for name in quantity.elements
    }


def _stocks(model: CompiledModel) -> dict[str, float]:
    """The lower bound of each variable that carries itself into a last stage that gives it no price."""
    spec = model.document or {}
    if model.horizon < 3 or spec.get("repeat") or spec.get("future"):
        return {}
    before, last = model.stages[-2:]
    rows, prices, variables = last.constraints, _prices(last), _variables(model)
    columns, found = {name: n for n, name in enumerate(last.columns)}, {}
    for k, old in enumerate(before.state_columns):
        name = before.columns[old]
        if name in variables and name in columns and not prices[n := columns[name]]:
            own = rows.now.rows[rows.now.columns == n]
            # Any row beside its balance may give it a worth, as that of a `max` in the objective does.
            is_carried = len(own) and np.isin(own, rows.before.rows[rows.before.columns == k]).all()
            if is_carried and np.isfinite(lower := last.lower.base[n]) and lower == before.lower.base[old]:
                found[name] = float(lower)
    return found


def _emptied(
    model: CompiledModel, stocks: dict[str, float], decisions: Sequence[dict[str, Floats]]
) -> Iterator[str]:
    """A stock that runs down stage by stage may just be scarce, so it must be held until the last.

    That is not asked of a year or two of seasons, after which there is surely another.
    """
    seasons = len(model.display.seasons)
    is_ongoing = bool(seasons) and seasons <= model.horizon <= 2 * seasons
    emptied = []
    for name, lower in stocks.items():
        levels = np.array([stage.get(name, np.zeros(PATHS)) for stage in decisions]) - lower
        means = levels.mean(axis=1)
        is_spent = (levels[-1] <= 1e-6 * means.max()).mean() >= 0.8 and means[0] > 1e-6 * (1 + abs(lower))
        if is_spent and (is_ongoing or means[-2] >= 0.8 * max(means.max(), _initial(model, name) - lower)):
            emptied.append(name)
    if emptied:
        name = emptied[0].partition("[")[0]
        yield (
            f"What is left of {located(model, 'variable', emptied)} after the last stage is worthless, so "
            f"the policy empties it. If time goes on, give `{name}` a least level or a price at `t == T`."
        )


def _initial(model: CompiledModel, name: str) -> float:
    """Where the spec gives it as a number."""
    body = (model.document or {})["variables"].get(name) or {}
    return start if isinstance(start := body.get("initial"), int | float) else -np.inf


def _prices(stage: Stage) -> Floats:
    """The mean cost of each column in the stage's own objective."""
    matrix, prices = stage.objective.now, np.zeros(len(stage.columns))
    own = matrix.rows == 1
    np.add.at(
        prices,
        matrix.columns[own],
        matrix.coefficients[own] * stage.outcomes.data.mean(axis=0)[matrix.slots[own]],
    )
    return prices


def _penalties(model: CompiledModel) -> dict[str, list[int]]:
    """The variables that are named or priced like a last resort, each with the stages at which it costs."""
    variables, spec = _variables(model), model.document or {}
    products = _PRODUCT.findall(str(spec.get(model.sense)))
    fined = {name for pair in products if any(map(_is_penalty, pair)) for name in pair}
    named = {name for name in variables if _is_penalty(bare := name.partition("[")[0]) or bare in fined}
    found: dict[str, list[int]] = {}
    for t, stage in enumerate(model.own_stages):
        prices = _prices(stage)
        for n in np.flatnonzero((prices > 0) & (stage.lower.base == 0)).tolist():
            name = stage.columns[n]
            if name in named or name in found or (name in variables and _is_last_resort(stage, prices, n)):
                found.setdefault(name, []).append(t)
    return found


def _is_penalty(name: str) -> bool:
    return not _PENALTIES.isdisjoint(words(name))


def _is_last_resort(stage: Stage, prices: Floats, column: int) -> bool:
    """Whether a column without a limit is far dearer than all the limited ones that do the same work."""
    if prices[column] < _DEAR or np.isfinite(stage.upper.base[column]):
        return False
    matrix = stage.constraints.now
    work = (matrix.rows + 1) * np.sign(matrix.coefficients)
    others = matrix.columns[np.isin(work, work[matrix.columns == column])]
    limited = prices[others[np.isfinite(stage.upper.base[others])]]
    return bool(0 < limited.max(initial=0) <= prices[column] / _TIMES_DEARER)


def _always_paid(
    model: CompiledModel, penalties: dict[str, list[int]], decisions: Sequence[dict[str, Floats]]
) -> Iterator[str]:
    paid = [
        name for name, stages in penalties.items() if all((decisions[t][name] > 1e-6).all() for t in stages)
    ]
    if paid:
        yield (
            f"The penalty on {located(model, 'variable', paid)} is always paid: at every stage, on all of "
            f"{PATHS} paths. If it is a last resort, look for a limit that is too small or in another unit."
        )
