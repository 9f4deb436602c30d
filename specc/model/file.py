"""The compiled model's file, which docs/format.md describes. `fields.py` spells each part of it."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

from specc.files import PathLike
from specc.model.archive import Archive, write_archive
from specc.model.codecs import LABELS, TEXTS, Codec, Entry, expect, keys_to_read, read_fields, write_fields
from specc.model.compiled import CompiledModel
from specc.model.display import Display
from specc.model.fields import MATRICES, MODEL, ROWS, STAGE, WORDS
from specc.model.matrices import Rows
from specc.model.packing import Packer, Unpacker
from specc.model.sharing import Copies
from specc.model.stage import Stage, Words
from specc.model.validation import faults


def save_model(model: CompiledModel, path: PathLike) -> None:
    write_archive(path, "model", *model_parts(model))


def model_parts(model: CompiledModel) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """A header with the one key `model`, and arrays whose names begin with `model_`."""
    packer = Packer()
    header = write_fields(MODEL, model, packer)
    header["stages"], header["parts"] = _write_stages(model.stages, packer)
    return {"model": header}, packer.arrays()


def model_from_parts(archive: Archive) -> CompiledModel:
    """The model that a model's or a policy's file holds, checked so that it is safe to solve."""
    try:
        header, arrays = archive.header["model"], Unpacker(archive.arrays)
        stages = _read_stages(header["stages"], expect(header["parts"], list), arrays)
        fields = read_fields(MODEL, header, arrays)
        if "display" not in fields:  # version 1 has the seasons alone, in its copy of the spec
            seasons = (fields["document"] or {}).get("seasons") or []
            fields["display"] = Display(seasons=LABELS.read(seasons, arrays))
        model = CompiledModel(stages, **fields)
    except KeyError as error:
        raise archive.damaged(f"the field {error} is missing") from error
    except (TypeError, ValueError, OverflowError) as error:
        raise archive.damaged(str(error)) from error
    if fault := next(faults(model), None):
        raise archive.damaged(fault)
    return model


def _fields_of(stage: Stage) -> Iterator[tuple[str, Codec, Any]]:
    for owner, fields in ((stage, STAGE), (stage.words, WORDS)):
        yield from ((key, codec, getattr(owner, key)) for key, codec in fields.items())
    for key, key_of_names in ROWS.items():
        yield key_of_names, TEXTS, getattr(stage, key).names
        yield key, MATRICES, getattr(stage, key)


def _write_stages(stages: Sequence[Stage], packer: Packer) -> tuple[list[dict[str, int]], list[Any]]:
    """Stages repeat most of their fields, so each distinct value is written once, as a part."""
    parts: list[Any] = []
    by_text: dict[str, int] = {}
    by_identity: dict[tuple[str, int], int] = {}

    def position(key: str, codec: Codec, value: Any) -> int:
        if (key, id(value)) not in by_identity:
            part = codec.write(value, packer)
            found = by_text.setdefault(json.dumps(part, default=lambda number: number.item()), len(parts))
            if found == len(parts):
                parts.append(part)
            by_identity[key, id(value)] = found
        return by_identity[key, id(value)]

    return [{field[0]: position(*field) for field in _fields_of(stage)} for stage in stages], parts


def _read_stages(entries: list[Entry], parts: list[Any], arrays: Unpacker) -> tuple[Stage, ...]:
    known: dict[tuple[str, int], Any] = {}
    copies = Copies()

    def read_stage(t: int, entry: Entry) -> Stage:
        def read(key: str, codec: Codec) -> Any:
            position = entry[key]
            if (key, position) not in known:
                try:
                    if not 0 <= position < len(parts):
                        raise ValueError(f"there is no part {position}")
                    known[key, position] = copies.of(codec.read(parts[position], arrays), key)
                except (TypeError, ValueError) as error:
                    raise ValueError(f"stage {t}, {key}: {error}") from error
            return known[key, position]

        own, words = ({key: read(key, f[key]) for key in keys_to_read(f, entry)} for f in (STAGE, WORDS))
        rows = {key: Rows(read(names, TEXTS), **read(key, MATRICES)) for key, names in ROWS.items()}
        return Stage(*copies.of_attributes(Stage(**own, **rows, words=Words(**words))))

    return tuple(read_stage(t, entry) for t, entry in enumerate(entries, start=1))
