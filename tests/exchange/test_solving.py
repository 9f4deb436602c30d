"""An imported model is trained and used like any other, in the names of its file."""

import random

import pytest

import specc
from tests.exchange.files import msp_shop, read_graph, read_pair, row, sof_shop, variable
from tests.exchange.literal import msp_optimum, sof_optimum
from tests.exchange.random_files import random_graph, random_pair


@pytest.mark.parametrize("name", ["a.problem.json", "a.sof.json"])
def test_results_are_in_the_names_and_the_sense_of_the_file(name, tmp_path):
    read_pair(tmp_path, *msp_shop())
    read_graph(tmp_path, sof_shop())
    policy = specc.solve(tmp_path / name)
    assert policy.first_stage["buy"] == pytest.approx(10)
    results = specc.simulate(policy, paths=40)
    demand = results["demand"][:, 1]
    assert set(demand) == {4, 10}
    assert results["sell"][:, 1] == pytest.approx(demand)
    assert results["objective"][:, 1] == pytest.approx(3 * demand)
    assert results["dual.row[2]"][demand == 4, 1] == pytest.approx(3)
    step = policy.decide(2, state=policy.decide(1).state, noise={"demand": 6.5})
    assert step["sell"] == pytest.approx(6.5)


@pytest.mark.parametrize("seed", range(5))
def test_a_random_file_is_solved_and_its_paths_replay(seed, tmp_path):
    graph, pair = random_graph(random.Random(seed)), random_pair(random.Random(seed), is_independent=False)
    read_graph(tmp_path, graph)
    read_pair(tmp_path, *pair)
    for name, optimum in (("a.sof.json", sof_optimum(graph)), ("a.problem.json", msp_optimum(*pair))):
        policy = specc.solve(tmp_path / name)
        assert policy.bound == pytest.approx(optimum, rel=2e-6, abs=1e-6)
        results = specc.simulate(policy, paths=10)
        results.save(tmp_path / "paths.csv")
        again = specc.simulate(policy, replay=tmp_path / "paths.csv")
        assert again["objective"] == pytest.approx(results["objective"], abs=1e-6)


def test_a_huge_bound_that_means_no_limit(tmp_path):
    variables, rows, lattice = [], [], {}
    for t in range(4):
        prices = {"stock": 0.1, "buy": 2 + t % 2, "waste": 0, "sell": -6}
        variables += [variable(name, t, price, ub=1e10) for name, price in prices.items()]
        flows = [("stock", t, 1), ("buy", t, -1), ("sell", t, 1), ("waste", t, 1)]
        had = [("stock", t - 1, -1)] if t else []
        rows += [row(flows + had, "EQ", 0), row([("sell", t, 1), *had], "LEQ", 0)]
        rows.append(row([("sell", t, 1)], "LEQ", "demand"))
        successors = {f"{t + 1}.{k}": 0.25 for k in range(4) if t < 3}
        for k in range(4):
            lattice[f"{t}.{k}"] = {"stage": t, "state": {"demand": 5 + 7 * k + t}, "successors": successors}
    problem = {"maximize": False, "variables": variables, "constraints": rows}
    read_pair(tmp_path, problem, lattice)
    policy = specc.solve(tmp_path / "a.problem.json")
    assert (policy.status, policy.bound) == (
        "optimal",
        pytest.approx(msp_optimum(problem, lattice), rel=2e-6),
    )
