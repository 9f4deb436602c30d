"""Both back ends against each other, and against scipy on the whole LP written out."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import csr_array

from specc.lp.cuts import Cuts
from specc.lp.problem import COST, ENTRY, INFEASIBLE, LOWER, OPTIMAL, UNBOUNDED, UPPER, Scales, StageLP
from specc.lp.simplex.form import simplex_form
from specc.lp.solver import Solver


def random_lp(rng, whole_numbers):
    """Small whole numbers make ties and degenerate vertices common."""

    def numbers(*shape):
        return rng.integers(-3, 4, shape).astype(float) if whole_numbers else rng.normal(0, 2, shape)

    height, width, history = rng.integers(0, 6), rng.integers(2, 14), rng.integers(0, 3)
    matrix = numbers(height, width) * (rng.random((height, width)) < rng.choice([0.25, 0.6]))
    inside = numbers(width)
    lower = np.where(rng.random(width) < 0.12, -np.inf, inside - abs(numbers(width)))
    upper = np.where(rng.random(width) < 0.2, np.inf, inside + abs(numbers(width)))
    cost = numbers(width)
    touched = rng.integers(0, min(width, 5))
    cuts = Cuts(touched + history + 1)
    if touched:
        cost[0], lower[0], upper[0], matrix[:, 0] = 1, -np.inf, np.inf, 0
        table = numbers(touched + history + 1, rng.choice([1, 5, 120]))
        table[0] = rng.random(table.shape[1]) > 0.05
        table[-1] -= 12 * (table[0] == 0)
        cuts.extend(table)

    free = np.arange(1, width)
    kinds = rng.choice([COST, LOWER, UPPER, ENTRY][: 3 + (height > 0)], rng.choice([0, 0, 1, 4]))
    changes = {(kind, rng.integers(height) if kind == ENTRY else 0, rng.choice(free)) for kind in kinds}
    changes = np.array(sorted(changes), np.int64).reshape(-1, 3)
    count = 8
    values = numbers(count, len(changes))
    for k, (kind, row, column) in enumerate(changes):
        if kind == ENTRY:
            matrix[row, column] = 0
        elif kind != COST:
            values[:, k] = inside[column] + (values[:, k] + 2) * (1 if kind == UPPER else -1)
    rhs = matrix @ inside + numbers(count, height) * rng.choice([0, 1])
    scales = Scales(np.ones(width), np.ones(height), 1.0)
    equality = rng.random(height) < 0.4
    lp = StageLP(
        csr_array(matrix), equality, cost, lower, upper, scales, np.arange(touched), history, changes
    )
    return lp, cuts, np.hstack([rhs, numbers(count, history), values])


def written_out(lp, cuts, inputs):
    """Status and value by scipy, with every cut as a row."""
    lp, height, touched = lp.fixed_at(inputs), len(lp.equality), len(lp.cut_columns)
    if (lp.lower > lp.upper).any():
        return INFEASIBLE, None
    rows = np.zeros((len(cuts), len(lp.cost)))
    rows[:, :touched] = cuts.columns[:touched].T
    levels = cuts.columns[-1] - inputs[height : lp.parameters] @ cuts.columns[touched:-1]
    matrix, rhs, equal = lp.matrix.toarray(), inputs[:height], lp.equality
    problem = (-np.vstack([matrix[~equal], rows]), -np.r_[rhs[~equal], levels], matrix[equal], rhs[equal])
    bounds = np.column_stack([lp.lower, lp.upper])
    if linprog(0 * lp.cost, *problem, bounds).status == 2:
        return INFEASIBLE, None
    result = linprog(lp.cost, *problem, bounds)
    return (OPTIMAL, result.fun) if result.status == 0 else (UNBOUNDED, None)


either_basis = pytest.mark.parametrize("basis", [1, 2], ids=["dense", "sparse"])


def back_ends(lp, cuts):
    """Half of these small LPs have their columns merged, as a large one would."""
    with patch("specc.lp.simplex.form.FEWEST_MERGED", 1 if lp.matrix.nnz % 2 else 99):
        return [Solver(lp, cuts, form) for form in (None, simplex_form(lp, False), simplex_form(lp, True))]


@settings(max_examples=max(100, settings().max_examples), deadline=None)
@given(st.integers(0, 2**32), st.booleans())
def test_back_ends_agree_with_the_lp_written_out(seed, whole_numbers):
    lp, cuts, inputs = random_lp(np.random.default_rng(seed), whole_numbers)
    statuses, values = zip(*(written_out(lp, cuts, row) for row in inputs), strict=True)
    for solver in back_ends(lp, cuts):
        answers = solver.solve(inputs)
        assert tuple(answers.status) == statuses
        for k in np.flatnonzero(answers.status == OPTIMAL):
            fixed, x = lp.fixed_at(inputs[k]), answers.x[k]
            slack = fixed.matrix @ x - inputs[k, : len(lp.equality)]
            assert answers.values[k] == pytest.approx(values[k], rel=1e-7, abs=1e-7)
            assert fixed.cost @ x == pytest.approx(values[k], rel=1e-7, abs=1e-7)
            assert (np.where(lp.equality, abs(slack), -slack) < 1e-7).all()
            assert (fixed.lower <= x).all() and (x <= fixed.upper).all()


@settings(max_examples=max(100, settings().max_examples), deadline=None)
@given(st.integers(0, 2**32), st.booleans())
def test_gradients_support_the_value_and_violations_exclude_no_feasible_input(seed, whole_numbers):
    lp, cuts, inputs = random_lp(np.random.default_rng(seed), whole_numbers)
    inputs[:, lp.parameters :] = inputs[0, lp.parameters :]
    for solver in back_ends(lp, cuts):
        answers = solver.solve(inputs)
        for k in np.flatnonzero(answers.status != UNBOUNDED):
            plane = answers.values[k] + (inputs - inputs[k])[:, : lp.parameters] @ answers.gradient[k]
            ceiling = answers.values if answers.status[k] == OPTIMAL else 0.0
            assert (plane <= ceiling + 1e-6)[answers.status == OPTIMAL].all()


@settings(max_examples=max(100, settings().max_examples), deadline=None)
@given(st.integers(0, 2**32), st.booleans())
def test_back_ends_agree_on_badly_scaled_lps(seed, scales_known):
    rng = np.random.default_rng(seed)
    lp, cuts, inputs = random_lp(rng, False)
    expected = back_ends(lp, cuts)[0].solve(inputs)
    spread = 9 if scales_known else 2
    columns, rows = (10 ** rng.uniform(-spread, spread, count) for count in lp.matrix.shape[::-1])
    money = columns[0]
    skewed = replace(
        lp,
        matrix=csr_array(lp.matrix.toarray() * rows[:, None] / columns),
        cost=lp.cost * money / columns,
        lower=lp.lower * columns,
        upper=lp.upper * columns,
        scales=Scales(columns, rows, money),
    )
    inputs = inputs / skewed.input_factors
    cuts.table[: len(lp.cut_columns)] /= columns[lp.cut_columns, None]
    cuts.table *= money
    for solver in back_ends(skewed if scales_known else replace(skewed, scales=lp.scales), cuts):
        answers = solver.solve(inputs)
        optimal = expected.status == OPTIMAL
        assert (answers.status == expected.status).all()
        assert answers.values[optimal] / money == pytest.approx(expected.values[optimal], rel=1e-6, abs=1e-6)


@either_basis
def test_the_simplex_itself_answers_nearly_every_lp_that_has_an_optimum(basis):
    solved = asked = 0
    for seed in range(300):
        lp, cuts, inputs = random_lp(np.random.default_rng(seed), seed % 2)
        solver = back_ends(lp, cuts)[basis]
        optimal = int((solver.solve(inputs).status == OPTIMAL).sum())
        solved, asked = solved + optimal, asked + solver.fallbacks - (len(inputs) - optimal)
    assert solved > 1000
    assert asked <= solved / 200


@either_basis
def test_lps_that_share_a_layout_keep_their_own_costs_and_bounds(basis):
    shared = 0
    for seed in range(40):
        lp, cuts, inputs = random_lp(np.random.default_rng(seed), False)
        other = replace(
            lp, cost=lp.cost + (np.arange(len(lp.cost)) > 0), lower=lp.lower - 1, upper=lp.upper + 2
        )
        forms = [simplex_form(one, basis == 2) for one in (lp, other)]
        shared += forms[0].layout is forms[1].layout
        for form in forms:
            status, value = written_out(form.lp, cuts, inputs[0])
            answers = Solver(form.lp, cuts, form).solve(inputs[:1])
            assert answers.status[0] == status
            assert status != OPTIMAL or answers.values[0] == pytest.approx(value, abs=1e-7)
    assert 20 < shared < 40


@either_basis
def test_beales_cycling_example(basis):
    matrix = -np.array([[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]])
    cost, scales = np.array([-0.75, 150, -0.02, 6]), Scales(np.ones(4), np.ones(3), 1.0)
    lp = StageLP(
        csr_array(matrix), np.zeros(3, bool), cost, np.zeros(4), np.full(4, np.inf), scales, np.arange(0)
    )
    solver = back_ends(lp, Cuts(1))[basis]
    assert solver.solve(np.array([[0, 0, -1.0]])).values[0] == pytest.approx(-0.05)
    assert solver.fallbacks == 0


def test_a_large_highs_is_let_go_and_comes_back_when_needed():
    """The least x with x ≥ rhs and x ≤ 1."""
    one = np.ones(1)
    lp = StageLP(csr_array([[1.0]]), one < 0, one, 0 * one, one, Scales(one, one, 1.0), np.arange(0))
    solver = back_ends(lp, Cuts(1))[1]
    with patch("specc.lp.solver.LARGEST_KEPT", 0):
        seen = [(solver.solve(rhs * one[None]).status[0], "_highs" in vars(solver)) for rhs in (2, 0.5, 2)]
    assert seen == [(INFEASIBLE, True), (OPTIMAL, False), (INFEASIBLE, True)]


def test_a_corrupted_inverse_is_caught_by_the_certificate():
    checked = 0
    for seed in range(40):
        lp, cuts, inputs = random_lp(np.random.default_rng(seed), False)
        solver = back_ends(lp, cuts)[1]
        expected = solver.solve(inputs)
        solver.simplex.inverse[:] *= 1.01
        solver.simplex.prices[:] += 0.01
        optimal = expected.status == OPTIMAL
        assert solver.solve(inputs).values[optimal] == pytest.approx(expected.values[optimal], abs=1e-7)
        checked += optimal.sum()
    assert checked > 100
