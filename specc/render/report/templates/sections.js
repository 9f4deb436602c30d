// The other charts. Each section's function sets up its pickers, and returns what draws it.
function convergenceSection(section) {
  const against = section.querySelector("select");
  return () => eachPanel(section, (policy, k, chart) => {
    const { bound, other_side: other, kind, iterations } = policy.convergence;
    if (!bound.some((value) => value !== null)) return { empty: true, remarks: ["There is no bound yet."] };
    const x = policy.convergence[against.value];
    const peers = policies.filter((peer) => peer.scale === policy.scale && peer.aim === policy.aim);
    const traces = [{ name: "bound", x, y: bound, mode: x.length > 30 ? "lines" : "lines+markers",
      line: { color: colourOf(k), width: 2 }, hovertemplate: "bound %{y}<extra></extra>" }];
    if (other !== null) {
      traces.push({ name: `other side at the end (${kind})`, x: [x[0], x.at(-1)], y: [other, other],
        mode: "lines", line: { color: style("ink"), width: 1.3, dash: "dash" }, hoverinfo: "skip" });
    }
    const range = rangeOf(peers.map(({ convergence }) => [settled(convergence.bound), convergence.other_side]));
    draw(chart, traces, {
      x: axis(against.value, x === iterations ? counting(x.at(-1)) : {}),
      y: axis(titled(capital(policy.aim), policy.money), { range }),
      showlegend: true,
    });
    return { remarks: [settled(bound).length < bound.length && "The first bounds lie beyond the chart."] };
  });
}

// The first bounds can be so far off that they would flatten all the others.
function settled(bounds) {
  const last = bounds.at(-1), near = bounds.filter((bound) => Math.abs(bound - last) <= 2 * Math.abs(last));
  return distinct(near).length > 1 ? near : bounds;
}

function totalSection(section) {
  return () => eachPanel(section, (policy, k, chart) => {
    const { edges, counts, mean, var: atRisk, cvar } = policy.histogram;
    const remarks = [policy.infeasible && `${policy.infeasible} of ${policy.paths} paths are infeasible. They ` +
      "have no total and no bar, and rank as the worst, so there is no mean and no CVaR."];
    if (policy.infeasible === policy.paths) return { empty: true, bad: true, remarks };
    const x = counts.map((_, bin) => (edges[bin] + edges[bin + 1]) / 2), { sign } = policy;
    const peers = policies.filter((peer) => peer.scale === policy.scale);
    const tallest = Math.max(...peers.flatMap((peer) => peer.histogram.counts)) / policy.paths;
    const inTail = (middle) => atRisk !== null && sign * (middle - atRisk) >= 0;
    const bars = {
      type: "bar", x, y: counts.map((count) => count / policy.paths), width: 0.92 * (edges[1] - edges[0]),
      marker: { color: x.map((middle) => faded(colourOf(k), inTail(middle) ? 1 : 0.5)) }, showlegend: false,
      customdata: counts.map((count, bin) => [count, edges[bin], edges[bin + 1]]),
      hovertemplate: "%{customdata[0]} paths from %{customdata[1]:,.5~r} to %{customdata[2]:,.5~r}<extra></extra>",
    };
    const marks = [["mean", mean, "ink", "dot"], ["VaR", atRisk, "bad", "dash"], ["CVaR", cvar, "bad", "solid"]]
      .filter(([, value]) => value !== null)
      .map(([name, value, colour, dash]) => ({ name, x: [value, value], y: [0, 1.1 * tallest], mode: "lines",
        line: { color: style(colour), width: 1.5, dash }, hoverinfo: "skip" }));
    draw(chart, [bars, ...marks], {
      x: axis(titled(capital(policy.total), policy.money), { range: rangeOf(edges) }),
      y: axis("Share of paths", { range: [0, 1.1 * tallest], tickformat: "~%" }),
      showlegend: true,
    });
    return { remarks, bad: policy.infeasible > 0 };
  });
}

