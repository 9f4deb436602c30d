"""Reading SMPS. Each optimum is worked out by hand from the problems in `problems.py`."""

import bz2
import gzip
import lzma

import pytest

import specc
from specc.errors import InputError
from tests.exchange.smps.problems import CORE, DEMAND, LONG_CORE, LONG_TIME, TIME, optimum, write


def halves(header, first, second):
    return f"{header}\n {first} 0.5\n {second} 0.5\n"


@pytest.mark.parametrize(
    ("stoch", "expected"),
    [
        ("", 6 - 18),
        (DEMAND, -15.5),
        ("indep discrete\n right demand 4D0 two .25\n rhs Demand 1e1 .75 $ a remark\n", -15.5),
        (halves("INDEP DISCRETE ADD", "RHS DEMAND -2", "RHS DEMAND 4"), 10 - 3 * 7),
        (halves("INDEP DISCRETE MULTIPLY", "RHS DEMAND 0.5", "RHS DEMAND 2"), 12 - 3 * 7.5),
        (DEMAND + halves("INDEP DISCRETE ADD", "RHS DEMAND 0", "RHS DEMAND 2"), 12 - 3 * (5 + 3 * 11) / 4),
        (halves("INDEP DISCRETE", "SELL COST -1", "SELL COST -9"), 6 - 5 * 6),
        (halves("INDEP DISCRETE", "BUY COST 0 TWO", "BUY COST 4 TWO"), 2 * 6 - 18),
        (halves("INDEP DISCRETE", "RHS COST 2", "RHS COST 4"), -12 - 3),
        (halves("INDEP DISCRETE", "BUY STOCK -1", "BUY STOCK -2"), 6 - 18),
        (halves("INDEP DISCRETE", "SELL DEMAND 1", "SELL DEMAND 3"), 6 - 3 * 4),
        (halves("INDEP DISCRETE", "BUY DEMAND 0", "BUY DEMAND 0.5"), 4 - 3 * 4),
        (halves("INDEP DISCRETE", "UP BND SELL 2", "UP BND SELL 1e30"), 6 - 3 * 4),
        (halves("INDEP DISCRETE", "FX SELL 1", "FX SELL 5"), 5 - 3 * 3),
        (
            halves("INDEP DISCRETE", "RANGES DEMAND 1", "RANGES DEMAND 2")
            + halves("INDEP", "SELL COST 1", "SELL COST 3"),
            5 + 2 * 4.5,
        ),
        (DEMAND + " RHS DEMAND -1 TWO 0\n", -15.5),
        # The second realization keeps the first one's price.
        (
            "BLOCKS\n BL B TWO .25\n RHS DEMAND 4\n SELL COST -2\n BL B TWO .75\n RHS DEMAND 10\n",
            10 - 2 * 8.5,
        ),
        ("BLOCKS DISCRETE ADD\n BL B .5\n SELL COST -1 DEMAND 1\n BL B .5\n SELL DEMAND 0\n", 6 - 4 * 4.5),
        ("SCENARIOS\n SC A 'ROOT' .25 ONE\n RHS DEMAND 4\n SC B ROOT .75 ONE\n", 6 - 3 * 5.5),
        ("SCENARIOS ADD\n SC A ROOT .5 TWO\n RHS DEMAND 2\n SC B A .5 TWO\n SELL COST -2\n", 8 - 4 * 8),
    ],
)
def test_what_may_be_random(stoch, expected, tmp_path):
    assert optimum(write(tmp_path, stoch)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("BOUNDS\n UP BND BUY 5\n", 5 - 3 * 4.75),
        ("BOUNDS\n LO BUY 12\n PL BUY\n", 12 - 25.5),
        ("BOUNDS\n FX BND BUY 3\n", 3 - 9),
        ("BOUNDS\n FX BND BUY -3\n FR BND SELL\n", -3 + 9),
        ("BOUNDS\n MI BND SELL 0\n UP BND BUY -3\n", -3 + 9),
        ("BOUNDS\n BV BND BUY\n", 1 - 3),
        ("BOUNDS\n UI BND BUY 3.5\n", 3 - 9),
        ("BOUNDS\n LI BND BUY 10.5\n", 11 - 25.5),
        ("BOUNDS\n SC BND SELL 9\n LO BND SELL 5\n", 9 - 3 * 0.75 * 9),
        ("BOUNDS\n UP BND BUY 5\n UP OTHER BUY 1\n", 5 - 3 * 4.75),
        ("RANGES\n RNG SPACE -8\n", 12 - 25.5),
        (" RHS COST 7\n", -15.5 - 7),
        ("OBJSENSE\n    MAX\n", 20),
        ("OBJSENSE\nMAXIMIZE\n", 20),
    ],
)
def test_the_sections_of_the_core(more, expected, tmp_path):
    assert optimum(write(tmp_path, more=more)) == pytest.approx(expected)


