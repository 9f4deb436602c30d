"""A `future` policy must speak of the same units and the same time."""

import pytest

import specc

LAKE = {
    "variables": {"level": {"upper": 50, "initial": 20}, "hydro": {"upper": 10}},
    "constraints": {"water": "level <= level[t-1] + 3 - hydro"},
    "maximize": "hydro",
    "units": {"level": "GWh", "objective": "€"},
}
MONTHLY = {"calendar": {"start": "2027-01-01", "step": "month"}}
WEEKLY = {"stages": 4, "calendar": {"start": "2027-02-01", "step": "week"}}
ENDLESS = MONTHLY | {"repeat": 12, "discount": 0.5}


@pytest.mark.parametrize(
    ("long", "short", "stage", "told"),
    [
        (MONTHLY, WEEKLY | {"units": {"level": "GWh", "objective": "EUR"}}, 2, ""),
        (MONTHLY, WEEKLY | {"stages": 5}, 2, ""),
        (MONTHLY, WEEKLY | {"units": {"level": "MWh"}}, 2, "`level` is in MWh here and in GWh there"),
        (MONTHLY, WEEKLY, 4, "`future.stage: 2`"),
        (MONTHLY, WEEKLY | {"stages": 60}, 4, "covers that date"),
        (ENDLESS, WEEKLY | {"stages": 56}, 2, ""),
        ({"seasons": 4}, {"seasons": 4, "stages": 2}, 6, ""),
        ({"seasons": 4}, {"seasons": 4, "stages": 2}, 5, "seasons do not meet"),
    ],
)
def test_units_and_dates_that_do_not_meet(tmp_path, long, short, stage, told):
    specc.solve(LAKE | {"stages": 12} | long, lp="highs", iterations=2).save(tmp_path / "long.policy")
    future = {"future": {"policy": str(tmp_path / "long.policy"), "stage": stage}}
    warnings = [text for text in specc.compile(LAKE | short | future).warnings if "`future` policy" in text]
    assert [told in text for text in warnings] == [True] * bool(told)
