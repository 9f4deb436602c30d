"""Training without a guessed bound on the future cost.

Where a stage is unbounded under the cuts so far, the later stages are refined first, one state at a time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from specc.arrays import Floats, Integers
from specc.errors import SolverError
from specc.lp.problem import INFEASIBLE, OPTIMAL, UNBOUNDED, Answers
from specc.sddp import Method, Sampler, draw, plain_method
from specc.sddp.cuts import Children, add_cuts, benders_cuts, solve_children
from specc.stage import PolicyGraph, Posed, Solution, States, Team, Threads, Visits, Worker, merged
from specc.stage.boxes import boxed_answers, myopic_answers

REPEATS_TO_FOLLOW_PATH, REPEATS_TO_SEEK_RAY, MOST_REPEATS = 2, 8, 400
"""Repeats at a state before whole paths are followed, before a ray is looked for, and before giving up."""
MOST_DIGITS = 15
"""Of a box's radius. A risk threshold must be able to pass the dearest penalty, times what is short."""


def with_unbounded_stages(
    method: Method,
    sampler: Sampler = lambda random: (),
    refuse_if_unbounded: Callable[[], None] | None = None,
) -> Method:
    """`refuse_if_unbounded` is called once, if refining does not make a stage bounded."""
    refiner = Refiner(method.team.shared, method.random, refuse_if_unbounded)

    def paths(stages: range, starts: States) -> Visits:
        visits = method.paths(stages, starts)
        if stages and not stages.start and 2 * len(visits.get(stages.stop, ())) < len(starts):
            visits = merged([visits, refiner.feasible_path(sampler(method.random))])
        return visits

    def cut(t: int, trial: States, exact: bool) -> Floats:
        refiner.give_floors(t, trial)
        values = method.cut(t, trial, exact)
        for row in np.flatnonzero((values == -np.inf).any(axis=1)).tolist():
            refiner.refine(t, trial[row : row + 1])
        return values

    def first_stage() -> Floats:
        return np.asarray(refiner.refine(0, States.at_root()).optimal_values[0])

    return replace(method, paths=paths, cut=cut, first_stage=first_stage)


def refining_method(graph: PolicyGraph, threads: Threads) -> Method:
    """For more cuts on a model that is known to be bounded."""
    return with_unbounded_stages(plain_method(Team(graph, threads, [0]), np.random.default_rng(0)))


@dataclass
class Task:
    """A stage to solve at one state. Each descent refines the next stage first; a repeat is a descent in a
    direction that was already tried. The outcomes that are `given_up` are taken to gain without end."""

    t: int
    state: States
    outcomes: Integers
    descents: int = 0
    repeats: int = 0
    directions: set[bytes] = field(default_factory=set)
    given_up: set[int] = field(default_factory=set)


