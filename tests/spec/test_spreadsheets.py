"""Hand-made tables: what is not data is named, what is data is kept, and a remedy gives the right answer."""

import re
import zipfile
from datetime import date, datetime, timedelta

import openpyxl
import pytest
import yaml
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import specc
from specc.spec import load
from specc.spec.tables.cells import clean, fold, label_of
from specc.spec.tables.words import says_sum, says_summary

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


@pytest.fixture
def plants(write):
    """The entries of `cap` and the warnings, with the set read from the same table."""

    def plants(content, in_set=None, in_parameter=None, **more):
        file = write("t.csv", content.replace("|", "\n")) if isinstance(content, str) else content
        spec = {
            "sets": {"plant": {"file": file} | (in_set or {})},
            "parameters": {"cap[plant]": {"file": file} | (in_parameter or {})},
        }
        document = load({"stages": 1, "minimize": 0} | spec | more)
        entries = document.read_table("cap[plant]", [document.read_set("plant")])
        return {str(label): value for (label,), value in entries.items()}, "\n".join(document.warnings)

    return plants


def advice(message, key):
    """The first `key: ...` that a message offers, as a piece of a spec."""
    return yaml.safe_load(re.search(rf"`({key}: [^`]*)`", message)[1])


@pytest.mark.parametrize(
    ("rows", "total", "named"),
    [
        *(
            (f"a,10|b,20|{word},30", 30, word)
            for word in ("Total capacity", "Yhteensä", "ИТОГО:", "合計", "Σ")
        ),
        ("Gesamtleistung,30|a,10|b,20", 30, "Gesamtleistung"),
        ("a,10|b,20|Subtotal,30|c,5|Grand total,35", 35, "Subtotal"),
        ("a,10|b,20|Subtotal,30|c,5|Subtotal,5|Total,35", 35, "Subtotal"),
        ("Coal,10.2|Gas,20.4|Sum,31", 30.6, "Sum"),
        ("a,10|b,20|Total,", 30, "Total"),
        ("1995,10|1996,20|1997,60|Moyenne,30|Max,60", 90, "Max"),
        ("a,10|b,20||Discount rate,0.05", 30, "Discount rate"),
        ("Coal,10|Gas,20||Stand:,2024|Zinssatz p.a.,0.05", 30, "Zinssatz"),
        ("Thermal plants,|Coal,10|Gas,20||Checked,yes", 30, "Checked"),
        ("Coal,10|Gas,20|Source: the grid", 30, "Source"),
        ("a,10|b,20|# c,5", 30, "# c"),
    ],
)
def test_a_row_that_is_not_data_is_left_out_by_name(plants, rows, total, named):
    entries, warnings = plants(f"plant,cap|{rows}")
    assert sum(entries.values()) == pytest.approx(total)
    assert named in warnings
    assert "ignored" not in warnings


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ("a,10|b,20|c,30", "`c` looks like a total, and is kept"),
        ("desk,249.5|chair,119.95|set,369.45", "`set` looks like a total, and is kept"),
        ("Shell,10|BP,20|Total,70", "`Total` looks like a total, and is kept"),
        ("Coal,10|Gas,20|Total capacity,33", "`Total capacity` looks like a total, and is kept"),
        ("Coal,10|Gas,20||Interest group,15", "`Interest group` looks like a note, and is kept"),
        ("Coal,10|Gas,20|Oil,25||Import from the north,4000", ""),
        ("Peak,100|Base,60||Night rate,0.5", ""),
        ("All Saints,10|Oak,10", "`All Saints` looks like a total, and is kept"),
        ("Total,10|Shell,10", "`Total` looks like a total, and is kept"),
        ("Well,10|Spring,20||Deep source,5000", "`Deep source` looks like a note, and is kept"),
        ("base,1122.8|low,812.5|high,1433.1", ""),
        ("North,135|Coal,112|Gas,23|South,261|Oil,247|Peat,14", ""),
        ("# 1,10|# 2,20|Unit 3,30", ""),
        ("Coal,10|Gas,20|Oil,30|Peat,45", ""),
        ("Coal,10|Gas,10|Oil,10", ""),
        ("dry,0.25|wet,0.25|usual,0.5", ""),
        ("dry,50|wet,150|average,100", "`average` looks like a summary, and is kept"),
        ("Spring,10|Summer,30|Winter,20", ""),
        ("Coal,10|Gas,20||Oil,25|Peat,40", ""),
        ("Coal,10|Gas,25|Lost load,5000", ""),
        ("Coal,10|Gas,25|TotalEnergies,25", "is kept"),
    ],
)
def test_honest_rows_are_kept(plants, rows, named):
    entries, warnings = plants(f"plant,cap|{rows}")
    assert list(entries) == [row.split(",")[0] for row in rows.split("|") if row]
    assert named in warnings
    assert bool(warnings) == bool(named)


