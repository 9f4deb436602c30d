"""One record in many layouts gives one fit."""

import datetime

import numpy as np
import pandas
import pytest

from specc.api.fitting import fit
from specc.errors import InputError
from specc.spec import load

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
VALUES = dict(zip(["N", "NE"], np.random.default_rng(0).uniform(5, 9, (2, 96)).round(2), strict=True))
TIMES = [(2001 + t // 12, t % 12 + 1) for t in range(96)]


def long(header="date", time="{0}-{1:02}-01", labels=("N", "NE"), step=1):
    rows = [",".join([time.format(*TIMES[t]), *(str(VALUES[x][t]) for x in labels)]) for t in range(96)]
    return "\n".join([",".join([header, *labels]), *rows[::step]]) + "\n"


def wide(label, header=MONTHS, extra=""):
    rows = [
        f"{2001 + y},{','.join(map(str, row))}{extra}" for y, row in enumerate(VALUES[label].reshape(8, 12))
    ]
    return "\n".join([",".join(["Year", *map(str, header)]), *rows]) + "\n"


@pytest.fixture
def fitted(tmp_path):
    def fitted(files, **options):
        files = {"flow.csv": files} if isinstance(files, str) else files
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        return fit([tmp_path / name for name in files], tmp_path / "out", **{"order": 1} | options)

    return fitted


@pytest.mark.parametrize(
    "files",
    [
        long(step=-1),
        long("Month", "{0}-{1}"),
        long("Data", "01/{1:02}/{0}").replace(",", ";").replace(".", ","),
        long("", "{1}/28/{0}"),
        long("year,month", "{0},{1}"),
        long("date,year,note", "{0}{1:02},{0},fine"),
        "Monthly flows\n\n" + long(),
        "date,site,flow\n"
        + "".join(f"{y}-{m},{x},{VALUES[x][t]}\n" for t, (y, m) in enumerate(TIMES) for x in VALUES),
        {f"flow_{x}.csv": wide(x) for x in VALUES},
        {f"{x} flow.csv": wide(x, range(1, 13)) for x in VALUES},
        {f"{x}.csv": wide(x, [*MONTHS, "Total"], ",99") for x in VALUES},
        {f"flow-{x}.csv": long(labels=[x]).replace(x, "value") for x in VALUES},
        {f"{x}.csv": "\n".join(",".join(row.split(",")[::-1]) for row in wide(x).split()) for x in VALUES},
        {"N.csv": wide("N"), "other.csv": long(labels=["NE"])},
    ],
    ids=range(14),
)
def test_layouts(fitted, files):
    result = fitted(files).to_dict()
    assert result["seasons"] == MONTHS
    assert result["series"]["NE"]["mean"] == pytest.approx(VALUES["NE"].reshape(8, 12).mean(axis=0))
    assert result["series"] == fitted(long()).to_dict()["series"]


FRAME = pandas.DataFrame(VALUES, index=pandas.date_range("2001-01-01", periods=96, freq="MS"))
STACKED = FRAME.rename_axis("date").reset_index().melt("date", var_name="site", value_name="flow")


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.to_period("M"),
        FRAME.tz_localize("Europe/Oslo"),
        FRAME.reset_index(names="when").sample(frac=1, random_state=0),
        FRAME.reset_index(drop=True),
        FRAME.set_axis(pandas.MultiIndex.from_tuples(TIMES, names=["year", "month"])),
        STACKED,
        STACKED.pivot(index="date", columns="site"),
        [FRAME["N"], FRAME["NE"]],
    ],
    ids=range(9),
)
def test_a_data_frame_is_a_record(tmp_path, frame):
    series = fit(frame, tmp_path, order=1, seasons=12).to_dict()["series"]
    assert list(series) == ["N", "NE"]
    assert series["NE"]["mean"] == pytest.approx(VALUES["NE"].reshape(8, 12).mean(axis=0))


