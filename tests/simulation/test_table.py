"""The table's file, and the commands."""

import csv
import json
from datetime import datetime

import openpyxl
import pyarrow.parquet
import pytest
from numpy.testing import assert_array_equal

import specc
from specc.cli import main
from specc.study.simulation import walking
from tests.simulation.policies import simulate, trained


def rows_of(file):
    with file.open(newline="", encoding="utf-8") as text:
        return list(csv.DictReader(text))


def test_csv_and_parquet_hold_the_results_exactly_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(walking, "MOST_PATHS", 4)
    results = simulate(trained("rivers"), 10, fresh=True, output=tmp_path / "table.csv", threads=2)
    results.save(tmp_path / "table.parquet")
    rows, parquet = rows_of(tmp_path / "table.csv"), pyarrow.parquet.read_table(tmp_path / "table.parquet")
    assert list(rows[0]) == parquet.column_names == results.columns
    assert results.columns[:5] == ["path", "stage", "objective", "stored[north]", "stored[south]"]
    assert [(row["path"], row["stage"]) for row in rows[3:5]] == [("1", "4"), ("2", "1")]
    for name in results.columns[2:]:
        assert_array_equal([float(row[name]) for row in rows], results[name].ravel())
        assert_array_equal(parquet[name], results[name].ravel())


def test_labels_stay_text_and_names_stay_apart(tmp_path):
    spec = {
        "stages": 1,
        "sets": {"kind": ["=1+1", "@x"], "end": ["a", "b"]},
        "parameters": {"need[kind]": [1, 2]},
        "noise": {"k": {"draw": "kind"}},
        "variables": {"path": None, "objective": None, "flow[end, end]": None},
        "constraints": {"serve": "path >= need[k]"},
        "minimize": "3 * path + objective",
    }
    policy, table = specc.solve(spec, lp="highs"), tmp_path / "table.csv"
    (tmp_path / "replay.csv").write_text("path,stage,k\n=cmd(),1,=1+1\n-dry,1,@x\n")
    simulate(policy, replay=tmp_path / "replay.csv", output=table)
    found = [
        [row[key] for key in ("path", "k", "variable.path", "objective", "flow[a,b]")]
        for row in rows_of(table)
    ]
    assert found == [["'=cmd()", "'=1+1", "1", "3", "0"], ["'-dry", "'@x", "2", "6", "0"]]
    again = simulate(policy, replay=table)
    assert (again.path_labels, again["k"].tolist()) == (["=cmd()", "-dry"], [["=1+1"], ["@x"]])


DATED = {
    "stages": 3,
    "seasons": ["=wet", "007"],
    "calendar": {"start": "2027-11-01", "step": "month"},
    "units": {"made": "t", "serve": "t", "objective": "EUR"},
    "titles": {"made": "Output"},
    "sets": {"kind": ["=1+1", "#N/A"]},
    "parameters": {"need[kind]": [1, 2]},
    "noise": {"k": {"draw": "kind"}},
    "variables": {"made": None},
    "constraints": {"serve": "made >= need[k]"},
    "minimize": "3 * made",
}


def test_a_workbook_has_real_dates_and_numbers_and_text_that_stays_text(tmp_path):
    policy = specc.solve(DATED, lp="highs")
    results = simulate(policy, 6, output=tmp_path / "table.xlsx")
    head, *rows = openpyxl.load_workbook(tmp_path / "table.xlsx").active
    columns = {cell.value: [row[k].value for row in rows] for k, cell in enumerate(head)}
    assert list(columns) == ["path", "stage", "season", "date", "objective", "made", "dual.serve", "k"]
    assert columns["season"] == ["=wet", "007", "=wet"] * 6
    assert columns["date"] == [datetime(2027, 11, 1), datetime(2027, 12, 1), datetime(2028, 1, 1)] * 6
    assert all(columns[name] == results[name].ravel().tolist() for name in ("made", "k"))
    assert {"=1+1", "#N/A"} == set(columns["k"])
    assert {row[k].data_type for row in rows for k in (2, 7)} == {"s"}
    assert [head[k].comment.text for k in (5, 6)] == ["Output, t", "EUR/t"]
    assert_array_equal(simulate(policy, replay=tmp_path / "table.xlsx").totals, results.totals)


def test_a_csv_has_its_times_last_and_only_with_a_calendar(tmp_path):
    hourly = DATED | {
        "calendar": {"start": "2027-01-01 23:00", "step": "hour"},
        "expressions": {"date": "made"},
    }
    policy = specc.solve(hourly, lp="highs")
    results = simulate(policy, 2, output=tmp_path / "table.csv")
    rows = rows_of(tmp_path / "table.csv")
    assert list(rows[0]) == results.columns == list(results.to_frame())
    assert list(rows[1].items())[-2:] == [("season", "007"), ("stage.date", "2027-01-02 00:00:00")]
    assert_array_equal(simulate(policy, replay=tmp_path / "table.csv").totals, results.totals)
    assert "season" not in simulate(specc.solve(DATED | {"calendar": None}, lp="highs"), 2).columns


def test_a_table_too_long_for_a_sheet_is_refused_before_the_work(tmp_path):
    with pytest.raises(specc.InputError, match="1,200,000 rows"):
        simulate(trained("brittle"), 400_000, output=tmp_path / "table.xlsx")
    assert not list(tmp_path.iterdir())


def test_a_failed_path_keeps_its_rows_with_empty_cells(tmp_path):
    simulate(trained("brittle"), replay={"demand": [1, 9.5, 2]}, output=tmp_path / "table.csv")
    assert [(row["make"], row["demand"]) for row in rows_of(tmp_path / "table.csv")] == [
        ("1", "1"),
        ("", "9.5"),
        ("", "2"),
    ]


@pytest.mark.parametrize(
    ("name", "words"),
    [("absent/t.csv", "cannot write"), ("t.xls", "as .xls"), ("policy", "replace the input")],
)
def test_a_bad_output_is_found_before_the_policy_is_read(tmp_path, name, words):
    (tmp_path / "policy").write_text("not a policy")
    with pytest.raises(specc.InputError, match=words):
        specc.simulate(tmp_path / "policy", output=tmp_path / name)


def test_the_commands_print_the_json_of_the_functions(tmp_path, capsys):
    policy, file = trained("brittle"), str(tmp_path / "policy")
    policy.save(file)
    assert main(["simulate", file, "--paths", "30", "--fresh", "--seed", "4", "--json"]) == 0
    printed = capsys.readouterr()
    told = json.loads(printed.out)
    assert told == specc.simulate(policy, 30, fresh=True, seed=4).to_dict()
    assert {"paths", "mean", "sd", "interval", "quantiles", "infeasible_paths"} <= told.keys()
    assert "has no mean" in printed.err
    assert main(["compare", file, file, "--paths", "5", "--json"]) == 0
    told = json.loads(capsys.readouterr().out)
    assert [told[key] for key in ("difference", "interval", "t", "p_value")] == [0, [0, 0], 0, 1]
    assert main(["compare", file, file, "--paths", "1"]) == 2
