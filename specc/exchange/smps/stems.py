"""Which three files make an SMPS problem."""

from pathlib import Path

from specc.errors import InputError, Location
from specc.files import PathLike

SUFFIXES = {
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch", ".stoc"),
}
LIST = ".smps"
_PACKED = (".gz", ".bz2", ".xz")


def is_smps(path: PathLike) -> bool:
    return _split(Path(path))[1] == LIST or _part(Path(path)) is not None


def three_files(path: Path) -> list[Path]:
    """The core, time and stoch files: those that an `.smps` file lists, or those of the same stem."""
    from specc.exchange.smps.records import read_text

    if _split(path)[1] != LIST:
        if not path.is_file():
            read_text(path)  # says why it cannot be read
        return [path if part == _part(path) else _beside(path, part) for part in SUFFIXES]
    lines = [(n, line.strip()) for n, line in enumerate(read_text(path).split("\n"), 1)]
    listed = {n: path.parent / line for n, line in lines if line and not line.startswith(("*", "#"))}
    if len(listed) != len(SUFFIXES):
        remedy = "List the core, time and stoch files, one on each line."
        raise InputError(f"this lists {len(listed)} files, not 3", remedy, Location(str(path)))
    for n, file in listed.items():
        if not file.is_file():
            remedy = "Give its path from the folder of this file."
            raise InputError(f"there is no file {file}", remedy, Location(str(path), n))
    by_part = {_part(file): file for file in listed.values()}
    return [by_part[part] for part in SUFFIXES] if by_part.keys() == SUFFIXES.keys() else [*listed.values()]


def written_files(path: Path) -> list[Path]:
    """The three that go with a new `.smps` file."""
    return [path.with_suffix(suffixes[0]) for suffixes in SUFFIXES.values()]


def stem_of(path: Path) -> str:
    return _split(path)[0]


def _split(path: Path) -> tuple[str, str]:
    plain = path.with_suffix("") if path.suffix.lower() in _PACKED else path
    return plain.stem, plain.suffix.lower()


def _part(path: Path) -> str | None:
    return next((part for part, suffixes in SUFFIXES.items() if _split(path)[1] in suffixes), None)


def _beside(given: Path, part: str) -> Path:
    """Of several, the one that is spelled and packed like the given file, and has the usual suffix."""
    stem, is_packed = stem_of(given), given.suffix.lower() in _PACKED

    def distance(file: Path) -> tuple[bool, int, bool, str]:
        differs = (file.suffix.lower() in _PACKED) != is_packed
        return stem_of(file) != stem, SUFFIXES[part].index(_split(file)[1]), differs, file.name

    found = [f for f in given.parent.iterdir() if stem_of(f).lower() == stem.lower() and _part(f) == part]
    if not found:
        raise InputError(
            f"an SMPS problem has three files, and its {part} file {stem}{SUFFIXES[part][0]} is missing",
            "Put it beside this one, or list the three in a file that ends in .smps.",
            Location(str(given)),
        )
    return min(found, key=distance)
