// Water values: a map of stage against level, and one stage's curve.
const SHADES = ["#fdf8e1", "#fbdf9b", "#f5b061", "#e37a45", "#b8443f", "#6f1f49"];

// A penalty can be a hundred times the usual worth, so the shades are spaced evenly in asinh.
function shading(numbers) {
  const sizes = numbers.filter(Boolean).map(Math.abs).sort((a, b) => a - b);
  const knee = sizes[sizes.length >> 2] ?? 1, scaled = (value) => Math.asinh(value / knee);
  const low = scaled(numbers.reduce((a, b) => Math.min(a, b))), high = scaled(numbers.reduce((a, b) => Math.max(a, b)));
  const marks = (digits) => distinct([0, 0.25, 0.5, 0.75, 1].map((share) =>
    Number((knee * Math.sinh(low + share * (high - low))).toPrecision(digits))));
  const ticks = [2, 3, 4].map(marks).find((found) => found.length > 3) ?? marks(3);
  const ends = [low, high, ...ticks.map(scaled)], pad = low === high ? 1 : 0;
  return { scaled, ticks, zmin: Math.min(...ends) - pad, zmax: Math.max(...ends) + pad };
}

function drawMap(chart, policy, state, worth, { scaled, ticks, zmin, zmax }) {
  const { levels, usual } = state, x = worth.map((_, t) => t + policy.first), half = (levels[1] - levels[0]) / 2;
  const byLevel = (cell) => levels.map((level, k) => worth.map((row, t) => cell(row[k], t, level)));
  const map = {
    type: "heatmap", x: [x[0] - 0.5, ...x.map((stage) => stage + 0.5)], y: levels, zmin, zmax, hoverongaps: false,
    z: byLevel((value) => (value === null ? null : scaled(value))), hoverinfo: "text",
    text: byLevel((value, t, level) => `<b>${literal(stageName(policy, x[t]))}</b><br>` +
      `at ${told(level)} ${literal(state.unit)}<br>worth ${told(value)} ${literal(state.price)}`),
    colorscale: SHADES.map((colour, k) => [k / (SHADES.length - 1), colour]),
    colorbar: {
      orientation: "h", y: 1, yanchor: "bottom", thickness: 10, outlinewidth: 0, tickangle: 0, xpad: 14,
      tickvals: ticks.map(scaled), ticktext: ticks.map(shortly),
      title: { text: wrapped(titled("Worth", state.price), chart.clientWidth - 80), side: "top" },
    },
  };
  const line = (y, dash, width) => ({ x, y, mode: x.length > 1 ? "lines" : "markers", hoverinfo: "skip",
    line: { color: style("deep"), width, dash } });
  draw(chart, [map, line(usual[0], "dot", 1.2), line(usual[1], "solid", 2), line(usual[2], "dot", 1.2)], {
    x: axis("end of stage", { range: [x[0] - 0.5, x.at(-1) + 0.5], ...stageTicks(policy, x.length, chart) }),
    y: axis(titled(state.title, state.unit), { range: [levels[0] - half, levels.at(-1) + half], showgrid: false,
      zeroline: false }),
    hovermode: "closest", plot_bgcolor: "#dfe4e9", height: 360,
  });
}

function valuesSection(section) {
  const [name, node, stage] = section.querySelectorAll("select");
  const all = policies.flatMap((policy) => policy.values.states);
  section.querySelector(".controls").hidden = !all.length;
  offer(name, distinct(all.map((state) => state.name)), (key) => all.find((state) => state.name === key).title);
  return () => {
    const states = policies.map(({ values }) => values.states.find((state) => state.name === name.value));
    const maps = states.flatMap((state) => state?.maps ?? []);
    offer(node, distinct(maps.map((map) => map.node).filter(Boolean)));
    const chosen = states.map((state) => state?.maps.find((map) => !map.node || map.node === node.value)?.worth);
    const filled = chosen.flatMap((worth, k) =>
      (worth ?? []).flatMap((row, t) => (row.some(known) ? [t + policies[k].first] : [])));
    offer(stage, distinct(filled).sort((a, b) => a - b), (number) => stageName(policies[0], number));
    for (const select of [name, node]) select.parentElement.hidden = select.length < (select === name ? 2 : 1);
    eachPanel(section, (policy, k, mapChart, curveChart) => {
      const state = states[k], { values } = policy, t = stage.value - policy.first;
      if (!chosen[k]?.flat().some(known)) {
        return { empty: true, remarks: [values.states.length ? "There is no map of this." : "No state has a worth."] };
      }
      const peers = chosen.filter((worth, j) => worth && policies[j].scale === policy.scale);
      drawMap(mapChart, policy, state, chosen[k], shading(peers.flat(2).filter(known)));
      const curve = { name: "worth", x: state.levels, y: chosen[k][t] ?? [], mode: "lines+markers",
        line: { color: colourOf(k), width: 2 }, marker: { size: 5 }, hoverinfo: "x+y" };
      draw(curveChart, [curve], {
        x: axis(titled(state.title, state.unit), { range: rangeOf(state.levels) }),
        y: axis(titled(`Worth after ${policy.stages[t] || `stage ${stage.value}`}`, state.price), {
          range: rangeOf([0, chosen.map((worth, j) =>
            (peers.includes(worth) ? worth[stage.value - policies[j].first] : []))]) }),
        shapes: known(state.usual[0][t]) ? [shade(state.usual[0][t], state.usual[2][t], colourOf(k))] : [],
        height: mapChart.offsetTop === curveChart.offsetTop ? 360 : 270,
      });
      return { remarks: [
        `The worth of a unit is ${values.meaning}.`,
        state.others.some(Boolean) && "The other states are held at their mean in each stage" +
          (state.others[t] ? `; for the curve, ${state.others[t]}.` : "."),
        !chosen[k].flat().every(known) && "Grey marks what cannot occur, or would make a later stage infeasible.",
        values.accuracy,
        values.hidden_states && `Left out: ${values.hidden_states} more states.`,
        values.hidden_stages && `Left out: the last ${values.hidden_stages} stages.`,
        values.hidden_nodes && `Left out: ${values.hidden_nodes} of the Markov states.`,
      ] };
    });
  };
}