class Refiner:
    def __init__(
        self,
        worker: Worker,
        random: np.random.Generator,
        refuse_if_unbounded: Callable[[], None] | None = None,
    ) -> None:
        self.worker, self.graph, self.random = worker, worker.graph, random
        self.refuse_if_unbounded = refuse_if_unbounded
        self._digits = 0  # that the last artificial box had to grow by
        self._floored: set[int] = set()
        self._once_bounded: set[int] = set()

    def give_floors(self, t: int, trial: States) -> None:
        """Make sure that each node that can follow these states has a cut."""
        if t in self._floored:
            return
        nodes = self.graph.model.stages[t].outcomes.node
        floorless = np.array([not self.graph.has_floor(t, node) for node in range(len(self.graph.cuts[t]))])
        if not floorless.any():
            self._floored.add(t)
        for k in np.unique(trial.nodes, return_index=True)[1].tolist() if floorless.any() else ():
            needed = self.graph.subproblems[t].needed(trial.nodes[k, None])[0]
            if not all(self.graph.has_floor(t, node) for node in nodes[needed].tolist()):
                self.refine(t, trial[k : k + 1])

    def feasible_path(self, weights: Sequence[Floats]) -> Visits:
        """One path. At an outcome with no optimum, the state before is cut off, and the path steps back."""
        stages, path = self.graph.model.stages, [States.at_root()]
        uniforms, steps_back = self.random.random((len(stages), 1)), 20 + 2 * len(stages)
        while (t := len(path) - 1) < len(stages) - 1:
            outcome = draw(
                weights[t] if weights else stages[t].outcomes.probabilities, path[t].nodes, uniforms[t]
            )
            step = self.worker.solve(t, path[t].values, outcome)
            if step.has_point[0]:
                path.append(States(step.leaving, stages[t].outcomes.node[outcome]))
            elif t and steps_back and not (step.status[0] == UNBOUNDED and self.graph.ignores_outcomes):
                self.refine(t, path.pop())
                steps_back -= 1
            else:
                break
        return {t: state for t, state in enumerate(path) if t}

    def refine(self, t: int, state: States) -> Children:
        """Solve stage t at one state, and cut the stage before it there."""
        stack = [self._task(t, state)]
        while True:
            task = stack[-1]
            if first := self._descent_for_a_floor(task):
                stack.append(first)
                continue
            if (unbounded := self._probe(task)) is None:
                children = solve_children(self.worker, task.t, task.state)
                unbounded = self._unbounded_outcome(task, children)
            if unbounded is not None:
                stack += self._descent_in_a_box(task, unbounded)
                continue
            self._once_bounded.add(task.t)
            self._digits = min(5, self._digits + task.repeats)
            if task.t:
                add_cuts(self.graph, task.t - 1, benders_cuts(self.graph, task.t, children))
            stack.pop()
            if not stack:
                return children

    def _task(self, t: int, state: States) -> Task:
        subproblem = self.graph.subproblems[t]
        return Task(t, state, subproblem.order[subproblem.needed(state.nodes)[0, subproblem.order]])

    def _next_task(self, t: int, outcome: int, posed: Posed, answers: Answers) -> Task:
        subproblem = self.graph.subproblems[t]
        leaving = Solution(subproblem, posed, answers).leaving
        after = self.graph.model.after(t)
        assert after is not None
        return self._task(after, States(leaving, subproblem.stage.outcomes.node[[outcome]]))

    def _pose(self, task: Task, outcome: int) -> Posed:
        return self.graph.subproblems[task.t].pose_trained(task.state.values, np.array([outcome]))

    def _descent_for_a_floor(self, task: Task) -> Task | None:
        """A node with no cut is worth −∞: there is no need to solve it to know that."""
        known = self.graph.model.stages[task.t].outcomes
        nodes, most = known.node[task.outcomes], 20 * (1 + task.state.values.size) + len(task.outcomes)
        for node in np.unique(nodes).tolist() if task.descents < most else ():
            if not self.graph.has_floor(task.t, node):
                own = known.probabilities.sum(axis=0)[task.outcomes] * (nodes == node)
                outcome = int(self.random.choice(task.outcomes, p=own / own.sum()))
                posed = self._pose(task, outcome)
                if (answers := myopic_answers(self.graph, task.t, node, posed.inputs[0])).has_point[0]:
                    task.descents += 1
                    return self._next_task(task.t, outcome, posed, answers)
        return None

    def _probe(self, task: Task) -> int | None:
        """An unbounded LP is slow to prove so. Until a stage was once bounded, try one outcome first."""
        if task.t in self._once_bounded or task.given_up or len(task.outcomes) < 3:
            return None
        outcome = task.outcomes[len(task.outcomes) // 2, None]
        status = self.worker.solve(task.t, task.state.values, outcome).status[0]
        return int(outcome[0]) if status == UNBOUNDED else None

    def _unbounded_outcome(self, task: Task, children: Children) -> int | None:
        """One that stands in the way of a cut. A node with an infeasible outcome gets its cut anyway."""
        possible, status = self.graph.subproblems[task.t].possible, children.status[0]
        waiting = possible[~possible[:, status == INFEASIBLE].any(axis=1)].any(axis=0) & (status == UNBOUNDED)
        return next(
            (j for j in task.outcomes[waiting[task.outcomes]].tolist() if j not in task.given_up), None
        )

    def _descent_in_a_box(self, task: Task, outcome: int) -> list[Task]:
        """The next stage at a boxed solution. Repeats make the box grow, and then a whole path follow."""
        stages = self.graph.model.stages
        last = self.graph.subproblems[task.t].is_last
        suspicious = last or task.repeats >= (
            MOST_DIGITS - 1 if self.graph.penalised else REPEATS_TO_SEEK_RAY
        )
        if self.refuse_if_unbounded and suspicious:
            self.refuse_if_unbounded()
            self.refuse_if_unbounded = None
        if self.graph.ignores_outcomes and suspicious:
            # The model is bounded, so the measure must give this gain no weight.
            task.given_up.add(outcome)
            task.repeats = 0
            return []
        node, posed = int(stages[task.t].outcomes.node[outcome]), self._pose(task, outcome)
        radius = 10.0 ** (1 + (self._digits + task.repeats) % MOST_DIGITS)
        answers, direction = boxed_answers(self.graph, task.t, node, posed.inputs[0], radius)
        if last or task.repeats >= MOST_REPEATS:
            raise SolverError(
                f"Stage {self.graph.model.number(task.t)} has no best decision under some outcome, "
                "though the model seems bounded.\n  Give its variables finite bounds."
            )
        if not answers.has_point[0]:  # a box of another size may be solved
            task.repeats += 1
            return []
        tasks = [self._next_task(task.t, outcome, posed, answers)]
        task.descents += 1
        if direction in task.directions or task.descents % (20 + 10 * tasks[0].state.values.size) == 0:
            task.repeats += 1
            task.directions.clear()
        else:
            task.directions.add(direction)
        while task.repeats >= REPEATS_TO_FOLLOW_PATH and tasks[-1].t < len(stages) - 1:
            t, outcome = tasks[-1].t, int(self.random.choice(tasks[-1].outcomes))
            step = self.worker.solve(t, tasks[-1].state.values, np.array([outcome]))
            if step.status[0] != OPTIMAL:
                break
            tasks.append(self._next_task(t, outcome, step.posed, step.answers))
        return tasks
