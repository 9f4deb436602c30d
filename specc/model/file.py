"""The compiled model's file, which docs/format.md describes. `fields.py` spells each part of it."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from specc.files import PathLike
from specc.model.archive import Archive, write_archive
from specc.model.codecs import LABELS, TEXTS, Codec, Entry, expect, read_fields, write_fields
from specc.model.compiled import CompiledModel
from specc.model.display import Display
from specc.model.fields import MATRICES, MODEL, ROWS, STAGE, WORDS
from specc.model.header import Encoded, encoded
from specc.model.matrices import Rows
from specc.model.packing import Packer, Unpacker
from specc.model.sharing import with_shared_parts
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


def _fields_of(stage: Stage) -> list[tuple[str, Codec, Any]]:
    fields = [(key, codec, getattr(stage, key)) for key, codec in STAGE.items()]
    fields += [(key, codec, getattr(stage.words, key)) for key, codec in WORDS.items()]
    for key, key_of_names in ROWS.items():
        fields += [(key_of_names, TEXTS, getattr(stage, key).names), (key, MATRICES, getattr(stage, key))]
    return fields


def _write_stages(stages: Sequence[Stage], packer: Packer) -> tuple[list[Encoded], list[Encoded]]:
    """Stages repeat most of their fields, so each distinct value is written once, as a part."""
    parts: dict[Encoded, int] = {}
    entries: dict[tuple[str, int], str] = {}

    def write_stage(stage: Stage) -> Encoded:
        fields = _fields_of(stage)
        for key, codec, value in fields:
            if (key, id(value)) not in entries:
                position = parts.setdefault(Encoded(encoded(codec.write(value, packer))), len(parts))
                entries[key, id(value)] = f'"{key}":{position}'
        return Encoded(f"{{{','.join([entries[key, id(value)] for key, _, value in fields])}}}")

    return [write_stage(stage) for stage in stages], list(parts)


def _read_stages(entries: list[Entry], parts: list[Any], arrays: Unpacker) -> tuple[Stage, ...]:
    known: dict[tuple[str, int], Any] = {}

    def read_part(t: int, key: str, codec: Codec, position: int) -> Any:
        if (key, position) not in known:
            try:
                if not 0 <= position < len(parts):
                    raise ValueError(f"there is no part {position}")
                known[key, position] = codec.read(parts[position], arrays)
            except (TypeError, ValueError) as error:
                raise ValueError(f"stage {t}, {key}: {error}") from error
        return known[key, position]

    def read_stage(t: int, entry: Entry) -> Stage:
        own, words = (
            {
                key: read_part(t, key, c, entry[key])
                for key, c in fields.items()
                if c.is_required or key in entry
            }
            for fields in (STAGE, WORDS)
        )
        for key, names in ROWS.items():
            own[key] = Rows(
                read_part(t, names, TEXTS, entry[names]), **read_part(t, key, MATRICES, entry[key])
            )
        return Stage(**own, words=Words(**words))

    return tuple(with_shared_parts(read_stage(t, entry) for t, entry in enumerate(entries, start=1)))