function futureSection(section) {
  const [state, stage] = section.querySelectorAll("select");
  const all = policies.flatMap((policy) => policy.future.slices);
  section.querySelector(".controls").hidden = !all.length;
  offer(state, distinct(all.map((slice) => slice.state)), (name) => all.find((slice) => slice.state === name).title);
  return () => {
    const stages = distinct(all.filter((slice) => slice.state === state.value).map((slice) => slice.stage));
    offer(stage, stages.sort((a, b) => a - b), (number) => stageName(policies[0], number));
    const chosen = policies.map(({ future }) =>
      future.slices.find((slice) => slice.state === state.value && slice.stage === Number(stage.value)));
    eachPanel(section, (policy, k, chart) => {
      const slice = chosen[k], { future } = policy;
      if (!slice) {
        const why = future.slices.length ? "No curve for this state and stage." : "No state has a cost-to-go.";
        return { empty: true, remarks: [why] };
      }
      const peers = chosen.filter((peer, j) => peer && policies[j].scale === policy.scale);
      const [start, end] = slice.ends, points = slice.curves[0].value;
      const x = points.map((_, point) => start + ((end - start) * point) / (points.length - 1));
      draw(chart, slice.curves.map((curve, node) => ({
        name: literal(curve.label), x, y: curve.value, mode: "lines",
        line: { color: colourOf(k), width: 2, dash: ["solid", "dash", "dot", "dashdot", "longdash"][node] },
        hoverinfo: curve.label ? "x+y+name" : "x+y", hoverlabel: { namelength: -1 },
      })), {
        x: axis(titled(slice.title, slice.unit), { range: rangeOf(peers.map((peer) => peer.ends)) }),
        y: axis(titled(`${capital(policy.noun)} of the later stages`, policy.money), {
          range: rangeOf(peers.map((peer) => peer.curves.map((curve) => curve.value))) }),
        shapes: [shade(...slice.visited, colourOf(k))], showlegend: Boolean(slice.curves[0].label),
      });
      return { remarks: [
        slice.curves.some((curve) => curve.value.includes(null)) &&
          "Where a curve breaks off, some later outcome would have no feasible decision.",
        future.thresholds && "The thresholds of the risk measure are states too, also held at their mean.",
        future.hidden_states && `Left out: ${future.hidden_states} more states.`,
        future.hidden_stages && `Left out: ${future.hidden_stages} of the stages.`,
        future.hidden_nodes && "Only some of the Markov states are drawn.",
      ] };
    });
  };
}

const painters = Object.entries({
  convergence: convergenceSection,
  quantities: (section) => fanSection(section, series.filter((one) => one.kind !== "constraint")),
  prices: (section) => fanSection(section, series.filter((one) => one.kind === "constraint")),
  total: totalSection,
  values: valuesSection,
  future: futureSection,
  ...Object.fromEntries(leading.map((one, k) => [`leading-${k + 1}`, (part) => () => drawFans(part, one)])),
  ...Object.fromEntries(studies.map((charts, k) => [`study-${k + 1}`, (section) => studySection(section, charts)])),
}).map(([id, setUp]) => {
  const section = document.getElementById(id), fold = section.closest("details"), painter = setUp(section);
  const paint = () => (fold?.open ?? true) && painter(); // a folded chart has no width
  section.addEventListener("change", paint);
  fold?.addEventListener("toggle", paint);
  return paint;
});

let paintedWidth;
function repaint() {
  if (document.body.clientWidth === paintedWidth) return;
  paintedWidth = document.body.clientWidth;
  for (const paint of painters) paint();
}
repaint();
new ResizeObserver(() => requestAnimationFrame(repaint)).observe(document.body);

let folded = [];
function setPrinting(printing) {
  if (printing) folded = [...document.querySelectorAll("details:not([open])")];
  for (const details of folded) details.open = printing;
  document.body.classList.toggle("printing", printing);
  repaint();
}
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
