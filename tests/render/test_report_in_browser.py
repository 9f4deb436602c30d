"""The report in headless Chromium. An added script uses the page, and writes down what it sees."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import specc
from specc.render.sections import Chart, Section, Trace
from specc.study.future import values as water
from tests.shared import CASES, ROOT

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on PATH")

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --virtual-time-budget=20000 --dump-dom"
)
ODD = '</script><!--<img src=x.png><b>&amp;%{y}$a$ {{ 1 }}"水'

# The page's security policy stops every request, and reports it as a violation.
WATCH = """<script>
const seen = { errors: [], requests: [] };
addEventListener("error", (event) => seen.errors.push(event.message));
addEventListener("unhandledrejection", (event) => seen.errors.push(String(event.reason)));
addEventListener("securitypolicyviolation", (event) => seen.requests.push(event.blockedURI));
console.error = (...parts) => seen.errors.push(parts.join(" "));
const all = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => all(selector).map((element) => element.textContent);
const pause = () => new Promise((resolve) => setTimeout(resolve, 200));
const medians = (id) => all(`#${id} .chart`).map((c) => c.data?.find((trace) => trace.name === "median").y);
function pick(selector, value) {
  const select = document.querySelector(selector);
  select.value = value;
  select.dispatchEvent(new Event("change", { bubbles: true }));
}
addEventListener("load", async () => {
  seen.folded = all("details .chart svg").length;
  for (const details of all("details")) details.open = true;
  await pause();
  seen.marks = all(".chart").map((chart) => chart.querySelectorAll(".js-line, .bars .point").length);
  seen.overflow = document.documentElement.scrollWidth - document.documentElement.clientWidth;
  try { STEPS } catch (error) { seen.errors.push(error.stack); }
  await pause();
  seen.requests.push(...performance.getEntriesByType("resource").map((entry) => entry.name));
  document.body.replaceChildren(JSON.stringify(seen));
});
</script>"""


@pytest.fixture(autouse=True)
def little_refining(monkeypatch):
    monkeypatch.setattr(water, "ROUNDS", 1)


def visit(folder, policies, steps, width=1280, **options):
    path = folder / "page.html"
    specc.report(policies, path, paths=50, **options)
    watched = path.read_text("utf-8").replace("<title>", WATCH.replace("STEPS", steps) + "<title>", 1)
    path.write_text(watched, "utf-8")
    flags = [*FLAGS.split(), f"--user-data-dir={folder / 'profile'}", f"--window-size={width},900"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    done = subprocess.run([CHROMIUM, *flags, path.as_uri()], capture_output=True, check=True, timeout=180)
    seen = json.loads(html.unescape(re.findall("<body[^>]*>([^<]*)", done.stdout.decode())[-1]))
    assert seen["errors"] == [] and seen["overflow"] <= 0
    return seen


def test_charts_are_drawn_and_follow_the_pickers(tmp_path):
    policy = specc.solve(ROOT / "specs" / "reservoir.yaml", iterations=4, gap=0)
    steps = """
      seen.first = medians("quantities")[0];
      pick("#quantities .group", "oil");
      seen.oil = medians("quantities")[0];
      seen.water = medians("prices")[0];
      pick("#prices .group", "dual.supply");
      seen.supply = medians("prices")[0];
      seen.limits = all("#quantities .chart")[0].data.slice(4).map((trace) => [trace.name, trace.y[0]]);
      pick("#values .stage", "2");
      seen.worth = all("#values .chart")[1].data[0].y;
      seen.map = all("#values .hm image").length;
      pick("#future .state", "inflow");
      pick("#future .stage", "3");
      seen.future = all("#future .chart")[0].data[0].y;
      pick("#convergence select", "seconds");
      seen.titles = texts("#convergence .xtitle, #prices .ytitle, #future .xtitle");
      dispatchEvent(new Event("beforeprint"));
      seen.printed = all(".chart").map((chart) => chart.layout.width);
    """
    seen, results = visit(tmp_path, policy, steps), specc.simulate(policy, 50)
    assert seen["requests"] == []
    assert len(seen["marks"]) == 7 and all(seen["marks"]) and (seen["folded"], seen["map"]) == (0, 1)
    assert seen["limits"] == [["lower", 0], ["upper", 40]]
    assert seen["worth"] == pytest.approx(specc.values(policy)["volume"][1], rel=1e-3)
    for key, values in [
        ("first", results["volume"]),
        ("oil", results["oil"]),
        ("water", -results["dual.water"]),
        ("supply", results["dual.supply"]),
    ]:
        assert seen[key] == pytest.approx(np.median(values, axis=0), rel=1e-4, abs=1e-6)
    assert seen["titles"] == ["Cost added, EUR/MWh", "seconds", "Inflow, MWh"]
    assert seen["future"][0] > seen["future"][-1] and max(seen["printed"]) < 690


def test_text_stays_text_on_a_narrow_page_of_unlike_models(tmp_path):
    odd = {
        "name": ODD,
        "description": ODD,
        "stages": 3,
        "seasons": [ODD, "<i>"],
        "sets": {"site": [ODD, "__proto__"], "sky": [ODD, "clear"]},
        "parameters": {"rain[sky]": [3, 1], "switch[a in sky, b in sky]": [[0.8, 0.2], [0.4, 0.6]]},
        "noise": {"weather": {"draw": "sky", "transition": "switch", "probabilities": [0.5, 0.5]}},
        "variables": {"kept[site]": {"upper": 5, "initial": 1}, "sold[site]": {"upper": 2}},
        "constraints": {"flow[s in site]": "kept[s] <= kept[s, t-1] + rain[weather] - sold[s]"},
        "maximize": "t * sum(sold[s] for s in site)",
    }
    bare = {"stages": 1, "variables": {"x": {"upper": 2}}, "maximize": "x"}
    policies = {ODD: specc.solve(odd), "bare": specc.solve(bare), "b": specc.solve(CASES / "newsvendor.yaml")}
    steps = """
      document.documentElement.style.width = "390px";  // the browser's window goes no lower than 500
      repaint();
      pick("#quantities .group", "kept");
      await pause();
      seen.words = texts("h1, .lede, #total figcaption");
      seen.labels = [texts("#quantities .ytitle"), texts("#future .xtitle"), texts("#future .legendtext")];
      Plotly.Fx.hover(all("#quantities .chart")[0], { xval: 1 });
      Plotly.Fx.hover(all("#future .chart")[0], { xval: 1 });
      await pause();
      seen.hover = [texts("#quantities .hovertext").join(), texts("#future .hovertext").join()];
      seen.cut = all(".xtitle, .ytitle").filter((title) => {
        const [own, chart] = [title, title.closest(".chart")].map((part) => part.getBoundingClientRect());
        return own.left < chart.left - 1 || own.right > chart.right ||
          own.top < chart.top || own.bottom > chart.bottom + 1;
      }).map((title) => title.textContent);
      seen.scrolling = all(".mathematics .entry").some((row) => (row.scrollLeft = 20) && row.scrollLeft > 0);
      seen.elements = all("img, main i").length;
      for (const select of all("select")) {
        for (const { value } of [...select.options]) {
          select.value = value;
          select.dispatchEvent(new Event("change", { bubbles: true }));
        }
      }
      new Image().src = "control.png";
    """
    seen = visit(tmp_path, policies, steps, 500)
    assert len(seen["requests"]) and set(seen["requests"]) <= {"file", (tmp_path / "control.png").as_uri()}
    assert (seen["elements"], seen["cut"], seen["scrolling"]) == (0, [], True)
    assert seen["words"][0].startswith(ODD) and seen["words"][1:3] == [ODD, ODD]
    shown = [labels[0].replace(" ", "") for labels in seen["labels"]]  # a long title is broken into lines
    assert shown == [text.replace(" ", "") for text in (f"kept[{ODD}]", f"kept[{ODD}]", f"weather = {ODD}")]
    assert f"stage 1 ({ODD})" in seen["hover"][0] and f"weather = {ODD}" in seen["hover"][1]


def test_studies_get_a_section_with_their_charts(tmp_path):
    class Other:
        def _section(self):
            bars = Trace("worth", [ODD, "b"], [2, np.nan], "bars", intervals=[(1.5, 3), (0, 0)])
            return Section("Other", ODD, [ODD], charts=[Chart("parameter", "worth", [bars])])

    policy = specc.solve(CASES / "newsvendor.yaml", set={"noise.demand.probabilities": [0.4, 0.6, 0]})
    replay = {"demand": [[None, 10], [None, 14]]}
    steps = """
      seen.links = all("[href^='#study']").map((a) => document.querySelector(`${a.hash} h2`).textContent);
      seen.bars = all(".study .chart")[0].data.map(({ y, error_y: e }) => [y, e.arrayminus[0], e.array[0]]);
      seen.totals = all("#study-2 .chart")[0].data.map((trace) => [trace.name, trace.y]);
      seen.elements = all("img").length;
    """
    seen = visit(tmp_path, policy, steps, 500, studies=[Other()], replay=replay)
    assert seen["links"] == [ODD, "Back-test: what the policy gains"]
    assert (seen["bars"], seen["elements"]) == ([[[2, None], 0.5, 1]], 0)
    assert seen["totals"] == [["policy", [5, 5]], ["mean plan", [2.6, 6.2]], ["perfect foresight", [5, 7]]]


def test_key_figures_fit_a_phone_and_the_paper(tmp_path):
    changes = {"report.show": ["oil", "low"], "expressions.low": "volume < 100"}
    policy = specc.solve(ROOT / "specs" / "reservoir.yaml", set=changes, iterations=4, gap=0)
    steps = """
      seen.cut = all("#key .scroll").map((box) => box.scrollWidth - box.clientWidth);
      seen.stages = all("#key thead th").filter((cell) => cell.offsetWidth).map((cell) => cell.textContent);
      [seen.oil, seen.low] = medians("leading");
      dispatchEvent(new Event("beforeprint"));
      seen.widths = all("#values .chart").map((chart) => chart.layout.width);
    """
    seen, results = visit(tmp_path, policy, steps, 500), specc.simulate(policy, 50)
    assert (seen["cut"], seen["stages"]) == ([0], ["", "2027 Q2", "2027 Q4", "2028 Q3"])
    assert seen["oil"] == pytest.approx(np.median(results["oil"], axis=0), rel=1e-4, abs=1e-6)
    assert seen["low"] == pytest.approx(100 * (results["volume"] < 100).mean(axis=0))
    assert sum(seen["widths"]) < 690  # On paper the two stand side by side, whatever the screen.
