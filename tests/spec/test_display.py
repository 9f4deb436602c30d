"""`calendar`, `units` and `titles`, from the spec to the compiled model's file."""

from datetime import date, datetime, timedelta

import pytest

import specc
from specc.calendars import Calendar
from specc.compiler import compile_spec
from specc.model.archive import read_archive
from specc.model.file import model_from_parts, save_model
from specc.spec import load

SPEC = {"stages": 3, "variables": {"x": None, "y": None}, "constraints": {"c": "x >= y"}, "minimize": "x"}


@pytest.mark.parametrize(
    ("start", "step", "t", "label"),
    [
        ("2027", "year", 3, "2029"),
        ("2027-10", "year", 2, "Oct 2028"),
        ("2027-10-01", "quarter", 2, "2028 Q1"),
        (date(2027, 1, 1), "month", 0, "Dec 2026"),
        ("2028-01-31", "month", 2, "2028-02-29"),
        ("2028-01-31", "month", 3, "2028-03-31"),
        ("2027-01-04", "week", 5, "2027-02-01"),
        ("2027-01-01 06:00", "day", 2, "2027-01-02 06:00"),
        (datetime(2027, 1, 1, 23), "hour", 2, "2027-01-02 00:00"),
    ],
)
def test_a_stage_has_a_label_and_holds_its_own_moments(start, step, t, label):
    calendar = Calendar.of(start, step)
    assert calendar.label(t) == label
    assert calendar.stage(calendar.date(t)) == t
    assert calendar.stage(calendar.date(t) - timedelta(seconds=1)) == t - 1


def test_words_merge_by_entry_and_are_stored(tmp_path):
    base = tmp_path / "base.yaml"
    base.write_text("calendar: {start: 2027-04-01, step: month}\nunits: {x: MW, y: MW}\nseasons: [wet, dry]")
    words = {"units": {"y": "GW", "objective": "EUR"}, "titles": {"x": "Output"}}
    save_model(compile_spec(load(SPEC | words | {"extends": base})), tmp_path / "model")
    display = model_from_parts(read_archive(tmp_path / "model")).display
    assert display.units == {"x": "MW", "y": "GW", "objective": "EUR"}
    assert (display.title("x[a]"), display.title("y"), display.unit("c")) == ("Output", "y", "")
    assert (display.label(2), display.season(2), display.date(2)) == ("May 2027", "dry", datetime(2027, 5, 1))


def test_a_removed_declaration_takes_its_words():
    assert load(SPEC | {"titles": {"c": "Cover"}}, {"constraints.c": None}).spec.titles == {}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"units": {"objectiv": "EUR"}}, "Did you mean `objective`"),
        ({"titles": {"x": ["a"]}}, "must be a text"),
        ({"calendar": {"start": "01/02/2027", "step": "day"}}, "Write the year first"),
        ({"calendar": {"start": "2027-02-30", "step": "day"}}, "must be a date"),
        ({"calendar": {"start": 2027, "step": "monthly"}}, "Did you mean `month`"),
        ({"calendar": {"start": 9998, "step": "year"}}, "past the year 9999"),
    ],
)
def test_refusals(change, words):
    with pytest.raises(specc.InputError, match=words):
        load(SPEC | change)
