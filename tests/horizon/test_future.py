"""A short model that ends on the cuts of a long one."""

import highspy
import pytest

import specc
from specc.errors import InputError
from tests.horizon.models import POND, SHOP, VARIANTS, WEATHER

MILD = {"discount": "0.9 if season == 1 else 0.7"}


def chained(change, folder, stage=2):
    long = specc.solve(SHOP, set=MILD | change | {"stages": 5}, output=folder / "long.policy", lp="simplex")
    future = {"policy": str(folder / "long.policy"), "stage": stage}
    return long, MILD | change | {"stages": stage, "future": future}


@pytest.mark.parametrize("name", VARIANTS)
def test_it_has_the_optimum_of_its_longer_version(name, tmp_path):
    long, change = chained(VARIANTS[name], tmp_path)
    specc.compile(SHOP, set=change).save(tmp_path / "short.model")
    (tmp_path / "long.policy").unlink()
    short = specc.solve(tmp_path / "short.model", lp="simplex")
    assert short.status == "optimal" and short.bound == pytest.approx(long.bound, rel=3e-6)


@pytest.mark.parametrize("change", [VARIANTS["process"], WEATHER], ids=["process", "chain"])
def test_the_cuts_count_in_exports_proofs_and_paths(change, tmp_path):
    long, change = chained(change, tmp_path, 3)
    specc.export(SHOP, tmp_path / "tree.mps", set=change)
    specc.export(SHOP, tmp_path / "a.sof.json", set=change)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "tree.mps"))
    highs.run()
    short = specc.solve(SHOP, set=change, gap=0, iterations=20, certify=True, lp="simplex")
    found = highs.getObjectiveValue(), specc.solve(tmp_path / "a.sof.json").bound, short.gap.policy_bound
    assert found == pytest.approx([long.bound] * 3, rel=1e-5)
    assert specc.simulate(short, 4000).mean == pytest.approx(long.bound, rel=0.05)
    assert specc.values(short).stages == [1, 2, 3]


def test_any_lap_of_an_endless_policy_can_follow_at_another_discount(tmp_path):
    specc.solve(POND.spec, output=tmp_path / "long.policy", lp="simplex")
    short = {
        "stages": 1,
        "discount": 0.5,
        "future": {"policy": str(tmp_path / "long.policy"), "stage": 102},
        "variables": {"level": {"lower": 4, "upper": 4}},
        "minimize": 1,
    }
    assert specc.solve(short).bound == pytest.approx(1 + 0.5 * POND.values()[2][4], rel=1e-5)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"future.stage": 5}, "nothing follows"),
        ({"future.policy": "absent.policy"}, "absent.policy"),
        (
            {"variables": {"order": None}, "constraints": {}, "minimize": "order"},
            "`stock`, which this model lacks",
        ),
        (
            {"noise": {"shock": {"values": [1]}}, "processes.demand": "shock"},
            "`weather`, which this model lacks",
        ),
        ({"noise.weather.first": "c"}, "no cuts for weather = a"),
    ],
)
def test_what_does_not_match_is_told(other, words, tmp_path):
    with pytest.raises(InputError, match=words):
        specc.compile(SHOP, set=chained(WEATHER, tmp_path)[1] | other)


def test_one_stage_tells_what_its_stock_is_worth(tmp_path):
    """Each later stage uses a unit, at a price of 1. The unit that is left saves 0.5, and one more 0.25."""
    coal = {
        "stages": 1,
        "discount": 0.5,
        "variables": {"stock": {"upper": 2, "initial": 2}, "buy": None},
        "constraints": {"use": "stock == stock[t-1] + buy - 1"},
        "minimize": "buy",
    }
    specc.solve(coal | {"repeat": 1}, output=tmp_path / "long.policy")
    short = specc.solve(coal | {"future": {"policy": str(tmp_path / "long.policy"), "stage": 1}})
    assert short.bound == pytest.approx(0.5, rel=1e-4) and "0.25 to 0.5" in short.summary()
    assert specc.values(short).stages == [1]


@pytest.mark.parametrize(("iterations", "warned"), [(0, True), (None, False)])
def test_a_future_that_is_hardly_trained_is_told(iterations, warned, tmp_path):
    specc.solve(POND.spec, iterations=iterations, output=tmp_path / "long.policy", lp="simplex")
    change = {"repeat": None, "future": {"policy": str(tmp_path / "long.policy"), "stage": 3}}
    warnings = specc.compile(POND.spec, set=change).warnings
    assert any("`iteration_limit` after 0 iterations" in warning for warning in warnings) == warned
    assert len(warnings) == warned


@pytest.mark.parametrize(
    ("change", "formula"), [({}, r"+ \mathbb{E} [ V ]"), (VARIANTS["nested"], "( c _ {T} + V )")]
)
def test_the_mathematics_count_the_future(change, formula, tmp_path):
    specc.export(SHOP, tmp_path / "short.md", set=chained(change, tmp_path)[1])
    assert formula in (tmp_path / "short.md").read_text(encoding="utf-8")