@pytest.mark.parametrize(("last", "key", "count"), [("Iyonke,30", "skip", 2), ("Total,30", "keep", 3)])
def test_the_remedy_for_a_wrong_guess_works(plants, last, key, count):
    content = f"plant,cap|a,10|b,20|{last}"
    entries, warnings = plants(content, advice(plants(content)[1], key))
    assert (len(entries), warnings) == (count, "")


def test_a_row_without_values_is_data_if_there_is_a_default(plants):
    assert plants("plant,cap|a,10||Rio Grande do Sul,", None, {"default": 7})[0]["Rio Grande do Sul"] == 7


def test_a_value_that_cannot_be_read_does_not_make_its_row_a_note(plants, refusal):
    assert "`12 MW`" in refusal(plants, "plant,cap|a,10|b,20||New gas turbine,12 MW")


NAMES = st.text("abcXYZéß 0123456789-/&()", min_size=1, max_size=12).filter(str.strip) | st.sampled_from(
    ["base", "set", "System", "Net", "average", "Min", "Unit 1", "Flat rate", "NA", "Rio Grande do Sul"]
)


@settings(max_examples=150, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data(), st.lists(NAMES, min_size=1, max_size=8, unique_by=lambda name: fold(label_of(clean(name)))))
def test_any_table_is_read_whole(plants, data, names):
    """Only a label that calls its row a total, or a statistic of numbered rows, can take it out."""
    labels = [label_of(clean(name)) for name in names]
    assume(not any(map(says_sum, labels)) and len(set(labels)) == len(labels))
    assume(not any(map(says_summary, labels)) or not any(isinstance(label, int) for label in labels))
    values = []
    for _ in names:
        odd = st.sampled_from([sum(values), sum(values) / (len(values) or 1), -999, 9999, 0.05])
        values.append(data.draw(odd | st.integers(-99, 99) | st.floats(-1e9, 1e9)))
    if data.draw(st.booleans()):
        values[-1] = sum(values[:-1])
    gaps = st.sampled_from(["", "", "|", ",|", "||"])
    rows = "".join(f"{data.draw(gaps)}{name},{value!r}|" for name, value in zip(names, values, strict=True))
    entries, _ = plants(f"{data.draw(gaps)}plant,cap|{rows}")
    assert entries == dict(zip(map(str, labels), values, strict=True))


def test_a_table_gets_one_short_warning(write):
    header = ",".join(f"p{n}" for n in range(9))
    rows = "".join(
        f"{name},{f'{value},' * 9}1.5\n" for name, value in (("a", 1), ("b", -999), ("Total", -998))
    )
    source = {"file": write("t.csv", f"plant,{header},spare\n{rows}")}
    spec = {"stages": 1, "sets": {"plant": source}, "parameters": {f"p{n}[plant]": source for n in range(9)}}
    cost = f"sum({header.replace(',', '[k] + ')}[k] for k in plant) * x"
    (warning,) = specc.compile(spec | {"variables": {"x": {"upper": 1}}, "minimize": cost}).warnings
    assert all(part in warning for part in ("`Total`", "-999", "8 more like it", "`spare`"))
    assert len(warning) < 450


