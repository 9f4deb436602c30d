"""What `solve` ends with."""

import shlex
from pathlib import Path

import pytest

import specc
from specc.cli import afterwards, main
from tests.shared import ROOT

# Whatever stage 1 stores saves 3 at stage 2 with a chance of 0.7, up to a stock of 6, and 0.4 beyond.
SHOP = """
stages: 2
calendar: {start: 2027-03-01, step: month}
units: {objective: EUR, stock: kg, bought: kg}
titles: {objective: Bill, stock: Flour in store, bought: Order}
noise:
  demand: {values: [4, 6, 9], probabilities: [0.3, 0.3, 0.4], first: 1}
variables:
  stock: {upper: 5, initial: 0}
  bought:
constraints:
  balance: stock <= stock[t-1] + bought - demand
minimize: (1.5 if t == 1 else 3) * bought
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("my shop.yaml").write_text(SHOP)

    def printed(command):
        assert main(shlex.split(command)) == 0
        return [" ".join(text.split()) for text in capsys.readouterr()]

    return printed


def test_decisions_come_before_states_and_all_is_in_the_planner_s_words(run):
    told, _ = run("solve 'my shop.yaml' --lp highs")
    assert told.partition("What to do ")[2] == (
        "now, at stage 1 (Mar 2027): Order 6 kg "
        "What that leaves, and what one more unit is worth: Flour in store 5 kg worth 2.1 EUR/kg "
        "Expected total bill over 2 stages, Mar 2027 to Apr 2027: 14.7 EUR "
        "Next: add `-o 'my shop.policy'` to keep the policy, and run `specc report` or `specc values` on it."
    )
    assert not list(Path().glob("*.policy"))


def test_a_risk_adjusted_figure_is_not_called_expected(run):
    told, _ = run("solve 'my shop.yaml' --lp highs --set risk.cvar.tail=0.4")
    assert "Risk-adjusted bill over 2 stages, Mar 2027 to Apr 2027: 21 EUR" in told
    mean, margin = told.partition("Expected total bill of this policy: ")[2].split()[:3:2]
    assert abs(float(mean) - 14.7) < 2 * float(margin) < 1


def test_a_long_run_is_kept_over_no_file_and_the_next_commands_work(run, monkeypatch):
    monkeypatch.setattr(afterwards, "LONG_RUN", 0)
    Path("my shop.policy").write_text("precious")
    told, notices = run("solve 'my shop.yaml' --lp highs --iterations 1 --gap 0")
    assert (
        "Saved the policy as my shop-2.policy" in notices and Path("my shop.policy").read_text() == "precious"
    )
    commands = [part.partition("#")[0] for part in told.partition("Next:")[2].split("specc ")[1:]]
    assert [command.split()[0] for command in commands] == ["solve", "report", "values"]
    for command in commands:
        run(command + " --paths 5" * command.startswith("report"))
    assert specc.load("my shop-2.policy").status == "optimal" and Path("my shop-2.html").exists()


def test_an_unfinished_run_that_was_not_kept_says_how_to_go_on(run):
    limited = "solve 'my shop.yaml' --lp highs --iterations 0 --gap 0.001 --no-certify"
    going_on = run(limited)[0].partition("and go on with specc ")[2]
    assert going_on.endswith("-o 'my shop.policy' --gap 0.001 --lp highs --no-certify")
    run(f"{limited} -o 'my shop.policy'")
    assert "status optimal" in run(going_on)[0]


def test_an_untrained_policy_has_a_plain_bound_and_counts_its_dead_ends():
    policy = specc.solve(ROOT / "specs" / "reservoir.yaml", iterations=0, gap=0, lp="highs")
    told, stuck = policy.summary(), specc.simulate(policy, 333, lp="highs").infeasible_paths
    assert "bound   0 EUR" in told and stuck and f"no feasible decision on {stuck} of 333" in told
