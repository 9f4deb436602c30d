"""Compile a program whose periods are written out, by the passes that compile a spec.

A spec with no declarations stands in for it, and holds the risk, the sampling and the options of `solve`.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from specc.compiler.expansion.draft import Column, Draft, Row
from specc.compiler.model import Written, compile_spec
from specc.compiler.names.inputs import Input
from specc.errors import InputError, Location, Problem, TooManyOutcomesError
from specc.formula.forms import Form, Node, Numeric, plain
from specc.model.assembly import quantities_of
from specc.model.compiled import CompiledModel
from specc.model.messages import listed
from specc.model.noise import Chain, Discrete, Noise, Sampled
from specc.model.staged import CERTAIN, Constraint, Period, StagedProgram, Value
from specc.spec import load

MOST_LISTED = 100_000
"""The outcomes of one period, unless more samples than that are asked for."""
SETTABLE = ("risk", "sampling", "solve")
_RESERVED = re.compile(r"^(risk|future|stage|past|carry)[.:]|[\[,]t[-+]\d+\]$")
"""Names like those of the compiler's own columns and rows, which later passes go by."""


def compile_staged(
    program: StagedProgram, overrides: Mapping[str, Any], every_threshold: bool = False
) -> CompiledModel:
    """`overrides` are as for a spec. Noise is sampled only if they give `sampling.outcomes`."""
    remedy = f"Only {', '.join(SETTABLE)} can be set on it."
    if others := [key for key in overrides if str(key).split(".")[0].strip() not in SETTABLE]:
        raise InputError.of(Problem("this is not a spec", remedy, Location(f"--set {key}")) for key in others)
    empty = {
        "name": program.name,
        "stages": len(program.periods),
        "variables": {"x": None},
        program.sense: "x",
        # Every sample is still unbiased, and the optima of the classic problems vary many times less.
        "sampling": {"method": "latin_hypercube"},
    }
    document = load(empty, overrides)
    sampling = document.spec.sampling
    samples = sampling.outcomes if "outcomes" in sampling.model_fields_set else None
    noise, drafts = [_noise(period, samples) for period in program.periods], _Drafts(program)
    model = compile_spec(document, every_threshold, Written(drafts.draft, noise))
    variables = {_safe(v.name): v for period in program.periods for v in period.variables}
    constraints = [_safe(c.name) for period in program.periods for c in period.constraints if not c.reason]
    return replace(
        model,
        quantities=(
            *quantities_of((name for name, variable in variables.items() if not variable.reason), "variable"),
            *quantities_of(constraints, "constraint"),
        ),
        document=None,
        warnings=(*program.warnings, *_renamings(program), *_sampling_notes(program, noise, samples)),
    )


def _count(period: Period) -> float:
    """The number of outcomes of its noise, Markov chains aside."""
    laws = [source.law for source in period.noise if not isinstance(source.law, Chain)]
    sizes = [len(law.probabilities) for law in laws if isinstance(law, Discrete)]
    return math.prod(sizes) if len(sizes) == len(laws) else math.inf


def _in_words(count: float) -> str:
    if count == math.inf:
        return "a continuous law"
    return f"{count:,} outcomes" if count < 1e18 else f"about 1e{math.log10(count):.0f} outcomes"


def _noise(period: Period, samples: int | None) -> list[Noise]:
    count = _count(period)
    if count <= (samples or MOST_LISTED):
        return period.noise
    if samples is None:
        raise TooManyOutcomesError(
            f"the period {period.name} has {_in_words(count)}, and specc lists at most {MOST_LISTED:,}",
            "Solve a sample with --samples N, such as --samples 100. `specc assess` bounds the true optimum.",
            period.location,
        )
    return [
        replace(s, law=Sampled(s.law.values, s.law.probabilities)) if isinstance(s.law, Discrete) else s
        for s in period.noise
    ]


def _sampling_notes(program: StagedProgram, noise: list[list[Noise]], samples: int | None) -> Iterator[str]:
    sampled = [
        f"{period.name} ({_in_words(_count(period))})"
        for period, sources in zip(program.periods, noise, strict=True)
        if any(source.is_continuous for source in sources)
    ]
    if sampled:
        yield (
            f"The model is a sample of {samples:,} outcomes in {listed(sampled, 4)}. "
            "`solve` bounds that sample; `assess` and `simulate --fresh` use the true law."
        )
    elif samples:
        yield f"Nothing is sampled: scenario trees aside, no period has more than {samples:,} outcomes."


def _safe(name: str) -> str:
    return f"_{name}_" if _RESERVED.search(name) else name


def _renamings(program: StagedProgram) -> Iterator[str]:
    names = [part.name for p in program.periods for parts in (p.variables, p.constraints) for part in parts]
    if renamed := [_safe(name) for name in names if _safe(name) != name]:
        yield f"These names were like those of specc's own columns, and have changed: {listed(renamed, 4)}."


class _Drafts:
    """Each period as forms. A variable of an earlier period is a lag, like `x[t-2]` in a spec."""

    def __init__(self, program: StagedProgram) -> None:
        self._program = program
        variables = [(v.name, t) for t, period in enumerate(program.periods, 1) for v in period.variables]
        self._places = {name: (t, rank) for rank, (name, t) in enumerate(variables)}

    def draft(self, t: int) -> Draft:
        period, sign = self._program.periods[t - 1], -1 if self._program.sense == "maximize" else 1

        @cache
        def symbol(name: str | None) -> Node | None:
            if name is None:
                return None
            decided, rank = self._places[name]
            return Input("variables", _safe(name), (), t - decided, (rank,))

        @cache
        def factor(name: str) -> Node | None:
            if name not in period.lookups:
                return None if name == CERTAIN else Input("noise", name)
            chain, values = period.lookups[name]
            return Node("lookup", (Form({(None, factor(chain)): 1.0}),), constants=tuple(values.tolist()))

        def form(terms: Mapping[Any, Value]) -> Form:
            return Form(
                {(symbol(v), factor(n)): w for v, value in terms.items() for n, w in value.items() if w}
            )

        def bound(value: Value) -> Numeric:
            return plain(form({None: value}))

        def rows(constraint: Constraint) -> Iterator[Row]:
            own = _safe(constraint.name)
            for relation, limit in constraint.limits.items():
                direction = -1 if relation == "<=" else 1
                name = f"{own}.{'upper' if direction < 0 else 'lower'}" if len(constraint.limits) > 1 else own
                function = direction * (form(constraint.terms) - form({None: limit}))
                dual = None if constraint.reason else (own, float(direction))
                yield Row(name, function, relation == "==", constraint.reason, dual=dual)

        return Draft(
            columns=tuple(
                Column(_safe(v.name), bound(v.lower), bound(v.upper), v.reason, v.integer)
                for v in period.variables
            ),
            rows=tuple(row for constraint in period.constraints for row in rows(constraint)),
            cost=sign * form(period.costs),
        )
