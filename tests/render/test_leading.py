"""What leads the summary and the report: the spec's own figures, the headline, and the decision's ranges."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest

import specc
from specc.render.numbers import rounded
from specc.sddp import Evidence
from specc.study.firmness import decision_ranges
from tests.shared import CASES

# The expected gain rises by 0.5 a unit up to 10, falls by 0.1 a unit from there to 14, and by 1 after that.
NEWSVENDOR = {
    "stages": 2,
    "noise": {"demand": {"values": [10, 14], "probabilities": [0.4, 0.6], "first": 0}},
    "variables": {"bought": {"where": "t == 1"}, "sold": {"upper": "demand", "where": "t == 2"}},
    "expressions": {"outlay": "3 * bought + 1", "cover": "bought / (bought + 10)", "short": "sold < demand"},
    "constraints": {"stock": {"holds": "sold <= bought[t-1]", "where": "t == 2"}},
    "maximize": "1.5 * sold - bought",
}


def solved(spec, **changes):
    return specc.solve(spec | changes, lp="highs")


def words(policy, folder, paths=100):
    specc.report(policy, folder / "page.html", paths=paths)
    main = re.search("<main>.*</main>", (folder / "page.html").read_text("utf-8"), re.DOTALL)[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", main)).split())


def test_the_ranges_are_those_of_the_true_cost():
    names = ["bought", "outlay", "cover", "short", "sold"]
    found = decision_ranges(solved(NEWSVENDOR)._any_graph, names, 0.5)
    assert list(found) == names[:3]
    assert found["bought"] == pytest.approx((9, 10, 14.1))
    assert found["outlay"] == pytest.approx((28, 31, 43.3))
    assert found["cover"] == pytest.approx((9 / 19, 0.5, 14.1 / 24.1))


def test_the_range_of_an_integer_and_of_a_choice_before_the_noise():
    spec = {
        "stages": 1,
        "noise": {"need": {"values": [2, 6]}},
        "variables": {"early": {"before_noise": True, "type": "integer", "upper": 9}, "late": None},
        "constraints": {"cover": "early + late >= need"},
        "minimize": "early + 3 * late",
    }
    # The cost is 6 at 6. It rises by 0.5 for each unit less, and by 1 for each unit more.
    assert decision_ranges(solved(spec)._any_graph, ["early", "late"], 1.2) == {"early": (4, 6, 7)}


def test_a_decision_that_costs_nothing_has_no_limit():
    spec = {"stages": 1, "variables": {"x": {"lower": 2}, "y": {"lower": 3}}, "minimize": "y"}
    told = solved(spec, report={"show": ["x", "y"]}).summary()
    assert re.search(r"x +2, could be 2 or more\n +y +3, firm", told)


def test_the_specs_own_figures_lead(tmp_path):
    solved(NEWSVENDOR, report={"show": ["short", "sold"]}, titles={"short": "Sold out"}).save(tmp_path / "p")
    policy = specc.load(tmp_path / "p")
    summary, page = " ".join(policy.summary().split()), words(policy, tmp_path)
    for told, paths in (summary, 1000), (page, 100):
        chance = (specc.simulate(policy, paths)["demand"][:, 1] == 14).mean()
        assert told.startswith("Key figures")
        assert f"stage 1 stage 2 Sold out: chance 0% {chance:.0%} at least once" in told
        assert "sold 0 10 " in told
    assert "How firm is the decision?" in page and "bought 10, firm" in page


@pytest.mark.parametrize(
    ("name", "remedy"),
    [("sould", "Did you mean `sold`"), ("stock", "Choose from"), ("sold[1]", "Write `sold`")],
)
def test_a_name_that_cannot_be_shown_is_refused(name, remedy):
    with pytest.raises(specc.InputError, match=remedy):
        specc.check(NEWSVENDOR | {"report": {"show": [name]}})


def test_a_declaration_that_is_removed_leaves_the_report():
    specc.check(NEWSVENDOR | {"report": {"show": ["cover"]}}, set={"expressions.cover": None})


@pytest.mark.parametrize(
    ("upper", "headline"),
    [(-4.9, "About 4.96 on average"), (50, "on average That is the mean total gain over 2 stages, from 100")],
)
def test_the_headline_is_the_sharper_estimate(upper, headline, tmp_path):
    spec = NEWSVENDOR | {"maximize": "1.5 * sold - bought + 10 * (demand - 12.4) * (t == 2)"}
    tested = {"evidence": Evidence("statistical", "a test", upper, 0.95), "tests": [(1, 0.04123 / 5)]}
    policy = specc.Policy(replace(solved(spec)._trained, **tested))
    assert headline in words(policy, tmp_path)
    assert upper > 0 or "about 4.96 (4.9 to 5)" in policy.summary()


@pytest.mark.parametrize(
    ("value", "margin", "told"),
    [
        (9241.3, 300, "9,200"),
        (9241.3, 130, "9,240"),
        (-85.6432, 0.4, "−85.6"),
        (696, 3000, "700"),
        (471_899_570, 5e6, "472 million"),
        (471_899_570, 300, "471,899,600"),
        (12.34567, np.nan, "12.3457"),
    ],
)
def test_an_estimate_has_the_digits_that_its_margin_supports(value, margin, told):
    assert rounded(value, margin) == told


@pytest.mark.parametrize(
    "link", ["arrives == 0.7 * out[1] + 0.3 * out[1, t-1]", "arrives == 10 + out[1] - out[1, t-1]"]
)
def test_a_total_has_every_element_of_its_declaration(link, tmp_path):
    spec = {
        "stages": 2,
        "sets": {"k": "1..9"},
        "variables": {"out[k]": {"upper": 10, "initial": 10}, "arrives": None},
        "constraints": {"travel": link},
        "maximize": "sum(out[i] for i in k) + arrives",
    }
    assert "out 90 arrives 10 These are totals." in words(policy := solved(spec), tmp_path, 2)
    assert ("out[1]" in policy.summary().partition("What that leaves")[0]) == ("0.7" in link)


def test_a_record_is_not_called_the_true_process():
    policy = specc.solve(CASES / "holding.yaml", set={"processes.price.lattice": 2}, lp="highs")
    told = specc.simulate(policy, replay={"price": [[7, 8, 9, 8, 7]]}).summary()
    assert "on this record the total" in told and "true process" not in told
    assert "on the true process the mean" in specc.simulate(policy, 5, fresh=True).summary()
