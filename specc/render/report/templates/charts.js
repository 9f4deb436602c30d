// What every chart shares. Users' text reaches the page only as textContent, and plotly only through `literal`.
const { policies, series, leading, studies } = JSON.parse(document.getElementById("data").textContent);
const style = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const colourOf = (k) => style(`policy-${k % 6}`);
const faded = (colour, opacity) => colour + Math.round(255 * opacity).toString(16).padStart(2, "0");
const distinct = (items) => [...new Set(items)];
const NUMBER = ",.7~r";

// Plotly reads tags and entities in its labels, and %{…} in its templates.
const literal = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

const known = (value) => value !== null && value !== undefined;
const told = (value) => value?.toLocaleString("en", { maximumSignificantDigits: 9 }) ?? "none";
const shortly = (value) => value.toLocaleString("en", { maximumSignificantDigits: 4,
  notation: Math.abs(value) < 1e5 ? "standard" : "compact" });
const titled = (title, unit) => (unit ? `${title}, ${unit}` : title);
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const LETTER = 6.6; // pixels

function stageName({ stages, first }, stage) {
  return stages[stage - first] ? `stage ${stage} (${stages[stage - first]})` : `stage ${stage}`;
}

// As many stages as there is room for have a tick, with their date or season under it.
function stageTicks({ stages, first }, last, chart) {
  const longest = stages.slice(0, last).reduce((most, label) => Math.max(most, label.length), 0);
  if (!longest || longest > 20) return counting(last);
  const least = (last * (LETTER * longest + 12)) / Math.max(chart.clientWidth - 80, 1);
  const step = [1, 2, 3, 4, 6].find((size) => size >= least) ?? 12 * Math.ceil(least / 12);
  const tickvals = Array.from({ length: Math.ceil(last / step) }, (_, k) => first + k * step);
  return { tickvals, ticktext: tickvals.map((t) => `${t}<br>${literal(stages[t - first])}`), tickangle: 0 };
}

// Plotly cuts off a title that is longer than its axis.
function wrapped(title, pixels) {
  const lines = [];
  for (const word of title.split(" ")) {
    if (lines.length && LETTER * (lines.at(-1).length + word.length) < pixels) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  return lines.map(literal).join("<br>");
}

// Replace a picker's options, and keep its choice if that is still on offer.
function offer(select, values, text = String) {
  const chosen = select.value;
  select.replaceChildren();
  for (const value of values) select.add(new Option(text(value), value));
  if (values.map(String).includes(chosen)) select.value = chosen;
}

// One range for several charts, or none if there is nothing to span.
function rangeOf(numbers) {
  const found = numbers.flat(Infinity).filter(known);
  if (!found.length) return undefined;
  const low = found.reduce((a, b) => Math.min(a, b)), high = found.reduce((a, b) => Math.max(a, b));
  const margin = 0.06 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

function axis(title, more) {
  return {
    title: { text: title, standoff: 8, font: { size: 12 } },
    automargin: true, gridcolor: "#edf0f3", zerolinecolor: "#c9d2db", hoverformat: NUMBER,
    exponentformat: "B", separatethousands: true, ...more,
  };
}

// An axis that counts from 1 has no ticks between the whole numbers.
const counting = (last) => (last <= 8 ? { dtick: 1 } : {});

function draw(chart, traces, { x, y, ...more }) {
  const width = chart.clientWidth, byTouch = matchMedia("(pointer: coarse)").matches;
  const height = more.height ?? (width > 720 ? 340 : 290);
  x.title.text = wrapped(x.title.text, width - 80);
  y.title.text = wrapped(y.title.text, height - 110);
  const layout = {
    width, height, margin: { l: 56, r: 12, t: 26, b: 42 },
    font: { family: getComputedStyle(chart).fontFamily, size: 12, color: style("soft") },
    paper_bgcolor: "#fff", plot_bgcolor: "#fff", showlegend: false,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hoverlabel: { bgcolor: "#fff", bordercolor: style("line"), font: { color: style("ink") }, align: "left" },
    hovermode: "x", dragmode: byTouch ? false : "zoom", // a finger has to scroll the page
    xaxis: { showgrid: false, zeroline: false, showline: true, linecolor: "#c9d2db", ticks: "outside",
      tickcolor: "#c9d2db", ...x },
    yaxis: y, ...more,
  };
  const buttons = [["toImage", "resetScale2d"]];
  Plotly.react(chart, traces, layout, { displaylogo: false, modeBarButtons: buttons, showTips: false });
}

function shade(x0, x1, colour) {
  const look = { fillcolor: faded(colour, 0.09), line: { color: faded(colour, 0.25), width: 1 }, layer: "below" };
  return { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, ...look };
}

// `paint` draws a policy's charts, if it has any to draw, and returns the remarks that go under them.
function eachPanel(section, paint) {
  section.querySelectorAll("figure").forEach((figure, k) => {
    const charts = [...figure.querySelectorAll(".chart")], remark = figure.querySelector(".remark");
    for (const chart of charts) chart.hidden = false;
    const { remarks = [], bad = false, empty = false } = paint(policies[k], k, ...charts) ?? {};
    for (const chart of charts) chart.hidden = empty;
    remark.textContent = remarks.filter(Boolean).join(" ");
    remark.classList.toggle("bad", bad);
  });
}
