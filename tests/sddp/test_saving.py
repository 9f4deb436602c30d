"""Nothing is lost: save, load and resume."""

import numpy as np
import pytest

import specc
from specc.api import solving
from specc.model.archive import read_archive, write_archive
from tests.shared import CASES, ROOT

SPEC = CASES / "regimes.yaml"
KEPT = ROOT / "tests" / "formats" / "v1"


def test_saving_a_loaded_policy_gives_the_same_bytes(tmp_path):
    policy = specc.solve(SPEC, iterations=3, output=tmp_path / "first")
    loaded = specc.load(tmp_path / "first")
    loaded.save(tmp_path / "second")
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()
    assert loaded.to_dict() == policy.to_dict()


def test_a_resumed_run_keeps_its_cuts_and_counts_its_limits_afresh():
    first = specc.solve(SPEC, iterations=3, gap=0)
    cuts = first._trained.cuts[1][0].columns.copy()
    second = specc.solve(SPEC, iterations=4, gap=0, resume=first)
    assert (second.iterations, second.history[:3]) == (7, first.history)
    assert np.array_equal(second._trained.cuts[1][0].columns[:, : cuts.shape[1]], cuts)
    assert np.array_equal(first._trained.cuts[1][0].columns, cuts)
    assert specc.solve(SPEC, resume=second).bound == pytest.approx(321.9430003, rel=2e-6)


def test_a_resumed_run_takes_new_paths(monkeypatch):
    from specc.sddp import paths

    drawn, draw = [], paths.draw
    monkeypatch.setattr(paths, "draw", lambda *given: drawn.append(draw(*given)) or drawn[-1])
    model = specc.compile(SPEC, set={"stages": 12})
    options = {"iterations": 2, "gap": 0, "schedule": "classic"}
    specc.solve(model, resume=specc.solve(model, **options), **options)
    assert len({path.tobytes() for path in np.reshape(drawn, (4, 11))}) == 4


@pytest.mark.parametrize(
    ("changes", "words"), [({"stages": 2}, "number of stages"), ({"variables.volume.upper": 150}, "volume")]
)
def test_resuming_on_another_model_says_what_differs(changes, words):
    policy = specc.solve(CASES / "reservoir.yaml", iterations=1)
    with pytest.raises(specc.InputError, match=words):
        specc.solve(CASES / "reservoir.yaml", set=changes, resume=policy)


def test_checkpoints_are_written_during_training(tmp_path, monkeypatch):
    monkeypatch.setattr(solving, "CHECKPOINT_SECONDS", 0)
    on_disk, path = [], tmp_path / "policy"
    specc.solve(SPEC, iterations=3, gap=0, output=path, callback=lambda _: on_disk.append(specc.load(path)))
    assert [(policy.iterations, policy.status) for policy in on_disk] == [
        (k, "interrupted") for k in (1, 2, 3)
    ]


def test_ctrl_c_hands_back_the_policy_and_saves_it(tmp_path):
    def press(progress):
        if progress.iteration == 2:
            raise KeyboardInterrupt

    with pytest.raises(specc.Interrupted) as stop:
        specc.solve(SPEC, gap=0, output=tmp_path / "policy", callback=press)
    assert stop.value.policy.iterations == specc.load(tmp_path / "policy").iterations == 2


def test_an_output_that_cannot_be_written_is_found_before_training(tmp_path):
    spec = tmp_path / "spec.yaml"
    spec.write_text(SPEC.read_text())
    for output in (tmp_path / "missing" / "policy", tmp_path, spec):
        with pytest.raises(specc.InputError):
            specc.solve(spec, output=output, callback=lambda _: pytest.fail("it trained"))
    assert spec.read_text() == SPEC.read_text()


def test_a_policy_whose_cuts_do_not_fit_is_called_damaged(tmp_path):
    specc.solve(SPEC, iterations=1, output=tmp_path / "policy")
    archive = read_archive(tmp_path / "policy")
    header = {key: archive.header[key] for key in ("model", "policy")}
    write_archive(tmp_path / "bad", "policy", header, archive.arrays | {"policy_cuts": np.zeros(3)})
    with pytest.raises(specc.InputError, match="damaged"):
        specc.load(tmp_path / "bad")


def test_the_kept_policy_of_format_1_opens_runs_and_resumes():
    policy = specc.load(KEPT / "policy.specc")
    assert (policy.status, policy.iterations) == ("iteration_limit", 2)
    assert policy.bound < 15.42645
    assert specc.simulate(policy, paths=5).infeasible_paths == 0
    assert specc.solve(KEPT / "model.specc", resume=policy).bound == pytest.approx(15.42645, rel=2e-6)
