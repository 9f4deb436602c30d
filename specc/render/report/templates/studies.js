// The charts of the studies. A trace has its own marker as well as its own colour, for a page printed in grey.
const SYMBOLS = ["circle", "x-thin-open", "diamond-open", "square-open", "triangle-up-open", "cross-thin-open"];

function studyTrace({ name, style: look, x, y, margins, labels }, k) {
  const color = colourOf(k), isFew = x.length <= 40;
  const trace = {
    name: literal(name), x: x.map((value) => (typeof value === "string" ? literal(value) : value)), y,
    text: labels.map(literal), hoverinfo: "x+y+name", hoverlabel: { namelength: -1 },
    ...(margins && { error_y: { type: "data", symmetric: false, arrayminus: margins[0], array: margins[1],
      color: style("ink"), thickness: 1 } }),
  };
  if (look === "bars") return { ...trace, type: "bar", marker: { color } };
  const mode = [look === "line" && "lines", (look === "points" || isFew) && "markers", labels.length && "text"];
  return {
    ...trace, mode: mode.filter(Boolean).join("+"), textposition: "top center", cliponaxis: false,
    line: { color, width: 2 }, marker: { color, size: isFew ? 8 : 4, symbol: SYMBOLS[k % 6], line: { width: 1.3, color } },
  };
}

function studySection(section, charts) {
  return () => section.querySelectorAll(".chart").forEach((chart, k) => {
    const { x, y, traces } = charts[k], isNamed = traces.some((trace) => typeof trace.x[0] === "string");
    draw(chart, traces.map(studyTrace), {
      x: axis(x, { type: isNamed ? "category" : "linear" }), y: axis(y), showlegend: traces.length > 1,
    });
  });
}
