"""MkDocs hooks that make a site of the manual. The site needs no server and no network.

The pages are written to be read in the repository too, so the hooks adapt the site to them.
"""

import html
import json
import os
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

CODE_OR_LINK = re.compile(r"(?s:```.*?```)|`[^`\n]*`|\]\((?!\w+:)([^)#\s]+)")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_config(config: MkDocsConfig) -> None:
    """Each heading of the index is a section. The link that starts a row of its table is a page."""
    index = Path(config.docs_dir, "README.md").read_text(encoding="utf-8")
    config.nav = [{"Contents": "README.md"}]
    for section in re.split(r"(?m)^## ", index)[1:]:
        config.nav.append({section.partition("\n")[0]: _pages(section, Path(config.docs_dir), "")})


def _pages(table: str, docs: Path, folder: str) -> list[object]:
    """A folder's own index lists the pages of that folder."""
    pages: list[object] = []
    for title, link in re.findall(r"(?m)^\| \[(.+?)\]\((\w[^)#]*\.md)\)", table):
        page = folder + link
        if page.endswith("/README.md"):
            inner = _pages((docs / page).read_text(encoding="utf-8"), docs, page.removesuffix("README.md"))
            pages.append({title: [page, *inner]})
        else:
            pages.append({title: page})
    return pages


def on_files(files: Files, config: MkDocsConfig) -> None:
    """A link to a file outside docs/, such as an example spec, gets a page that shows the file."""
    docs = Path(config.docs_dir).resolve()
    waiting = [(page, docs / page.src_uri) for page in files.documentation_pages()]

    def page_of(target: Path) -> Path:
        if target.is_relative_to(docs):
            return target / "README.md" if target.is_dir() else target
        if not (target.exists() and target.is_relative_to(docs.parent)):
            return target  # MkDocs reports the broken link.
        uri = f"repository/{target.relative_to(docs.parent).as_posix()}.md"
        if uri not in files.src_uris:
            text = _as_markdown(target)
            files.append(
                page := File.generated(config, uri, content=text, inclusion=InclusionLevel.NOT_IN_NAV)
            )
            waiting.append((page, target))
        return docs / uri

    def relinked(page: File, source: Path) -> str:
        def relink(found: re.Match[str]) -> str:
            if not found[1]:
                return found[0]
            target = page_of((source.parent / found[1]).resolve())
            return "](" + Path(os.path.relpath(target, (docs / page.src_uri).parent)).as_posix()

        return CODE_OR_LINK.sub(relink, page.content_string)

    while waiting:
        page, source = waiting.pop()
        page.content_string = relinked(page, source)


def _as_markdown(path: Path) -> str:
    if path.is_dir():
        specs = sorted(spec.relative_to(path).as_posix() for spec in path.rglob("*.yaml"))
        return f"# {path.name}/\n\n" + "".join(f"- [{spec}]({path.name}/{spec})\n" for spec in specs)
    text = path.read_text(encoding="utf-8")
    return text if path.suffix == ".md" else f"# {path.name}\n\n```{path.suffix[1:]}\n{text}\n```\n"


def on_page_content(content: str, **_: object) -> str:
    """Browsers draw MathML themselves, so the formulas need no script and no font."""
    displays = {"span": "inline", "div": "block"}
    return FORMULA.sub(lambda found: convert(html.unescape(found[2]), display=displays[found[1]]), content)


def on_post_build(config: MkDocsConfig) -> None:
    """A page that is opened from disk may not start the search from a file, but it may from a text."""
    assets = Path(config.site_dir, "assets")
    (search,) = assets.glob("javascripts/workers/search.*.min.js")
    source = json.dumps(search.read_text(encoding="utf-8"))
    start = f"constructor() {{ super(URL.createObjectURL(new Blob([{source}]))) }}"
    (assets / "iframe-worker.js").write_text(f"Worker = class extends Worker {{ {start} }}", encoding="utf-8")
