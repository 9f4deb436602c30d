"""The model as mathematics: what it says, and that users' text stays text."""

import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from specc.api.model import Model
from specc.errors import InputError
from specc.render.mathematics import escaping, mathematics_html, tex, write_mathematics
from specc.render.mathematics.formulas import Typesetter
from specc.render.mathematics.notation import LINE, lines, width
from specc.render.mathematics.symbols import typesetter
from specc.spec import load
from tests.model.cases import compiled, every_case, reservoir_matrices
from tests.shared import ROOT

ODD = '50% & <b>$5</b> #1 {a}_b^c ~ \\end "q" `x` *y* [z](u) | São φ 水 🌧'
ODD_SPEC = {
    "name": ODD,
    "description": f"- {ODD}\n\n# {' '.join(map(chr, range(0xA1, 0x250)))}\x07",
    "stages": 2,
    "sets": {"região": [ODD, "[x]", "*", 7]},
    "parameters": {"水_價[região]": {ODD: 1, "[x]": 2e-7, "*": 3, 7: 4}},
    "variables": {"vazão_[r in região]": {"upper": "水_價[r]", "initial": 0}},
    "constraints": {"_é[r in região]": "vazão_[r] >= vazão_[r, t-1]"},
    "maximize": f"vazão_[{ODD!r}] + (vazão_['[x]'] if t == 1 else vazão_['*'])",
}
TYPESET = Typesetter(frozenset("abcpxS"), {"x": 0, "p": 1})


def compile_spec(spec):
    from specc.compiler import compile_spec

    return compile_spec(load(spec))


def written(model, folder, suffix=".tex"):
    write_mathematics(model, folder / f"model{suffix}")
    return (folder / f"model{suffix}").read_text(encoding="utf-8")


def bare(latex):
    """Without fonts, spacing and the sizes of brackets."""
    latex = re.sub(r"\\(?:mathit|text|operatorname)\{([^{}]*)\}", r"\1", latex)
    return re.sub(r"\\displaystyle|\\Big[lr]|\\newline|\\quad|\\[,;]|[\s$]", "", latex)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("x - x[t-1] + p[a] + p[a, 1]", "x_{t}-x_{t-1}+p_{a,t}+p_{a,1}"),
        ("a - (b - c)", "a-(b-c)"),
        ("(a - b) - c", "a-b-c"),
        ("-(a + b) * -c", r"-(a+b)\cdot(-c)"),
        ("2 * 3 * a", r"2\cdot3\cdota"),
        ("2 * a / (b + c)", r"\frac{2a}{b+c}"),
        ("(-a) ** 2 - -a ** 2", "(-a)^{2}-(-a^{2})"),
        ("(x ** a) ** b + (a / b) ** c", r"(x_{t}^{a})^{b}+(\frac{a}{b})^{c}"),
        ("2.5e-7 ** a", r"(2.5\times10^{-7})^{a}"),
        ("(t - 1) % 12 + t // 2", r"((t-1)mod12)+\lfloor\frac{t}{2}\rfloor"),
        ("sum(p[i] + 1 for i in S)", r"\sum_{i\inS}(p_{i,t}+1)"),
        ("a * max(i + 1 for i in S) * b", r"(a\cdot\max_{i\inS}(i+1))\cdotb"),
        ("-min(i for i in S) * b", r"(-\min_{i\inS}i)\cdotb"),
        ("sum(x for x in S if x != 'n')", r"\sum_{\substack{x\inS\\{}x\nen}}x"),
        ("sum(x[k] for k in range(1, t + 1))", r"\sum_{k\in\lbrace1,\dots,t\rbrace}x_{k}"),
        ("a in range(b)", r"a\in\lbrace0,\dots,b-1\rbrace"),
        ("0 <= abs(x) <= sqrt(inf)", r"0\le\lvertx_{t}\rvert\le\sqrt{\infty}"),
        ("not (a or b) and (c or a)", "not(aorb)and(cora)"),
        ("north/east", "north/east"),
        ("(a > 1) * b", r"(a>1)\cdotb"),
        ("a if t > 1 else b", r"\left\lbrace\begin{array}{ll}a&ift>1\\{}b&otherwise\end{array}\right."),
    ],
)
def test_a_formula_keeps_its_meaning(formula, expected):
    assert bare(tex.write(TYPESET(formula), tex.LATEX)) == expected


