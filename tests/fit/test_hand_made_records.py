"""Records with rows shorter than a season, and with rows, columns and codes that are not measurements."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from specc.errors import InputError
from specc.spec import read_file
from specc.study.fit.records.record import read_record
from specc.study.fit.records.series import Layout

FLOWS = np.random.default_rng(0).uniform(60, 140, (36, 2)).round(1)
TIMES = [f"{2001 + t // 12}-{t % 12 + 1:02}" for t in range(36)]


@pytest.fixture
def record(tmp_path):
    def record(header, rows, missing=None, **layout):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "r.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_record([read_file(tmp_path / "r.csv", missing=missing)], Layout(**layout), None)

    return record


def moments(count, **step):
    return [datetime(2001, 1, 1) + n * timedelta(**step) for n in range(count)]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("station", lambda t: 40712),
        ("mittauspaikka", lambda t: 17),
        ("lat", lambda t: 59.9),
        ("laatu", lambda t: t % 3),
        ("quality", lambda t: 10 * (t % 4)),
        ("n", lambda t: t + 1),
        ("Iyonke", lambda t: FLOWS[t].sum().round(1)),
        ("Mean", lambda t: FLOWS[t].mean().round()),
    ],
)
def test_a_column_that_is_no_series_is_named_and_can_be_asked_for(record, heading, cell):
    rows = [(TIMES[t], cell(t), *FLOWS[t]) for t in range(36)]
    found = record(f"date,{heading},a,b", rows)
    assert found.labels == ("a", "b")
    assert f"`{heading}`" in found.warnings[0]
    assert record(f"date,{heading},a,b", rows, columns=["a", heading]).labels == ("a", heading)


def test_a_constant_measurement_is_fitted(record):
    found = record("date,a,canal", [(TIMES[t], FLOWS[t, 0], 2.5) for t in range(36)])
    assert found.labels == ("a", "canal")
    assert "never varies" in found.warnings[0]


def test_stations_by_number_in_one_column(record):
    rows = [(TIMES[t], 101 + n, FLOWS[t, n], 1 + t % 2) for t in range(36) for n in (0, 1)]
    found = record("date,station,flow,quality", rows)
    assert (found.labels, found.values.tolist()) == ((101, 102), FLOWS.tolist())
    assert record("date,station,flow,quality", rows, columns=["102"]).labels == (102,)


@pytest.mark.parametrize("code", [9999, -999, -99.9, 999.9, -1, 1e20])
def test_a_code_is_a_gap(record, code):
    rows = [(TIMES[t], code if t == 5 else FLOWS[t, 0]) for t in range(36)]
    found = record("date,a", rows)
    assert np.flatnonzero(np.isnan(found.values)).tolist() == [5]
    assert "r.csv:7: " in found.warnings[0]
    assert record("date,a", rows, missing=["none"]).values[5, 0] == code


def test_an_odd_code_is_told_and_can_be_named(record):
    rows = [(TIMES[t], 55555 if t == 5 else FLOWS[t, 0]) for t in range(36)]
    assert "`--missing=55555`" in record("date,a", rows).warnings[0]
    assert np.isnan(record("date,a", rows, missing=["55555"]).values[5, 0])


@pytest.mark.parametrize("word", ["Total", "Iyonke"])
def test_yearly_sums_and_a_note_are_left_out(record, word):
    rows = [(2001 + t // 12, t % 12 + 1, FLOWS[t, 0]) for t in range(36)]
    for year in (3, 2, 1):
        rows.insert(12 * year, (2000 + year, word, 1200))
    found = record("year,month,a", [*rows, ("Checked", "", 2004)])
    assert found.values[:, 0].tolist() == FLOWS[:, 0].tolist()
    assert f"4 rows are left out, as of no one period: `{word}`, `Checked`" in found.warnings[0]


@pytest.mark.parametrize("header", ["date,q", "year,month,day,q"])
def test_days_make_months(record, header):
    rows = [
        (d.date(), d.day) if "date" in header else (d.year, d.month, d.day, d.day)
        for d in moments(365, days=1)
    ]
    mean = record(header, rows, seasons=12)
    assert (mean.seasons[1], mean.values[:2, 0].tolist()) == ("Feb", pytest.approx([16, 14.5]))
    assert "`--aggregate sum`" in mean.warnings[0]
    assert record(header, rows, seasons=12, aggregate="sum").values[:2, 0] == pytest.approx([496, 406])
    assert record(header, rows, seasons=52).values[:2, 0] == pytest.approx([4, 11])
    late = record(header, rows[20:], seasons=12)
    assert np.isnan(late.values[0, 0])
    assert "lacks rows in 1 of its months" in late.warnings[1]


def test_months_make_quarters_and_weeks_are_shared_between_months(record):
    quarters = record("date,a", zip(TIMES, FLOWS[:, 0], strict=True), seasons=4, aggregate="sum")
    assert quarters.values[:, 0] == pytest.approx(FLOWS[:, 0].reshape(12, 3).sum(axis=1))
    months = record("date,a", [(d.date(), 7) for d in moments(52, weeks=1)], seasons=12, aggregate="sum")
    assert months.values[:3, 0] == pytest.approx([31, 28, 31])


def test_hours(record):
    hours = moments(336, hours=1)
    rows = [(at, 24 * at.weekday() + at.hour) for at in hours]
    assert record("time,q", rows).by_season[0, :, 0].tolist() == list(range(24))
    assert record("time,q", rows, seasons=168).by_season[1, :, 0].tolist() == list(range(168))
    assert record("time,q", rows, seasons=7).values[:2, 0] == pytest.approx([11.5, 35.5])
    split = record("date,hour,q", [(at.date(), at.hour + 1, q) for at, q in rows], seasons=168)
    wide = [(at.date(), *range(q, q + 24)) for at, q in rows[::24]]
    for found in (split, record(f"date,{','.join(f'H{h}' for h in range(1, 25))}", wide, seasons=168)):
        assert found.values[:, 0].tolist() == [q for _, q in rows]
    quarters = record("time,q", [(at, at.minute) for at in moments(96, minutes=15)], seasons=24)
    assert quarters.values[:, 0] == pytest.approx([22.5] * 24)


def test_only_the_hour_that_the_clocks_repeat_may_be_there_twice(record):
    rows = [(f"2023-10-29 {hour}:00", hour) for hour in range(24)]
    assert "clocks go back" in record("time,q", [*rows, rows[2]]).warnings[1]
    with pytest.raises(InputError, match="repeats the period"):
        record("time,q", [*rows, rows[12]])