def test_one_number_in_two_spellings_is_one_label(write):
    document = load({"stages": 1, "minimize": 0, "sets": {"k": {"file": write("t.csv", "k\n7\n007\n8\n")}}})
    assert document.read_set("k") == (7, 8)
    assert "the same number" in document.warnings[0]


def test_a_label_that_the_spec_spells_is_meant(plants):
    entries, warnings = plants("plant,cap|a,10|b,20|Total,30", minimize="cap['Total']")
    assert (entries["Total"], warnings) == (30, "")


def test_a_name_with_total_in_it_must_agree_in_most_columns(plants):
    assert plants("plant,cap,units|a,10,1|b,20,1|Total Gabon,70,2")[0]["Total Gabon"] == 70


def test_subtotals_by_another_column(plants):
    content = "kind,plant,cap|hydro,a,10|coal,b,20|hydro,c,7|coal,d,1|,Total hydro,17|Sum,,38"
    assert list(plants(content)[0]) == ["a", "b", "c", "d"]


def test_totals_in_a_table_of_two_indexes(write):
    rows = "a,1,1|a,2,2|Total a,,3|b,1,4|b,2,8|b,Sum,12|All,1,5|All,2,10".replace("|", "\n")
    source = {"file": write("t.csv", f"plant,season,cap\n{rows}")}
    spec = {
        "stages": 1,
        "minimize": 0,
        "sets": {"plant": source},
        "parameters": {"cap[plant, season]": source},
    }
    document = load(spec)
    assert sum(document.read_table("cap[plant, season]", [document.read_set("plant"), [1, 2]]).values()) == 15


def test_a_workbooks_own_sum_and_zeros(plants, tmp_path):
    book = openpyxl.Workbook()
    for row in (["plant", "Cap [MW]"], [7, 10], [10, 20], ["Sum", "=SUM(B2:B3)"]):
        book.active.append(row)
    book.active["A2"].number_format = "000"
    book.save(tmp_path / "t.xlsx")
    entries, warnings = plants(tmp_path / "t.xlsx")
    assert entries == {"007": 10, "10": 20}
    assert "`Sum` looks like a total" in warnings


@pytest.fixture
def formulas(tmp_path):
    """A workbook whose two formulas have these stored results, and that may ask to be computed."""

    def formulas(results, is_stale):
        book = openpyxl.Workbook()
        for row in (["plant", "cap"], ["a", 10], ["b", "=B2*2"], ["c", "=B2-10"]):
            book.active.append(row)
        book.calculation.fullCalcOnLoad = is_stale
        book.save(tmp_path / "plain.xlsx")
        stored = iter(results)
        with (
            zipfile.ZipFile(tmp_path / "plain.xlsx") as old,
            zipfile.ZipFile(tmp_path / "t.xlsx", "w") as new,
        ):
            for name in old.namelist():
                new.writestr(
                    name, re.sub(rb"<v ?/>|<v></v>", lambda _: b"<v>%d</v>" % next(stored), old.read(name))
                )
        return tmp_path / "t.xlsx"

    return formulas


def test_formulas_that_are_stored_as_zero(plants, refusal, formulas):
    assert "cell B3 has never been computed" in refusal(plants, formulas([0, 0], True))
    assert plants(formulas([20, 0], False)) == ({"a": 10, "b": 20, "c": 0}, "")
    assert "t.xlsx:4: a formula is read as 0" in plants(formulas([20, 0], True))[1]
    assert "t.xlsx:3: a formula is read as 0" in plants(formulas([0, 0], False))[1]


