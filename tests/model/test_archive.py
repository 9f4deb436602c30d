"""The container: what it keeps, and what it says of a file that is not whole."""

import io
import json
import math
import pickle
import zipfile

import numpy as np
import pytest

from specc.api.model import Model
from specc.errors import InputError
from specc.model.archive import is_archive, read_archive, write_archive
from specc.model.file import model_from_parts, model_parts
from tests.model.cases import contents, reservoir_matrices


@pytest.fixture
def path(tmp_path):
    Model.from_matrices(reservoir_matrices()).save(tmp_path / "model.specc")
    return tmp_path / "model.specc"


def read(path):
    return model_from_parts(read_archive(path))


def replace_member(path, name, content):
    with zipfile.ZipFile(path) as file:
        members = {member: file.read(member) for member in file.namelist()}
    with zipfile.ZipFile(path, "w") as file:
        for member, kept in (members | {name: content}).items():
            file.writestr(member, kept)


def header_of(path):
    with zipfile.ZipFile(path) as file:
        return json.loads(file.read("header.json"), parse_constant=pytest.fail)


def test_a_header_keeps_what_strict_json_cannot_say(tmp_path):
    header = {"limits": [math.inf, -math.inf], "by_label": {1: "a", "1": "b"}, "odd": {"$number": "Ñ水"}}
    write_archive(tmp_path / "f", "policy", header, {"cuts": np.eye(2)})
    archive = read_archive(tmp_path / "f")
    assert (archive.kind, archive.version, archive.header) == ("policy", 3, header)
    assert archive.arrays["cuts"].tolist() == [[1, 0], [0, 1]]
    assert header_of(tmp_path / "f")["format"] == "specc"


def test_numpy_reads_every_member_without_pickle(path):
    with np.load(path, allow_pickle=False) as file:
        assert sorted(file) == ["header.json", "model_floats", "model_integers"]
        assert (file["model_floats"].dtype, file["model_integers"].dtype) == ("<f8", "<i8")
        assert json.loads(file["header.json"])["kind"] == "model"


def test_a_pickle_is_neither_written_nor_read(path):
    objects, before = np.array([{"a": 1}], object), path.read_bytes()
    with pytest.raises(ValueError, match="pickle"):
        write_archive(path, "model", {}, {"objects": objects})
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
    np.save(pickled := io.BytesIO(), objects)
    replace_member(path, "model_floats.npy", pickled.getvalue())
    with pytest.raises(InputError, match=r"damaged.*pickle"):
        read(path)


def test_a_truncated_file_is_called_so(path):
    whole = path.read_bytes()
    for length in [1, 2, 3, *range(4, len(whole), 97), len(whole) - 1]:
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"model\.specc: this file is damaged.*truncated"):
            read(path)
    path.write_bytes(b"")
    with pytest.raises(InputError, match="empty"):
        read(path)


def test_a_changed_byte_never_gives_another_model(path):
    whole, original = path.read_bytes(), contents(read(path))
    for position in [*range(60), *range(60, len(whole) - 260, 41), *range(len(whole) - 260, len(whole))]:
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 0x55]) + whole[position + 1 :])
        try:
            model = read(path)
        except InputError:
            continue
        assert contents(model) == original


@pytest.mark.parametrize("content", [b"stages: 3\n", b"%PDF-1.7", pickle.dumps({"stages": 3}), None])
def test_a_foreign_file_is_called_so(tmp_path, content):
    path = tmp_path / "other.npz"
    np.savez(path, x=np.ones(3)) if content is None else path.write_bytes(content)
    with pytest.raises(InputError, match="not a specc model or policy"):
        read(path)


def test_a_newer_file_asks_for_an_upgrade(path):
    replace_member(path, "header.json", json.dumps(header_of(path) | {"version": 4, "kind": "unheard of"}))
    with pytest.raises(InputError, match=r"(?s)version 4, which is newer.*fetch its newest source"):
        read(path)


def test_a_missing_file_or_folder_is_bad_input(path):
    with pytest.raises(InputError, match="cannot read"):
        read(path.with_name("absent"))
    with pytest.raises(InputError, match="cannot write"):
        Model(read(path)).save(path.parent / "absent" / "model.specc")


def test_an_archive_is_known_by_its_content_or_its_name(path):
    (spec := path.with_name("spec.yaml")).write_text("stages: 3")
    assert is_archive(path.rename(path.with_name("no suffix")))
    assert is_archive(path)
    assert not is_archive(spec)
    assert not is_archive(path.parent)


def places(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, item in items:
        yield (*path, key)
        yield from places(item, (*path, key))


@pytest.mark.parametrize("wrong", [None, -1, 10**6, "text", [], {}], ids=repr)
def test_a_header_from_a_faulty_writer_gives_no_traceback(path, wrong):
    archive = read_archive(path)
    text = json.dumps(archive.header)
    refused = 0
    for *parents, last in list(places(archive.header))[::7]:
        archive.header.update(json.loads(text))
        holder = archive.header
        for key in parents:
            holder = holder[key]
        holder[last] = wrong
        try:
            model_from_parts(archive)
        except InputError as error:
            refused += "damaged" in str(error)
    assert refused > 50


def test_numbers_that_break_the_kernels_promises_are_refused(path):
    header, arrays = model_parts(read(path))
    floats = arrays["model_floats"]
    write_archive(path, "model", header, arrays | {"model_floats": np.where(floats == 1 / 3, 0.3, floats)})
    with pytest.raises(InputError, match="stage 1: the probabilities are negative or do not sum to 1"):
        read(path)
