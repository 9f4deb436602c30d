"""A model's optimum from the documented form of `Model.stage`, and from nothing else."""

import highspy
import numpy as np


def optimum_from_stages(model):
    lp = highspy.Highs()
    lp.setOptionValue("output_flag", False)
    lp.setOptionValue("primal_feasibility_tolerance", 1e-9)
    lp.setOptionValue("dual_feasibility_tolerance", 1e-9)
    lp.setOptionValue("small_matrix_value", 1e-12)
    stages = [model.stage(t) for t in range(model.start, model.stages + 1)]
    outcomes = [[_arrays(stage.outcome(j)) for j in range(stage.outcomes)] for stage in stages]

    def column(lower=-np.inf, upper=np.inf):
        lp.addVar(lower, upper)
        return lp.getNumCol() - 1

    def row(columns, values, lower, upper=np.inf):
        status = lp.addRow(lower, upper, len(columns), np.array(columns), np.array(values, float))
        assert status == highspy.HighsStatus.kOk

    def grow(index, future, node, previous, history):
        stage, values = stages[index], []
        chances = stage.probabilities[node]
        for j in np.flatnonzero(chances):
            s, inequalities, b, equalities, D, costs = outcomes[index][j]
            x = [column(*limits) for limits in zip(s.lower, s.upper, strict=True)]
            xi, kept = s.h(history)
            for left, right in zip(inequalities, b @ xi, strict=True):
                row(x + previous, left, right)
            for left, right in zip(equalities, D @ xi, strict=True):
                row(x + previous, left, right, right)
            values.append(column())
            row([values[-1], *x, *previous], [1, *-costs], s.c_xi @ xi + s.constant)
            if s.future is not None:
                grow(index + 1, x[s.future], s.nodes[j], x, kept)
        p = chances[chances > 0]
        columns, weights = [future, *values], [1, *(sum(weight for _, weight in stage.risk) - 1) * p]
        for tail, weight in stage.risk:
            threshold, excesses = column(), [column(0) for _ in values]
            for excess, value in zip(excesses, values, strict=True):
                row([excess, value, threshold], [1, -1, 1], 0)
            columns += [threshold, *excesses]
            weights += [-weight, *-weight * p / max(tail, p.min())]
        row(columns, np.round(weights, 14), 0)

    grow(0, column(), 0, [], ())
    lp.changeColCost(0, 1)
    lp.run()
    assert lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return lp.getInfo().objective_function_value * (-1 if model.sense == "maximize" else 1)


def _arrays(s):
    inequalities = np.hstack([s.A.toarray(), s.B.toarray()])
    equalities = np.hstack([s.C.toarray(), s.E.toarray()])
    return s, inequalities, s.b, equalities, s.D, np.append(s.c, s.c_previous)
