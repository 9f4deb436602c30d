"""The cuts as a table and as SDDP.jl's file. The manual's page ends a Pyomo model on them."""

import json

import numpy as np
import pandas
import pytest

import specc
from specc.cli import main
from tests.exchange.literal import sof_optimum

STORE = {
    "stages": 3,
    "discount": 0.5,
    "sets": {"market": ["calm", "tight"]},
    "parameters": {"price[market]": [10, 40], "switch[market, market]": [[0.75, 0.25], [0.5, 0.5]]},
    "noise": {"m": {"draw": "market", "transition": "switch", "first": "calm"}},
    "variables": {"kind": {"upper": 10, "initial": 8}, "sold": {"upper": 100}},
    "constraints": {
        "stock": "kind == kind[t-1] - sold",
        "keep": {"holds": "kind >= 2", "where": "t == T"},
    },
    "maximize": "(price[m] - 9 * (t == 1)) * sold",
}


@pytest.fixture(scope="module")
def policy():
    return specc.solve(STORE, lp="highs")


@pytest.mark.parametrize(("node", "worth"), [("m = calm", 0.5 * 17.5), ("m = tight", 0.5 * 25)])
def test_the_table_is_in_the_users_sign_and_the_stages_money(policy, node, worth, tmp_path):
    specc.cuts(policy, tmp_path / "cuts.csv")
    table = pandas.read_csv(tmp_path / "cuts.csv")
    assert list(table) == ["stage", "node", "kind", "intercept", "state.kind"]
    rows = table[(table.stage == 2) & (table.node == node)].reset_index(drop=True)
    pandas.testing.assert_frame_equal(rows, policy.cuts(2, node[4:]).to_frame(), check_dtype=False)

    def pieces(kind, stock):
        return (rows.intercept + rows["state.kind"] * stock)[rows.kind == kind]

    # The last stage sells all but 2 units, at the mean price that follows this node.
    assert pieces("optimality", 8).min() == pytest.approx(6 * worth)
    assert pieces("feasibility", 1.9).min() < 0 <= pieces("feasibility", 2.1).min()


def test_the_file_for_sddp_jl_has_the_exported_models_cost_to_go(policy, tmp_path):
    specc.export(policy, tmp_path / "model.sof.json")
    table = specc.cuts(policy, tmp_path / "cuts.json")
    model, entries = (json.loads((tmp_path / name).read_text()) for name in ("model.sof.json", "cuts.json"))
    assert [e["node"] for e in entries] == [n for n, node in model["nodes"].items() if "successors" in node]
    for entry in entries:
        root = {"state_variables": {"kind": 8}, "successors": model["nodes"][entry["node"]]["successors"]}
        pieces = [cut["intercept"] + 8 * cut["coefficients"]["kind"] for cut in entry["single_cuts"]]
        assert min(pieces) == pytest.approx(sof_optimum(model | {"root": root}))
        assert entry["multi_cuts"] == entry["risk_set_cuts"] == []
    assert "no feasibility cuts" in table.warnings[0]


def test_a_state_that_a_stage_does_not_leave_has_a_slope_of_0(tmp_path):
    spec = {
        "stages": 3,
        "variables": {"a": {"upper": 1, "where": "t == 1"}, "b": {"where": "t == 2"}, "c": None},
        "constraints": {
            "first": {"holds": "b <= 2 * a[t-1]", "where": "t == 2"},
            "second": {"holds": "c >= 10 - 3 * b[t-1]", "where": "t == 3"},
        },
        "minimize": "c",
    }
    table = specc.cuts(specc.solve(spec, lp="highs"), tmp_path / "cuts.json")
    slopes = table.to_frame().groupby("stage")[["a", "b"]].min()
    np.testing.assert_allclose(slopes, [[-6, 0], [0, -3]])
    for entry in json.loads((tmp_path / "cuts.json").read_text()):
        assert all(list(cut["coefficients"]) == ["a", "b"] for cut in entry["single_cuts"])


def test_states_that_specc_added_are_named():
    careful = specc.solve(STORE | {"risk": {"form": "conditional", "cvar": {"tail": 0.3}}}, lp="highs")
    assert "risk.threshold" in specc.cuts(careful).warnings[0]


@pytest.mark.parametrize(
    ("output", "stage", "message"),
    [
        ("cuts.csv", 3, "nothing follows stage 3"),
        ("cuts.csv", 4, "no stage 4"),
        ("cuts.html", None, "cannot be written as .html"),
        ("model.sof.json", None, "a name for a model"),
    ],
)
def test_a_wrong_request_is_explained(policy, output, stage, message, tmp_path):
    with pytest.raises(specc.InputError, match=message):
        specc.cuts(policy, tmp_path / output, stage=stage)
    assert not list(tmp_path.iterdir())


def test_the_cuts_of_a_tree_that_was_solved_whole_decide_by_themselves(monkeypatch):
    monkeypatch.setattr("specc.api.training.head_start", lambda model: 0)
    spec = {
        "stages": 2,
        "noise": {"demand": {"values": [10, 14], "probabilities": [0.4, 0.6], "first": 0}},
        "variables": {"bought": {"upper": 30}, "sold": {"upper": "demand"}},
        "constraints": {"stock": {"holds": "sold <= bought[t-1]", "where": "t == 2"}},
        "maximize": "1.5 * sold - bought",
    }
    policy = specc.solve(spec, lp="highs")
    assert len(policy._trained.cuts[0][0].plan)
    table, bought = specc.cuts(policy).to_frame(), np.arange(31.0)
    pandas.testing.assert_frame_equal(table, policy.cuts(1).to_frame())
    gains = (table.intercept.to_numpy() + np.outer(bought, table.bought)).min(axis=1) - bought
    assert bought[gains > 5 - 1e-6].tolist() == [10]


@pytest.fixture(scope="module")
def trader():
    """The price is 40 or 60 at stage 2, and is expected to stay there."""
    spec = {
        "stages": 3,
        "calendar": {"start": "2027-01-04", "step": "day"},
        "noise": {"move": {"values": [-10, 10], "first": 0}},
        "processes": {"price": {"equals": "price[t-1] + move", "initial": 50, "lattice": 5}},
        "variables": {"stock": {"upper": 2, "initial": 1}},
        "maximize": "price * (stock[t-1] - stock)",
    }
    return specc.solve(spec, lp="highs")


def test_a_lattices_nodes_are_numbers_in_the_table_and_can_be_asked_for_by_name(trader):
    table = specc.cuts(trader, stage=2).to_frame()
    assert set(table["lattice.price"]) == {40, 60}
    for (node, price), rows in table.groupby(["node", "lattice.price"]):
        assert (rows.intercept + rows.stock).min() == pytest.approx(price)
        pandas.testing.assert_frame_equal(rows.reset_index(drop=True), trader.cuts(2, node).to_frame())


@pytest.mark.parametrize("stage", ["2", "2027-01-05"])
def test_a_stage_may_be_given_by_its_date(trader, stage, tmp_path, capsys):
    trader.save(path := str(tmp_path / "trader.policy"))
    for command in ["values"], ["cuts", "-o", str(tmp_path / "cuts.csv")]:
        assert main([*command, path, "--stage", stage, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["stages"] == [2]