@pytest.mark.parametrize("labels", ["{file: t.csv}", "[007, 010]"])
def test_labels_are_shown_as_written_and_stay_numbers(write, tmp_path, labels):
    write("t.csv", "plant\n007\n010\n")
    rest = "parameters:\n  cap[plant]: {7: 1, 010: 2}\nvariables:\n  x[p in plant]: {upper: 'cap[p] * p'}\n"
    spec = write("m.yaml", f"stages: 1\nsets: {{plant: {labels}}}\n{rest}maximize: x[7] + x[10]")
    specc.compile(spec).save(tmp_path / "m.specc")
    policy = specc.solve(specc.load(tmp_path / "m.specc"), lp="highs")
    assert policy.first_stage == pytest.approx({"x[007]": 7, "x[010]": 20})


def test_codes_for_missing_values(plants):
    content = "plant,cap|a,10|b,-999|c,25"
    entries, warnings = plants(content)
    assert entries["b"] == -999
    remedy = advice(warnings, "missing")
    assert plants(content, None, remedy | {"default": 1}) == ({"a": 10, "b": 1, "c": 25}, "")
    assert plants(content, None, {"missing": []}) == ({"a": 10, "b": -999, "c": 25}, "")
    entries, warnings = plants(content.replace("-999", "9999"))
    assert entries["b"] == 9999
    assert "t.csv:3: 9999" in warnings
    assert plants("plant,cap|a,700|b,999|c,1200")[1] == ""


@pytest.mark.parametrize("heading", ["Cap (MW)", "CAP [MW]", "cap_mw", "Cap, MW", "Cap in MW", "Cáp", "Cap"])
def test_a_heading_with_a_unit_comes_before_value(plants, heading):
    assert plants(f"Plant (name);{heading};value|a;10;5000|b;20;9000")[0] == {"a": 10, "b": 20}


def test_two_columns_that_could_be_meant(plants, refusal):
    content = "plant,Cap (MW),Cap (GWh)|a,10,5000|b,20,9000"
    assert "`Cap (MW)`" in refusal(plants, content)
    assert plants(content, None, {"column": "Cap (MW)"})[0] == {"a": 10, "b": 20}
    entries, warnings = plants("plant,Installed capacity,value|a,10,5000")
    assert entries == {"a": 5000}
    assert "not from `Installed capacity`" in warnings


def test_doubtful_columns_are_told(plants):
    assert "not from `MW`" in plants("plant,MW,value|a,1,2")[1]
    assert "not converted" in plants("plant,Cap (MW)|a,1", units={"cap": "GW"})[1]
    assert "93, and not 93%" in plants("plant,Cap (%)|a,93")[1]
    assert plants("plant,Cap (€/MWh)|a,1", units={"cap": "EUR/MWh"})[1] == ""


@pytest.fixture
def prices(write):
    """The price at each stage, as the compiled model has it, and the warnings."""

    def prices(content, key="price[stage]", source=None, reads="price", **more):
        file = write("t.csv", content.replace("|", "\n")) if isinstance(content, str) else content
        spec = {"stages": 3, "variables": {"x": {"lower": 1}}, "minimize": f"{reads} * x"}
        model = specc.compile(spec | {"parameters": {key: {"file": file} | (source or {})}} | more)
        stages = range(1, (spec | more)["stages"] + 1)
        return [float(model.stage(t).c[0]) for t in stages], "\n".join(model.warnings)

    return prices


