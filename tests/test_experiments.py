"""The quick mode of each experiment, and what must be true of it."""

import numpy as np
import pytest
from scipy.stats import binomtest, lognorm

import specc
from benchmarks.experiments import assets, dupacova_kozmik, guigues, liu_shapiro, residuals, shapiro, valleys
from benchmarks.experiments.common import save
from specc.evaluation import upper_end
from specc.evaluation.intervals import margin
from tests.shared import needs_shared


@pytest.fixture
def quickly(tmp_path, capsys):
    def run(experiment):
        results = experiment.measure(quick=True)
        experiment.report(results)
        assert "nan" not in capsys.readouterr().out.split()
        save(experiment.draw(results), tmp_path)
        assert list(tmp_path.glob("*.png"))
        return results

    return run


@pytest.mark.parametrize("weight", shapiro.RISKS.values())
def test_the_valleys_optimum_is_that_of_their_whole_tree(weight):
    policy = specc.solve(valleys.valleys(weight), set={"stages": 4}, lp="simplex")
    assert policy.status == "optimal"
    assert policy.bound == pytest.approx(valleys.optimum(weight, 4), rel=1e-6)


def test_the_classical_test_stops_too_early_and_ours_keeps_its_confidence(quickly):
    results = quickly(shapiro)
    assert (shapiro.true_gaps(results.stops["expectation", "classical, 10 paths"]) > shapiro.GAP).all()
    for risk, weight in shapiro.RISKS.items():
        stops = results.stops[risk, "specc"]
        assert {stop.status for stop in stops} == {"converged"}
        assert all(stop.bound <= valleys.optimum(weight) <= stop.value <= stop.policy_bound for stop in stops)
        assert (shapiro.true_gaps(stops) <= shapiro.GAP).all()
    held = np.concatenate(list(results.single_tests.values()))[:, 1]
    assert binomtest(held.sum(), len(held), 0.95, alternative="less").pvalue > 0.01


def test_the_gap_holds_under_a_rare_breach_and_under_nested_risk(quickly):
    results = quickly(residuals)
    assert residuals.breach().optimum > 1.4 * valleys.optimum()
    for (name, until), [run] in results.items():
        assert run.kind == ("estimated" if name == "nested CVaR" else "statistical")
        assert (run.status == "converged") == until.startswith("a gap")
        assert run.bound <= run.optimum <= run.value and run.optimum <= run.upper
        assert run.status != "converged" or run.value <= (1 + residuals.GAP) * run.bound


def test_the_interval_allows_for_rare_costly_paths():
    random = np.random.default_rng(0)
    samples = random.poisson(0.5, (4000, 32)).astype(float)
    assert np.mean([found.mean() + margin(found, 0.05) < 0.5 for found in samples]) > 0.07
    assert np.mean([upper_end(found, 0.05) < 0.5 for found in samples]) < 0.05 + 3 * np.sqrt(
        0.05 * 0.95 / 4000
    )
    assert all(upper_end(found, 0.05) >= found.mean() + margin(found, 0.05) for found in samples)
    assert upper_end(np.full(32, 7.0), 0.05) == 7


@needs_shared
def test_biased_sampling_raises_the_bound_and_the_changed_measure_acts_alike(quickly):
    results = quickly(liu_shapiro)
    assert results.bounds[0.5, "biased"][-1] > 1.05 * results.bounds[0.5, "uniform"][-1]
    assert results.changed_bounds[-1] < results.interval[1]
    averse, changed = (fans["stored energy, GW-months"][:, -2] for fans in results.fans.values())
    assert np.corrcoef(averse, changed)[0, 1] > 0.9


@needs_shared
def test_a_cvar_on_the_total_thins_its_tail(quickly):
    runs = quickly(guigues)[guigues.QUICK[-1]]
    neutral, averse = runs["neutral"], runs["averse"]
    assert neutral.bound < averse.bound < averse.value < neutral.value
    assert averse.totals.std() < neutral.totals.std()
    assert averse.totals.min() < averse.threshold < averse.totals.max()


def test_contamination_bounds_are_tight_and_the_risk_forms_are_ordered(quickly):
    results = quickly(dupacova_kozmik)
    common, independent = (results.stresses[3, assets.FEE, draws] for draws in ("common", "independent"))
    assert common.kind == independent.kind == "certified"
    assert common.upper[-1] < common.lower[0]  # more variance is worse for the risk-averse
    assert 0 <= dupacova_kozmik.spread(common) < dupacova_kozmik.spread(independent)
    # The mean of conditional CVaRs is milder than the CVaR, and than nesting them.
    bound = {form: found.bound for form, found in results.forms.items()}
    assert bound["expectation"] > bound["conditional"] > max(bound["marginal"], bound["nested"])


@pytest.mark.parametrize("variance", [1.0, 1.2])
def test_the_assets_have_the_moments_of_their_table(variance):
    parameters = assets.portfolio(2, variance=variance)["parameters"]
    sigma = np.sqrt(np.diag(parameters["spread[a in asset, b in asset]"]))
    ratios = lognorm(sigma, scale=np.exp(parameters["drift[asset]"]))
    mean, sd = np.array(list(assets.ASSETS.values())).T
    assert ratios.mean() == pytest.approx(mean)
    assert ratios.var() == pytest.approx(variance * sd**2)
