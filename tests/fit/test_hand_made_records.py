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
        ("lat", lambda t: 59.9),
        ("quality", lambda t: 10 * (t % 4)),
        ("n", lambda t: t + 1),
        ("Total", lambda t: FLOWS[t].sum().round(1)),
        ("Mean", lambda t: FLOWS[t].mean().round()),
    ],
)
def test_a_column_that_is_no_series_is_named_and_can_be_asked_for(record, heading, cell):
    rows = [(TIMES[t], cell(t), *FLOWS[t]) for t in range(36)]
    found = record(f"date,{heading},a,b", rows)
    assert found.labels == ("a", "b")
    assert f"`{heading}`" in found.warnings[0]
    assert record(f"date,{heading},a,b", rows, columns=["a", heading]).labels == ("a", heading)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("canal", lambda t: 17),
        ("Station B", lambda t: t % 3),
        ("below the dam", lambda t: FLOWS[t].sum().round(1)),
        ("day", lambda t: 40 + t / 2),
    ],
)
def test_its_numbers_alone_do_not_take_a_series_out(record, heading, cell):
    found = record(f"date,a,b,{heading}", [(TIMES[t], *FLOWS[t], cell(t)) for t in range(36)])
    assert found.values[:, 2].tolist() == [cell(t) for t in range(36)]


def test_a_misspelt_time_at_the_end_is_not_taken_for_a_note(record):
    with pytest.raises(InputError, match="Dcember"):
        record("year,month,a", [(2001, "Oct", 1), (2001, "Nov", 2), (2001, "Dcember", 3)])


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
    assert f"4 rows are left out, because no single period fits: `{word}`, `Checked`" in found.warnings[0]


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
    assert record("time,q", [*rows, (rows[2][0], 5)]).values[2, 0] == 3.5
    with pytest.raises(InputError, match="repeats the period"):
        record("time,q", [*rows, rows[12]])


def _long(row, header, site=0):
    return "\n".join([header, *(row.format(TIMES[t], *FLOWS[t, site:]) for t in range(36))])


def _years(site, first):
    rows = [f"{2001 + y},{','.join(map(str, FLOWS[12 * y : 12 * y + 12, site]))}" for y in range(3)]
    return "\n".join(f"{first if y == 0 else ''},{row}" for y, row in enumerate([*rows, "MED" + ",100" * 12]))


MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
PUBLISHED = {
    "comments": _long("{}-01;--:--;{};{}", '# Data; "set, 1; x\n# DATA\n' * 30 + "YYYY-MM-DD;hh:mm;a;b"),
    "types": _long(
        "USGS\t{}-01\t{}\t{}\tA", "# a\n#\nagency_cd\tdatetime\ta\tb\ta_cd\n5s\t20d\t14n\t14n\t10s"
    ),
    "names above": _long("{},{},{}", "% flows\nSITE,a,b\nREGION,N,N\ndate"),
    "names between": _long("{},{},{}", ",flow,flow\n,a,b\ndate,,"),
    "one heading twice": _long("{},{},{}", "Flows\n\n,a,b\ndate,flow,flow"),
    "facts below": _long("{},{},{}", "Station,a,b\nRiver,Otra,Nid\nArea,1200,340"),
    "two clocks": _long("{0}-01,{0}-01,{1},{2}", "Time (UTC),Time (local),a,b"),
    "blocks of years": f",,{MONTHS}\n{_years(0, 'a')}\n{_years(1, 'b')}",
    "names on their own rows": f"site,year,{MONTHS}\na\n{_years(0, '')}\nb\n{_years(1, '')}",
    "blocks of rows": _long(",{},{}", "site,date,q").replace("\n", "\na", 1)
    + _long(",{},{}", "", 1).replace("\n", "\nb", 1),
    "blocks of times": _long("{},a,{}\n,b,{}", "date,site,q"),
}


@pytest.mark.parametrize("layout", PUBLISHED)
def test_a_record_as_its_publisher_lays_it_out(record, layout):
    found = record(PUBLISHED[layout], [])
    assert (found.labels, found.values.tolist()) == (("a", "b"), FLOWS.tolist())


def test_a_file_for_each_year_and_site(tmp_path):
    """Each file ends with the first row of the next one."""
    for site, name in enumerate(("101", "102")):
        for y in range(3):
            rows = (f"{TIMES[t]},{FLOWS[t, site]}" for t in range(12 * y, min(12 * y + 13, 36)))
            (tmp_path / f"flow_{name}_{2001 + y}.csv").write_text("\n".join(["date,q", *rows]))
    paths = sorted(tmp_path.iterdir())
    found = read_record([read_file(path) for path in paths], Layout(), None)
    assert (found.labels, found.values.tolist()) == ((101, 102), FLOWS.tolist())
    paths[1].write_text(paths[1].read_text() + "\n2003-02,dry")
    with pytest.raises(InputError, match=r"flow_101_2002\.csv:15"):
        read_record([read_file(path) for path in paths], Layout(), None)


def test_numbered_gauges_that_overlap_stay_apart(tmp_path):
    for site, periods in enumerate((range(24), range(22, 36))):
        rows = (f"{TIMES[t]},{FLOWS[t, site]}" for t in periods)
        (tmp_path / f"gauge_{site}.csv").write_text("\n".join(["date,q", *rows]))
    assert read_record([read_file(path) for path in sorted(tmp_path.iterdir())], Layout(), None).labels == (
        0,
        1,
    )


@pytest.mark.parametrize("names", ["date,a,a,b,b", "Station,a,,b,"])
def test_two_rows_of_headings_make_one_name(record, names):
    found = record(
        f"{names}\n,flow,level,flow,level", [(TIMES[t], *FLOWS[t], *2 * FLOWS[t]) for t in range(36)]
    )
    assert found.labels == ("a flow", "a level", "b flow", "b level")


def test_a_week_may_lie_in_two_files(tmp_path):
    days = [datetime(2001, 12, 24) + timedelta(n) for n in range(21)]
    for year in (2001, 2002):
        rows = (f"{day.date()},{n}" for n, day in enumerate(days) if day.year == year)
        (tmp_path / f"{year}.csv").write_text("\n".join(["date,q", *rows]))
    values = read_record([read_file(path) for path in tmp_path.iterdir()], Layout(seasons=52), None).values
    assert values[np.isfinite(values)] == pytest.approx([3, 10, 17])
