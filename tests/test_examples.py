"""Every small example in specs/ solves, with no option, to the optimum of its whole tree."""

import runpy

import pytest

import specc
from tests import oracle
from tests.shared import ROOT

SPECS = ROOT / "specs"
EXAMPLES = sorted(
    path for path in SPECS.glob("*.yaml") if path.stem not in ("gas_store", "commitment", "endless_lake")
)
HYDROTHERMAL = SPECS / "hydrothermal" / "hydrothermal.yaml"


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_reaches_its_optimum(path):
    policy = specc.solve(specc.compile(path))
    assert policy.status == "optimal"
    assert policy.bound == pytest.approx(oracle.optimum(oracle.load(path)), rel=2e-6)


def test_two_stages_of_the_hydrothermal_system_reach_their_optimum():
    policy = specc.solve(specc.compile(HYDROTHERMAL, set={"stages": 2}))
    assert policy.bound == pytest.approx(oracle.optimum(oracle.load(HYDROTHERMAL, "stages=2")), rel=2e-6)


def test_two_hours_of_the_unit_commitment_bracket_their_optimum():
    policy = specc.solve(SPECS / "commitment.yaml", set={"stages": 2}, lp="simplex")
    optimum = oracle.optimum(oracle.load(SPECS / "commitment.yaml", "stages=2"))
    assert 0.98 * optimum < policy.bound < optimum + 0.1 < policy.gap.policy_bound + 0.2 < 1.02 * optimum


def test_the_hydrothermal_state_is_a_level_and_an_inflow_per_region():
    regions = ("Arvel", "Belmara", "Corrin", "Dunmere")
    state = specc.compile(HYDROTHERMAL).stage(60).state
    assert sorted(state) == [f"{name}[{region}]" for name in ("inflow", "stored") for region in regions]


def test_the_hydrothermal_tables_are_those_that_the_script_writes(tmp_path):
    runpy.run_path(HYDROTHERMAL.with_name("make_tables.py"))["write_tables"](tmp_path)
    written, kept = (
        {file.name: file.read_text() for file in folder.glob("*.csv")}
        for folder in (tmp_path, HYDROTHERMAL.parent)
    )
    assert written == kept
