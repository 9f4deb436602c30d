"""From a risk-averse policy to a risk-neutral model."""

from specc.api.model import Model
from specc.api.policy import Policy
from specc.api.sources import as_policy
from specc.errors import InputError
from specc.files import PathLike
from specc.study.reweight import PATHS, change_measure, count_bad_outcomes


def reweight(policy: Policy | PathLike) -> Model:
    """The risk-neutral model in which the outcomes that training found bad are as likely as the risk
    measure weighs them. `policy` was trained under nested risk.

    Under `minimize`, the new model's optimum is a lower bound on the risk-averse one. Its policy bound is
    not an upper bound on that: its gap is of the new model alone.
    """
    policy = as_policy(policy)
    trained = policy._trained
    if trained.model.repeat:
        raise InputError(
            "`reweight` needs a last stage, and a model with `repeat` has none",
            "To prove the gap, solve with --certify.",
        )
    if trained.model.is_expectation:
        form = trained.model.risk_form
        why = "no risk to weigh" if form in ("expectation", "nested") else f"the form `{form}`"
        raise InputError(
            f"this policy's model has {why}, so it is an expectation and has a statistical gap already",
            "Give a policy that was trained under nested risk.",
        )
    if (further := trained.model.further_measure) == "entropic":
        raise InputError(
            "the `entropic` measure is not a worst-case expectation, so reweighting gives no bound",
            "To prove the gap, solve with --certify.",
        )
    stages, frequencies = trained.model.stages, trained.frequencies
    # Training ranks a lifted stage's outcomes by their penalties, which may all be equal. And the counts may
    # come from another measure's training, where a further measure needs weights of its own.
    if further or any(s.lifted_risk for s in stages) or not any(counts.any() for counts in frequencies):
        frequencies = count_bad_outcomes(policy._graph(PATHS * sum(len(stage.outcomes) for stage in stages)))
    return Model(change_measure(trained.model, frequencies))
