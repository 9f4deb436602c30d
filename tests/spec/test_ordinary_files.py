"""Each row of the README in the shared folder `tables`."""

import shutil

import numpy as np
import pytest

import specc
from specc.spec import read_file
from specc.study.fit.records.record import read_record
from specc.study.fit.records.series import Layout
from tests.shared import SHARED, needs_shared

pytestmark = needs_shared
TABLES = SHARED / "tables"


def solved(name, changes=None):
    result = specc.solve(TABLES / name, set=changes, lp="highs")
    return result.bound, " ".join(result.warnings)


@pytest.mark.parametrize(
    ("name", "optimum", "told"),
    [
        ("scenarios", 11762.26, ""),
        ("bundle", 7389, "is kept"),
        ("cash", 1503, "is read as a number"),
        ("end_price", 10070, ""),
        ("week_shift", 600, "week 1 of 2030"),
        ("june", 6, "has the data of week 1"),
        ("clocks_back", 60, "clocks go back"),
        ("one_day", 33, ""),
        ("outage", 40, "never read"),
        ("drift", 33, "never read"),
        ("hour0", 90, "stage 0"),
        ("dam", 6054.5, ""),
    ],
)
def test_a_spec_has_its_optimum(name, optimum, told):
    bound, warnings = solved(f"{name}.yaml")
    assert bound == pytest.approx(optimum)
    assert told in warnings
    assert bool(told) == bool(warnings)


def test_a_huge_penalty(tmp_path):
    specc.compile(TABLES / "huge_penalty.yaml").save(tmp_path / "m.specc")
    for source in (TABLES / "huge_penalty.yaml", tmp_path / "m.specc"):
        assert solved(source)[0] == pytest.approx(2.3888889)


@pytest.mark.parametrize(
    ("file", "optimum", "told"),
    [
        ("total_capacity", 30, "`Total capacity`"),
        ("totalt", 30, "`Totalt`"),
        ("totaltop", 30, "`Total`"),
        ("subtotal", 35, "`Subtotal`, `Grand total`"),
        ("note_below", 30, "`Discount rate`"),
        ("valuecol", 30, "`Value`"),
        ("hash_label", 60, ""),
    ],
)
def test_totals_and_notes(file, optimum, told):
    path = str(TABLES / f"{file}.csv")
    bound, warnings = solved("plants.yaml", {"sets.plant.file": path, "parameters.cap.file": path})
    assert bound == pytest.approx(optimum)
    assert told in warnings


def test_an_empty_row_among_the_plants(tmp_path):
    folder = shutil.copytree(SHARED / "brazil", tmp_path / "brazil", copy_function=shutil.copyfile)
    text = (folder / "plants.csv").read_text()
    (folder / "plants.csv").write_text(text.replace("\nS01", "\n\nS01"))
    assert "\nS01" in text
    bound, warnings = solved(folder / "historical.yaml", {"stages": 2})
    assert bound == pytest.approx(488205.14, abs=0.01)
    assert "plants.csv" not in warnings


def test_a_simulations_own_table_is_replayed(tmp_path):
    policy = specc.solve(TABLES / "low_price.yaml", lp="highs")
    first = specc.simulate(policy, paths=20, output=tmp_path / "paths.csv")
    assert (first["price"] == -99).any()
    assert specc.simulate(policy, replay=tmp_path / "paths.csv").totals == pytest.approx(first.totals)


def test_what_is_refused_has_a_way_through():
    with pytest.raises(specc.InputError, match="cell B3 has never been computed"):
        solved("uncomputed.yaml")
    with pytest.raises(specc.InputError, match=r"calendar: \{start: 2027-01-01, step: month\}"):
        solved("dates.yaml")
    assert solved("dates.yaml", {"calendar": {"start": "2027-01-01", "step": "month"}})[0] == pytest.approx(
        60
    )


def test_a_future_in_other_units_and_for_other_dates(tmp_path):
    specc.solve(TABLES / "long.yaml", lp="highs", iterations=2).save(tmp_path / "long.policy")
    model = specc.compile(TABLES / "short.yaml", set={"future.policy": str(tmp_path / "long.policy")})
    warnings = " ".join(model.warnings)
    assert all(words in warnings for words in ("MWh here and in GWh", "kEUR", "`future.stage: 3`"))


@pytest.mark.parametrize(
    ("files", "option", "seasons", "counts"),
    [
        (["gauge.txt"], None, 12, [60]),
        (["catchments.csv"], None, 52, [208, 208]),
        (["blocks.csv"], None, 12, [60, 60]),
        (["price_2019.csv", "price_2020.csv"], None, 24, [96]),
        (["daily.csv"], 12, 12, [48]),
    ],
)
def test_records(files, option, seasons, counts):
    record = read_record([read_file(TABLES / file) for file in files], Layout(seasons=option), None)
    assert (len(record.seasons), np.isfinite(record.values).sum(axis=0).tolist()) == (seasons, counts)


@pytest.mark.parametrize(
    ("key", "value", "told"),
    [
        ("discount", 0.05, "not a rate"),
        ("discount", 5, "not a rate"),
        ("constraints.water", "volume <= volume[-1] + rain - hydro", "is stage -1"),
        ("constraints.water", "volume <= volume + rain - hydro", "cancels"),
        ("variables.volume.initial", 800, "above its `upper`"),
        ("risk.cvar.tail", 0.95, "confidence level"),
        ("constraints.end", {"holds": "volume >= 10", "where": "t == 12"}, "holds at no stage"),
    ],
)
def test_a_slip_gets_a_warning(key, value, told):
    assert told in " ".join(specc.compile(TABLES / "dam.yaml", set={key: value}).warnings)
