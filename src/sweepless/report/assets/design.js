// The design that `optimize` or `tune` found, what moves it, and the front of `trade-off`.

function drawDesignCurves() {
  data.study.curves.forEach(({ quantity, unit, f, frequency, nominal, spread, limits }, k) => {
    const [size, y] = quantityAxis(quantity, unit, [...nominal, ...spread.flatMap((edge) => [...edge])]);
    const legend = [["the design", BLUE], ...(spread.length ? [["parts within the tolerances", blues(0)]] : [])];
    const chart = limitedChart(`designed-${k}`, new Axis(`Frequency (${frequency.unit})`, extent(f)), y, legend, limits, frequency.size, size);
    const [least, most] = spread.map((edge) => Array.from(edge, (v) => v / size));
    if (least) chart.band(f, least, most, BLUE, "spread");
    finiteLine(chart, f, Array.from(nominal, (v) => v / size), BLUE, { "data-curve": "the design" });
  });
}

// Bars from the top down, each with its name in place of a tick.
function ranking(id, title, pairs) {
  if (!pairs?.length) return cleared(byId(id));
  const shown = pairs.slice(0, 8), most = Math.max(...shown.map(([, value]) => value)) || 1;
  const y = Object.assign(new Axis("", [shown.length + 0.5, 0.5]), { ticks: () => [] });
  const chart = new Chart(id, new Axis(title, [0, 1.08 * most]), y);
  shown.forEach(([name, value], k) => {
    chart.box([0, value], [k + 1.35, k + 0.65], { fill: blues(0.1), class: "rank" });
    add(chart.svg, "text", { x: chart.area.x + 6, y: chart.py(k + 1) + 4, class: "ranked" }, `${name}: ${plain(value, 2)}`);
    chart.record(name, [value], [k + 1]);
  });
}

function drawAim() {
  const { aims, parameters, has_tolerances } = data.study, { unit, sign, effects, sobol, cuts, histogram } = aims[chosen("aim")];
  const [size, shown] = PREFIXED[unit] ?? [1, unit], inUnit = (title) => (shown ? `${title} (${shown})` : title);
  const cost = has_tolerances ? "Cost of each tolerance" : "Cost of 1% of each range";
  ranking("effects", inUnit(cost), effects.map(([name, value]) => [name, value / size]));
  ranking("sobol", "Total Sobol index over the box", sobol);
  if (parameters.length) {
    const axis = chosen("cut-parameter"), p = parameters[axis], values = Array.from(cuts[axis], (v) => ((sign ?? 1) * v) / size);
    const range = padded(extent([...bulk(values.filter(Number.isFinite)), ...(sign ? [] : [0])]));
    const chart = new Chart("cut", new Axis(withUnit(p), extent(p.along), { log: p.log }), new Axis(inUnit(sign ? "Value" : "Margin"), range));
    if (!sign) chart.limit(0, "limit");
    chart.cursor(p.value);
    finiteLine(chart, p.along, values, BLUE, { "data-curve": "cut" });
  }
  if (!histogram) return cleared(byId("histogram"));
  const edges = Array.from(histogram.edges, (v) => v / size), { counts } = histogram;
  const chart = new Chart("histogram", new Axis(inUnit("Margin"), padded(extent(edges))), new Axis("Trials", [0, 1.08 * Math.max(...counts)]));
  counts.forEach((count, k) =>
    chart.box([edges[k], edges[k + 1]], [0, count], { fill: edges[k] < 0 ? RED : blues(0.35), class: edges[k] < 0 ? "fails" : "passes" }));
  chart.record("trials from this margin up to the next", edges.slice(0, -1), counts);
}

function drawFront() {
  const { goals, designs } = data.front, columns = goals.map((_, k) => designs.map(({ values }) => values[k]));
  const sizes = goals.map(({ unit }) => PREFIXED[unit] ?? [1, unit]);
  const [x, y] = [0, 1].map((k) =>
    new Axis(withUnit({ name: goals[k].text, unit: sizes[k][1] }), padded(extent(columns[k].map((v) => v / sizes[k][0])))));
  const third = new Axis("", extent(columns[2] ?? []));
  const legend = goals[2] ? [third.low, third.high].map((end, k) => [`${goals[2].text} = ${plain(end, 3)}`, blues(k)]) : [];
  const chart = new Chart("front", x, y, legend);
  for (const { values, parameters } of designs) {
    const hint = parameters.map(([name, value]) => `${name} = ${plain(value)}`).join(", ");
    const dot = chart.dot(values[0] / sizes[0][0], values[1] / sizes[1][0], goals[2] ? blues(third.share(values[2]) || 0) : BLUE, 5, hint);
    if (!data.model) continue;
    dot.classList.add("link");
    dot.onclick = () => moveTo(parameters.map(([, value]) => value));
  }
}

if (data.study) {
  choice("aim", data.study.aims.map(({ text }) => text));
  choice("cut-parameter", data.study.parameters.map(({ name }) => name));
  panel("designed", [], drawDesignCurves);
  panel("effects", ["aim", "cut-parameter"], drawAim);
}
panel("front", [], drawFront);
