"""Training with whole numbers: what it proves, what it admits, and what it refuses."""

import csv
import json
import subprocess
from functools import cache

import numpy as np
import pytest
import yaml

import specc
from specc.lp.mip import highs, search
from tests import oracle
from tests.cli.test_processes import MPIEXEC, SPECC, needs_mpi
from tests.integer.specs import LOTS, changed, lots_by_programme
from tests.shared import ROOT, SHARED, needs_shared

pytestmark = pytest.mark.usefixtures("by_cuts_alone")

PUBLIC = SHARED / "public" / "integer"
ROWS = list(csv.DictReader((PUBLIC / "expected.csv").read_text().splitlines())) if PUBLIC.is_dir() else []
ROWS = [row for row in ROWS if (row["spec"], row["set"]) != ("ambulances.yaml", "")]  # left to the benchmark
COMMITMENT = ROOT / "specs" / "commitment.yaml"


@cache
def endless():
    return specc.solve(changed(LOTS, stages=2, repeat=1, discount=0.6), lp="simplex")


@needs_shared
@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['spec']} {row['set']}".strip())
def test_a_public_model_is_solved(row):
    optimum, (key, _, value) = float(row["optimum"]), row["set"].partition("=")
    changes = {key: yaml.safe_load(value)} if key else {}
    policy = specc.solve(PUBLIC / row["spec"], set=changes, lp="simplex")
    low, high = sorted([policy.bound, policy.gap.policy_bound])
    assert policy.gap.kind == "certified"
    assert low - 1e-8 * abs(optimum) <= optimum <= high + 1e-8 * abs(optimum)
    near = 1e-4 if row["spec"] in ("tent.yaml", "left_or_right.yaml") else 1e-6
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(optimum, rel=near))


@needs_shared
def test_the_server_location_problem_reaches_its_optimum():
    policy = specc.solve(SHARED / "smps" / "sslp.cor")
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(-121.6))


def test_no_proof_is_claimed_where_the_states_are_too_many_to_list(monkeypatch):
    monkeypatch.setattr("specc.study.certify.SMALL_TREE", 100)
    policy = specc.solve(COMMITMENT, set={"stages": 7}, iterations=6, certify=True, lp="simplex")
    assert policy.gap.kind == "statistical" and "no proof: integer variables" in policy.gap.note


@pytest.mark.parametrize("form", ["nested", "conditional", "marginal", "cumulative"])
def test_every_risk_form_brackets_its_optimum(form):
    spec = changed(LOTS, risk={"form": form, "cvar": {"tail": 0.4, "weight": 0.5}})
    policy, optimum = specc.solve(spec, iterations=8, lp="simplex"), oracle.optimum(spec)
    assert policy.bound - 1e-6 <= optimum <= policy.gap.policy_bound + 1e-6
    assert policy.status != "optimal" or policy.bound == pytest.approx(optimum)


def test_a_cycle_reaches_the_value_of_a_dynamic_programme():
    assert endless().status == "optimal"
    assert endless().bound == pytest.approx(lots_by_programme(0.6, 200), rel=1e-6)


def test_a_large_tree_whose_paths_meet_is_proven():
    """The tip only widens the tree: its mean is 0."""
    spec = changed(LOTS, stages=7, minimize=LOTS["minimize"] + " + tip")
    spec["noise"] = LOTS["noise"] | {"tip": {"values": [-3, -1, 1, 3], "first": 0}}
    assert specc.compile(spec)._compiled.tree_size > 50_000
    policy = specc.solve(spec, lp="simplex")
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(lots_by_programme(1, 7), rel=1e-6))


def test_a_short_model_ends_on_cuts_that_read_digits(tmp_path):
    endless().save(tmp_path / "long.policy")
    future = {"policy": str(tmp_path / "long.policy"), "stage": 2}
    policy = specc.solve(changed(LOTS, stages=2, discount=0.6, future=future), lp="simplex")
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(lots_by_programme(0.6, 200), rel=1e-6))
    assert "worth" not in policy.summary()  # the slope in `stock` alone leaves out that of its digits


def test_cuts_that_read_digits_cannot_value_a_fraction(tmp_path):
    endless().save(tmp_path / "long.policy")
    short = changed(LOTS, stages=1, future={"policy": str(tmp_path / "long.policy"), "stage": 1})
    specc.compile(short, set={"variables.stock.type": "continuous"})  # `balance` still keeps it whole
    with pytest.raises(specc.InputError, match="`stock` only at integer values"):
        specc.compile(short, set={"variables.stock.type": "continuous", "variables.make.type": "continuous"})


def test_cuts_stay_valid_when_every_search_is_cut_short(monkeypatch):
    monkeypatch.setattr(search, "COMPILED_NODES", 1)
    monkeypatch.setitem(highs.OPTIONS, "mip_max_nodes", 1)
    monkeypatch.setitem(highs.OPTIONS, "presolve", "off")
    policy = specc.solve(LOTS, iterations=12, lp="simplex")
    assert policy.bound - 1e-6 <= oracle.optimum(LOTS) <= policy.gap.policy_bound + 1e-6


def test_a_state_that_only_the_relaxation_allows_is_cut_off():
    """Only an even stock can be cleared in pairs, and the relaxation would keep 3."""
    spec = {
        "stages": 2,
        "variables": {
            "stock": {"type": "integer", "upper": 5, "where": "t == 1"},
            "pairs": {"type": "integer", "where": "t == 2"},
        },
        "constraints": {"clear": {"holds": "2 * pairs == stock[t-1]", "where": "t == 2"}},
        "minimize": "abs(stock - 3.1) if t == 1 else 0",
    }
    policy = specc.solve(spec)
    assert (policy.status, policy.first_stage["stock"], policy.bound) == ("optimal", 4, pytest.approx(0.9))
    with pytest.raises(specc.InfeasibleError, match=r"clear.* cannot all hold with whole numbers for pairs"):
        policy.decide(2, {"stock": 3})
    spec["variables"]["stock"] |= {"lower": 3, "upper": 3}
    with pytest.raises(
        specc.InfeasibleError, match=r"(?s)infeasible with its integer variables.*clear.*stock = 3"
    ):
        specc.solve(spec)


def same_cuts(one, other):
    pools = ([pool for pools in policy._trained.cuts for pool in pools] for policy in (one, other))
    return all(np.array_equal(a.columns, b.columns) for a, b in zip(*pools, strict=True))


@cache
def committed(threads):
    options = {"iterations": 5, "forward_passes": 4, "gap": 0, "lp": "simplex", "threads": threads}
    return specc.solve(COMMITMENT, set={"stages": 8}, **options)


def test_threads_give_the_same_bits():
    assert same_cuts(committed(1), committed(3))


@needs_mpi
def test_ranks_give_the_same_bits(tmp_path):
    options = [
        "--set",
        "stages=8",
        "--iterations",
        "5",
        "--forward-passes",
        "4",
        "--gap",
        "0",
        "--lp",
        "simplex",
    ]
    command = [MPIEXEC, "-n", "2", *SPECC, "solve", COMMITMENT, *options, "--json", "-o", tmp_path / "policy"]
    done = subprocess.run(command, capture_output=True, timeout=200, check=True)
    assert json.loads(done.stdout)["bound"] == committed(1).bound
    assert same_cuts(committed(1), specc.load(tmp_path / "policy"))
