"""Warnings that need a policy, and their remedies."""

import pytest

import specc

SELLER = {
    "stages": 3,
    "variables": {"volume": {"upper": 100, "initial": 80}, "sold": None},
    "constraints": {"water": "volume == volume[t-1] - sold"},
    "maximize": "(10 + t) * sold",
}
TOWN = {
    "stages": 2,
    "noise": {"load": {"values": [50, 70]}},
    "variables": {"oil": {"upper": 0.08}, "gap": None},
    "constraints": {"supply": "oil + gap == load"},
    "minimize": "80 * oil + 1000 * gap",
}


def warnings(spec, changes=None, **options):
    found = specc.solve(spec, set=changes, lp="highs", **options).warnings
    return " ".join(warning for warning in found if "so it is added" not in warning)


def test_a_stock_that_is_held_and_then_emptied():
    assert "volume (spec) after the last stage is worthless" in warnings(SELLER)


@pytest.mark.parametrize(
    "changes",
    [
        {"constraints.end": {"holds": "volume >= 50", "where": "t == T"}},
        {"variables.volume.lower": "50 if t == T else 0"},
        {"maximize": "(10 + t) * sold + (12 * volume if t == T else 0)"},
        {"variables.sold.upper": 30},
    ],
)
def test_a_stock_with_an_end_value_or_that_runs_down(changes):
    assert warnings(SELLER, changes) == ""


def test_the_first_spec_needs_its_handover(tmp_path):
    assert "empties it" in warnings(specc.init(tmp_path), {"constraints.handover": None})


@pytest.mark.parametrize("changes", [{}, {"parameters.fine": 90, "minimize": "80 * oil + fine * gap"}])
def test_a_penalty_that_is_always_paid(changes):
    assert "penalty on gap (spec) is always paid" in warnings(TOWN, changes)
    assert warnings(TOWN, changes | {"variables.oil.upper": 60}) == ""


def test_a_dear_fuel_is_no_penalty():
    assert warnings(TOWN, {"minimize": "oil + 50 * gap"}) == ""
