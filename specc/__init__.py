"""Describe one stage of a decision problem in YAML; compile it and solve it by SDDP.

The names in `__all__` are the public API. Everything in the subpackages is private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from specc.errors import InfeasibleError, InputError, SolverError, SpeccError, UnboundedError

__version__ = "0.1.0"

# Each name is imported when it is first used, so that `specc --help` loads no numerical library.
_HOMES = {
    "Assessment": "api.assessing",
    "Backtest": "api.backtesting",
    "Case": "api.sweeping",
    "Check": "api.checking",
    "Comparison": "api.comparing",
    "CostToGo": "api.future",
    "CutTable": "api.cutting",
    "Cuts": "study.future.cuts",
    "Estimate": "api.backtesting",
    "Failure": "study.simulation.walking",
    "Fit": "api.fitting",
    "Gap": "api.policy",
    "Interrupted": "api.solving",
    "Model": "api.model",
    "Plan": "api.backtesting",
    "Policy": "api.policy",
    "Progress": "api.solving",
    "Results": "api.results",
    "Sensitivity": "api.differentiating",
    "Spec": "spec",
    "Stage": "api.stage",
    "Step": "api.deciding",
    "Stress": "api.stressing",
    "Sweep": "api.sweeping",
    "Values": "api.valuing",
    "Worth": "study.sensitivity.worth",
    "assess": "api.assessing",
    "backtest": "api.backtesting",
    "check": "api.checking",
    "compare": "api.comparing",
    "compile": "api.sources",
    "cuts": "api.cutting",
    "export": "api.exporting",
    "fit": "api.fitting",
    "init": "api.starting",
    "load": "api.sources",
    "report": "api.reporting",
    "reweight": "api.reweighting",
    "schema": "api.exporting",
    "sensitivity": "api.differentiating",
    "simulate": "api.simulating",
    "solve": "api.solving",
    "stress": "api.stressing",
    "sweep": "api.sweeping",
    "values": "api.valuing",
}

__all__ = ["InfeasibleError", "InputError", "SolverError", "SpeccError", "UnboundedError"]
__all__ += _HOMES

if TYPE_CHECKING:
    from specc.api.assessing import Assessment as Assessment
    from specc.api.assessing import assess as assess
    from specc.api.backtesting import Backtest as Backtest
    from specc.api.backtesting import Estimate as Estimate
    from specc.api.backtesting import Plan as Plan
    from specc.api.backtesting import backtest as backtest
    from specc.api.checking import Check as Check
    from specc.api.checking import check as check
    from specc.api.comparing import Comparison as Comparison
    from specc.api.comparing import compare as compare
    from specc.api.cutting import CutTable as CutTable
    from specc.api.cutting import cuts as cuts
    from specc.api.deciding import Step as Step
    from specc.api.differentiating import Sensitivity as Sensitivity
    from specc.api.differentiating import sensitivity as sensitivity
    from specc.api.exporting import export as export
    from specc.api.exporting import schema as schema
    from specc.api.fitting import Fit as Fit
    from specc.api.fitting import fit as fit
    from specc.api.future import CostToGo as CostToGo
    from specc.api.model import Model as Model
    from specc.api.policy import Gap as Gap
    from specc.api.policy import Policy as Policy
    from specc.api.reporting import report as report
    from specc.api.results import Results as Results
    from specc.api.reweighting import reweight as reweight
    from specc.api.simulating import simulate as simulate
    from specc.api.solving import Interrupted as Interrupted
    from specc.api.solving import Progress as Progress
    from specc.api.solving import solve as solve
    from specc.api.sources import compile as compile
    from specc.api.sources import load as load
    from specc.api.stage import Stage as Stage
    from specc.api.starting import init as init
    from specc.api.stressing import Stress as Stress
    from specc.api.stressing import stress as stress
    from specc.api.sweeping import Case as Case
    from specc.api.sweeping import Sweep as Sweep
    from specc.api.sweeping import sweep as sweep
    from specc.api.valuing import Values as Values
    from specc.api.valuing import values as values
    from specc.spec import Spec as Spec
    from specc.study.future.cuts import Cuts as Cuts
    from specc.study.sensitivity.worth import Worth as Worth
    from specc.study.simulation.walking import Failure as Failure
else:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'specc' has no attribute {name!r}")
        return getattr(import_module(f"specc.{_HOMES[name]}"), name)

    def __dir__():
        return sorted(__all__)
