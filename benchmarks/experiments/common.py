"""What the experiments share: their options, tables and pictures."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

BRAZIL = Path(__file__).parents[3] / "shared" / "brazil" / "autoregressive.yaml"


def main(description: str, measure: Callable, report: Callable, draw: Callable) -> None:
    """`measure(quick)` gives the results, `report` prints them, and `draw` makes pictures by name."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a small run of a few seconds")
    parser.add_argument("--pictures", type=Path, metavar="FOLDER", help="write the pictures there")
    options = parser.parse_args()
    if options.pictures:
        options.pictures.mkdir(parents=True, exist_ok=True)
    results = measure(options.quick)
    report(results)
    if options.pictures:
        save(draw(results), options.pictures)


def brazil() -> Path:
    if not BRAZIL.is_file():
        raise SystemExit(f"This experiment needs the Brazilian system, and {BRAZIL} is missing.")
    return BRAZIL


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table."""
    for cells in (header, ["---"] * len(header), *rows):
        print(
            "| "
            + " | ".join(f"{c:.3e}".replace("e+0", "e") if isinstance(c, float) else str(c) for c in cells)
            + " |"
        )
    print()


def panels(rows: int, columns: int, **options: object) -> tuple:
    """A figure and its axes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 0.6 + 2.6 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, **options)
    for each in figure.axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save(figures: dict, folder: Path) -> None:
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=80)
