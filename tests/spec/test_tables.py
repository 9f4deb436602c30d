"""Sets and parameters from files as people save them: the right value, or a message."""

import datetime

import openpyxl
import pytest

from specc.spec import parse_key, read_file
from specc.spec.tables import read_moments

CLEAN = "plant,cost,size\nTrês,1250.5,3\nAngra,-0.25,4\n"
COSTS = {("Três",): 1250.5, ("Angra",): -0.25}
SETS = {"plant": ["Três", "Angra"], "node": ["N", "NA"], "stage": [1, 2], "season": ["Jan", "Feb"]}


@pytest.fixture
def table(write, read):
    def table(content, key="cost[plant]", options="", warnings=None, **sets):
        if content is not None:
            write("t.csv", content)
        text = (
            f"sets: {{plant: [Três, Angra], node: [N, NA]}}\nparameters:\n  {key}: {{file: t.csv, {options}}}"
        )
        document = read(text)
        entries = document.read_table(key, [(SETS | sets)[index.set] for index in parse_key(key).indexes])
        if warnings is not None:
            warnings.extend(document.warnings)
        return entries

    return table


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n", "\n,,\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ", "   ", ",,")),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Costs, in euros\n\n" + CLEAN,
        "Plant costs,,\nAs of May,2024,\n" + CLEAN,
        "# exported, by hand, today\n" + CLEAN,
        '% a; "b\n// plant, cost, size\n' * 30 + CLEAN,
        "# about\n" * 50 + "# " + CLEAN,
        CLEAN + "\nSource: the annual report\n",
        CLEAN + "Total,1250.25,7\n",
        CLEAN.upper(),
        f"```csv\n{CLEAN}```\n",
        CLEAN.replace("size\n", "size\n,($/MWh),[MW]\n"),
        CLEAN.replace("1250.5", "１２５０．５"),
        CLEAN.replace("ê", "e\u0302"),
        ",plant,cost\n0,Três,1250.5\n1,Angra,-0.25\n",
        "value,plant\n1.2505E+03,Três\n−.25,Angra\n",
        "Angra,Três\n-0.25,1250.5\n",
        "plant;cost\nTrês;1.250,5\nAngra;-0,25\n",
        "plant;cost\nTrês;1\u00a0250,5\nAngra;-0,25\n",
        "plant;cost\nTrês;1'250.5\nAngra;-25%\n",
        'plant,cost\nTrês,"$1,250.50"\nAngra,($0.25)\n',
        '"plant","cost"\n"Três","1250,5"\n"Angra","-0,25"',
    ],
)
def test_a_table_means_the_same_however_it_was_saved(table, content):
    assert table(content) == COSTS


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        (CLEAN + "TRÊS,7,1\n", 4, "lines 2 and 4"),
        ("plant;cost\nTrês;1.250\nAngra;3\n", 2, "ambiguous"),
        ('plant,cost\nTrês,"1,250"\nAngra,3\n', 2, "ambiguous"),
        ("plant,cost\nTrês,1,250.5\nAngra,3\n", 2, "3 cells and the header has 2"),
        ("plant,cost\nTrês,12 MW\nAngra,3\n", 2, "not a number"),
        ("plant,cost\nTrês,#DIV/0!\nAngra,#REF!\n", 2, "not a number"),
        ("plant,cost\nTrês,1\nAngra,NA\n", 3, "no value for `cost[Angra]`"),
        ("plant,cost,Cost\nTrês,1,2\n".replace("Cost", "cost"), 1, "twice"),
        ("plant,costs\nTrês,1\n", 1, "Did you mean `costs`?"),
        ("plnt,cost\nTrês,1\n", 1, "no column `plant`"),
        ('plant,cost\n"Três,1\nAngra,2\n', 2, "quotes"),
        ("plant,cost\nВолга,1\n".encode("cp1251"), 2, "encoding: cp1250"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_told_with_its_line(table, refusal, content, line, words):
    message = refusal(table, content)
    assert f"t.csv:{line}: " in message
    assert words in message


def test_options_and_other_cells_settle_what_is_ambiguous(table):
    content = "plant;cost\nTrês;1.250\nAngra;3\n"
    assert table(content, options="decimal: ','")["Três",] == 1250
    assert table(content, options="decimal: .")["Três",] == 1.25
    assert table(content.replace(";3", ";3,5"))["Três",] == 1250
    assert table(content.replace(";", ","))["Três",] == 1.25
    cyrillic = "plant,cost\nВолга,1\n".encode("cp1251")
    assert table(cyrillic, options="encoding: cp1251", plant=["Волга"]) == {("Волга",): 1}


def test_a_default_fills_gaps_and_a_misspelt_label_is_told(table):
    warnings = []
    entries = table("plant,cost\nTrês,n/a\nAngar,2\n", options="default: 9", warnings=warnings)
    assert entries == {("Três",): 9, ("Angra",): 9}
    assert "Did you mean `Angra`?" in warnings[0]


def test_two_indexes_over_one_set(table):
    expected = {("N", "N"): 0, ("N", "NA"): 5, ("NA", "N"): 7, ("NA", "NA"): 0}
    key = "cost[a in node, b in node]"
    assert table("b,a,cost\nNA,N,5\nN,NA,7\n", key, "default: 0") == expected
    assert table("a,NA,N\nN,5,0\nNA,0,7\n", key) == expected


def test_cells_that_are_labels_take_the_spelling_of_their_set(table):
    assert table("plant,home\nTrês,n\nAngra,NA\n", "home[plant]") == {("Três",): "N", ("Angra",): "NA"}


def test_a_misspelt_label_among_the_values_is_told(table):
    warnings = []
    table("plant,twin\nTrês,Angra.\nAngra,Três\n", "twin[plant]", warnings=warnings)
    assert warnings[0].endswith("t.csv:2: `Angra.` is in no set. Did you mean `Angra`?")


def test_a_merged_label_cell_holds_for_its_block(table, refusal):
    content, warnings = "plant,season,cost\nTrês,Jan,1\n,Feb,2\n", []
    assert table(content, "cost[plant, season]", "default: 0", warnings)["Três", "Feb"] == 2
    assert "t.csv:3: an empty label" in warnings[0]
    assert "only some of the labels" in refusal(
        table, content + "Angra,,3", "cost[plant, season]", "default: 0"
    )


def test_months_by_name_or_number(table, refusal):
    names = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
    numbers = list(range(1, 13))

    def by(cells, labels):
        content = "season,cost\n" + "".join(f"{cell},{n}\n" for n, cell in enumerate(cells))
        return table(content, "cost[season]", season=labels)

    assert by(["JANUARY", "fev."], names[:2]) == {("Jan",): 0, ("Feb",): 1}
    assert by(numbers, names)["Mar",] == by(names, numbers)[3,] == 2
    # In a year that starts in July, 1 could be either.
    assert "no value" in refusal(by, numbers, names[6:] + names[:6])
    assert "no value" in refusal(by, names[6:] + names[:6], numbers)


def test_a_set_is_the_distinct_cells_in_order(write, read):
    write("t.csv", "Plants\n\n Year ;x\n2001;1\n1999.0;2\n2001;3\n;4\nNA;5\n")
    assert read("sets: {year: {file: t.csv}}").read_set("year") == (2001, 1999, "NA")


def test_workbooks(table, refusal, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Our plants"],
        [],
        [None, "Plant", "Cost "],
        [None, "Três", 1250.5],
        [None, "angra", "-0,25"],
    ):
        book.active.append(row)
    book.create_sheet("Empty")
    book.create_sheet("Read me", 0).append(["Prices of 2024"])
    book.save(tmp_path / "t.csv")  # the contents tell the format
    assert table(None) == COSTS
    other = book.create_sheet("Next year")
    for row in (["plant", "cost"], ["Três", 1], ["Angra", "=B2*2"]):
        other.append(row)
    book.save(tmp_path / "t.csv")
    assert "several sheets" in refusal(table, None)
    assert table(None, options="sheet: sheet") == COSTS
    assert "Did you mean `Next year`?" in refusal(table, None, options="sheet: next yaer")
    assert "formula" in refusal(table, None, options="sheet: Next year, default: 0")
    assert "cannot read this as an .xlsx" in refusal(table, (tmp_path / "t.csv").read_bytes()[:900])


@pytest.fixture
def dates(write):
    def dates(*cells, day_first=None):
        content = "date;x\n" + "".join(f"{cell};1\n" for cell in cells)
        return [moment.date() for moment in read_moments(read_file(write("t.csv", content)), 0, day_first)]

    return dates


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-25", "2024/3/25", "25/03/2024", "3/25/2024", "25.03.2024", "20240325", "45376"),
        *(
            "25 March 2024",
            "Mar 25th, 2024",
            "2024-03-25T00:00:00Z",
            "Mon, 25 Mar 2024",
            "25 de março de 2024",
        ),
    ],
)
def test_spellings_of_a_date(dates, cell):
    assert dates(cell) == [datetime.date(2024, 3, 25)]


def test_the_order_of_day_and_month_is_proven_or_asked_for(dates, refusal):
    assert dates("01/02/2024", "13/02/2024")[0] == datetime.date(2024, 2, 1)
    assert dates("01/02/2024", day_first=False) == [datetime.date(2024, 1, 2)]
    assert "ambiguous" in refusal(dates, "01/02/2024", "01/03/2024")
    assert "another order" in refusal(dates, "13/02/2024", "02/14/2024")
    assert "not a date" in refusal(dates, "2024-02-30")
    monthly = [f"01/{month:02}/{year}" for year in (2001, 2002) for month in range(1, 13)]
    assert dates(*monthly)[1] == datetime.date(2001, 2, 1)
    assert [date.year for date in dates("Dec-98", "Jan-99", "Jan-00")] == [1998, 1999, 2000]
