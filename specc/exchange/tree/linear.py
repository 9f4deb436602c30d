"""One sparse LP, and its `.mps` and `.lp` files."""

import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Floats
from specc.errors import InputError, Location, SolverError
from specc.exchange.names import Names
from specc.files import PathLike, replacing
from specc.model.compiled import Sense

Name = tuple[str, str]
"""What a row or column is, and its place in the tree."""

LAST_WORDS = {".mps": b"ENDATA", ".lp": b"end"}
SMALLEST, LARGEST, INFINITE = 1e-9, 1e15, 1e20
"""HiGHS drops a smaller coefficient, refuses a larger one, and takes the last for infinity."""


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Optimise `cost · x + offset`, with `matrix x ≥ rhs`, or `= rhs` where `row_upper` is finite."""

    sense: Sense
    cost: Floats
    offset: float
    matrix: csr_array
    rhs: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    rows: list[Name]
    columns: list[Name]


def suffix_of(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in LAST_WORDS:
        raise InputError("this is not the name of an LP file", "End it in .mps or .lp.", Location(str(path)))
    return suffix


def write_program(program: LinearProgram, path: PathLike, title: str) -> None:
    """Write the file that the suffix asks for, with every number to the last bit."""
    import highspy

    suffix = suffix_of(path)
    lp, matrix = highspy.HighsLp(), program.matrix.tocsc()
    lp.model_name_ = _legal(title or "tree", suffix)
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.sense_ = highspy.ObjSense.kMaximize if program.sense == "maximize" else highspy.ObjSense.kMinimize
    lp.col_cost_, lp.offset_ = program.cost, program.offset
    lp.col_lower_, lp.col_upper_ = program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.rhs, program.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    lp.row_names_, lp.col_names_ = _spell(program.rows, suffix), _spell(program.columns, suffix)
    highs = highspy.Highs()
    failed = highspy.HighsStatus.kError
    if failed in (highs.setOptionValue("output_flag", False), highs.passModel(lp)):
        raise SolverError("HiGHS did not accept the tree's LP")
    # HiGHS picks the format by the suffix, which the scratch file lacks, and does not notice a full disk.
    with replacing(path) as scratch, tempfile.TemporaryDirectory() as folder:
        written = Path(folder, f"tree{suffix}")
        if highs.writeModel(str(written)) == failed or not _ends_with(written, LAST_WORDS[suffix]):
            raise OSError(f"HiGHS could not write all of it in {Path(folder).parent}")
        shutil.copyfile(written, scratch)


def check_range(program: LinearProgram) -> None:
    """Refuse numbers that a solver would read as something else."""
    entries = program.matrix.tocoo()
    sizes = np.abs(entries.data)
    faults = [
        f"the coefficient of {'@'.join(program.columns[entries.col[k]])} in "
        f"{'@'.join(program.rows[entries.row[k]])} is {entries.data[k]:.3g}"
        for k in np.flatnonzero(~((sizes > SMALLEST) & (sizes < LARGEST)))[:3]
    ]
    for what, numbers, names in (
        ("cost", program.cost, program.columns),
        ("right-hand side", program.rhs, program.rows),
    ):
        outside = np.flatnonzero(~(np.abs(numbers) < INFINITE))[:3]
        faults += [f"the {what} of {'@'.join(names[k])} is {numbers[k]:.3g}" for k in outside]
    if faults:
        raise InputError(
            f"the tree's numbers are too far apart for an LP file, even in other units: {'; '.join(faults)}",
            "Round negligible coefficients and probabilities to 0, and shrink huge ones.",
        )


def _spell(names: list[Name], suffix: str) -> list[str]:
    taken = Names()
    legal = {what: taken.new(_legal(what, suffix)) for what in dict.fromkeys(what for what, _ in names)}
    return [f"{legal[what]}@{place}" for what, place in names]


def _legal(name: str, suffix: str) -> str:
    """The nearest name in ASCII that the format allows. LP files keep brackets and signs for formulas."""
    name = name.encode("ascii", "backslashreplace").decode()[:160]
    if suffix == ".mps":
        name = re.sub(r"[^!-~]|[@\\]", "_", name)
    else:
        name = re.sub(r"[^\w(),.]", "_", name.replace("[", "(").replace("]", ")"))
    return name if re.match(r"[A-Za-z_]", name) else f"_{name}"


def _ends_with(path: Path, word: bytes) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 16))
        return file.read().rstrip().endswith(word)
