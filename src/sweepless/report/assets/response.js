// The live magnitude, phase and Smith charts.

const live = { rows: [], held: [], charts: [], levels: [] };

function frequencyAxis() {
  const { band, lowest, size, unit } = data.frequency, log = byId("log").checked;
  const [low, high] = state.zoom ?? band.map((f) => f / size);
  const start = log && low <= 0 ? Math.min(lowest / size, high / 10) : low;
  return new Axis(`Frequency (${unit})`, [start, high], { log });
}

const scaled = (frequencies) => Array.from(frequencies, (f) => f / data.frequency.size);
const impedanceOf = (s, port) => over(times([data.model.z0[port], 0], plus(ONE, s)), plus(ONE, s, -1));
const column = (rows, k, measure) => rows.map((row) => measure(row.s[k]));
// The values that set a scale: those on the axis, less the plunge towards a zero at DC.
const inView = (axis, f) => (values) =>
  values.filter((_, k) => f[k] >= (axis.low || axis.high / 200) && f[k] <= axis.high);

function drawResponse(topic) {
  const axis = frequencyAxis(), respond = responsesAt(state.point, state.entries);
  if (topic !== "marker") live.rows = sweep(respond, axis);
  const { rows } = live, f = scaled(rows.map((row) => row.f));
  if (!["marker", "point"].includes(topic)) live.held = state.held ? sweep(responsesAt(state.held, state.entries), axis) : [];
  const heldAt = scaled(live.held.map((row) => row.f));
  const levels = state.entries.flatMap((_, k) =>
    [...inView(axis, f)(column(rows, k, magnitude)), ...inView(axis, heldAt)(column(live.held, k, magnitude))]);
  // While a slider moves, the scale only grows, so that the eye can follow the curve.
  const limits = limitsOnEntries(), bounded = limits.flatMap((limit) => limit.levels);
  live.levels = extent(levels.concat(bounded, ["point", "marker"].includes(topic) ? live.levels : []));
  live.charts = [
    new Chart("magnitude", axis, decibelAxis("Magnitude (dB)", live.levels), entryLegend()),
    new Chart("phase", axis, new Axis("Phase (°)", [-190, 190], { step: 90 })),
  ];
  const marker = clamp(state.marker ?? axis.at(0.5), axis.low, axis.high);
  const marked = respond(marker * data.frequency.size);
  for (const limit of limits) live.charts[0].barred(limit, data.frequency.size);
  drawErrorBands(live.charts[0], rows, f);
  [magnitude, phase].forEach((measure, which) => {
    const chart = live.charts[which];
    chart.cursor(marker);
    state.entries.forEach((entry, k) => {
      if (state.held) chart.line(heldAt, column(live.held, k, measure), COLORS[k], { class: "line held" });
      chart.line(f, column(rows, k, measure), COLORS[k], { "data-entry": entryName(entry) });
      chart.dot(marker, measure(marked[k]), COLORS[k]);
    });
  });
  drawSmith(rows, marked, 10 ** (extent(levels)[1] / 20));
  tabulate(marker, marked);
}

function limitsOnEntries() {
  const shown = (quantity) => state.entries.some((entry) => `${entry}` === `${entryIn(quantity)}`);
  return LIMITS.filter(({ quantity }) => shown(quantity));
}

function drawErrorBands(chart, rows, f) {
  if (!data.model.bar) return;
  if (live.bars?.rows !== rows) live.bars = { rows, sizes: rows.map((row) => row.f).map(errorBarAt(state.point)) };
  state.entries.forEach((_, k) => {
    const edge = (sign) => rows.map((row, at) => decibels(Math.max(Math.hypot(...row.s[k]) + sign * live.bars.sizes[at], 1e-9)));
    chart.band(f, edge(-1), edge(1), COLORS[k], "error-band");
  });
}

function drawSmith(rows, marked, largest) {
  const svg = byId("smith"), pixel = smithChart(svg, largest);
  marked.forEach((s, k) => {
    const [cx, cy] = pixel(s);
    add(svg, "path", { d: path(column(rows, k, pixel)), stroke: COLORS[k], class: "line" });
    add(svg, "circle", { cx, cy, r: 3.5, fill: COLORS[k] });
  });
}

function tabulate(marker, marked) {
  const table = byId("marker");
  const row = (tag, cells) => {
    const line = add(table, "tr");
    return cells.map((text) => add(line, tag, {}, text));
  };
  table.replaceChildren();
  row("th", [`${plain(marker)} ${data.frequency.unit}`, "dB", "°", "Z (Ω)"]);
  state.entries.forEach((entry, k) => {
    const s = marked[k], z = entry[0] === entry[1] ? impedanceText(impedanceOf(s, entry[0])) : "";
    const [name] = row("td", [entryName(entry), fixed(magnitude(s), 2), fixed(phase(s), 1), z]);
    name.style.color = COLORS[k];
  });
}

function impedanceText([r, x]) {
  return Number.isFinite(r) ? `${plain(r, 3)} ${x < 0 ? "−" : "+"} j${plain(Math.abs(x), 3)}` : "∞";
}

function addPointer(svg, which) {
  let drag = null;
  const value = (event) => live.charts[which].valueAt(event);
  const dragged = (event) => extent([drag.value, value(event)]);
  const zoom = (range) => {
    state.zoom = range;
    changed("frequency");
  };
  svg.onpointerdown = (event) => {
    drag = { value: value(event), x: event.clientX };
    svg.setPointerCapture(event.pointerId);
  };
  svg.onpointermove = (event) => {
    const { low, high } = live.charts[which].x;
    state.marker = Number(value(event).toPrecision(3 + Math.ceil(Math.log10(high / (high - low)))));
    changed("marker");
    if (drag) live.charts[which].shade(dragged(event));
  };
  svg.onpointerup = (event) => {
    const [low, high] = drag && Math.abs(event.clientX - drag.x) > 6 ? dragged(event) : [0, 0];
    if (high - low > 1e-7 * high) zoom([low, high]);
  };
  svg.onlostpointercapture = () => (drag = null);
  svg.ondblclick = () => zoom(null);
}

if (data.model) {
  addSliders();
  addEntryField();
  if (ports > 1 && ports <= 48) addMatrix();
  byId("log").checked = data.frequency.log;
  byId("log").onchange = () => changed("frequency");
  ["magnitude", "phase"].map(byId).forEach(addPointer);
  byId("hold").onclick = () => {
    state.held = state.held ? null : state.point;
    byId("hold").textContent = state.held ? "Release" : "Hold";
    byId("held").textContent = state.held ? `Dashed: ${pointName(state.held)}` : "";
    changed("held");
  };
  panel("response", ["held", "point", "entries", "frequency", "marker"], drawResponse);
}
