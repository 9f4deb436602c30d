"""The policy's file: the model's, with the cuts and the record of the training. See docs/format.md."""

from typing import Any, get_args

import numpy as np

from specc.files import PathLike
from specc.lp.problem import Scales
from specc.model.archive import Archive, write_archive
from specc.model.compiled import CompiledModel
from specc.model.file import model_from_parts, model_parts
from specc.sddp.policy import Evidence, Status, Trained
from specc.stage import no_cuts
from specc.stage.plans import restore_guides, stored_guides


def save_policy(trained: Trained, path: PathLike) -> None:
    header, arrays = model_parts(trained.model)
    evidence = trained.evidence
    header["policy"] = {
        "status": trained.status,
        "bound": trained.bound,
        "money": trained.objective_scale,
        "gap_kind": evidence.kind,
        "gap_note": evidence.note,
        "policy_bound": evidence.upper,
        "confidence": evidence.confidence,
        "seconds": trained.seconds,
        "lp_solves": trained.lp_solves,
        "fallbacks": trained.fallbacks,
        "warnings": list(trained.warnings),
        "doubts": trained.doubts,
        "outlook": trained.outlook,
        "kept_cuts": trained.kept_cuts,
        "start": trained.start,
    }
    pools = [pool for pools in trained.cuts for pool in pools]
    arrays["policy_cut_counts"] = np.array([len(pool) for pool in pools], np.int64)
    arrays["policy_cuts"] = np.concatenate([pool.columns.T.ravel() for pool in pools])
    arrays |= stored_guides(pools)
    arrays["policy_history"] = np.array(trained.history, float).reshape(-1, 2)
    arrays["policy_frequencies"] = np.concatenate([[], *(table.ravel() for table in trained.frequencies)])
    arrays["policy_tests"] = np.array(trained.tests, float).reshape(-1, 2)
    arrays["policy_visited_rows"] = np.array([len(box) for box in trained.visited], np.int64)
    arrays["policy_visited"] = np.concatenate([[], *(box.ravel() for box in trained.visited)])
    units = [part for scales in trained.scales for part in (scales.columns, scales.rows, [scales.objective])]
    arrays["policy_scales"] = np.concatenate([[], *units])
    write_archive(path, "policy", header, arrays)


def policy_from_archive(archive: Archive) -> Trained:
    try:
        return _read(archive, archive.header["policy"])
    except KeyError as error:
        raise archive.damaged(f"the field {error} is missing") from error
    except (TypeError, ValueError) as error:
        raise archive.damaged(f"its policy makes no sense: {error}") from error


def _read(archive: Archive, header: dict[str, Any]) -> Trained:
    model, arrays = model_from_parts(archive), archive.arrays
    if header["status"] not in get_args(Status):
        raise ValueError(f"there is no status {header['status']!r}")
    cuts = no_cuts(model)
    pools = [pool for pools in cuts for pool in pools]
    shapes = [
        (count, len(pool.table)) for count, pool in zip(arrays["policy_cut_counts"], pools, strict=True)
    ]
    for pool, table in zip(pools, _tables(arrays["policy_cuts"], shapes), strict=True):
        pool.extend(table.T)
    restore_guides(pools, arrays)
    counted = arrays["policy_frequencies"]
    shapes = [stage.outcomes.probabilities.shape for stage in model.stages if len(counted)]
    heights = arrays.get("policy_visited_rows", ())
    boxes = [(rows, len(stage.state)) for rows, stage in zip(heights, model.stages, strict=False)]
    confidence = None if header["confidence"] is None else float(header["confidence"])
    return Trained(
        model,
        cuts,
        objective_scale=float(header["money"]),
        bound=float(header["bound"]),
        status=header["status"],
        evidence=Evidence(
            header["gap_kind"], str(header["gap_note"]), float(header["policy_bound"]), confidence
        ),
        history=[(seconds, bound) for seconds, bound in arrays["policy_history"].tolist()],
        seconds=float(header["seconds"]),
        lp_solves=int(header["lp_solves"]),
        fallbacks=int(header["fallbacks"]),
        frequencies=_tables(counted, shapes),
        warnings=tuple(map(str, header["warnings"])),
        scales=_scales(model, arrays.get("policy_scales", np.zeros(0))),
        doubts=int(header.get("doubts", 0)),
        tests=[(int(done), gap) for done, gap in arrays.get("policy_tests", np.zeros((0, 2))).tolist()],
        kept_cuts=int(header.get("kept_cuts", 0)),
        start=str(header.get("start", "")),
        outlook=str(header.get("outlook", "")),
        visited=_tables(arrays.get("policy_visited", np.zeros(0)), boxes),
    )


def _scales(model: CompiledModel, units: Any) -> list[Scales]:
    """None in a policy of format version 1, which gets them afresh."""
    if not (units > 0).all():
        raise ValueError("a scale is not positive")
    stages = model.stages if len(units) else ()
    rows = [row[0] for row in _tables(units, [(1, len(s.columns) + len(s.equality) + 1) for s in stages])]
    return [
        Scales(row[: len(stage.columns)], row[len(stage.columns) : -1], float(row[-1]))
        for stage, row in zip(stages, rows, strict=True)
    ]


def _tables(numbers: Any, shapes: list[Any]) -> list[Any]:
    ends = np.cumsum([0, *(rows * columns for rows, columns in shapes)])
    if ends[-1] != len(numbers) or not np.isfinite(numbers).all():
        raise ValueError("an array has the wrong length, or is not finite")
    return [
        numbers[start:end].reshape(shape) for start, end, shape in zip(ends, ends[1:], shapes, strict=False)
    ]
