// What every chart shares. Users' text reaches the page only as textContent, and plotly only through `literal`.
const { policies, series } = JSON.parse(document.getElementById("data").textContent);
const style = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const colourOf = (k) => style(`policy-${k % 6}`);
const faded = (colour, opacity) => colour + Math.round(255 * opacity).toString(16).padStart(2, "0");
const distinct = (items) => [...new Set(items)];
const NUMBER = ",.7~r";

// Plotly reads tags and entities in its labels, and %{…} in its templates.
const literal = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function stageName(policy, stage) {
  const { seasons } = policy;
  return seasons.length ? `${stage} (${seasons[(stage - 1) % seasons.length]})` : `${stage}`;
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
  const known = numbers.flat(Infinity).filter((value) => value !== null && value !== undefined);
  if (!known.length) return undefined;
  const low = known.reduce((a, b) => Math.min(a, b)), high = known.reduce((a, b) => Math.max(a, b));
  const margin = 0.06 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

function axis(title, more) {
  return {
    title: { text: literal(title), standoff: 8, font: { size: 12 } },
    automargin: true, gridcolor: "#edf0f3", zerolinecolor: "#c9d2db", hoverformat: NUMBER,
    exponentformat: "B", separatethousands: true, ...more,
  };
}

// An axis that counts from 1 has no ticks between the whole numbers.
const counting = (last) => (last <= 8 ? { dtick: 1 } : {});

function draw(chart, traces, { x, y, ...more }) {
  const width = chart.clientWidth, byTouch = matchMedia("(pointer: coarse)").matches;
  const layout = {
    width, height: width > 720 ? 340 : 270, margin: { l: 56, r: 12, t: 26, b: 42 },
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
