// Fan charts, of quantities and of duals.
const KINDS = { variable: "Variables", expression: "Expressions", process: "Processes", noise: "Noise", belief: "Beliefs" };
const rowsOf = (fan) => (fan ? [fan.mean, ...(fan.bands ?? [])] : []);
const varies = (one) => one.fans.some((fan) => fan?.bands);

function fanTraces(policy, fan, sign, colour) {
  const turned = (row) => row.map((value) => (value === null ? null : sign * value + 0));
  const mean = turned(fan.mean), bands = (fan.bands ?? Array(5).fill(fan.mean)).map(turned);
  const [lowest, low, median, high, highest] = sign > 0 ? bands : bands.reverse();
  const x = mean.map((_, t) => t + policy.first);

  // A polygon for each run of stages with values. A stage that stands alone is widened, to be seen.
  const band = (below, above, opacity) => {
    const runs = [];
    for (const t of x.keys()) {
      if (below[t] !== null) (t && below[t - 1] !== null ? runs.at(-1) : runs[runs.push([]) - 1]).push(t);
    }
    const corners = runs.flatMap((run) => {
      const places = run.length > 1 ? run.map((t) => [x[t], t]) : [-0.1, 0.1].map((d) => [x[run[0]] + d, run[0]]);
      const top = places.map(([at, t]) => [at, above[t]]).reverse();
      return [...places.map(([at, t]) => [at, below[t]]), ...top, [null, null]];
    });
    return { x: corners.map((c) => c[0]), y: corners.map((c) => c[1]), mode: "lines", line: { width: 0 },
      fill: "toself", fillcolor: faded(colour, opacity), hoverinfo: "skip" };
  };
  const text = x.map((stage, t) => [
    `<b>${literal(stageName(policy, stage))}</b>`,
    `median ${told(median[t])}, mean ${told(mean[t])}`,
    `25% to 75%: ${told(low[t])} to ${told(high[t])}`,
    `5% to 95%: ${told(lowest[t])} to ${told(highest[t])}`,
  ].join("<br>"));
  return [
    band(lowest, highest, 0.16),
    band(low, high, 0.28),
    { name: "median", x, y: median, text, hoverinfo: "text", mode: x.length > 30 ? "lines" : "lines+markers",
      line: { color: colour, width: 2 }, marker: { size: 5 } },
    { name: "mean", x, y: mean, hoverinfo: "skip", mode: "lines",
      line: { color: style("ink"), width: 1.3, dash: "dot" } },
  ];
}

// A bound far beyond the paths would flatten them, and is only told.
function limitsOf(one, k, last) {
  const size = one.fans.flatMap(rowsOf).flat().reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const traces = [], remarks = [];
  for (const side of ["lower", "upper"].filter((key) => one.fans[k]?.[key])) {
    const given = one.fans[k][side], y = given.length > 1 ? given : Array(last).fill(given[0]);
    const nearest = y.filter(known).reduce((a, b) => (Math.abs(a) < Math.abs(b) ? a : b));
    if (size && Math.abs(nearest) > 30 * size) {
      remarks.push(`The ${side} limit, ${told(nearest)}, lies beyond the chart.`);
    } else {
      traces.push({ name: side, x: y.flatMap((_, t) => [-0.5, 0.5].map((d) => policies[k].first + t + d)),
        y: y.flatMap((value) => [value, value]),
        mode: "lines", hoverinfo: "skip", line: { color: style("bad"), width: 1.2, dash: "dash" } });
    }
  }
  return { traces, remarks };
}

// A dual that is mostly negative, as that of water is under a cost, is drawn as what the unit saves.
function reading(one, policy) {
  const title = (text) => titled(capital(text), one.unit);
  if (one.kind === "objective") return { sign: 1, title: title(`${policy.noun} of the stage, undiscounted`) };
  if (one.kind !== "constraint") return { sign: 1, title: titled(one.title, one.unit) };
  const sum = one.fans.flatMap(rowsOf).flat().reduce((a, b) => a + b, 0), each = one.unit ? "" : " per unit";
  if (sum >= 0) return { sign: 1, title: title(`${policy.noun} added${each}`) };
  const remark = `This is the dual of ${one.title} with its sign turned.`;
  return { sign: -1, title: title(`${policy.noun} ${policy.sign > 0 ? "saved" : "lost"}${each}`), remark };
}

function drawFans(section, one) {
  eachPanel(section, (policy, k, chart) => {
    if (!one.fans[k]) return { empty: true, remarks: [`This model has no ${one.title}.`] };
    const { sign, title, remark } = reading(one, policy), last = policy.feasible.length;
    const limits = policies.map((peer, j) => limitsOf(one, j, peer.feasible.length));
    const shown = [one.fans.flatMap(rowsOf), limits.map(({ traces }) => traces.map((trace) => trace.y))];
    const range = rangeOf(shown)?.map((end) => sign * end).sort((a, b) => a - b);
    const failed = policy.feasible.findIndex((count) => count < policy.fan_paths) + 1;
    const bad = failed > 0 && one.kind !== "noise", margin = Math.max(0.2, last / 200), over = policy.first - 1;
    draw(chart, [...fanTraces(policy, one.fans[k], sign, colourOf(k)), ...limits[k].traces], {
      x: axis("stage", { range: [1 + over - margin, last + over + margin], ...stageTicks(policy, last, chart) }),
      y: axis(title, { range }),
      shapes: bad ? [shade(failed + over - 0.5, last + over + 1, style("bad"))] : [],
    });
    const remarks = [
      remark,
      ...limits[k].remarks,
      policy.fan_paths < policy.paths && `Drawn from the first ${policy.fan_paths} paths.`,
      !failed && policy.infeasible && `Of the others, ${policy.infeasible} are infeasible.`,
      bad && `Paths fail from stage ${failed + over} on, ${policy.fan_paths - policy.feasible.at(-1)} of ` +
        `${policy.fan_paths} by the end. There the bands show only the others, and there is no mean.`,
    ];
    return { remarks, bad };
  });
}

function fanSection(section, offered) {
  const [group, element] = section.querySelectorAll("select");
  if (!offered.length) {
    section.querySelector(".controls").hidden = true;
    return () => eachPanel(section, () => ({ empty: true, remarks: ["The model names no constraint."] }));
  }
  for (const kind of distinct(offered.map((one) => one.kind))) {
    const parent = kind in KINDS ? group.appendChild(document.createElement("optgroup")) : group;
    if (kind in KINDS) parent.label = KINDS[kind];
    for (const name of distinct(offered.filter((one) => one.kind === kind).map((one) => one.group))) {
      parent.append(new Option(offered.find((one) => one.group === name).heading, name));
    }
  }
  const first = offered.find((one) => one.kind !== "objective" && varies(one)) ?? offered[0];
  group.value = first.group;
  offer(element, [first.name]);

  return () => {
    const members = offered.filter((one) => one.group === group.value);
    const titles = new Map(members.map((one) => [one.name, one.title]));
    offer(element, [...titles.keys()], (name) => titles.get(name));
    const one = members[element.selectedIndex];
    element.parentElement.hidden = one.name === one.group;
    drawFans(section, one);
  };
}
