"""The belief about hidden chains: the probability of each label, given all that has been seen.

It is carried jointly, with an entry for each combination of the chains' labels, since one observation may be
a clue to several. It is reported chain by chain. For a single chain the two are the same.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from specc.arrays import Floats
from specc.model.laws import Known, log_likelihoods
from specc.model.noise import Hidden, Label, Noise
from specc.model.program import PAST

BELIEF = "belief."


def hidden_chains(sources: Iterable[Noise]) -> list[Noise]:
    return [source for source in sources if isinstance(source.law, Hidden)]


def belief_name(chain: str, label: Label) -> str:
    """`belief.mood[strong]`, or `belief.mood[north,strong]` for the chain `mood[north]`."""
    return f"{BELIEF}{chain[:-1]},{label}]" if chain.endswith("]") else f"{BELIEF}{chain}[{label}]"


def reported_names(chains: Sequence[Noise]) -> list[str]:
    return [belief_name(chain.names[0], label) for chain in chains for label in chain.labels or ()]


def carried_names(chains: Sequence[Noise]) -> list[str]:
    """Those of the joint belief, in the order of `combinations`."""
    if len(chains) < 2:
        return reported_names(chains)
    return [
        f"joint.belief[{','.join(map(str, labels))}]" for labels in product(*(c.labels or () for c in chains))
    ]


def combinations(chains: Sequence[Noise]) -> dict[str, Floats]:
    """The position of each chain's label in each combination."""
    positions = np.array([*product(*(range(len(chain.labels or ())) for chain in chains))], float)
    return {chain.names[0]: column for chain, column in zip(chains, positions.T, strict=True)}


def _laws(chains: Sequence[Noise]) -> list[Hidden]:
    return [chain.law for chain in chains if isinstance(chain.law, Hidden)]


def is_first(chains: Sequence[Noise]) -> bool:
    """Whether the chains start at this stage, so that no belief enters it."""
    return all(len(law.transition) == 1 for law in _laws(chains))


def has_evidence(chains: Sequence[Noise]) -> bool:
    return any(len(law.evidence) for law in _laws(chains))


def joint_transition(chains: Sequence[Noise]) -> Floats:
    transitions: list[Any] = [law.transition for law in _laws(chains)]
    return np.asarray(reduce(np.kron, transitions))


def predicted(chains: Sequence[Noise], known: Known, count: int) -> Floats:
    """Path × combination, before this stage's noise is seen. NaN where the last belief is no distribution."""
    last = np.ones((count, 1))
    if not is_first(chains):
        last = np.column_stack([known[PAST + name] for name in carried_names(chains)])
    chances = np.where(last < 0, np.nan, last) @ joint_transition(chains)
    if has_evidence(chains):
        # A forecast is certain even on a path whose belief gives it no chance, and there it tells nothing.
        weighted = chances * _laws(chains)[0].evidence
        chances = np.where(weighted.any(axis=1, keepdims=True), weighted, chances)
    with np.errstate(invalid="ignore"):
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))


def drawn_labels(chains: Sequence[Noise], known: Known, uniforms: Floats) -> dict[str, Floats]:
    """A label of each chain on each path, with the chances that the planner gives it."""
    cumulative = predicted(chains, known, len(uniforms)).cumsum(axis=1)
    picked = (cumulative > uniforms * cumulative[:, -1:]).argmax(axis=1)
    return {name: positions[picked] for name, positions in combinations(chains).items()}


def updated(sources: Sequence[Noise], known: Known, count: int) -> dict[str, Floats]:
    """Bayes' rule, by name, on the clues that are `known`. NaN where no label can give them.

    A hidden label in `known` is never read.
    """
    if not (chains := hidden_chains(sources)):
        return {}
    labels = combinations(chains)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(predicted(chains, known, count))
        for clue in (source for source in sources if source.is_clue and source.names[0] in known):
            values = np.column_stack([known[name] for name in clue.names])
            for k in range(logs.shape[1]):
                supposed = {name: np.full(count, positions[k]) for name, positions in labels.items()}
                logs[:, k] += log_likelihoods(clue.law, values, {**known, **supposed})
        joint = np.exp(logs - logs.max(axis=1, keepdims=True))
        joint /= joint.sum(axis=1, keepdims=True)
    each = [
        joint[:, labels[chain.names[0]] == position].sum(axis=1)
        for chain in chains
        for position in range(len(chain.labels or ()))
    ]
    return dict(zip([*reported_names(chains), *carried_names(chains)], [*each, *joint.T], strict=True))
