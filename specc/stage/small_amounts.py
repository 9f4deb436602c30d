"""Amounts so small beside the others of their constraints that the LPs' tolerance may hide them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from specc.arrays import Floats
from specc.model.compiled import CompiledModel
from specc.model.messages import located
from specc.stage.magnitudes import NEGLIGIBLE, WIDEST
from specc.stage.scaling import SAMPLED, constant_cost
from specc.stage.subproblem import Subproblem

TOO_SMALL = 1e-7
"""As a share of its unit."""
LAST_DIGIT = 1e-15
"""Right-hand sides that differ by a smaller share of their size differ by rounding."""


class SmallestAmount(NamedTuple):
    """The smallest_amount amount as a share of its unit, at most 1. The floor of a gap shrinks by it."""

    share: float
    warnings: list[str]


def smallest_amount(
    model: CompiledModel, subproblems: Sequence[Subproblem], histories: Sequence[Floats]
) -> SmallestAmount:
    """It looks at the room between a variable's bounds, and at how far a constraint moves with the noise."""
    found, step = SmallestAmount(1.0, []), 1 + len(subproblems) // SAMPLED
    for subproblem in (*subproblems[::step], subproblems[-1]):
        lp, stage = subproblem.lp, subproblem.stage
        rhs = subproblem.typical[:, : len(lp.equality)]
        moves = np.ptp(rhs, axis=0)
        moves[moves < LAST_DIGIT * abs(rhs).max(axis=0)] = 0.0
        for kind, names, amounts, units in (
            ("variable", stage.columns, lp.upper - lp.lower, lp.scales.columns),
            ("constraint", stage.constraints.names, moves, lp.scales.rows),
        ):
            shares = np.where(amounts > NEGLIGIBLE, amounts / units, 1.0)
            if shares.min(initial=1.0) < min(TOO_SMALL, found.share):
                k = int(shares.argmin())
                warning = (
                    f"Amounts lie very far apart: {located(model, kind, [names[k]])} varies by "
                    f"{amounts[k]:.3g}, among amounts near {units[k]:.0e}. The smaller may count as 0; "
                    "subtract what is fixed from the larger."
                )
                found = SmallestAmount(float(shares[k]), [warning])
    # Where no penalty is paid, the objective's constant may be all of the value.
    pairs = zip(subproblems[::step], histories[::step], strict=True)
    constant = max(constant_cost(s.stage, history) / s.lp.scales.objective for s, history in pairs)
    return found._replace(share=min(found.share, constant)) if constant > 1 / WIDEST else found
