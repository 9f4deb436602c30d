"""What is promised for ever. Removing or changing any of it fails here; adding does not.

Add each new public name, option and key to these tables, and never take one out.
"""

import inspect
import json

import click
import pytest

import specc
from specc.cli import commands, main

TRAINING = "iterations time_limit gap seed threads forward_passes lp sampler decay backward_sample schedule"
TRAINING_FLAGS = " ".join(f"--{name.replace('_', '-')}" for name in TRAINING.split())
TRAINING_KEYWORDS = ", ".join(f"{name}=None" for name in TRAINING.split())

SIGNATURES = {
    "init": "folder='.'",
    "check": "source, set=None, *, samples=None, seed=None, now=None, known=None",
    "compile": "source, set=None, *, samples=None, seed=None, now=None, known=None",
    "load": "path",
    "solve": f"source, *, set=None, {TRAINING_KEYWORDS}, weights_from=None, resume=None, certify=None, "
    "output=None, mpi=False, callback=None, samples=None, now=None, known=None, start_from=None",
    "simulate": "policy, paths=None, *, stages=None, seed=0, fresh=False, replay=None, output=None, "
    "threads=1, lp='auto', "
    "sheet=None, encoding=None, decimal=None",
    "compare": "first, second, paths=1000, *, seed=0, fresh=False, threads=1, replay=None, sheet=None, "
    "encoding=None, decimal=None",
    "backtest": "policy, paths=None, *, replay=None, stages=None, seed=0, fresh=False, output=None, "
    "sheet=None, encoding=None, decimal=None, callback=None",
    "values": "policy, stage=None, *, state=None, levels=None, at=None, refine=True, output=None",
    "cuts": "policy, output=None, *, stage=None",
    "report": "policies, output, *, paths=None, seed=0, threads=1, backtest=False, replay=None, "
    "sheet=None, encoding=None, decimal=None, studies=(), callback=None",
    "fit": "files, output, *, name=None, index=None, order=None, form='auto', outcomes=200, start=None, "
    "first=None, seasons=None, layout='auto', columns=(), sheet=None, encoding=None, decimal=None, "
    "day_first=None, force=False, aggregate=None, missing=None, cross_lags=2, lattice=None",
    "assess": "spec, *, replications=None, paths=None, set=None, samples=None, resume=None, certify=None",
    "stress": "spec, other, *, set=None, paths=None, resume=None, certify=None",
    "sensitivity": "spec, parameter, *, set=None, samples=None, paths=None, resume=None, report=None, "
    "progress=None",
    "sweep": "spec, over, *, set=None, samples=None, paths=None, tail=None, total=(), output=None, "
    "report=None, progress=None",
    "reweight": "policy",
    "export": "source, output, *, set=None, samples=None, seed=None, minimize=False",
    "schema": "",
    "Model.from_matrices": "stages, *, sense='minimize', discount=1.0, cvar=None, name=''",
    "Model.stage": "self, t",
    "Model.save": "self, path",
    "Stage.outcome": "self, j",
    "Stage.h": "self, history=()",
    "Stage.h_slopes": "self, history=()",
    "Policy.decide": "self, t, state=None, noise=None",
    "Policy.cost_to_go": "self, t, state=None",
    "Policy.cuts": "self, t, node=None",
    "Policy.save": "self, path",
    "Cuts.to_frame": "self",
    "Results.save": "self, path",
    "Results.to_frame": "self",
    "Values.save": "self, path",
    "Values.to_frame": "self",
}

