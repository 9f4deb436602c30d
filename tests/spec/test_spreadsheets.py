"""Hand-made tables: what is not data is named, what is data is kept, and a remedy gives the right answer."""

import re
from datetime import date, timedelta

import openpyxl
import pytest
import yaml

import specc
from specc.spec import load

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
        ("Coal,10|Gas,20|Moyenne,15", 30, "Moyenne"),
        ("Coal,10|Gas,20|Oil,60|Min,10|Max,60|Total,90", 90, "Max"),
        ("Coal,1250.5|Gas,387.2|Iyonke,1637.7", 1637.7, "Iyonke"),
        ("North,135|Coal,112|Gas,23|South,261|Oil,247|Peat,14", 396, "South"),
        ("a,10|b,20||Discount rate,0.05", 30, "Discount rate"),
        ("Coal,10|Gas,20||Stand:,2024|Zinssatz p.a.,0.05", 30, "Zinssatz"),
        ("Coal,10|Gas,20||Fuel,Price|Lignite,12|Methane,25", 30, "Methane"),
        ("Coal,10|Gas,20|Source: the grid,2024", 30, "Source"),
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
        ("a,10|b,20|c,30", "`c` is the sum"),
        ("Coal,100|Gas,150|Hydro,250", "`Hydro` is the sum"),
        ("Shell,10|BP,20|Total,70", "`Total` is named like"),
        ("Coal,10|Gas,20|Total capacity,70", "`Total capacity` is named like"),
        ("Coal,10|Gas,20|Oil,25||Import,40", "`Import` stands apart"),
        ("Unit 1,10|Unit 2,20|Unit 3,30", ""),
        ("# 1,10|# 2,20|Unit 3,30", "`Unit 3` is the sum"),
        ("Coal,10|Gas,20|Oil,30|Peat,45", ""),
        ("Coal,10|Gas,10|Oil,10", ""),
        ("dry,0.25|wet,0.25|usual,0.5", ""),
        ("dry,50|wet,150|average,100", ""),
        ("Spring,10|Summer,30|Winter,20", ""),
        ("Coal,10|Gas,20||Oil,25|Peat,40", ""),
        ("Coal,10|Gas,25|Lost load,5000", ""),
        ("Coal,10|Gas,25|TotalEnergies,25", ""),
    ],
)
def test_honest_rows_are_kept(plants, rows, named):
    entries, warnings = plants(f"plant,cap|{rows}")
    assert list(entries) == [row.split(",")[0] for row in rows.split("|") if row]
    assert named in warnings
    assert bool(warnings) == bool(named)


@pytest.mark.parametrize("last", ["Iyonke,30", "Total,33"])
def test_a_likely_total_is_refused_and_either_remedy_works(plants, refusal, last):
    content = f"plant,cap|a,10|b,20|{last}"
    message = refusal(plants, content)
    assert "t.csv:4: " in message
    assert plants(content, advice(message, "skip")) == ({"a": 10, "b": 20}, "")
    entries, warnings = plants(content, advice(message, "keep"))
    assert (len(entries), warnings) == (3, "")


def test_a_label_that_the_spec_spells_is_meant(plants):
    entries, warnings = plants("plant,cap|a,10|b,20|Total,30", minimize="cap['Total']")
    assert (entries["Total"], warnings) == (30, "")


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
    for row in (["plant", "Cap [MW]"], [7, 10], [10, 20], ["Us", "=SUM(B2:B3)"]):
        book.active.append(row)
    book.active["A2"].number_format = "000"
    book.save(tmp_path / "t.xlsx")
    entries, warnings = plants(tmp_path / "t.xlsx")
    assert entries == {"007": 10, "10": 20}
    assert "`Us` is a formula" in warnings


@pytest.mark.parametrize("labels", ["{file: t.csv}", "[007, 010]"])
def test_labels_are_shown_as_written_and_stay_numbers(write, tmp_path, labels):
    write("t.csv", "plant\n007\n010\n")
    rest = "parameters:\n  cap[plant]: {7: 1, 010: 2}\nvariables:\n  x[p in plant]: {upper: 'cap[p] * p'}\n"
    spec = write("m.yaml", f"stages: 1\nsets: {{plant: {labels}}}\n{rest}maximize: x[7] + x[10]")
    specc.compile(spec).save(tmp_path / "m.specc")
    policy = specc.solve(specc.load(tmp_path / "m.specc"), lp="highs")
    assert policy.first_stage == pytest.approx({"x[007]": 7, "x[010]": 20})


def test_codes_for_missing_values(plants, refusal):
    content = "plant,cap|a,10|b,-999|c,25"
    remedy = advice(refusal(plants, content, None, {"default": 1}), "missing")
    assert plants(content, None, remedy | {"default": 1}) == ({"a": 10, "b": 1, "c": 25}, "")
    assert plants(content, None, {"missing": []}) == ({"a": 10, "b": -999, "c": 25}, "")
    entries, warnings = plants(content.replace("-999", "9999"))
    assert entries["b"] == 9999
    assert "t.csv:3: 9999" in warnings
    assert plants("plant,cap|a,700|b,999|c,1200")[1] == ""


@pytest.mark.parametrize("heading", ["Cap (MW)", "CAP [MW]", "cap_mw", "Cap, MW", "Cap in MW", "Cáp", "Cap"])
def test_a_heading_with_a_unit_comes_before_value(plants, heading):
    assert plants(f"Plant (name);{heading};value|a;10;5000|b;20;9000")[0] == {"a": 10, "b": 20}


@pytest.mark.parametrize("header", ["Installed capacity,Value", "Cap (MW),Cap (GWh)", "Size,Value (EUR)"])
def test_two_columns_that_could_be_meant(plants, refusal, header):
    first, content = header.split(",")[0], f"plant,{header}|a,10,5000|b,20,9000"
    assert f"`{first}`" in refusal(plants, content)
    assert plants(content, None, {"column": first})[0] == {"a": 10, "b": 20}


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


def test_a_default_does_not_hide_a_calendar_that_misses_the_table(prices, refusal):
    message = refusal(prices, "date,price|2020-01,1|2020-02,2", source={"default": 0}, **MONTHLY)
    assert "Stage 1 is Jan 2027. The table runs from 2020-01-01" in message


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
