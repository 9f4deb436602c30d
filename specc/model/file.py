"""The compiled model's file, format 1, which docs/format.md describes.

Every field is spelled out here and in `fields.py`, so that renaming an attribute cannot change the format.
"""

import json
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from numpy.typing import NDArray

from specc.calendars import Calendar, written
from specc.errors import Location
from specc.files import PathLike
from specc.model.archive import Archive, write_archive
from specc.model.compiled import CompiledModel, Quantity
from specc.model.display import Display
from specc.model.fields import (
    ABSENT,
    READERS,
    expect,
    labels,
    read_mapping,
    stage_fields,
    stage_from_fields,
    texts,
)
from specc.model.packing import Packer, Unpacker
from specc.model.stage import Stage
from specc.model.validation import faults


def save_model(model: CompiledModel, path: PathLike) -> None:
    write_archive(path, "model", *model_parts(model))


def model_parts(model: CompiledModel) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """A header with the one key `model`, and arrays whose names begin with `model_`."""
    packer = Packer()
    parts: list[Any] = []
    positions: dict[str, int] = {}

    def position(part: Any) -> int:
        # Stages repeat most of their fields, so each distinct value is written once.
        found = positions.setdefault(json.dumps(part, default=lambda number: number.item()), len(parts))
        if found == len(parts):
            parts.append(part)
        return found

    stages = [
        {field: position(part) for field, part in stage_fields(stage, packer).items()}
        for stage in model.stages
    ]
    header = {
        "name": model.name,
        "description": model.description,
        "sense": model.sense,
        "discount": float(model.discount),
        "risk_form": model.risk_form,
        "objective_in_words": model.objective_in_words,
        "objective_as_formula": model.objective_as_formula,
        "quantities": [_quantity_entry(quantity) for quantity in model.quantities],
        "settings": dict(model.settings),
        "warnings": list(model.warnings),
        "display": _display_entry(model.display),
        "document": model.document,
        "stages": stages,
        "parts": parts,
    }
    return {"model": header}, packer.arrays()


def model_from_parts(archive: Archive) -> CompiledModel:
    """The model that a model's or a policy's file holds, checked so that it is safe to solve."""
    try:
        model = _read_model(archive.header["model"], Unpacker(archive.arrays))
    except KeyError as error:
        raise archive.damaged(f"the field {error} is missing") from error
    except (TypeError, ValueError, OverflowError) as error:
        raise archive.damaged(str(error)) from error
    if fault := next(faults(model), None):
        raise archive.damaged(fault)
    return model


def _read_model(header: Mapping[str, Any], unpacker: Unpacker) -> CompiledModel:
    return CompiledModel(
        stages=_read_stages(header["stages"], expect(header["parts"], list), unpacker),
        sense=header["sense"],
        discount=float(header["discount"]),
        name=expect(header["name"], str),
        description=expect(header["description"], str),
        risk_form=header["risk_form"],
        objective_in_words=expect(header["objective_in_words"], str),
        objective_as_formula=expect(header["objective_as_formula"], str),
        quantities=tuple(map(_read_quantity, header["quantities"])),
        document=None if header["document"] is None else expect(header["document"], dict),
        settings=expect(header["settings"], dict),
        warnings=texts(header["warnings"]),
        display=_read_display(header),
    )


def _read_stages(entries: list[dict[str, int]], parts: list[Any], unpacker: Unpacker) -> tuple[Stage, ...]:
    known: dict[tuple[str, int], Any] = {}

    def read(t: int, field: str, entry: Mapping[str, int]) -> Any:
        if field in ABSENT and field not in entry:
            return ABSENT[field]
        position = entry[field]
        if (field, position) not in known:
            try:
                if not 0 <= position < len(parts):
                    raise ValueError(f"there is no part {position}")
                known[field, position] = READERS[field](parts[position], unpacker)
            except (TypeError, ValueError) as error:
                raise ValueError(f"stage {t}, {field}: {error}") from error
        return known[field, position]

    return tuple(
        stage_from_fields({field: read(t, field, entry) for field in READERS})
        for t, entry in enumerate(entries, start=1)
    )


def _display_entry(display: Display) -> dict[str, Any]:
    calendar = display.calendar
    return {
        "units": dict(display.units),
        "titles": dict(display.titles),
        "seasons": display.seasons,
        "calendar": calendar and {"start": written(calendar.start), "step": calendar.step},
    }


def _read_display(header: Mapping[str, Any]) -> Display:
    if (entry := header.get("display")) is None:  # version 1 has the seasons alone, in its copy of the spec
        return Display(seasons=labels((header["document"] or {}).get("seasons") or ()))
    units, titles = (read_mapping(entry[key], str) for key in ("units", "titles"))
    calendar = None if entry["calendar"] is None else Calendar.of(**entry["calendar"])
    return Display(units, titles, labels(entry["seasons"]), calendar)


def _quantity_entry(quantity: Quantity) -> dict[str, Any]:
    location = quantity.location  # written without its folder, so that the bytes are the same anywhere
    return {
        "name": quantity.name,
        "kind": quantity.kind,
        "labels": quantity.labels,
        "location": location and {"file": PurePath(location.file).name, "line": location.line},
    }


def _read_quantity(entry: Mapping[str, Any]) -> Quantity:
    place = entry["location"]
    location = None if place is None else Location(expect(place["file"], str), place["line"])
    return Quantity(expect(entry["name"], str), entry["kind"], tuple(map(labels, entry["labels"])), location)