ATTRIBUTES = {
    "Assessment": "lower upper confidence lower_note upper_note bounds sense warnings to_dict summary",
    "Backtest": "policy mean_plan foresight value_of_stochastic_solution value_of_perfect_information paths "
    "stages path_labels warnings save to_frame to_dict summary",
    "Sensitivity": "worth bound paths warnings to_dict summary",
    "Worth": "value interval sides note",
    "Sweep": "cases reference tail warnings save to_frame to_dict summary",
    "Case": "value status bound gap first_stage mean interval cvar difference totals explanation policy",
    "Estimate": "value interval",
    "Plan": "mean totals infeasible_paths failures",
    "Check": "name start stages state outcomes rows columns objective objective_in_words warnings "
    "nodes to_dict summary",
    "Comparison": "difference interval t p_value paths fresh sense first second warnings to_dict summary",
    "CostToGo": "value slopes",
    "Cuts": "state intercepts slopes feasibility_slopes feasibility_levels",
    "CutTable": "stages states warnings save to_frame to_dict summary",
    "Failure": "path stage explanation",
    "Fit": "spec form warnings to_dict summary",
    "Gap": "kind value policy_bound confidence note",
    "Model": "name stages start sense warnings",
    "Policy": "model sense status bound gap iterations seconds lp_solves history warnings first_stage "
    "kept_cuts to_dict summary",
    "Progress": "iteration seconds bound gap lp_solves",
    "Results": "paths stages path_labels totals mean sd interval quantiles infeasible_paths failures "
    "lattice_bound lattice_gap warnings names columns to_dict summary __getitem__ __contains__ __iter__",
    "Spec": "specc name description extends stages seasons discount repeat future now sets parameters "
    "noise processes "
    "variables expressions constraints minimize maximize risk sampling solve report",
    "Stage": "t columns previous_columns inequalities equalities rows processes state state_columns future "
    "added A B b C D E c c_previous c_xi constant lower upper outcomes probabilities nodes risk noise "
    "integer measure weigh curves",
    "Step": "stage state objective cost_to_go duals warnings names to_dict __getitem__ __contains__ __iter__",
    "Stress": "k lower upper kind confidence note sense warnings to_dict summary",
    "Values": "stages states nodes levels held settled to_dict summary __getitem__",
}

FLAGS = {
    "init": "",
    "check": "--now --known --set --samples --seed",
    "compile": "-o --output --set --samples --seed",
    "export": "-o --output --minimize --set --samples --seed",
    "schema": "",
    "solve": f"-o --output --now --known --set --samples {TRAINING_FLAGS} --weights-from "
    "--from --resume --certify --no-certify",
    "simulate": "-o --output --paths --stages --fresh --replay --seed --threads --lp --sheet "
    "--encoding --decimal",
    "values": "-o --output --stage --state --levels --at --refine --no-refine",
    "cuts": "-o --output --stage",
    "compare": "--paths --fresh --seed --threads --replay --sheet --encoding --decimal",
    "backtest": "-o --output --paths --stages --fresh --seed --replay --sheet --encoding --decimal",
    "assess": f"--replications --paths --set --samples {TRAINING_FLAGS} --resume --certify --no-certify",
    "stress": f"--paths --set {TRAINING_FLAGS} --resume --certify --no-certify",
    "sensitivity": f"--parameter --paths --report --set --samples {TRAINING_FLAGS} --resume",
    "sweep": f"-o --output --over --paths --tail --total --report --set --samples {TRAINING_FLAGS}",
    "reweight": "-o --output",
    "report": "-o --output --paths --seed --threads --backtest --replay --sheet --encoding --decimal",
    "fit": "-o --output --name --index --order --form --outcomes --start --first --seasons --layout --column "
    "--sheet --encoding --decimal --day-first --month-first --force --aggregate --missing --cross-lags "
    "--lattice",
}

CHOICES = {
    "lp": "auto simplex highs",
    "sampler": "uniform biased",
    "decay": "harmonic none halving",
    "form": "auto additive multiplicative",
    "layout": "auto long wide",
    "decimal": ". ,",
}

