"""Paths that look for what a sample misses: a cost that comes after a streak, or late in a cycle.

Each path has a direction, such as "the most of this noise" or "the least of this state". It takes the outcome
that goes furthest that way: at every stage, or often within a window of stages. In a cycle, paths go on until
all that can follow is small beside the gap.

The errors of the cuts along a path are carried back through each stage's risk measure. So an outcome that the
cuts take for harmless gets the weight that it would have if they knew better, also where outcomes tie.
"""

from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.model.compiled import CompiledModel
from specc.sddp import Step, pick, walk
from specc.stage import CALL, PolicyGraph, States, Team, Visits, Worker, merged, solve_effort

RARE = 1 / 256
"""A state of less weight than this is not left to the sample."""
FEWEST_PATHS, MOST_PATHS = 16, 256
LAST_DISCOUNTS = 1e-6, 1e-12
"""Where stage costs have no bound, a drawn path and a streak end at a lap of this discount."""
LONG_STREAK = 1000
"""A constraint holds however late it bites. So a streak that does not repeat itself has this many stages."""
FAR = 1e7
"""A path ends where its state is this many times larger than any in the first lap."""


@dataclass(frozen=True, eq=False)
class RareCosts:
    """`error` is what the cuts lack on these paths, or inf if the policy fails on one.

    `trials` are the states that need a cut, in the order of their backward passes.
    `is_cut_short` says that a path had to end while its costs still counted.
    """

    error: float
    trials: list[Visits]
    is_cut_short: bool


class _Plan(NamedTuple):
    """A row for each path. From step `begin` to `end`, it follows its direction with that `chance`."""

    directions: Floats
    begin: Floats
    end: Floats
    chance: Floats


class _Record(NamedTuple):
    """One step of the paths. `drawn` is the chance with which each took its outcome, of that `weight`."""

    t: int
    paths: Integers
    entering: States
    values: Floats
    outcomes: Integers
    weight: Floats
    drawn: Floats
    residuals: Floats
    is_rare: Flags


def rare_path_effort(graph: PolicyGraph) -> float:
    efforts = (solve_effort(graph, t, True) * s.possible[0].sum() for t, s in enumerate(graph.subproblems))
    return sum(effort * (3 * graph.model.visits(t) - 2) for t, effort in enumerate(efforts))


def rare_costs(team: Team, effort: float, tolerance: float, largest_error: float, seed: int) -> RareCosts:
    """`largest_error` bounds what the cuts of a cycle can lack at any state, and may be infinite."""
    graph, each = team.graph, rare_path_effort(team.graph)
    count = int(np.clip(effort / each, FEWEST_PATHS, MOST_PATHS))
    plan = _plan(graph.model, count, np.random.default_rng(seed))

    def piece(worker: Worker, rows: slice) -> tuple[Floats, list[Visits], bool]:
        own, random = _Plan(*(part[rows] for part in plan)), np.random.default_rng([seed, rows.start])
        records, is_cut_short = _follow(worker, own, tolerance, largest_error, random)
        return *_carry_back(graph.model, records, len(own.chance), tolerance), is_cut_short

    overhead = 30 * CALL * sum(map(graph.model.visits, range(len(graph.cuts))))
    parts, laps, cut_short = zip(*team.share(piece, count, each, overhead), strict=True)
    errors, is_streak = np.concatenate(parts), np.isinf(plan.end) & (plan.chance == 1)
    # A streak's error is exact. Each of the other paths estimates all the rare errors together.
    kinds = plan.chance == 0, (plan.chance > 0) & ~is_streak
    error = max(errors[is_streak].max(), *(errors[kind].sum() / max(1, kind.sum()) for kind in kinds))
    trials = [merged(lap) for lap in zip_longest(*laps, fillvalue=Visits())]
    trials = [{t: states.distinct()[0] for t, states in trial.items()} for trial in trials[::-1] if trial]
    return RareCosts(float(error), trials, any(cut_short))


