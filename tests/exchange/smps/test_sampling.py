"""Laws that are too large to list."""

import json
from math import exp

import pytest

import specc
from specc.cli import main
from tests.exchange.smps.problems import optimum, write

# Forty coins add up to the demand, which is always within the stock: 40 are bought, and 20 sold on average.
COINS = "".join(f"BLOCKS ADD\n BL B{k} .5\n RHS DEMAND 0\n BL B{k} .5\n RHS DEMAND 1\n" for k in range(40))
FULL = "BOUNDS\n FX BND BUY 100\n"


def stocked(folder, stoch):
    path = write(folder, stoch, more=FULL)
    path.write_text(path.read_text().replace("20.0", "100.").replace(" 6.0", " 0.0"))
    return path


@pytest.mark.parametrize(
    ("stoch", "words"),
    [(COINS, "1,099,511,627,776 outcomes"), ("INDEP UNIFORM\n RHS DEMAND 0 1\n", "a continuous law")],
    ids=["many", "continuous"],
)
def test_it_is_refused_with_the_count_and_the_cure(stoch, words, tmp_path):
    with pytest.raises(specc.InputError, match=rf"(?s)a\.sto:\d+: .*{words}.*--samples N"):
        specc.compile(stocked(tmp_path, stoch))


@pytest.mark.parametrize(
    ("law", "numbers", "mean"),
    [
        ("UNIFORM", "2 TWO 8", 5),
        ("NORMAL", "9 4", 9),
        ("LOGNORM", "1 0.25", exp(1.125)),
        ("GAMMA", "2 3", 6),
        ("BETA", "1 3", 0.25),
    ],
)
def test_a_continuous_law(law, numbers, mean, tmp_path):
    path = stocked(tmp_path, f"INDEP {law}\n RHS DEMAND {numbers}\n")
    assert (100 - optimum(path, samples=200)) / 3 == pytest.approx(mean, rel=0.005)


def test_a_sample_is_solved_and_the_true_law_is_kept(tmp_path, capsys):
    path, policy = stocked(tmp_path, COINS), tmp_path / "a.policy"
    assert main(["solve", str(path), "--samples", "3", "--lp", "highs", "--json", "-o", str(policy)]) == 0
    assert "a sample of 3 outcomes" in json.loads(capsys.readouterr().out)["warnings"][0]
    assert "hold for a sample" in specc.load(policy).summary()
    assert len(set(specc.simulate(policy, 50, lp="highs").totals)) <= 3
    fresh = specc.simulate(policy, 400, fresh=True, lp="highs")
    assert (fresh.mean, fresh.sd) == pytest.approx((100 - 3 * 20, 3 * 10**0.5), abs=1.5)
    found = specc.assess(path, samples=3, replications=4, paths=400, lp="highs")
    assert len(set(found.bounds)) > 1
    assert found.lower < 40 < found.upper


def test_the_seed_chooses_the_sample(tmp_path):
    path = stocked(tmp_path, COINS)
    first, again, other = (optimum(path, samples=3, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_a_small_law_is_listed_all_the_same(tmp_path):
    assert optimum(path := write(tmp_path), samples=2) == -15.5
    assert "Nothing is sampled" in specc.compile(path, samples=2).warnings[0]