def test_a_long_formula_is_broken_into_lines_and_loses_nothing():
    row = TYPESET(" + ".join(f"{k} * (a - p[{k}])" for k in range(600)))
    assert sum(lines(row), ()) == row
    assert all(LINE / 2 < width(line) <= LINE for line in lines(row)[:-1])


def test_a_parameter_shows_its_stage_only_if_it_varies():
    typeset = typesetter({"parameters": {"a": "2 * b", "b": "c + t", "c": 1, "d[S, season]": {"file": "t"}}})
    assert bare(tex.write(typeset("a + c + d[1]"), tex.LATEX)) == "a_{t}+c+d_{1,t}"


@pytest.mark.parametrize(
    ("spec", "overrides", "expected"),
    [
        ("lead_time.yaml", "", r"stock_{t}=stock_{t-1}+order_{t-2}-demand_{t}"),
        ("lead_time.yaml", "", r"order_{-1}=6"),
        ("lead_time.yaml", "", r"stock_{t}\in\mathbb{R}"),
        ("lead_time.yaml", "", r"order_{t}\ge0ift\leT-2"),
        ("lead_time.yaml", "", r"{minimize}\mathbb{E}[\sum_{t=1}^{T}c_{t}]"),
        ("regimes.yaml", "", r"\mathbb{P}(w_{t}=b\midw_{t-1}=a)=switch_{a,b}"),
        ("portfolio.yaml", "", r"\rho_{t}(Z)=0.8\mathbb{E}[Z]+0.2CVaR_{0.1}(Z)"),
        ("portfolio.yaml", "", r"\max_{u}\lbraceu-\frac{1}{\alpha}\mathbb{E}[\max\lbraceu-Z,0\rbrace]"),
        ("portfolio.yaml", "risk.form=conditional", r"\sum_{t=2}^{T}w_{t}\mathbb{E}[\rho_{t}(c_{t})]"),
        ("portfolio.yaml", "risk.form=marginal", r"c_{1}+\sum_{t=2}^{T}w_{t}\rho_{t}(c_{t})"),
        ("dry_years.yaml", "", r"c_{t}=0.95^{t-1}\cdot(20gas_{t}+200shed_{t})"),
        ("dry_years.yaml", "", r"w_{t}\rho_{t}(c_{2}+\dots+c_{t})"),
        ("spectral.yaml", "", r"\varphi(p)F_{Z}^{-1}(1-p)"),
        ("spectral.yaml", "", r"1.25&if0.1\lep<0.5"),
    ],
)
def test_a_declaration_is_typeset(spec, overrides, expected, tmp_path):
    assert expected in bare(written(compiled(spec, overrides), tmp_path))


@every_case
def test_the_page_tells_the_state_and_why_anything_was_added(spec, overrides, optimum):
    model = compiled(spec, overrides)
    page = ElementTree.fromstring(mathematics_html(model))
    cells = re.sub(r"\d", "", " ".join(cell.text or "" for cell in page.iter("td")))
    for stage in model.stages:
        for text in (*stage.state, *stage.words.added, *stage.words.added.values()):
            assert re.sub(r"[\d`]", "", text) in cells
    assert ("the Markov node" in cells) == spec.startswith(("regime", "holding", "wet_and_cheap"))
    assert page.find(".//math/mrow/msub") is not None


