"""Whatever has changed in a spec, `start_from` keeps no invalid cut, and leads to the same optimum."""

import copy
import re
from math import inf

import numpy as np
from hypothesis import event, given, note, reject
from hypothesis import strategies as st

import specc
from specc.model.stage import MINIMISED
from specc.stage import Worker
from tests import oracle
from tests.integer.strategies import whole_specs
from tests.oracle.extensive import Tree
from tests.oracle.meaning import Meaning
from tests.properties.solving import MOST_ITERATIONS, compiled, near, share_of_examples, solved_value
from tests.properties.strategies import specs

NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?")


def trained(spec):
    try:
        return specc.solve(compiled(spec), iterations=MOST_ITERATIONS)
    except (specc.InfeasibleError, specc.UnboundedError):
        reject()


def places(data):
    """Each number and formula of a spec, as its container and its key."""
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        if isinstance(value, dict | list):
            yield from places(value)
        elif type(value) in (int, float) or (isinstance(value, str) and NUMBER.search(value)):
            yield data, key


def edited(spec, random):
    """With another number anywhere. In a formula, the new number may hold at one stage alone."""
    spec = copy.deepcopy(spec)
    holder, key = random.choice([place for place in places(spec) if place[1] != "stages"])
    old, factor = holder[key], random.choice([0.5, 0, 2])
    if isinstance(old, str):
        number, stage = random.choice(list(NUMBER.finditer(old))), random.randint(1, spec["stages"])
        new = f"{factor * float(number[0]):g}"
        new = random.choice([f"({new} if t == {stage} else {number[0]})", new])
        holder[key] = old[: number.start()] + new + old[number.end() :]
    else:
        holder[key] = factor * old
    return spec


def moved_on(spec, policy, random, forecast=True):
    """Planned again from a later stage of some path, of which some later values may be known too."""
    table = specc.simulate(policy, 1, seed=random.randrange(99)).to_frame()
    if table["objective"].isna().any():
        reject()
    stage, known = min(random.choice([2, 2, 3]), spec["stages"]), {}
    for name in table.columns[3:]:
        section = next((s for s in ("variables", "noise", "processes") if declares(spec, s, name)), None)
        ahead = random.choice([1, 1, 0, 2]) if forecast and section != "variables" else 0
        if section:
            known[name] = table.set_index("stage")[name].dropna().loc[: stage - 1 + ahead].to_dict()
    return spec | {"now": {"stage": stage, "known": known}}


def declares(spec, section, name):
    return name.partition("[")[0] in (key.partition("[")[0] for key in spec.get(section, ()))


def least_future(model, t, node, state):
    """The cost-to-go after a compiled stage, from its whole tree as one LP or MIP."""
    tree = Tree(Meaning({"stages": 1, "minimize": 0}))
    program = tree.program

    def future(t, node, decided, history):
        stage, values = model.stages[t], []
        for outcome in np.flatnonzero(chances := stage.outcomes.probabilities[node]):
            data = stage.outcomes.data[outcome]
            bounds = enumerate(zip(stage.lower.at(data), stage.upper.at(data), strict=True))
            x = [program.column(*limits, whole=j in stage.integer) for j, limits in bounds]
            w = stage.dynamics.evaluate(history, data[None])[0]
            rows, costs = (
                functions(rows, data, (x, decided, w[len(history) :].tolist()))
                for rows in (stage.constraints, stage.objective)
            )
            for row, is_equality in zip(rows, stage.equality, strict=True):
                (program.equal if is_equality else program.at_most)(0.0, row)
            if stage.future is not None:
                leaving = [x[j] for j in stage.state_columns], w[stage.dynamics.kept]
                program.at_most(future(t + 1, stage.outcomes.node[outcome], *leaving), x[stage.future])
            values.append((costs[MINIMISED], float(chances[outcome])))
        return tree.risk(values, list(zip(stage.risk.tails, stage.risk.weights, strict=True)))

    split = len(model.stages[t].state_columns)
    return program.minimize(future(t + 1, node, state[:split].tolist(), state[split:]))


def functions(rows, data, arguments):
    sums = [0.0] * len(rows.names)
    for matrix, vector in zip((rows.now, rows.before, rows.given), arguments, strict=True):
        factors = (matrix.coefficients * data[matrix.slots]).tolist()
        for i, j, factor in zip(matrix.rows, matrix.columns, factors, strict=True):
            sums[i] += factor * vector[j]
    return sums


def check_cuts_along_a_path(policy, random):
    model, worker, state, node = policy.model._compiled, Worker(policy._graph(1)), np.zeros(0), 0
    for t, stage in enumerate(model.stages[:-1]):
        outcome = random.choice(np.flatnonzero(stage.outcomes.probabilities[node]))
        state, node = worker.decide(t, state, np.array([outcome])).leaving[0], stage.outcomes.node[outcome]
        if np.isnan(state).any() or (truth := least_future(model, t, node, state)) == inf:
            return
        note(f"after stage {model.number(t)}, at node {node} and {state}, the cost-to-go is {truth}")
        cuts, point = policy._trained.cuts[t][node].columns, np.array([truth, *state])
        assert ((cuts[-1] - point @ cuts[:-1]) <= 1e-6 * (1 + abs(point) @ abs(cuts[:-1]))).all()


def check_start(spec, random, checks_cuts=True):
    old, change = trained(spec), random.choice(["edit", "now", "both"])
    spec = spec if change == "now" else edited(spec, random)
    spec = spec if change == "edit" else moved_on(spec, old, random)
    try:
        optimum = solved_value(spec)
    except specc.InputError:
        reject()
    assert solved_value(spec, start_from=old) == near(optimum)
    if abs(optimum) < inf:
        policy = specc.solve(spec, start_from=old, iterations=MOST_ITERATIONS)
        event(f"{change}: {'some' if policy.kept_cuts else 'no'} cuts are kept")
        if checks_cuts:
            check_cuts_along_a_path(policy, random)


@share_of_examples(0.16)
@given(specs(), st.randoms(use_true_random=True))
def test_no_kept_cut_is_invalid(spec, random):
    check_start(spec, random)


@share_of_examples(0.04)
@given(whole_specs(), st.randoms(use_true_random=True))
def test_no_kept_integer_cut_is_invalid(spec, random):
    check_start(spec, random)


@share_of_examples(0.04)
@given(specs(further=1), st.randoms(use_true_random=True))
def test_further_measures_reach_the_same_optimum(spec, random):
    check_start(spec, random, checks_cuts=False)


@share_of_examples(0.1)
@given(specs(forms=("expectation", "nested"), cvar_constraints=0), st.randoms(use_true_random=True))
def test_the_optimum_from_now_is_the_cost_to_go_of_the_past(spec, random):
    now = moved_on(spec, trained(spec), random, forecast=False)["now"]
    past = {
        (name.partition("[")[0], tuple(re.findall(r"\[(\w+)\]", name)), t): value
        for name, values in now["known"].items()
        for t, value in values.items()
    }
    cost = oracle.cost_to_go(spec, now["stage"] - 1, past) / spec.get("discount", 1) ** (now["stage"] - 1)
    assert solved_value(spec | {"now": now}) == near(-cost if "maximize" in spec else cost)