def _plan(model: CompiledModel, count: int, random: np.random.Generator) -> _Plan:
    """A direction weighs the cost, the rarity, the Markov node, each slot of data and each state."""
    slots = max(stage.outcomes.data.shape[1] for stage in model.stages)
    varying = {
        k for stage in model.stages for k in np.flatnonzero(np.ptp(stage.outcomes.data, axis=0)).tolist()
    }
    features = [
        3 + np.arange(slots),
        *(3 + slots + random.permutation(model.state_size)),
        *(3 + random.permutation(sorted(varying))),
    ]
    features += [2] * any(stage.outcomes.nodes > 1 for stage in model.stages)
    pushes = [(0, 1), (1, 1), *((feature, sign) for feature in features for sign in (1, -1))]
    plain = (2 + count // 32) * bool(model.repeat)
    streaks = min(len(pushes), max(count // 2, FEWEST_PATHS - plain))

    directions = random.choice([-1.0, 1.0], (count, 3 + slots + model.state_size))
    for path in range(count):
        if path < streaks or path % 4:  # The others push every feature at once.
            feature, sign = pushes[path if path < streaks else random.integers(len(pushes))]
            # Of outcomes that push alike, a path takes the most expensive one.
            directions[path] *= 1e-6
            directions[path, 0], directions[path, feature] = 1e-3, sign
    length = sum(map(model.visits, range(len(model.stages))))
    length = max(2 * length, len(model.stages), 50) if model.repeat else length
    begin = length * np.maximum(random.uniform(-1, 1, count), 0)
    end = np.minimum(begin + 1 + 2 * length * random.random(count) ** 2, length)
    chance = np.minimum(random.uniform(0.3, 1.3, count), 1)
    begin[: streaks + plain], end[: streaks + plain] = 0, np.inf
    chance[:streaks], chance[streaks : streaks + plain] = 1, 0
    # The pieces of the work then get alike shares of each kind.
    order = np.argsort(np.arange(count) % 8, kind="stable")
    return _Plan(directions[order], begin[order], end[order], chance[order])


def _furthest(step: Step, directions: Floats) -> Integers:
    """The outcome that goes furthest in each path's direction. Each feature is scaled by its range."""
    known, branches = step.stage.outcomes, step.branches
    possible = (branches.probabilities > 0)[..., None]
    data = np.column_stack([known.node, known.data])
    scores = (
        directions[:, 2 : 2 + data.shape[1]]
        @ (data / np.maximum(np.ptp(data, axis=0), 1e-300) * (np.ptp(data, axis=0) > 0)).T
    )
    features = np.dstack([branches.values, -branches.probabilities, branches.leaving])
    low = features.min(axis=1, where=possible, initial=np.inf, keepdims=True)
    ranges = features.max(axis=1, where=possible, initial=-np.inf, keepdims=True) - low
    features = (features - low) / np.where(ranges > 1e-9 * abs(low), ranges, np.inf)
    first_state = directions.shape[1] - step.worker.graph.model.state_size
    own = np.hstack([directions[:, :2], directions[:, first_state : first_state + len(step.stage.state)]])
    return np.asarray(
        np.where(possible[..., 0], scores + np.einsum("pok,pk->po", features, own), -np.inf).argmax(axis=1)
    )


def _follow(
    worker: Worker, plan: _Plan, tolerance: float, largest_error: float, random: np.random.Generator
) -> tuple[list[_Record], bool]:
    model, count, records = worker.graph.model, len(plan.chance), list[_Record]()
    promised, reach, discount = np.zeros(count), np.ones(count), 1.0

    def move(step: Step) -> None:
        paths, values = step.paths, step.branches.values
        weights, constant = step.stage.measure.support(values, step.branches.probabilities)
        chance = (plan.chance * (plan.begin <= len(records)) * (len(records) < plan.end))[paths]
        drawn, rows = (1 - chance[:, None]) * weights, np.arange(len(paths))
        if chance.any():
            drawn[rows, _furthest(step, plan.directions[paths])] += chance
        step.take_branches(pick(drawn.cumsum(axis=1), random.random(len(paths))))
        at = rows, step.outcomes
        residuals = np.maximum((weights * values).sum(axis=1) + constant - promised[paths], 0.0) * bool(
            step.t
        )
        residuals[~step.going] = np.inf
        is_rare = discount * reach[paths] < RARE
        records.append(
            _Record(
                step.t,
                paths,
                step.entering,
                values,
                step.outcomes,
                weights[at],
                drawn[at],
                residuals,
                is_rare,
            )
        )
        promised[paths], reach[paths] = step.branches.later[at], reach[paths] * weights[at] / drawn[at]

    is_streak, seen, far, is_cut_short = np.isinf(plan.end) & (plan.chance == 1), set(), 0.0, False
    last_discount = (
        np.where(is_streak, *LAST_DISCOUNTS[::-1]) if np.isinf(largest_error) else tolerance / largest_error
    )
    lap_errors = np.zeros(count)
    for step in walk(worker, (t for t, _ in model.walk()), States.at_root(count), move):
        lap_errors[step.paths] += np.where(step.going, records[-1].residuals, 0.0)
        if not model.repeat or step.t < len(model.stages) - 1:
            continue
        discount, promised = discount * model.lap_discount, promised / model.lap_discount
        counts = discount * reach * lap_errors * model.visits(step.t) > tolerance
        goes_on = counts | (discount > last_discount) | (is_streak & (len(records) < LONG_STREAK))
        goes_on = np.where(np.isinf(plan.end), goes_on, len(records) < plan.end + 2 * model.repeat)
        sizes = abs(step.leaving.values).max(axis=1, initial=0.0)
        far = far or FAR * (1 + sizes[step.going].max(initial=0.0))
        is_cut_short |= bool((step.going & (sizes > far) & (counts & np.isinf(plan.end))[step.paths]).any())
        step.going &= goes_on[step.paths] & (sizes <= far)
        # A streak that is back at an earlier state would only repeat itself.
        keys = States(step.leaving.values.astype(np.float32), step.leaving.nodes).identities()
        for row in np.flatnonzero(is_streak[step.paths]).tolist():
            step.going[row] &= (key := (step.paths[row], keys[row])) not in seen
            seen.add(key)
        lap_errors[:] = 0.0
    return records, is_cut_short


def _carry_back(
    model: CompiledModel, records: list[_Record], count: int, tolerance: float
) -> tuple[Floats, list[Visits]]:
    """Each path's error at the root; and for each lap, the states after which the cuts err visibly."""
    errors, ahead = np.zeros(count), np.zeros(count)
    laps = [Visits() for _ in range(1 + sum(record.t == model.restart for record in records))]
    lap = len(laps) - 1
    for record in reversed(records):
        stage, paths = model.stages[record.t], record.paths
        if errors[paths].any():
            chances, raised = stage.outcomes.probabilities[record.entering.nodes], record.values.copy()
            raised[np.arange(len(paths)), record.outcomes] += errors[paths]
            gains = stage.measure.value(raised, chances) - stage.measure.value(record.values, chances)
            # The part that the cuts' own weights explain is divided by the chance of the draw.
            errors[paths] = np.maximum(gains, 0.0) + record.weight * errors[paths] * (1 / record.drawn - 1)
        errors[paths] += np.where(record.is_rare & np.isfinite(record.residuals), record.residuals, 0.0)
        ahead[paths] += record.residuals
        discount = model.lap_discount ** max(lap - 1, 0)
        if record.t and (needed := ahead[paths] > tolerance / max(discount, 1e-200)).any():
            laps[lap][record.t] = record.entering[needed]
        if record.t == model.restart:
            lap -= 1
            errors, ahead = (each * (model.lap_discount if lap else 1.0) for each in (errors, ahead))
    return np.where(np.isinf(ahead), np.inf, errors), laps