KEYS = {
    "init": "output",
    "check model.yaml": "name stages state outcomes rows columns objective objective_in_words warnings",
    "compile model.yaml -o model.specc": "output",
    "export model.yaml -o model.lp": "output",
    "schema": "properties",
    "solve model.yaml": "status sense bound iterations seconds lp_solves lp_fallbacks first_stage/hydro "
    "history gap/kind gap/value gap/policy_bound gap/confidence gap/note",
    "simulate dam.policy --paths 5": "paths stages mean sd interval infeasible_paths failures quantiles/0.01 "
    "quantiles/0.05 quantiles/0.25 quantiles/0.5 quantiles/0.75 quantiles/0.95 quantiles/0.99",
    "compare dam.policy dam.policy --paths 5": "difference interval t p_value paths fresh first/mean "
    "second/mean",
    "values dam.policy --levels 2": "stages held settled values",
    "backtest dam.policy --paths 3": "paths stages path_labels sense warnings policy/mean policy/totals "
    "policy/infeasible_paths policy/failures mean_plan/mean foresight/mean "
    "value_of_stochastic_solution/value value_of_perfect_information/interval",
    "cuts dam.policy -o cuts.csv": "output sense stages states cuts feasibility_cuts warnings",
    "assess model.yaml": "lower upper confidence lower_note upper_note bounds sense",
    "stress model.yaml model.yaml": "k lower upper kind confidence note sense",
    "sensitivity model.yaml --parameter oil_price": "worth/oil_price/value worth/oil_price/interval "
    "worth/oil_price/sides worth/oil_price/note bound paths sense warnings",
    "sweep model.yaml --over stages=2 --paths 5": "cases key reference paths tail sense warnings",
    "reweight dam.policy -o neutral.specc": "output",
    "report dam.policy --paths 5 -o report.html": "output",
    "fit inflow.csv -o fitted": "seasons form spec warnings series/inflow/order series/inflow/phi "
    "series/inflow/mean series/inflow/sd",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    spec = specc.init(tmp_path_factory.mktemp("surface"))
    specc.solve(spec, set={"risk.cvar.tail": 0.5}, output=spec.with_name("dam.policy"))
    return spec.parent


def public(name):
    first, _, member = name.partition(".")
    assert first in specc.__all__
    return getattr(getattr(specc, first), member) if member else getattr(specc, first)


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_call_that_worked_still_does(name):
    promised = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    actual = inspect.signature(public(name)).parameters
    positional = [key for key, old in promised.items() if old.kind is old.POSITIONAL_OR_KEYWORD]
    assert list(actual)[: len(positional)] == positional
    for key, old in promised.items():
        assert actual[key].kind in (old.kind, old.POSITIONAL_OR_KEYWORD), key
        assert old.default is old.empty or actual[key].default == old.default, key
    for key, new in actual.items():
        assert key in promised or new.default is not new.empty or new.kind is new.VAR_KEYWORD, key


def test_the_studies_take_the_options_of_training(folder):
    spec, options = folder / "model.yaml", dict.fromkeys([*TRAINING.split(), "callback"])
    assert specc.assess(spec, **options).lower == pytest.approx(specc.stress(spec, spec, **options).lower[0])


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_a_class_keeps_its_attributes(name):
    kind = public(name)
    assert not set(ATTRIBUTES[name].split()) - {*dir(kind), *inspect.get_annotations(kind)}


def test_the_errors_keep_their_bases_and_codes():
    codes = {"SpeccError": 1, "SolverError": 1, "InputError": 2, "InfeasibleError": 3, "UnboundedError": 3}
    assert {name: public(name).exit_code for name in codes} == codes
    assert all(issubclass(public(name), specc.SpeccError) for name in codes)
    assert issubclass(public("Interrupted"), KeyboardInterrupt)
    assert specc.Interrupted("so far").policy == "so far"


def test_a_problem_keeps_its_parts(tmp_path):
    spec = tmp_path / "bad.yaml"
    spec.write_text("stages: 2\nvariables: {sold: }\nminimize: solt")
    with pytest.raises(specc.InputError) as caught:
        specc.compile(spec)
    (problem,) = caught.value.problems
    assert (problem.location.file, problem.location.line) == (str(spec), 3)
    assert "`solt`" in problem.message and "`sold`" in problem.remedy


@pytest.mark.parametrize("name", FLAGS)
def test_a_command_keeps_its_flags_and_their_choices(name):
    options = commands.commands[name].params
    flags = {flag for option in options for flag in option.opts + option.secondary_opts}
    assert not {*FLAGS[name].split(), "--json"} - flags
    for option in options:
        if isinstance(option.type, click.Choice):
            assert not set(CHOICES.get(option.name, "").split()) - set(option.type.choices)


@pytest.mark.parametrize("command", KEYS, ids=lambda command: command.split()[0])
def test_the_json_keeps_its_keys(command, folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    assert main([*command.split(), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    for path in KEYS[command].split():
        found = printed
        for key in path.split("/"):
            assert key in found, path
            found = found[key]