@pytest.mark.parametrize(
    "content",
    [
        "date,price|2027-01-01,10|2027-02-01,20|2027-03-01,30",
        "Monat;Price (EUR/MWh)|Mär 27;30|Jan 27;10|Feb 27;20|Mittelwert;20",
        "Prices|when,price|31/01/2027,10|28/02/2027,20|31/03/2027,30",
        "year,month,price|2026,12,10|2027,1,20|2027,2,30",
        "month,price|Nov,10|Dec,20|Jan,30",
        "2027-01,2027-02,2027-03|10,20,30",
        "year,price|2030,10|2031,20|2032,30",
        "quarter,price|2027Q4,10|2028 Q1,20|Q2 2028,30",
        "week,price|2027-W01,10|2027-W02,20|2027-W03,30",
        "date,price|46388,10|46389,20|46390,30",
        "time,price|2027-01-01T23:00,10|2027-01-01 24:00,20|2027-01-02 1:00 AM,30",
        "time,price|2027-10-31T01:00+02:00,10|2027-10-31T02:00+02:00,20|2027-10-31T02:00+01:00,30",
        "date,hour,price|2027-01-01,23,10|2027-01-01,24,20|2027-01-02,1,30",
        "time,price|23:00,10|00:00,20|01:00,30",
    ],
)
@pytest.mark.parametrize("source", [{}, {"default": 0}])
def test_the_calendar_that_a_refusal_offers_reads_the_table(prices, refusal, content, source):
    line = re.search(r"`calendar: \{start: (.*), step: (\w+)\}`", refusal(prices, content, source=source))
    assert prices(content, source=source, calendar={"start": line[1], "step": line[2]})[0] == [10, 20, 30]


MONTHLY = {"calendar": {"start": "2027-01-01", "step": "month"}}


def test_dates_in_a_workbook_and_in_an_order_that_the_calendar_settles(prices, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Date", "Price"], *([date(2027, n, 1), 10 * n] for n in (1, 2, 3))):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    assert prices(tmp_path / "t.xlsx", "price[date in stage]", **MONTHLY) == ([10, 20, 30], "")
    assert prices("date,price|01/01/2027,10|01/02/2027,20|01/03/2027,30", **MONTHLY) == ([10, 20, 30], "")


def test_rows_shorter_or_longer_than_a_stage(prices, refusal):
    days = [date(2027, 1, 1) + timedelta(n) for n in range(90)]
    daily = "date,price|" + "|".join(f"{day},{day.day}" for day in days)
    mean = advice(refusal(prices, daily, **MONTHLY), "aggregate")
    assert prices(daily, source=mean, **MONTHLY)[0] == pytest.approx([16, 14.5, 16])
    assert prices(daily, source={"aggregate": "sum"}, **MONTHLY)[0] == pytest.approx([496, 406, 496])
    short = daily.replace("2027-02-28,28|", "")
    assert "96.4% of stage 2" in refusal(prices, short, source={"aggregate": "sum"}, **MONTHLY)
    monthly, weekly = (
        "date,price|2027-01,31|2027-02,56",
        {"calendar": {"start": "2027-01-22", "step": "week"}},
    )
    assert "a month apart" in refusal(prices, monthly, **weekly)
    assert prices(monthly, source={"aggregate": "sum"}, **weekly)[0] == pytest.approx([7, 3 + 8, 14])
    assert prices(monthly, source=mean, **weekly)[0] == pytest.approx([31, (3 * 31 + 4 * 56) / 7, 56])


def test_events_are_added_up_within_their_stage(prices, refusal):
    events, summed = "date,price|2027-01-05,1|2027-01-30,2|2027-03-02,4|2027-03-09,8", {"aggregate": "sum"}
    remedy = advice(refusal(prices, events, source=summed, **MONTHLY), "default")
    assert prices(events, source=summed | remedy, **MONTHLY) == ([3, 0, 12], "")


def test_numbered_months_are_stages_whatever_the_calendar(prices):
    calendar = {"start": "2027-04", "step": "month"}
    assert "1 is Apr 2027" in prices("month,price|1,1|2,2|3,3", "price[month in stage]", calendar=calendar)[1]


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ("2020-01,1|2020-02,2", "Jan 2020 to Feb 2020"),
        ("2020-01-05,1|2020-01-06,2", "outside"),
        ("", "no rows"),
    ],
)
def test_a_list_of_outages_may_be_wholly_past(prices, rows, told):
    values, warnings = prices(f"date,price|{rows}", source={"default": 7}, **MONTHLY)
    assert values == [7, 7, 7]
    assert told in warnings


