"""Slips that leave a legal model are told, and sound models are left in peace."""

import json
import re
from pathlib import Path

import pytest

import specc
from specc.cli import main

DAM = {
    "stages": 4,
    "noise": {"rain": {"values": [0, 40, 100], "probabilities": [0.3, 0.4, 0.3], "first": 40}},
    "variables": {"volume": {"upper": 150, "initial": 100}, "hydro": None, "oil": None},
    "constraints": {"water": "volume <= volume[t-1] + rain - hydro", "demand": "hydro + oil == 90"},
    "minimize": "50 * oil + 200 * max(0, oil - 40)",
}
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
ROOT = Path(__file__).parents[2]


def warnings(changes):
    return "\n".join(w for w in specc.compile(DAM, changes).warnings if "so it is added" not in w)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"discount": 0.05}, "write `discount: 0.952381`"),
        ({"discount": 5}, "write `discount: 0.952381`"),
        ({"discount": 1.05}, "write `discount: 0.952381`"),
        ({"discount": 95}, "write `discount: 0.95`"),
        ({"constraints.water": "volume <= volume[-1] + rain - hydro"}, "write `volume[t-1]`"),
        ({"constraints.water": "volume <= volume[0] + rain - hydro"}, "write `volume[t-1]`"),
        ({"constraints.water": "volume <= volume + rain - hydro"}, "cancels. For the last stage's value"),
        ({"constraints.water": "volume <= 0.9 * volume + rain - hydro"}, "does not link the stages"),
        ({"variables.volume.initial": 800}, "800, is above its `upper`, 150"),
        ({"variables.volume.lower": 120}, "100, is below its `lower`, 120"),
        ({"risk.cvar.tail": 0.95}, "the tail is 0.05"),
        ({"constraints.cap": "cvar(oil, 0.9) <= 80"}, "the tail is 0.1"),
        ({"constraints.end": {"holds": "volume >= 50", "where": "t == 12"}}, "`end` is left out"),
        ({"variables.oil.where": "t > 4"}, "`oil` is always 0"),
        ({"constraints.water": "volume <= volume[t-1] - hydro"}, "nothing reads `rain`"),
        ({"variables.spill": {"upper": 5}}, "nothing reads `spill`"),
        ({"processes.wet": {"equals": "wet[t-1] + rain", "initial": 0}}, "nothing reads `wet`"),
        ({"seasons": MONTHS, "calendar": {"start": "2027-04", "step": "month"}}, "list by season, from Apr"),
    ],
)
def test_a_slip_is_told(changes, words):
    assert words in warnings(changes)


def test_data_that_nothing_reads():
    found = specc.compile(DAM | {"parameters": {"fee": 3}, "sets": {"unit": ["a"]}, "units": {"fee": "EUR"}})
    assert re.findall(r"nothing reads `(\w+)`", " ".join(found.warnings)) == ["unit", "fee"]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"discount": 0.5, "risk.cvar.tail": 0.5},
        {"constraints.end": {"holds": "volume >= volume[0]", "where": "t == T"}},
        {"constraints.yearly": {"holds": "volume >= 50", "where": "t % 12 == 0"}},
        {"parameters.strict": 0, "constraints.end": {"holds": "volume >= 50", "where": "strict"}},
        {"constraints.share": "oil <= 0.9 * (oil + hydro)"},
    ],
)
def test_a_sound_model_has_no_warning(changes):
    assert warnings(changes) == ""


@pytest.mark.parametrize("spec", sorted(ROOT.glob("specs/*.yaml")), ids=lambda path: path.stem)
def test_the_examples_have_no_warning(spec):
    has_lattice = spec.stem == "gas_store"
    found = specc.compile(spec, set={"stages": 60} if has_lattice else {}).warnings
    assert ["is not exact" in warning for warning in found] == [True] * has_lattice


@pytest.mark.parametrize("command", [["check"], ["compile", "-o", "m"], ["solve", "--iterations", "1"]])
def test_each_command_tells_both_people_and_programs(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("dam.yaml").write_text(json.dumps(DAM | {"discount": 5}))
    assert main([*command, "dam.yaml", "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["warnings"][0] in printed.err


def test_a_fitted_file_goes_last(tmp_path):
    model = specc.init(tmp_path)
    fitted = specc.fit(tmp_path / "inflow.csv", tmp_path / "fitted", order=1).spec
    assert "last in `extends`" in fitted.read_text()
    assert specc.compile({"extends": [model, fitted]}).warnings == ()
    (warning,) = specc.compile({"extends": [fitted, model]}).warnings
    assert "Name the fitted file last" in warning


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("80,5", "decimal point: 80.5"),
        ("1.080,5 * oil", "decimal point: 1080.5"),
        ("2 * (oil + 0,05)", "decimal point: 0.05"),
        ("1,000 * oil", "without separators: 1000, or 1.000"),
        ("1,050,000", "without separators: 1050000."),
        ("1 000 * oil", "without separators"),
        ("93%", "0.93 for 93%"),
        ("93 % * oil", "0.93"),
        ("93% - 1", "0.93"),
        ("=80*2", "Leave out the `=`"),
        ("=SUM(B2:B9)", "Leave out the `=`"),
        ("SUM(oil, hydro)", "`sum` in lower case"),
        ("MAX(oil, 0)", "lower case: `max`"),
        ("IF(t > 1, oil, 0)", "a if condition else b"),
        ("max(oil; 0)", "with commas"),
        ("oil – hydro", "plain minus sign"),
        ("$50 * oil", "without its currency"),
        ("50 MW", "without its unit"),
        ("oil if t <> 1 else 0", "`!=`"),
    ],
)
def test_a_spreadsheet_habit_gets_its_hint(formula, words):
    with pytest.raises(specc.InputError, match=re.escape(words)):
        specc.compile(DAM, {"minimize": formula})


def test_a_percent_sign_before_an_operand_gives_a_remainder():
    spec = {"stages": 1, "variables": {"x": {"lower": 1}}, "minimize": "(17% (t + 4)) * x"}
    assert specc.compile(spec).stage(1).c[0] == 2


def test_a_list_with_decimal_commas_or_percentages(tmp_path):
    (spec := tmp_path / "m.yaml").write_text(json.dumps(DAM).replace("[0, 40, 100]", "[0, 40,5]"))
    assert specc.compile(spec).warnings == ("m.yaml:1: `40,5` is two numbers. For one, write 40.5.",)
    with pytest.raises(specc.InputError, match=r"0\.05 for 5%"):
        specc.compile(DAM, {"parameters.fee[stage]": ["5%"] * 4, "minimize": "fee * oil"})
