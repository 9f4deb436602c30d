"""Using a policy that repeats, and exchanging its model."""

import json

import numpy as np
import pytest

import specc
from specc.errors import InputError
from tests.horizon.models import POND, SHOP, VARIANTS, twin


@pytest.fixture(scope="module")
def policy():
    return specc.solve(POND.spec, lp="simplex")


def test_a_replay_of_any_length_is_decided_stage_by_stage(policy, tmp_path):
    rains, state, levels, total = [5, 0, 1, 0, 5, 5, 0, 1], None, [], 0.0
    for t, rain in enumerate(rains, 1):
        step = policy.decide(t, state, {"rain": rain})
        state, total = step.state, total + 0.9 ** (t - 1) * step.objective
        levels.append(step["level"])
    (tmp_path / "r.csv").write_text("stage,rain\n" + "".join(f"{t},{r}\n" for t, r in enumerate(rains, 1)))
    for replay in ({"rain": rains}, tmp_path / "r.csv"):
        results = specc.simulate(policy, replay=replay)
        assert results["level"][0] == pytest.approx(levels) and results.mean == pytest.approx(total)
        assert results["hydro"][0] + results["oil"][0] == pytest.approx([2, 3, 4, 3, 4, 3, 4, 3])


def test_long_paths_cost_the_optimum_and_short_ones_say_so(policy):
    low, high = specc.simulate(policy, 1000, stages=100).interval
    assert low - (high - low) / 4 < POND.optimum < high + (high - low) / 4
    assert "stop at stage 3" in specc.simulate(policy, 2).warnings[0]
    with pytest.raises(InputError, match="Only a model with `repeat`"):
        specc.simulate(specc.solve(SHOP), stages=3)


def test_water_has_a_worth_after_the_last_stage_and_in_any_lap(policy):
    worth = -0.9 * np.diff(POND.values()[1])
    assert specc.values(policy, refine=False).stages == [1, 2, 3]
    for stage in (3, 1001):
        found = specc.values(policy, stage, levels=7, refine=False)
        assert found["level"][0, :-1] == pytest.approx(worth, abs=1e-3)
        assert f"after stage {stage}," in found.summary() and list(found.held) == [stage]
        assert policy.cost_to_go(stage, {"level": 2}).value == pytest.approx(
            0.9 * POND.values()[1][2], rel=1e-5
        )


def test_pages_and_comparisons(policy, tmp_path):
    specc.report(policy, tmp_path / "page.html", paths=20)
    specc.export(SHOP, tmp_path / "model.md", set={"repeat": 2})
    assert "goes on for ever" in (tmp_path / "page.html").read_text()
    assert r"\infty" in (tmp_path / "model.md").read_text()
    assert "an endless horizon" in policy.summary()
    assert specc.compare(policy, specc.solve(POND.spec, iterations=0), paths=50).difference < 0


def test_threads_change_nothing_and_a_saved_run_goes_on(tmp_path):
    options = {"iterations": 60, "gap": 0, "lp": "simplex"}
    one, two = (specc.solve(twin(POND), threads=k, output=tmp_path / "p", **options) for k in (1, 2))
    assert one.bound == two.bound
    assert one.bound < specc.solve(twin(POND), resume=tmp_path / "p", **options).bound <= 2 * POND.optimum
    with pytest.raises(InputError, match="discount of a cycle"):
        specc.solve(twin(POND), set={"discount": "0.9 if t < 3 else 0.8"}, resume=one)


@pytest.mark.parametrize("suffix", [".mps", ".lp", ".smps"])
def test_an_endless_tree_is_not_written(suffix, tmp_path):
    with pytest.raises(InputError, match="`repeat` has no last stage"):
        specc.export(POND.spec, tmp_path / f"tree{suffix}")


@pytest.mark.parametrize("name", ["lead time", "chain", "gain"])
def test_a_cycle_comes_back_from_stochoptformat(name, tmp_path):
    model, options = specc.compile(SHOP, set=VARIANTS[name] | {"repeat": 2}), {"iterations": 60, "gap": 0}
    specc.export(model, tmp_path / "a.sof.json")
    there, back = (specc.solve(each, lp="simplex", **options) for each in (model, tmp_path / "a.sof.json"))
    assert back.bound == pytest.approx(there.bound, rel=2e-4)


def graph(edges, costs, path):
    def subproblem(cost):
        objective = {
            "type": "ScalarAffineFunction",
            "terms": [{"variable": "x", "coefficient": 1}],
            "constant": 0,
        }
        least = {"function": {"type": "Variable", "name": "x"}, "set": {"type": "GreaterThan", "lower": cost}}
        model = {"version": {"major": 1, "minor": 2}, "variables": [{"name": "x"}], "constraints": [least]}
        return {
            "state_variables": {},
            "subproblem": model | {"objective": {"sense": "min", "function": objective}},
        }

    nodes = {
        str(i): {"subproblem": str(i), "successors": dict(enumerate(row))} for i, row in enumerate(edges)
    }
    root = {"state_variables": {}, "successors": {"0": 1}}
    subproblems = {str(i): subproblem(cost) for i, cost in enumerate(costs)}
    content = {"version": {"major": 1, "minor": 0}, "root": root, "nodes": nodes, "subproblems": subproblems}
    path.write_text(json.dumps(content))
    return path


@pytest.mark.parametrize(
    "edges",
    [
        [[0, 1, 0], [0, 0, 1], [0.9, 0, 0]],
        [[0, 0.5, 0.4], [0.2, 0.5, 0], [0, 0, 0]],
        [[0.5, 0.5, 0], [0, 0, 1], [0.3, 0.5, 0]],
    ],
    ids=["ring", "with an end", "uneven"],
)
def test_a_cyclic_graph_costs_what_its_equations_say(edges, tmp_path):
    optimum = np.linalg.solve(np.eye(3) - edges, [1, 10, 100])[0]
    assert specc.solve(graph(edges, [1, 10, 100], tmp_path / "a.sof.json")).bound == pytest.approx(
        optimum, rel=1e-5
    )


def test_a_graph_that_never_ends_is_refused(tmp_path):
    with pytest.raises(InputError, match="not discounted"):
        specc.compile(graph([[0, 1], [1, 0]], [1, 2], tmp_path / "a.sof.json"))
