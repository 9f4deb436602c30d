"""A model's exact optimum: what HiGHS, with default options, makes of its tree's file."""

import tempfile
from pathlib import Path

import highspy

from specc.exchange.tree.writing import write_tree


def read_and_solve(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs


def tree_optimum(model, suffix=".mps"):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"tree{suffix}")
        write_tree(model, path)
        highs = read_and_solve(path)
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal, highs.getModelStatus()
    return highs.getInfo().objective_function_value