def test_stages_are_told_together(tmp_path):
    page = written(compile_spec(ROOT / "specs" / "hydrothermal" / "hydrothermal.yaml"), tmp_path, ".md")
    assert re.search(r"\| stored\\\[Arvel\\\], .* \| stages 1 to 119 \|", page)
    assert r"\mathit{region} = \lbrace {\text{Arvel}}" in page
    assert len(page.splitlines()) < 140


def test_a_threshold_for_each_stage_does_not_crowd_out_the_rest(tmp_path):
    page = written(compiled("spectral.yaml", "stages=60 risk.stage_weight=0.01"), tmp_path, ".md")
    assert "115 more lines like these" in page
    assert "| inflow | stages 1 to 59 |" in page


def test_a_model_without_a_spec_is_shown_from_its_matrices(tmp_path):
    page = bare(written(Model.from_matrices(reservoir_matrices())._compiled, tmp_path))
    assert r"{demand}hydro_{t}+thermal_{t}=150" in page
    assert r"{water}volume_{t}+hydro_{t}+spill_{t}-volume_{t-1}=" in page
    assert r"volume_{t}\in[0,200]" in page
    assert r"1&0.333333&0\\2&0.333333&50\\3&0.333333&100\\" in page
    gains = Model.from_matrices([{"c": [3, -1], "constant": 2}], sense="maximize")._compiled
    assert r"c_{t}=3x_{0,t}-x_{1,t}+2" in bare(written(gains, tmp_path))


def large_model():
    outcomes = [{"b": np.arange(40.0) * j} for j in range(15)]
    stage = {"c": np.ones(50), "upper": np.arange(50.0), "A": np.ones((40, 50)), "outcomes": outcomes}
    return Model.from_matrices([stage] * 6, cvar={"tail": 0.1}, name=ODD)._compiled


def test_large_matrices_are_cut_short_and_say_so(tmp_path):
    page = written(large_model(), tmp_path, ".md")
    assert len(page) < 80_000
    for note in ("Stages 4 to 5 are not shown", "34 more terms", "15 more rows", "5 more outcomes"):
        assert note in page


def test_html_shows_users_text_as_text():
    page = ElementTree.fromstring(mathematics_html(compile_spec(ODD_SPEC)))
    assert ODD in [node.text for node in page.iter("mtext")]
    assert any(ODD in cell.text for cell in page.iter("td"))
    assert [node.text for node in page.iter("b")] == ["_é", "maximize"]
    assert not [node for node in page.iter() if node.tag == "script" or {"src", "href"} & set(node.attrib)]


def test_markdown_shows_users_text_as_text(tmp_path):
    from markdown_it import MarkdownIt

    reader = MarkdownIt().enable(["table", "strikethrough"])
    for text in (ODD, "- a", "12. b", "1.5", "+", "# c", "&amp;", "~~d~~", "===", "<http://e>"):
        paragraph = ElementTree.fromstring(reader.render(escaping.markdown(text)))
        assert (paragraph.tag, paragraph.text, len(paragraph)) == ("p", text, 0)
    page = reader.render(written(compile_spec(ODD_SPEC), tmp_path, ".md"))
    assert not re.search("<(b|a|em|code)[ >]", page)


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX")
@pytest.mark.parametrize(
    ("model", "text"),
    [
        (lambda: compile_spec(ODD_SPEC), "50% & <b>$5</b> #1 {a}_b^c"),
        (lambda: compiled("spectral.yaml"), "Objective and risk"),
        (large_model, "[U+6C34]"),
    ],
    ids=["odd text", "spec", "matrices"],
)
def test_the_latex_compiles_and_fits_the_page(model, text, tmp_path):
    written(model(), tmp_path)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "model.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-1500:]
    assert "Overfull" not in run.stdout
    shown = subprocess.check_output(["pdftotext", "model.pdf", "-"], cwd=tmp_path).decode()
    assert text.replace(" ", "") in "".join(shown.split())


def test_another_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.tex for LaTeX"):
        write_mathematics(large_model(), tmp_path / "model.pdf")