@pytest.mark.parametrize(("letter", "size", "bought"), [("E", -8, 12), ("E", 8, 20), ("G", -8, 20)])
def test_a_range_goes_by_the_kind_of_row(letter, size, bought, tmp_path):
    core = CORE.replace("L  SPACE", f"{letter}  SPACE")
    assert optimum(write(tmp_path, core=core, more=f"RANGES\n R SPACE {size}\n")) == bought - 25.5


def test_integer_markers(tmp_path):
    core = CORE.replace("COLUMNS\n", "COLUMNS\n M 'MARKER' 'INTORG'\n")
    core = core.replace("    SELL      COST", " M 'MARKER' 'INTEND'\n    SELL      COST")
    assert optimum(write(tmp_path, core=core, more="BOUNDS\n UP B BUY 3.5\n")) == pytest.approx(3 - 9)
    assert optimum(path := write(tmp_path, core=core)) == pytest.approx(1 - 3)
    assert "binary" in specc.compile(path).warnings[0]


def test_fixed_columns_allow_spaces_in_names(tmp_path):
    texts = (text.replace("SELL", "S LL").replace("DEMAND", "DEM ND") for text in (DEMAND, CORE, TIME))
    assert optimum(path := write(tmp_path, *texts)) == -15.5
    assert specc.compile(path).stage(2).columns == ("S LL",)


@pytest.mark.parametrize(
    ("pack", "names"),
    [
        (gzip.compress, "b.cor.gz b.tim.gz b.sto.gz"),
        (bz2.compress, "b.core.bz2 b.time.bz2 b.stoch.bz2"),
        (lzma.compress, "b.mps.xz b.tim.xz b.sto.xz"),
        (lambda text: text.lower().replace(b"\n", b"\r\n") + b"\x1a", "B.COR b.Tim B.STO"),
        (lambda text: text.decode().replace("   ", "\t").encode("utf-16"), "b.cor b.tim b.sto"),
    ],
)
def test_any_of_the_files_in_any_packing(pack, names, tmp_path):
    core = write(tmp_path)
    for name, suffix in zip(names.split(), (".cor", ".tim", ".sto"), strict=True):
        (tmp_path / name).write_bytes(pack(core.with_suffix(suffix).read_bytes()))
    (tmp_path / "list.smps").write_text("\n".join(reversed(names.split())))
    assert {optimum(tmp_path / name) for name in (*names.split(), "list.smps")} == {-15.5}


def test_only_what_a_later_row_reads_is_carried(tmp_path):
    path = write(tmp_path, halves("INDEP", "RHS NEED 1", "RHS NEED 3"), LONG_CORE, LONG_TIME)
    assert specc.check(path).state == [["EARLY"], ["EARLY[t-1]", "MIDDLE"], []]
    policy = specc.solve(path, lp="highs")
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(3))
    assert policy.first_stage["EARLY"] == pytest.approx(3)
    assert specc.simulate(policy, 2)["dual.NEED"].shape == (2, 3)


@pytest.mark.parametrize(
    ("stoch", "expected"),
    [
        # A need of 5 comes one time in five. Unseen it costs 4 a unit, and seen in the second period 2.
        ("INDEP\n RHS NEED 0 THREE .8\n RHS NEED 5 THREE .2\n", 4),
        ("INDEP\n RHS NEED 0 TWO .8\n RHS NEED 5 TWO .2\n", 2),
        ("SCENARIOS\n SC A ROOT .8 ONE\n SC B A .2 THREE\n RHS NEED 5\n", 4),
        ("SCENARIOS\n SC A ROOT .8 THREE\n SC B ROOT .2 THREE\n RHS NEED 5\n", 4),
        # After B's news, the need comes two times in three.
        ("SCENARIOS\n SC A ROOT .7 ONE\n SC B A .2 TWO\n RHS NEED 5\n SC C B .1 THREE\n RHS NEED 0\n", 3),
    ],
)
def test_a_value_is_seen_in_the_period_that_the_file_gives(stoch, expected, tmp_path):
    assert optimum(write(tmp_path, stoch, LONG_CORE, LONG_TIME)) == pytest.approx(expected)


def test_probabilities_that_are_rounded_are_scaled(tmp_path):
    path = write(tmp_path, "INDEP\n" + "".join(f" RHS DEMAND {d} 0.33\n" for d in (4, 10, 10)))
    assert optimum(path) == pytest.approx(10 - 24)
    assert "sum 0.99" in specc.compile(path).warnings[0]


@pytest.mark.parametrize("form", [{}, {"risk.lift": True}, {"risk.form": "cumulative"}])
def test_risk_on_top(form, tmp_path):
    """The low demand now weighs 0.5 * 0.25 + 0.5 * 0.5."""
    risk = {"risk.cvar.tail": 0.5, "risk.cvar.weight": 0.5, **form}
    assert optimum(write(tmp_path), risk) == pytest.approx(10 - 3 * (0.375 * 4 + 0.625 * 10))


