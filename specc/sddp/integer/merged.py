"""The exact test on a large tree whose paths keep meeting, as they do where the state is whole."""

from specc.sddp.gaps.exact import SMALL_TREE, Evaluation, evaluate
from specc.sddp.gaps.stopping import WholeTree
from specc.sddp.passes import Passes
from specc.sddp.workers.worker import Worker


class MergedTree(WholeTree):
    """Raises `TooManyStates` if the policy reaches more than a small tree would have."""

    def __init__(self, passes: Passes, gap: float) -> None:
        super().__init__(passes, gap)
        self._due = 0

    def _evaluation(self, worker: Worker) -> Evaluation:
        return evaluate(worker, most=2 * SMALL_TREE / len(worker.kernel.cuts))
