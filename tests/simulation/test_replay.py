"""Recorded paths, from files, frames and arrays."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import specc
from tests.shared import SHARED, needs_shared
from tests.simulation.policies import simulate, trained

HEADER = "path,stage,inflow[north],inflow[south],outage\n"


def replay(tmp_path, text, policy="rivers", **options):
    (file := tmp_path / "replay.csv").write_text(text, "utf-8")
    return simulate(trained(policy), replay=file, **options)


@pytest.mark.parametrize(
    "name", ["rivers", "regimes", "lag_pattern", "lead_time", "clipped_demand", "portfolio"]
)
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_simulation_replays_its_own_table(tmp_path, name, suffix):
    policy, table = trained(name, "solve.iterations=2"), tmp_path / f"table.{suffix}"
    first = simulate(policy, 4, output=table)
    again = simulate(policy, replay=table)
    assert_allclose(again.totals, first.totals)
    assert "computed anew" in again.warnings[0]


def test_processes_stand_in_for_the_noise_that_drives_them():
    first = simulate(trained("rivers"), 5, fresh=True)
    again = simulate(trained("rivers"), replay={"inflow": first["inflow"], "outage": first["outage"]})
    assert_allclose(again["stored"], first["stored"], atol=1e-7)
    assert_allclose(again["dual.water"], first["dual.water"], atol=1e-7)
    assert np.isnan(again["rain"]).all() and np.isnan(again["crowd"]).all()


def test_a_process_replaces_its_first_value_and_feeds_the_later_ones():
    arrays = {"inflow": [9, None, 1], "rain": [None, 2, None]}
    results = simulate(trained("river_loss"), replay=arrays)
    assert_allclose(results["inflow"], [[9, 6.5, 1]])
    assert_allclose(results["volume"][0, 0] + results["hydro"][0, 0] + results["spill"][0, 0], 3 + 0.6 * 9)


def test_noise_replaces_its_first_value():
    assert simulate(trained("brittle"), replay={"demand": [7, 2]}).totals == pytest.approx([9])


def test_a_process_without_noise_cannot_be_changed():
    policy = trained("brittle", "processes.trend=t / 2", "constraints.serve=make >= demand / 2 + trend")
    assert simulate(policy, replay={"demand": [2, 4], "trend": [0.5, 1]}).totals == pytest.approx([4.5])
    with pytest.raises(specc.InputError, match="fixes it at 1 in stage 2"):
        simulate(policy, replay={"demand": [2, 4], "trend": [0.5, 3]})


def test_a_short_replay_in_any_order_keeps_its_labels(tmp_path):
    results = replay(tmp_path, HEADER + "wet,2,9,8,0\ndry,1,0,1,3\nwet,1,7,6,0\ndry,2,1,0,0\n")
    assert (results.path_labels, results.stages) == (["wet", "dry"], 2)
    assert_array_equal(results["inflow"], [[[7, 6], [9, 8]], [[0, 1], [1, 0]]])
    assert_allclose(results.totals, results["objective"] @ [1, 0.9])
    assert "2 of the 4 stages" in results.summary()


def test_markov_labels_choose_the_cuts(tmp_path):
    results = replay(tmp_path, "stage;W;Efficiency\n1;Dry;0,85\n2;wet;1\n", "regimes")
    assert results["w"].tolist() == [["dry", "wet"]]
    step = trained("regimes").decide(1, noise={"w": "dry", "efficiency": 0.85})
    assert results["release"][0, 0] == pytest.approx(step["release"])
    assert_allclose(results["objective"], results["release"] * [35 * 0.85, 10])


def test_a_data_frame_is_a_replay():
    pytest.importorskip("pandas")
    first = simulate(trained("regimes"), 5)
    frame = first.to_frame()[["path", "stage", "w", "efficiency"]]
    for each in (frame, frame.set_index(["path", "stage"])):
        assert_allclose(simulate(trained("regimes"), 3, replay=each).totals, first.totals[:3])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "path,stage,inflow[nort]\n1,1,2\n",
            r":1: .*not a noise or process(?s:.)*Did you mean `inflow\[north\]`",
        ),
        ("path,stage,thermal\n1,1,2\n", "`thermal` is not a noise or process"),
        ("path,outage\n1,2\n", "no column `stage`"),
        ("path,stage\n1,1\n", "no column of noise"),
        ("path,stage,outage,Outage\n1,1,0,0\n", "twice"),
        (HEADER, "no rows"),
        (HEADER + "1,1,1,1,0\n1,3,1,1,0\n", "path 1 has no row for stage `2`"),
        (HEADER + "1,1,1,1,0\n1,2,1,1,0\n2,1,1,1,0\n", ":4: path 2 has no row for stage `2`"),
        (HEADER + "1,1,1,1,0\n1,1,1,1,0\n", ":3: path 1 has stage 1 twice"),
        (HEADER + "1,0,1,1,0\n", "no stage `0`"),
        (HEADER + "1,5,1,1,0\n", "no stage `5`"),
        (HEADER + "1,1.5,1,1,0\n", "no stage `1.5`"),
        (HEADER + ",1,1,1,0\n", "no path"),
        (HEADER + "1,1,wet,1,0\n", ":2: `wet`.*not a number"),
        (HEADER + "1,1,inf,1,0\n", "not finite"),
        (HEADER + "1,1,1e300,1,0\n", "too large"),
        (HEADER + "1,1,1,1,0\n2,1,,1,0\n", r":3: `inflow\[north\]` has no value"),
        (
            HEADER + "1,1,1,1,0\n1,2,1,,0\n",
            r"replay.csv: stage 2 is not determined.* the noise `rain\[south\]`, which",
        ),
        (HEADER + "1,1,1,1,\n", "stage 1 is not determined.* the noise `outage`, which"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, words):
    with pytest.raises(specc.InputError, match=words):
        replay(tmp_path, text, output=tmp_path / "table.csv")
    assert [file.name for file in tmp_path.iterdir()] == ["replay.csv"]


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("regimes", {"replay": {"efficiency": [1]}}, "label of `w`"),
        ("regimes", {"replay": {"efficiency": [1], "w": ["damp"]}}, "`damp` is not a label of `w`"),
        ("rivers", {"replay": {"inflow": np.ones((2, 4))}}, "paths × stages × 2"),
        ("rivers", {"replay": {"inflow": np.ones((1, 4, 2)), "outage": [0]}}, "same paths and stages"),
        ("reservoir", {"replay": {"inflow": [1, 2, 3, 4]}}, "model only 3"),
        ("reservoir", {"replay": {"inflow": [[1, 2], [1]]}}, "one number"),
        ("reservoir", {"replay": {"inflow": [[1], [np.nan]]}}, "path 2 has no value"),
        ("reservoir", {"replay": {"rain": [1]}}, "not a noise or process"),
        ("reservoir", {"replay": {}}, "empty"),
        ("reservoir", {"replay": [1, 2]}, "cannot be a list"),
        ("reservoir", {"replay": {"inflow": [1]}, "paths": 2}, "replay has 1"),
        ("reservoir", {"replay": {"inflow": [1]}, "fresh": True}, "cannot be fresh"),
        ("reservoir", {"replay": "absent.parquet"}, "cannot read"),
        ("reservoir", {"paths": 0}, "paths cannot be 0"),
    ],
)
def test_a_bad_argument_is_explained(name, options, words):
    with pytest.raises(specc.InputError, match=words):
        simulate(trained(name), **options)


@needs_shared
def test_the_drought_of_1952_on_the_autoregressive_model():
    regions = ["SE", "S", "NE", "N"]
    with (SHARED / "brazil/history.csv").open() as file:
        record = np.array(
            [[float(row[r]) for r in regions] for row in csv.DictReader(file) if row["year"] == "1952"]
        )
    policy = specc.solve(
        SHARED / "brazil/autoregressive.yaml", set={"stages": 6}, iterations=1, gap=0, lp="highs"
    )
    results = simulate(policy, replay={f"inflow[{r}]": record[:5, k] for k, r in enumerate(regions)})
    gained = np.diff(results["stored"][0], axis=0) + (results["hydro"] + results["spill"])[0, 1:]
    assert_allclose(gained, record[1:5])


def test_what_is_not_a_path_or_a_series_is_named(tmp_path):
    clean = replay(tmp_path, HEADER + "1995,1,1.5,2,0\n1996,1,4.5,3,0\n")
    header = "Path,Stage,Inflow[north] (GWh),inflow[south],outage,Summe,Remark\n"
    found = replay(
        tmp_path, header + "1995,1,1.5,2,0,3.5,x\n1996,1,4.5,3,0,7.5,\nMean,1,3,2.5,0,5.5,\nChecked,,,,,,\n"
    )
    assert_array_equal(found.totals, clean.totals)
    assert all(f"`{name}`" in " ".join(found.warnings) for name in ("Summe", "Remark", "Mean", "Checked"))


@pytest.mark.parametrize(
    "rows",
    [
        "path,stage,need|a,1,5|a,2,-99|Total,,-94",
        "path,stage,need|a,1,5|,2,-99|Total,3,-94",
        "path,stage,need|a,1,5|a,2,-99|a,Sum,-94||,,-94",
        "stage,need|1,5|2,-99|Total,-94",
    ],
)
def test_a_total_is_no_path_and_an_odd_number_is_replayed(tmp_path, rows):
    spec = {"stages": 2, "noise": {"need": {"values": [1, 2]}}, "variables": {"x": {"lower": "need"}}}
    (file := tmp_path / "replay.csv").write_text(rows.replace("|", "\n"))
    found = simulate(specc.solve(spec | {"minimize": "t * x"}, lp="highs"), replay=file)
    assert found.totals == pytest.approx([5 - 2 * 99])
    assert "left out" in found.warnings[0]
    assert "-99 under `need`" in found.warnings[0]


def test_dates_stand_for_stages(tmp_path):
    spec = {"stages": 2, "noise": {"need": {"values": [1, 2]}}, "variables": {"x": {"lower": "need"}}}
    calendar = {"start": "2027-03", "step": "month"}
    policy = specc.solve(spec | {"minimize": "t * x", "calendar": calendar}, lp="highs")
    (file := tmp_path / "replay.csv").write_text("Date,need\n2027-04-01,7\n2027-03-01,5\n")
    assert simulate(policy, replay=file).totals == pytest.approx([19])
    file.write_text("Date,need\n1995-03-01,5\n")
    with pytest.raises(specc.InputError, match="not within Mar 2027 to Apr 2027"):
        simulate(policy, replay=file)