def test_the_last_day_of_an_outage_is_not_passed_over_in_silence(prices):
    warnings = prices("from,to,price|2027-01-01,2027-02-28,0", source={"default": 1}, **MONTHLY)[1]
    assert "`to` is not read" in warnings


def test_numbered_rows_past_the_last_stage_need_no_calendar(prices):
    content = "year,week,price|2030,20,0|2030,21,0"
    assert prices(content, "price[week in stage]", {"default": 1})[0] == [1, 1, 1]


@pytest.mark.parametrize("year", range(2025, 2032))  # they start on six different days of the week
@pytest.mark.parametrize("row", ["year,week,price|{0},{1},{1}", "week,price|{0}-W0{1},{1}"])
def test_week_1_is_the_stage_that_starts_on_new_years_day(prices, year, row):
    header, row = row.split("|")
    content = "|".join([header, *(row.format(year, week) for week in (1, 2, 3))])
    values, warnings = prices(content, calendar={"start": f"{year}-01-01", "step": "week"})
    assert values == [1, 2, 3]
    assert (f"stage 1 has week 1 of {year}" in warnings) == bool(date(year, 1, 1).weekday())


@pytest.mark.parametrize(
    ("heading", "count", "start", "step", "first"),
    [
        ("week", 52, "2027-06-07", "week", 23),
        ("month", 12, "2027-06-01", "month", 6),
        ("quarter", 4, "2027-07-01", "quarter", 3),
        ("day", 7, "2027-06-09", "day", 3),
        ("hour", 24, "2027-06-09 06:00", "hour", 7),
    ],
)
def test_a_calendar_that_starts_in_a_later_season(prices, heading, count, start, step, first):
    content = f"{heading},price|" + "|".join(f"{n},{n}" for n in range(1, count + 1))
    calendar = {"start": start, "step": step}
    values, warnings = prices(content, "price[season]", seasons=count, calendar=calendar)
    assert values[0] == 1
    values, warnings = prices(content, "price[season]", calendar=calendar, **advice(warnings, "seasons"))
    assert (values[0], warnings) == (first, "")


@pytest.mark.parametrize(
    "rows",
    [
        "time,price|2021-10-31 01:00,10|2021-10-31 02:00,15|2021-10-31 02:00,25|2021-10-31 03:00,30",
        "date,hour,price|2021-10-31,2,10|,3A,15|,3B,25|,4,30",
        "date,hour,price|2021-10-31,2,10|,3,15|,4,25|,5,30|,25,0",
        "date,Hours,price|31.10.2021,00 - 01,0|,01 - 02,10|,02 - 03,15|,02 - 03,25|,03 - 04,30",
    ],
)
def test_the_hour_that_comes_twice(prices, rows):
    values, warnings = prices(rows, calendar={"start": "2021-10-31 01:00", "step": "hour"})
    assert values == [10, 20, 30]
    assert "clocks go back" in warnings


def test_a_day_of_25_hours_is_added_up_and_no_other_time_may_repeat(prices, refusal):
    day = "time,price|" + "|".join(f"2021-10-31 {hour}:00,1" for hour in [2, *range(24)])
    options = {
        "source": {"aggregate": "sum"},
        "stages": 1,
        "calendar": {"start": "2021-10-31", "step": "day"},
    }
    assert prices(day, **options)[0] == pytest.approx([25])
    assert "is repeated" in refusal(prices, day + "|2021-10-31 12:00,1", **options)


@pytest.mark.parametrize(
    ("step", "drift"), [(timedelta(hours=1), -0.005), (timedelta(hours=1), -20), (timedelta(1), -0.3)]
)
def test_times_that_drift(prices, step, drift):
    times = [datetime(2027, 1, 1) + n * (step + timedelta(seconds=drift)) for n in range(3)]
    content = "time,price|" + "|".join(f"{time},{n}" for n, time in enumerate(times))
    calendar = {"start": "2027-01-01", "step": "day" if step.days else "hour"}
    assert prices(content, calendar=calendar) == ([0, 1, 2], "")


