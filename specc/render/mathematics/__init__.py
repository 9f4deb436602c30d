"""The model as mathematics: a LaTeX document, a Markdown page, or HTML with MathML for the report."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from specc.errors import InputError, Location
from specc.files import PathLike, replacing
from specc.model.compiled import CompiledModel
from specc.render.mathematics import escaping, mathml, tex
from specc.render.mathematics.added import added_sections
from specc.render.mathematics.declarations import declared_sections
from specc.render.mathematics.matrices import matrix_sections
from specc.render.mathematics.notation import Math, lines
from specc.render.mathematics.page import Prose

__all__ = ["mathematics_html", "write_mathematics"]

_FORMATS: dict[str, tuple[Callable[[str], str], Callable[[Math], str]]] = {
    ".tex": (escaping.latex, partial(tex.write, dialect=tex.LATEX)),
    ".md": (escaping.markdown, partial(tex.write, dialect=tex.MARKDOWN)),
    ".html": (escaping.html, mathml.write),
}


def write_mathematics(model: CompiledModel, path: PathLike) -> None:
    """Write a complete LaTeX document (`.tex`) or a Markdown page (`.md`)."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".tex", ".md"):
        remedy = "End the name with .tex for LaTeX, or .md for Markdown."
        raise InputError("cannot tell this file's format from its name", remedy, Location(str(path)))
    with replacing(path) as scratch:
        scratch.write_bytes(_render(model, suffix).encode())


def mathematics_html(model: CompiledModel) -> str:
    """A fragment with headings from `<h3>` down, which needs no script, font or network."""
    return _render(model, ".html")


def _render(model: CompiledModel, suffix: str) -> str:
    import jinja2

    text, math = _FORMATS[suffix]

    def prose(parts: Prose) -> str:
        return "".join(text(part) if isinstance(part, str) else math(part) for part in parts)

    # Braces are everywhere in LaTeX. Each template escapes through the filters, in its own way.
    environment = jinja2.Environment(
        "<%",
        "%>",
        "<<",
        ">>",
        "<#",
        "#>",
        loader=jinja2.PackageLoader(__name__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(text=text, math=math, prose=prose, lines=lines)
    sections = matrix_sections(model) if model.document is None else declared_sections(model, model.document)
    return environment.get_template(f"model{suffix}.jinja").render(
        title=model.name.strip() or "Model",
        description=model.description.strip(),
        sections=[section for section in (*sections, *added_sections(model)) if section.has_content],
    )