def test_a_name_like_one_of_the_compilers_is_still_the_users(tmp_path):
    core = LONG_CORE.replace("IDLE", "risk.threshold").replace(
        "ENDATA", "BOUNDS\n LO B risk.threshold -2\nENDATA"
    )
    assert optimum(write(tmp_path, "", core, LONG_TIME.replace("IDLE", "risk.threshold"))) == -2


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"stoch": "CHANCE\n G CC DEMAND 0.9\n"}, "sto:2: .*chance constraints"),
        ({"stoch": "INDEP SUB\n RHS DEMAND TWO\n"}, "sto:2: .*subroutine"),
        ({"stoch": "BLOCKS LINTR\n"}, "sto:2: .*linear transformation"),
        ({"stoch": DEMAND.replace("0.25", "0.2")}, "sto:3: .*sum to 0.95"),
        ({"stoch": DEMAND.replace("0.25", "-1")}, "sto:3: -1 is not a probability"),
        ({"stoch": DEMAND.replace("RHS ", "SEL ")}, "(?s)sto:3: 'SEL' is not a column.*sto:4"),
        ({"stoch": DEMAND.replace("TWO", "SIX")}, "sto:3: there is no period 'SIX'"),
        ({"stoch": DEMAND.replace("DEMAND", "SPACE ")}, r"sto:4: RHS\[SPACE\] .* not yet known"),
        ({"stoch": DEMAND + "BLOCKS\n BL B TWO 1\n RHS DEMAND 1\n"}, "sto:6: .*already random"),
        ({"stoch": "BLOCKS\n RHS DEMAND 1\n"}, "sto:3: no BL record"),
        ({"stoch": "SCENARIOS\n SC A B 1 TWO\n"}, "sto:3: there is no scenario 'B'"),
        ({"stoch": "INDEP NORMAL\n RHS DEMAND 1 -1\n"}, "sto:3: .*no NORMAL law"),
        ({"stoch": halves("INDEP", "RANGES DEMAND -1", "RANGES DEMAND 1")}, "sto:3: .*either sign"),
        ({"more": "QUADOBJ\n BUY BUY 1\n"}, "cor:14: .*quadratic"),
        ({"core": CORE + "NAME\nQSECTION\n BUY BUY 1\n"}, "cor:16: .*quadratic"),
        ({"more": " RHS SPACE 1\n"}, "cor:14: .*already given on line 13"),
        ({"more": "BOUNDS\n UP BND BUY 1,5\n"}, "cor:15: '1,5' stands where a number"),
        ({"more": "COLUMNS\n SELL SPACE 1\n"}, "cor:15: the row 'SPACE' of ONE reads the column 'SELL'"),
        ({"core": CORE[:-8]}, "cor:13: .*without ENDATA"),
        ({"core": ""}, "cor: .*without ENDATA"),
        ({"time": TIME.replace("STOCK", "STICK")}, "tim:4: there is no row 'STICK'"),
        ({"core": LONG_CORE, "time": LONG_TIME.replace(" IDLE ONE\n", ""), "stoch": ""}, "no period: IDLE"),
    ],
)
def test_a_fault_is_refused_by_file_and_line(files, words, tmp_path):
    with pytest.raises(InputError, match=words):
        specc.compile(write(tmp_path, **files))


def test_a_missing_file_and_a_key_of_specs_are_named(tmp_path):
    with pytest.raises(InputError, match="--set stages: this is not a spec"):
        specc.compile(path := write(tmp_path), {"stages": 3})
    path.with_suffix(".tim").unlink()
    with pytest.raises(InputError, match=r"a\.tim is missing"):
        specc.compile(path)


def test_headers_may_be_indented_as_far_as_the_records(tmp_path):
    source = write(tmp_path, core=CORE.replace("\nRHS\n", "\nRHS RHS\n"))
    for file in tmp_path.iterdir():
        file.write_text("".join(f" {line.strip()}\n" for line in file.read_text().splitlines()))
    assert optimum(source) == pytest.approx(-15.5)


def test_a_column_may_have_the_name_of_a_header(tmp_path):
    source = write(tmp_path, core=CORE.replace("SELL", "BLOCKS"), time=TIME.replace("SELL", "BLOCKS"))
    assert optimum(source) == pytest.approx(-15.5)


def test_a_right_hand_side_may_be_repeated_but_a_coefficient_may_not(tmp_path):
    assert optimum(write(tmp_path, more=" RHS SPACE 20\n")) == pytest.approx(-15.5)
    with pytest.raises(InputError, match="already given"):
        optimum(write(tmp_path, core=CORE.replace("\nRHS\n", "\n SELL DEMAND 1.0\nRHS\n")))


def test_probabilities_that_miss_1_by_two_percent_are_scaled(tmp_path):
    source = write(tmp_path, DEMAND.replace("0.25", "0.255").replace("0.75", "0.765"))
    assert optimum(source) == pytest.approx(-15.5)
    assert "sum 1.02" in specc.compile(source).warnings[0]
