"""The law of each source of noise."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from specc.formula.syntax import reference
from specc.render.mathematics.formulas import symbol
from specc.render.mathematics.notation import SPACE, Math, fenced, joined, name, number, script, sign, word
from specc.render.mathematics.page import Entry, Prose
from specc.render.mathematics.symbols import Declared, free_letter
from specc.spec import Sampling

Source = Mapping[str, Any]
_MOST_VALUES = 20
_NOT_ARGUMENTS = ("distribution", "covariance", "first", "initial")


def noise_entries(declared: Declared, source: Source) -> Iterator[Entry]:
    known = source.get("first")
    scope = declared.for_all(None if known is None and "transition" not in source else "t > 1")
    alone = ["The components are independent."] if declared.indexes and "covariance" not in source else []
    if "transition" in source:
        yield from _chain(declared, source, scope)
    elif "distribution" in source:
        yield Entry(declared.symbol + sign("∼") + _distribution(declared, source) + scope, alone)
    else:
        support = symbol(source["draw"]) if "draw" in source else _several(declared, source["values"], "{}")
        yield Entry(declared.symbol + sign("∈") + support + scope, [*_chances(declared, source), *alone])
    if known is not None:
        value = _first(declared, known)
        yield Entry(declared.at(number(1)) + sign("=") + value + declared.for_all())


def sampling_remark(document: Mapping[str, Any]) -> Prose:
    if not any("distribution" in source for source in document.get("noise", {}).values()):
        return []
    sampling = Sampling(**document.get("sampling", {}))
    method = {"monte_carlo": "Monte Carlo", "sobol": "Sobol", "latin_hypercube": "Latin hypercube"}
    processes = document.get("processes", {}).values()
    has_lattice = any(isinstance(process, Mapping) and process.get("lattice") for process in processes)
    return [
        f"The model that is solved replaces the continuous noise of each stage by {sampling.outcomes:,} "
        f"equally likely outcomes: a {method[sampling.method]} sample with seed {sampling.seed}."
        + " Noise that only drives the lattice is not sampled."
        * has_lattice
    ]


def _several(declared: Declared, formulas: Sequence[Any], brackets: str) -> Math:
    shown = [
        _several(declared, entry, brackets) if isinstance(entry, list) else declared.typeset(entry)
        for entry in formulas[:_MOST_VALUES]
    ]
    if len(formulas) > _MOST_VALUES:
        shown += [sign("…"), word(f"{len(formulas):,} in all")]
    if isinstance(formulas[0], list):
        return joined(shown, sign(";") + SPACE) + SPACE + word("in turn")
    return fenced(joined(shown), brackets)


def _chances(declared: Declared, source: Source) -> Prose:
    chances = source.get("probabilities")
    if chances is None:
        return ["All are equally likely. "]
    if isinstance(chances, str):
        return ["With the probabilities ", _named(declared, chances), ". "]
    return ["With the probabilities ", _several(declared, chances, "()"), ". "]


def _named(declared: Declared, text: str, *last: Math) -> Math:
    """A parameter, with any subscripts that the noise gives it, then the `last` ones or a dot for them."""
    parameter, written = reference(text)
    if not written and not last:
        return symbol(parameter)
    return declared.typeset.reference(parameter, [*map(declared.typeset, written), *(last or [sign("⋅")])])


def _chain(declared: Declared, source: Source, scope: Math) -> Iterator[Entry]:
    left = free_letter(declared.typeset, "aikp")
    entered = free_letter(declared.typeset.with_indexes([left]), "bjlq")
    before = declared.at(name("t") + sign("−") + number(1))
    event = declared.symbol + sign("=") + name(entered) + sign("∣") + before + sign("=") + name(left)
    chance = _named(declared, source["transition"], name(left), name(entered))
    remark: Prose = ["A Markov chain on ", symbol(source["draw"]), "."]
    if source.get("hidden"):
        nodes = f"a lattice of at most {source['lattice']:,} nodes a stage"
        remark = [*remark, f" It is hidden: decisions depend only on the belief about it, which has {nodes}."]
    yield Entry(sign("ℙ") + fenced(event) + sign("=") + chance + scope, remark)
    if source.get("first") is None:
        start = declared.at(number(1)) + sign("∈") + symbol(source["draw"]) + declared.for_all()
        yield Entry(start, _chances(declared, source))


def _distribution(declared: Declared, source: Source) -> Math:
    arguments = [
        (word(key) if key not in ("mu", "sigma") else symbol(key)) + sign("=") + declared.typeset(value)
        for key, value in source.items()
        if key not in _NOT_ARGUMENTS
    ]
    if "covariance" in source:
        stage = name("t") if source["covariance"] in declared.typeset.timed else ()
        of = "covariance of the logarithm" if source["distribution"] == "lognormal" else "covariance"
        arguments.append(word(of) + sign("=") + script(_named(declared, source["covariance"]), stage))
    return word(source["distribution"]) + fenced(joined(arguments))


def _first(declared: Declared, value: Any) -> Math:
    if isinstance(value, Mapping):
        pairs = (word(key) + sign(":") + _first(declared, item) for key, item in value.items())
        return fenced(joined(pairs))
    if isinstance(value, list):
        return fenced(joined(_first(declared, item) for item in value))
    return declared.typeset.at(number(1))(value)
