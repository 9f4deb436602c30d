"""What other people's solvers, with default options, make of a file. Each skips the test if it is absent."""

import pytest


def glpk(path):
    api = pytest.importorskip("swiglpk")
    api.glp_term_out(api.GLP_OFF)
    problem, name = api.glp_create_prob(), str(path)
    if name.endswith(".lp"):
        assert api.glp_read_lp(problem, None, name) == 0
    else:
        assert api.glp_read_mps(problem, api.GLP_MPS_FILE, None, name) == 0
    assert api.glp_simplex(problem, None) == api.glp_intopt(problem, None) == 0
    assert api.glp_mip_status(problem) == api.GLP_OPT
    return api.glp_mip_obj_val(problem)


def scip(path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    assert model.getStatus() == "optimal"
    return model.getObjVal()


def gurobi(path):
    api = pytest.importorskip("gurobipy")
    with api.Env(params={"OutputFlag": 0}) as env, api.read(str(path), env) as model:
        model.optimize()
        return model.ObjVal


def cplex(path):
    with pytest.importorskip("cplex").Cplex(str(path)) as model:
        model.solve()
        return model.solution.get_objective_value()
