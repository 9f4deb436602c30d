"""Writing SMPS."""

import tempfile
from math import isfinite
from pathlib import Path

import pytest
from hypothesis import assume, given

import specc
from specc.spec import parse_overrides
from tests import oracle
from tests.exchange.cases import ROWS, each_of
from tests.exchange.smps.problems import optimum, write
from tests.exchange.solvers import scip
from tests.properties.solving import compiled, near, share_of_examples
from tests.properties.strategies import specs
from tests.shared import CASES

CONVEX = ("clipped_demand.yaml", "exponential_demand.yaml")


def lifted(row):
    given = parse_overrides(row["set"].split())
    model = specc.compile(CASES / row["spec"], given)
    is_nested = model._compiled.risk_form == "nested"
    return specc.compile(CASES / row["spec"], given | {"risk.lift": True}) if is_nested else model


@share_of_examples(0.4)
@given(specs())
def test_the_round_trip_keeps_the_optimum(spec):
    if spec.get("risk", {"form": ""}).get("form", "nested") == "nested":
        spec = spec | {"risk": spec["risk"] | {"lift": True}}
    assume(isfinite(expected := oracle.optimum(spec)))
    with tempfile.TemporaryDirectory() as folder:
        try:
            specc.export(compiled(spec), path := Path(folder, "a.smps"))
        except specc.InputError as error:
            assume("convex process" not in str(error))
            raise
        assert optimum(path) == near(expected)


@each_of([row for row in ROWS if row["spec"] not in CONVEX])
def test_scip_reaches_the_same_optimum(row, tmp_path):
    warnings = specc.export(lifted(row), path := tmp_path / "a.smps")
    if warnings:
        assert "SCIP" in warnings[0]
    assert (optimum if warnings else scip)(path) == pytest.approx(float(row["optimum"]), rel=1e-6)


def test_integers_and_names_that_scip_would_misread(tmp_path):
    source = write(tmp_path, more="BOUNDS\n UI BND BUY 7.5\n")
    for file in tmp_path.iterdir():
        file.write_text(file.read_text().replace("SELL", "rhs2").replace("DEMAND", "object"))
    specc.export(source, path := tmp_path / "b.smps")
    assert optimum(path) == scip(path) == pytest.approx(7 - 3 * (4 + 3 * 7) / 4)
    assert specc.compile(path).stage(1).columns[0] == "BUY"


def test_a_single_certain_stage(tmp_path):
    specc.export({"stages": 1, "variables": {"x": {"lower": 2}}, "minimize": "x + 1"}, tmp_path / "a.smps")
    assert scip(tmp_path / "a.smps") == 3


def test_independent_stages_grow_with_the_stages(tmp_path):
    def lines(stages):
        specc.export(
            CASES / "reservoir.yaml",
            tmp_path / "a.smps",
            set={"stages": stages, "parameters.fuel[stage]": "t"},
        )
        return len((tmp_path / "a.sto").read_text().splitlines())

    assert lines(60) - lines(40) == lines(40) - lines(20) < 200


@pytest.mark.parametrize(
    ("spec", "given", "words"),
    [
        ("portfolio.yaml", {}, "(?s)nested risk.*risk.lift=true"),
        ("clipped_demand.yaml", {}, "convex process"),
        ("regimes.yaml", {"risk.lift": True, "stages": 40}, "Markov chain only as its whole tree"),
    ],
)
def test_what_the_format_cannot_hold_is_refused_and_leaves_no_file(spec, given, words, tmp_path):
    with pytest.raises(specc.InputError, match=words):
        specc.export(CASES / spec, tmp_path / "a.smps", set=given)
    assert not list(tmp_path.iterdir())


def test_the_source_is_not_overwritten(tmp_path):
    with pytest.raises(specc.InputError, match="would replace the input"):
        specc.export(write(tmp_path).with_suffix(".sto"), tmp_path / "a.smps")
