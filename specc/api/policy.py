"""The public face of a trained policy."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from specc.api.arguments import for_json
from specc.api.model import Model
from specc.api.summaries import policy_summary
from specc.files import PathLike
from specc.lp.choice import BackEnd
from specc.lp.problem import OPTIMAL
from specc.model.compiled import Sense, ahead
from specc.sddp import Status, Trained
from specc.sddp.policy_file import save_policy
from specc.stage import PolicyGraph, Worker, back_end, unlifted

if TYPE_CHECKING:
    from specc.api.deciding import Decider, Step
    from specc.api.future import CostToGo
    from specc.study.future.cuts import Cuts


@dataclass(frozen=True)
class Gap:
    """How far the policy may be from the best. The optimum lies between `Policy.bound` and `policy_bound`:
    surely if `kind` is `certified`, and with `confidence` if it is `statistical`. An `estimated` gap is no
    bound. `note` gives the method, or why the gap is `unavailable`; then the numbers are None."""

    kind: Literal["certified", "statistical", "estimated", "unavailable"]
    value: float | None
    policy_bound: float | None
    confidence: float | None
    note: str


def gap_of(trained: Trained) -> Gap:
    evidence = trained.evidence
    if not math.isfinite(trained.gap):
        return Gap("unavailable", None, None, None, evidence.note)
    policy_bound = trained.model.sign * evidence.upper + 0.0
    return Gap(evidence.kind, trained.gap, policy_bound, evidence.confidence, evidence.note)


class Policy:
    """A rule for deciding at every stage. `specc.solve` and `specc.load` make one."""

    def __init__(self, trained: Trained, graph: PolicyGraph | None = None) -> None:
        self._trained = trained
        self._graphs = {graph.compiled: graph} if graph else {}

    @cached_property
    def model(self) -> Model:
        """The model that was trained on."""
        return Model(self._trained.model)

    @property
    def sense(self) -> Sense:
        """`minimize` or `maximize`."""
        return self._trained.model.sense

    @property
    def status(self) -> Status:
        """Why training ended: `optimal`, `converged`, `stalled`, `stopped`, a limit, or `interrupted`."""
        return self._trained.status

    @property
    def bound(self) -> float:
        """No policy is better than this: a lower bound under `minimize`, an upper one under `maximize`."""
        return self._trained.model.sign * self._trained.bound + 0.0

    @property
    def gap(self) -> Gap:
        """How far this policy may be from the best one, and how sure that is."""
        return gap_of(self._trained)

    @property
    def iterations(self) -> int:
        """All iterations, those before a resume included; as are `seconds`, `lp_solves` and `history`."""
        return len(self._trained.history)

    @property
    def seconds(self) -> float:
        """The time of training and its stopping tests, without any compilation."""
        return self._trained.seconds

    @property
    def lp_solves(self) -> int:
        """The number of stage LPs solved."""
        return self._trained.lp_solves

    @property
    def kept_cuts(self) -> int:
        """How many cuts of the policy in `start_from` were proved valid and kept; 0 without one."""
        return self._trained.kept_cuts

    @property
    def history(self) -> list[tuple[float, float]]:
        """(seconds, bound) after each iteration."""
        return [(seconds, self._trained.model.sign * bound + 0.0) for seconds, bound in self._trained.history]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What seemed odd about the model, though it is allowed."""
        trained = self._trained
        doubts = f"{trained.doubts:,} LPs could not be solved cleanly. Each gave a weaker cut or none."
        return trained.model.warnings + trained.warnings + (doubts,) * bool(trained.doubts) + self._symptoms

    @cached_property
    def _symptoms(self) -> tuple[str, ...]:
        """A policy that was stopped early does odd things for want of training."""
        from specc.study.symptoms import symptoms

        is_trained = self.status in ("optimal", "converged", "stalled")
        return tuple(symptoms(self._any_graph)) if is_trained else ()

    @cached_property
    def first_stage(self) -> dict[str, float] | None:
        """What to do now: each variable's value at stage 1. If that stage is random, only those that are
        `before_noise`, or None."""
        model = self._trained.model
        if len(model.stages[0].outcomes) > 1:
            return None
        solution = Worker(self._deciding_graph).decide(0, np.zeros(0), np.zeros(1, np.int64))
        if solution.status[0] != OPTIMAL:  # interrupted between a feasibility cut and the next bound
            return None
        values = dict(zip(model.stages[0].columns, solution.answers.x[0].tolist(), strict=True))
        if model.opening:
            return {
                name: values[ahead(name)] + 0.0 for name in model.stages[1].columns if ahead(name) in values
            }
        names = [
            name for quantity in model.quantities if quantity.kind == "variable" for name in quantity.elements
        ]
        return {name: values.get(name, 0.0) + 0.0 for name in names}

    def decide(
        self,
        t: int | str | date,
        state: Mapping[str, Any] | None = None,
        noise: Mapping[str, Any] | None = None,
    ) -> "Step":
        """The decision at stage `t`, from the `state` that left the stage before, under any values.

        With a `calendar`, `t` may be any date in the stage, as a text like `2027-04-15` or as a `date`.
        `noise` gives noise or processes, each as an element (`"inflow[SE]"`) or as a declaration with a list
        or a mapping by label. Raises `InfeasibleError`, with the reason, if there is no decision.

        Without the noise, the step has only the `before_noise` variables: ask again once the noise is known.
        Values far from those of training give a `UserWarning`, which is also among the step's `warnings`.
        """
        step = self._decider.decide(t, state, noise)
        if hasattr(step, "_cost_to_go") and self._by_cuts_alone.cuts is not self._trained.cuts:
            # A tree that was solved in one piece has few cuts of its own.
            step._cost_to_go = self.cost_to_go(step.stage, step.state).value
        for text in step.warnings:
            warnings.warn(text, stacklevel=2)
        return step

    def cost_to_go(self, t: int | str | date, state: Mapping[str, Any] | None = None) -> "CostToGo":
        """What the cuts expect of the stages after `t`, and its slopes, at any state that leaves `t`.

        It is in stage t's money: the stage after counts `discount` times, as it does in a dual of stage t.
        """
        from specc.api.future import cost_to_go

        return cost_to_go(self._by_cuts_alone, t, state)

    def cuts(self, t: int | str | date, node: int | str | Mapping[str, int | str] | None = None) -> "Cuts":
        """The cost-to-go of stage `t` as linear pieces.

        `node` is the label of the Markov chain, the price on a lattice, or a `node` of the table of cuts.
        """
        from specc.api.future import cuts

        return cuts(self._by_cuts_alone, t, node)

    def save(self, path: PathLike) -> None:
        """Write the policy with its model, atomically. `specc.load` reads it."""
        save_policy(self._trained, path)

    def to_dict(self) -> dict[str, Any]:
        """What `specc solve --json` prints."""
        keys = "status", "sense", "bound", "iterations", "seconds", "lp_solves", "first_stage", "history"
        found = {key: getattr(self, key) for key in keys} | {
            "gap": asdict(self.gap),
            "kept_cuts": self.kept_cuts,
        }
        return dict(for_json(found | {"lp_fallbacks": self._trained.fallbacks, "warnings": self.warnings}))

    def summary(self) -> str:
        """What `specc solve` prints."""
        return policy_summary(self._trained, self._any_graph, self.first_stage)

    def __repr__(self) -> str:
        return f"<specc.Policy: {self.status}, bound {self.bound:.8g} after {self.iterations} iterations>"

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle leaves out the solvers, which are made again when they are needed."""
        return {"_trained": self._trained, "_graphs": {}}

    @cached_property
    def _by_cuts_alone(self) -> Trained:
        from specc.api.future import by_cuts_alone

        return by_cuts_alone(self._trained)

    @cached_property
    def _decider(self) -> "Decider":
        from specc.api.deciding import Decider

        return Decider(self._deciding_graph, self._trained.visited)

    @cached_property
    def _deciding_graph(self) -> PolicyGraph:
        """`first_stage` and `decide` share it, so that they settle a tie alike, whatever trained the cuts."""
        return unlifted(self._graph(1))

    @cached_property
    def _any_graph(self) -> PolicyGraph:
        return next(iter(self._graphs.values()), None) or self._graph(1)

    def _graph(self, solves: float, lp: BackEnd = "auto") -> PolicyGraph:
        """The policy's stages and cuts, on the back end that suits about so many solves."""
        lp = back_end(lp, self._trained.model, solves)
        if (lp == "simplex") not in self._graphs:
            trained, other = self._trained, self._graphs.get(lp != "simplex")
            graph = other.on(lp) if other else PolicyGraph(trained.model, lp, trained.cuts, trained.scales)
            self._graphs[lp == "simplex"] = graph
            graph.load_compiled_code()
        return self._graphs[lp == "simplex"]
