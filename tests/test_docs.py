"""Every example of the manual runs and prints what it shows, and every link leads somewhere.

The blocks of a page run in order, in a folder of their own that holds a copy of `specs/`:

- `yaml` and `csv` are written to a file. A first line `# name.yaml` names it; or else the paragraph before
  does, if it ends with a colon. A spec that no later block uses is solved.
- `python` blocks share their names.
- `console` has `$ specc` commands. Any output under one must match, where `...` stands for anything.
  A command must succeed, unless it shows an error.
- `sh`, `text` and `json` are not run: `sh` is for what takes minutes, or needs more than specc.
"""

import io
import json
import math
import re
import runpy
import shlex
import shutil
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

import specc
from specc.cli import commands, main
from tests.shared import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
PROGRESS = ("iteration ", "sensitivity: ", "sweep: ", "Compiling the LP solver")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def read(page):
    return page.read_text(encoding="utf-8")


def run(command):
    """The exit code, and what a terminal shows, less the progress."""
    program, *arguments = shlex.split(command, comments=True)
    assert program == "specc", "other commands go in a `sh` block"
    screen = io.StringIO()
    if ">" in arguments:
        *arguments, _, target = arguments
        with Path(target).open("w", encoding="utf-8") as file, redirect_stdout(file), redirect_stderr(screen):
            code = main(arguments)
    else:
        with redirect_stdout(screen), redirect_stderr(screen):
            code = main(arguments)
    return code, "\n".join(line for line in screen.getvalue().splitlines() if not line.startswith(PROGRESS))


def matches(shown, printed):
    """Words must be equal and numbers close. Spacing is free, and so is the effort that `solve` tells."""
    shown = " ".join(re.sub(r"(?m)^work  .*", "work ...", shown).split())
    wildcards = {"...": ".*?", " ...": ".*?"}
    pieces = re.split(rf"( ?\.\.\.|{NUMBER})", shown)
    pattern = "".join(
        wildcards.get(piece, f"({NUMBER})") if k % 2 else re.escape(piece) for k, piece in enumerate(pieces)
    )
    found = re.fullmatch(pattern, " ".join(printed.split()))
    numbers = [piece for piece in pieces[1::2] if piece not in wildcards]
    return bool(found) and all(
        math.isclose(*(float(text.replace(",", "")) for text in pair), rel_tol=1e-5, abs_tol=1e-4)
        for pair in zip(numbers, found.groups(), strict=True)
    )


def run_console(text):
    before, *typed = re.split(r"(?m)^\$ ", text.replace("\\\n", " "))
    assert not before, "a console block starts with `$ `"
    for entry in typed:
        command, _, shown = entry.partition("\n")
        code, printed = run(command)
        assert code in ((2, 3) if shown.startswith("error:") else (0,)), f"$ {command}\n{printed}"
        assert not shown.strip() or matches(shown, printed), f"$ {command}\n{printed}"


def file_named(before, kind, body):
    if comment := re.match(rf"# ([\w-]+\.{kind})\n", body):
        return comment[1]
    paragraph = before.rstrip().rpartition("\n\n")[2]
    names = re.findall(rf"`([\w-]+\.{kind})`", paragraph) if paragraph.endswith(":") else []
    return names[-1] if names else f"example.{kind}"


@each_page
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "specs", tmp_path / "specs")
    monkeypatch.chdir(tmp_path)
    text, names = read(page), {"__name__": "__main__"}
    blocks = list(BLOCK.finditer(text))
    assert 2 * len(blocks) == text.count("```"), "a block is not closed, or has more than a word for its kind"
    for k, block in enumerate(blocks):
        kind, body = block.groups()
        if kind == "python":
            padding = "\n" * text.count("\n", 0, block.start(2))  # a traceback then has the page's lines
            exec(compile(padding + body, page, "exec"), names)
        elif kind == "console":
            run_console(body)
        elif kind in ("yaml", "csv"):
            name = file_named(text[: block.start()], kind, body)
            Path(name).write_text(body, encoding="utf-8")
            if kind == "yaml" and not any(name in later[2] for later in blocks[k + 1 :]):
                assert math.isfinite(specc.solve(name, iterations=3, gap=0).bound)
        else:
            assert kind in ("sh", "text", "json"), f"no rule says how to test a block of `{kind}`"


@each_page
def test_the_links_resolve(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", read(page)))
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", read(target)))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], link


def test_the_index_has_every_page():
    index = read(ROOT / "docs" / "README.md")
    pages = {page.name for page in (ROOT / "docs").glob("*.md")} - {"README.md"}
    assert not {name for name in pages if f"]({name})" not in index}


def on_the_site(name):
    """A page with the reference that is generated for it."""
    hook = runpy.run_path(ROOT / "docs" / "tools" / "reference.py")["on_page_markdown"]
    return hook(read(ROOT / "docs" / name))


def test_the_reference_explains_every_command_and_option():
    sections = dict(part.split("\n", 1) for part in on_the_site("commands.md").split("### specc ")[1:])
    assert sections.keys() == commands.commands.keys()
    for name, command in commands.commands.items():
        for option in command.params:
            if option.opts[0].startswith("-"):
                assert re.search(rf"{option.opts[-1]}\b.*` \| \w", sections[name]), (name, option.name)


def test_the_reference_has_every_key_and_public_name():
    schema, keys = json.dumps(specc.schema()), set()
    json.loads(schema, object_hook=lambda form: keys.update(form.get("properties", ())) or form)
    explained = re.findall(r"(?m)^\| `(\w+)` \| \S", on_the_site("language.md").partition("## All keys")[2])
    assert {key.replace("-", "_") for key in keys} == set(explained)
    assert set(specc.__all__) == set(re.findall(r"### specc\.(\w+)", on_the_site("api.md")))


@pytest.mark.parametrize(
    ("shown", "same"),
    [
        ("bound 1,234.5\nhydro   55", True),
        ("bound 1234.501\n...", True),
        ("... hydro ...", True),
        ("bound 1,235.5\nhydro 55", False),
        ("bound -1,234.5\nhydro 55", False),
        ("bound 1,234.5\nspill 55", False),
        ("bound 1,234.5", False),
    ],
)
def test_a_wrong_output_is_noticed(shown, same):
    assert matches(shown, "bound  1,234.5\n  hydro 55\n") == same