def test_the_last_moment_of_a_month_is_no_drift(prices):
    rows = (f"2027-{day} 23:59:59.999,{n}" for n, day in enumerate(["01-31", "02-28", "03-31"]))
    assert prices("time,price|" + "|".join(rows), **MONTHLY) == ([0, 1, 2], "")


@pytest.mark.parametrize("start", ["2021-06-01", "2021-01-06"])
def test_the_calendar_settles_the_order_only_where_it_fits_one(prices, refusal, start):
    content = "date,price|" + "|".join(f"01.06.2021 0{n}:00,{n}" for n in range(3))
    assert prices(content, calendar={"start": start, "step": "hour"})[0] == [0, 1, 2]
    elsewhere = {"start": "2021-03-03", "step": "hour"}
    assert "ambiguous" in refusal(prices, content, source={"default": 0}, calendar=elsewhere)


@pytest.mark.parametrize(
    "content",
    [
        "zone,date,price|a,2027-01,1|,2027-02,2|,2027-03,3|b,2027-01,10|,2027-02,20|,2027-03,30",
        "date,zone,price|2027-01,a,1|,b,10|2027-02,a,2|,b,20|2027-03,a,3|,b,30",
        "zone,year,month,price|a,2027,1,1|,,2,2|,,3,3|b,2027,1,10|,,2,20|,,3,30",
        "% prices|ZONE,,a,b|REGION,,N,N|YEAR,MONTH|2027,1,1,10|2027,2,2,20|2027,3,3,30",
    ],
)
def test_blocks_and_headers_of_several_rows(prices, content):
    if "ZONE" in content:
        options = {"source": {"column": "b"}, "reads": "1.1 * price"}
    else:
        options = {
            "key": "price[zone, stage]",
            "reads": "(price['a'] + price['b'])",
            "sets": {"zone": ["a", "b"]},
        }
    assert prices(content, **options, **MONTHLY)[0] == pytest.approx([11, 22, 33])


def test_rows_and_columns_that_nothing_reads(prices):
    content, key = "hour,price|0,10|1,20|2,30|3,40|4,50", "price[hour in stage]"
    values, warnings = prices(content, key)
    assert values == [20, 30, 40]
    assert "stage 0" in warnings
    assert "stage 4" in warnings
    assert prices(content, key, reads="(price[t-1] + price[t+1])")[1] == ""
    assert prices(content, key, calendar={"start": "2027-01-01", "step": "hour"})[0] == [10, 20, 30]
    assert "nothing reads the column `toll`" in prices("stage,price,toll,why|1,1,5,x|2,2,6,y|3,3,7,z")[1]


@pytest.mark.parametrize(
    ("heading", "cells", "seasons", "expected"),
    [
        ("Month", range(1, 13), 12, [0, 1, 2]),
        ("Month", MONTHS, 12, [0, 1, 2]),
        ("Mês", range(1, 13), MONTHS[9:] + MONTHS[:9], [9, 10, 11]),
        ("Month", MONTHS[:3], ["March", "January", "February"], [2, 0, 1]),
        ("Quarter", ["Q1", "Q2", "Q3", "Q4"], 4, [0, 1, 2]),
        ("Hour", range(24), 24, [0, 1, 2]),
    ],
)
def test_a_column_of_months_serves_the_season(prices, heading, cells, seasons, expected):
    content = f"{heading},price|" + "|".join(f"{cell},{n}" for n, cell in enumerate(cells))
    assert prices(content, "price[season]", seasons=seasons) == (expected, "")


def test_months_do_not_serve_four_seasons(prices, refusal):
    content = "Month,price|" + "|".join(f"{n},{n}" for n in range(1, 13))
    assert "no column `season`" in refusal(prices, content, "price[season]", seasons=4)
