"""The tree's files, as other people's solvers read them."""

from dataclasses import replace

import numpy as np
import pytest

import specc
from tests.exchange.optimum import read_and_solve
from tests.exchange.solvers import cplex, glpk, gurobi, scip
from tests.shared import CASES

NAMES = ["e1", "e", "E2", "ee", "inflow", "nan1", "free", "end", "bounds", "st", "RHS", "OBJ", "constant"]


def highs(path):
    return read_and_solve(path).getInfo().objective_function_value


each_solver = pytest.mark.parametrize("solver", [highs, glpk, scip, gurobi, cplex])
both_formats = pytest.mark.parametrize("suffix", [".mps", ".lp"])


def awkward(sense, integer=()):
    """A constant of 7, an empty row, and columns that are at least 1, but for the first: 2.5."""
    sign = 1 if sense == "minimize" else -1
    stage = {
        "c": [sign] * len(NAMES),
        "constant": 7 * sign,
        "lower": 1,
        "columns": NAMES,
        "A": [np.zeros(len(NAMES)), np.eye(len(NAMES))[0]],
        "b": [-1, 2.5],
        "inequalities": ["e3", "inf"],
    }
    model = specc.Model.from_matrices([stage], sense=sense)._compiled
    return specc.Model(replace(model, stages=(replace(model.stages[0], integer=np.array(integer, int)),)))


@each_solver
@both_formats
@pytest.mark.parametrize(("integer", "optimum"), [((), 21.5), ((0, 1, 5), 22)])
def test_constants_names_empty_rows_and_integers(solver, suffix, integer, optimum, tmp_path):
    assert specc.export(awkward("minimize", integer), path := tmp_path / f"a{suffix}") == ()
    assert solver(path) == pytest.approx(optimum)


@each_solver
@both_formats
def test_bounds_without_rows(solver, suffix, tmp_path):
    stage = {"c": [-1, 1, 0, -1], "lower": [-np.inf, -4, -np.inf, -5], "upper": [-2, np.inf, np.inf, -1]}
    specc.export(specc.Model.from_matrices([stage]), path := tmp_path / f"a{suffix}")
    assert solver(path) == pytest.approx(2 - 4 + 1)


@each_solver
def test_a_maximum(solver, tmp_path):
    model = awkward("maximize")
    assert specc.export(model, path := tmp_path / "a.lp") == ()
    assert solver(path) == pytest.approx(-21.5)
    path = tmp_path / "a.mps"
    assert specc.export(model, path, minimize=True) == ()
    assert solver(path) == pytest.approx(21.5)
    (warning,) = specc.export(model, path)
    assert "--minimize" in warning
    assert solver is glpk or solver(path) == pytest.approx(-21.5)


@each_solver
def test_small_costs_are_solved_rightly_or_warned_of(solver, tmp_path):
    spec, path = CASES / "reservoir.yaml", tmp_path / "a.mps"
    assert specc.export(spec, path) == ()
    optimum, cost = highs(path), specc.compile(spec)._compiled.document["minimize"]
    assert specc.export(spec, path, set={"minimize": f"1e-5 * ({cost})"}) == ()
    assert solver(path) == pytest.approx(1e-5 * optimum, rel=1e-7)
    (warning,) = specc.export(spec, path, set={"minimize": f"1e-12 * ({cost})"})
    assert "default tolerances" in warning