def test_gaps_in_a_frame_with_a_row_for_each_year(tmp_path):
    frame = pandas.DataFrame(VALUES["N"].reshape(8, 12), range(2001, 2009), MONTHS).astype("Float64")
    frame.iloc[:2, 0] = [pandas.NA, -5]
    (series,) = fit(frame, tmp_path, order=1, missing=[-5]).to_dict()["series"].values()
    assert series["mean"][0] == pytest.approx(VALUES["N"][24::12].mean())
    with pytest.raises(InputError, match="cannot be a float"):
        fit([1.5, 2.5], tmp_path)


def test_a_missing_row_is_a_gap(fitted):
    lines = long().splitlines(keepends=True)
    absent = fitted("".join(lines[:20] + lines[21:])).to_dict()
    assert absent == fitted("".join([*lines[:20], "2002-08-01,NA,\n", *lines[21:]])).to_dict()


def test_a_year_may_start_in_october(fitted):
    result = fitted(wide("N", MONTHS[9:] + MONTHS[:9]).replace("2001", "2001/02")).to_dict()
    assert result["seasons"][0] == "Oct"
    assert result["series"]["flow"]["mean"][0] == pytest.approx(VALUES["N"][::12].mean())


@pytest.mark.parametrize(
    ("days", "count", "seasons", "found"), [(7, 420, None, 52), (1, 70, 7, 7), (1, 1500, 365, 365)]
)
def test_weeks_and_days(fitted, days, count, seasons, found):
    dates = [datetime.date(2001, 1, 1) + datetime.timedelta(days * n) for n in range(count)]
    season = {52: lambda d: d.isocalendar().week, 7: lambda d: d.isoweekday(), 365: lambda d: d.month}[found]
    result = fitted("date,x\n" + "".join(f"{d},{season(d)}\n" for d in dates), seasons=seasons).to_dict()
    expected = [d.month for d in dates[:365]] if found == 365 else list(range(1, found + 1))
    assert result["series"]["x"]["mean"] == expected


def test_labels_survive_being_written(fitted):
    result = fitted(long().replace("N,NE", '"1e3","a: b, c"'), index="site")
    document = load({"extends": result.spec, "stages": 1, "minimize": 0})
    sites = document.read_set("site")
    assert sites == ("1e3", "a: b, c")
    labels = [document.read_set("flow_outcome"), sites, MONTHS]
    assert len(document.read_table("flow_shock[flow_outcome, site, season]", labels)) == 8 * 2 * 12


def test_columns_that_are_left_out_are_told(fitted):
    assert "not fitted: `note`" in fitted(long("date,note", "{0}-{1},fine")).warnings[0]
    assert list(fitted(long(), columns=["ne"]).to_dict()["series"]) == ["NE"]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (long() + "2001-02-15,1,1\n", r"flow.csv:98: .* repeats the period of .*flow.csv:3"),
        (wide("N") + "2001" + ",1" * 12, r"flow.csv:10: .* repeats the period of .*flow.csv:2"),
        (long() + "2009-01-01,1,dry\n", "flow.csv:98: `dry` .* not a number"),
        (long() + "2009-01-01,1,inf\n", "flow.csv:98: .* too large"),
        (long() + "2009-13-01,1,1\n", "flow.csv:98: .* not a date"),
        (long().replace("N,NE", "N,N"), "twice"),
        (wide("N", [*MONTHS[:11], "Dcb"]), "not all twelve"),
        (wide("N").replace("2004", "2oo4"), "`2oo4` .* not a year"),
        (long(step=2), "days apart"),
        ("date,x\n", "no rows"),
        ("date,x\n2001-01,a\n2001-02,b\n", "no column of numbers"),
        ("date,x\n2001-01-01,1\n2001-01-02,2\n", "daily"),
        ({"a.csv": wide("N"), "b.csv": "year,x\n2001,1\n"}, "same step"),
        ({"a.csv": wide("N"), "b.csv": wide("NE").replace("\n200", "\n198")}, "overlap"),
    ],
    ids=range(14),
)
def test_a_record_that_cannot_be_fitted(fitted, files, words):
    with pytest.raises(InputError, match=words):
        fitted(files)
