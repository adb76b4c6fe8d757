// The evidence below the live charts.

const [BLUE, ORANGE] = COLORS, RED = "#b9302a";
const targetName = () => `target ${fixed(data.target, 0)} dB`;
const parameterAxis = (p) => new Axis(withUnit(p), [-0.04, 1.04].map((share) => parameterScale(p).at(share)), { log: p.log });
const runAxis = (count) => new Axis("Run", [0.3, count + 0.7], { least: 1 });

function runName(run) {
  const error = data.errors ? ` (${fixed(data.errors[run], 1)} dB)` : "";
  return `Run ${run + 1}${error}: ${pointName(data.runs[run].point)}`;
}

function goToRun(run) {
  moveTo(data.runs[run].point);
  const shown = data.comparisons.findIndex((comparison) => comparison.run === run);
  if (shown < 0) return;
  byId("run").selectedIndex = shown;
  changed("run");
}

function runDot(chart, run, x, y, color) {
  const dot = chart.dot(x, y, color, data.runs.length > 80 ? 3 : 4.5, runName(run));
  if (!data.model) return;
  dot.classList.add("link");
  dot.onclick = () => goToRun(run);
}

function drawComparison() {
  const { run, f, real, imag, error } = data.comparisons[chosen("run")];
  const axis = frequencyAxis(), at = scaled(f);
  const rows = sweep(responsesAt(data.runs[run].point, state.entries), axis);
  const curves = state.entries.map((_, k) => column(rows, k, magnitude));
  const dots = state.entries.map(([row, port]) => {
    const start = (row * ports + port) * f.length;
    return at.map((_, k) => magnitude([real[start + k], imag[start + k]]));
  });
  const along = scaled(rows.map((row) => row.f));
  const shown = [...curves.map(inView(axis, along)), ...dots.map(inView(axis, at))].flat();
  const chart = new Chart("comparison", axis, decibelAxis("Magnitude (dB)", shown), entryLegend());
  state.entries.forEach((_, k) => {
    chart.line(along, curves[k], COLORS[k], { style: "stroke-width: 1" });
    dots[k].forEach((level, index) => chart.dot(at[index], level, COLORS[k], 1.7));
  });
  drawDifference(axis, at, error);
}

function drawDifference(axis, at, error) {
  const levels = Array.from(error, decibels), [, worst] = extent(levels);
  const depth = Math.max(data.target - worst, 0) + Math.max(worst - data.target, 40) + 5;
  const range = decibelAxis("Largest |ΔS| (dB)", [...levels, data.target + 3, data.target], depth);
  const difference = new Chart("difference", axis, range, [["largest over all responses", BLUE]]);
  difference.line(at, levels, BLUE);
  if (data.metric === "max") difference.limit(data.target, targetName());
}

function drawHistory() {
  const [runs, levels] = [0, 1].map((k) => data.history.map((pair) => pair[k]));
  const errors = data.errors ?? [];
  const range = decibelAxis("Error (dB)", levels.concat(errors, data.target, data.target + 3), 140);
  const chart = new Chart("history", runAxis(Math.max(data.runs.length, ...runs, 1)), range);
  chart.limit(data.target, targetName());
  errors.forEach((error, run) => runDot(chart, run, run + 1, Math.max(error, range.low), blues(0.1)));
  if (runs.length) chart.line(runs, levels, ORANGE);
  for (const [count, level] of data.history)
    chart.dot(count, level, ORANGE, 3, `${fixed(level, 1)} dB after ${count} runs`);
}

// With one parameter, the other axis is the order of the runs.
function drawMap() {
  const across = chosen("map-x"), up = chosen("map-y"), single = data.parameters.length === 1;
  const y = single ? runAxis(data.runs.length) : parameterAxis(data.parameters[up]);
  const chart = new Chart("map", parameterAxis(data.parameters[across]), y), unit = toUnit(state.point);
  const side = (leaf, axis) =>
    [leaf.low[axis], leaf.high[axis]].map((share) => parameterScale(data.parameters[axis]).at(share));
  for (const leaf of data.model?.leaves ?? []) {
    if (unit.every((u, axis) => axis === across || axis === up || spans(leaf, axis, u)))
      chart.box(side(leaf, across), single ? [y.low, y.high] : side(leaf, up), { class: "cell" });
  }
  const height = (point, run) => (single ? run : point[up]);
  data.runs.forEach(({ point }, run) =>
    runDot(chart, run, point[across], height(point, run + 1), blues((run + 1) / data.runs.length)));
  for (const point of data.failures)
    chart.dot(point[across], height(point, y.at(0.04)), RED, 4.5, `Failed: ${pointName(point)}`);
  if (!data.model) return;
  const ring = chart.dot(state.point[across], height(state.point, y.at(0.5)), "none", 8);
  ring.setAttribute("style", `stroke: ${ORANGE}; stroke-width: 2`);
}

function gainAxis(values) {
  const [low, high] = extent([...values, 1]);
  return new Axis("Largest singular value", padded([Math.min(low, 1 - 1e-5), high], 0.1));
}

function drawGain() {
  const { f, most, least, points } = data.gains, { band, unit } = data.frequency, at = scaled(f);
  const log = chosen("gain-range") === 0;
  const axis = new Axis(`Frequency (${unit})`, log ? extent(at) : scaled(band), { log });
  const chart = new Chart("gain", axis, gainAxis([[...most], [...least]].flatMap(inView(axis, at))));
  chart.shade(scaled(band).map((edge) => Math.max(edge, axis.low)));
  chart.band(at, least, most, BLUE, "range");
  chart.line(at, most, BLUE);
  chart.limit(1, "passivity limit");
  const where = points.length > 1 ? `The range over ${points.length} points of the box. ` : "";
  byId("gain-caption").textContent =
    `${where}The data's band is tinted. Largest value found: ${fixed(extent(most)[1], 7)}.`;
}

function drawGainOverBox() {
  const { points, peaks } = data.gains, axis = chosen("gain-parameter");
  const chart = new Chart("gain-box", parameterAxis(data.parameters[axis]), gainAxis(peaks));
  chart.limit(1, "passivity limit");
  points.forEach((point, k) => chart.dot(point[axis], peaks[k], BLUE, 3, pointName(point)));
}

function drawPoles() {
  const axis = Math.max(chosen("pole-parameter"), 0), p = data.parameters[axis];
  const { value, real, imag } = data.poles[axis], { band, size, unit } = data.frequency;
  const [low, high] = padded(band, 0.3), range = [Math.max(low, -0.02 * high), high];
  const shown = [...real.keys()].filter((k) => real[k] < 0 && imag[k] >= low && imag[k] <= high);
  const [least, most] = shown.length ? extent(shown.map((k) => -real[k] / size)) : [1, 1];
  const damping = new Axis(`−Re p / 2π (${unit})`, [least / 3, most * 2], { log: true });
  const ends = p ? [p.low, p.high] : [];
  const legend = ends.map((end, k) => [`${p.name} = ${plain(end)}`, blues(0.2 + 0.8 * k)]);
  const chart = new Chart("poles", new Axis(`Im p / 2π (${unit})`, scaled(range)), damping, legend);
  chart.shade(scaled(band));
  for (const k of shown) {
    const share = p ? (value[k] - p.low) / (p.high - p.low) : 0.7;
    const hint = p && `${p.name} = ${plain(value[k], 4)}`;
    chart.dot(imag[k] / size, -real[k] / size, blues(share), 2.6, hint);
  }
  const unstable = real.filter((part) => part >= 0).length;
  byId("pole-caption").textContent = [
    "Poles near the tinted band; lower is sharper.",
    data.parameters.length > 1 ? "Other parameters are at mid-range." : "",
    unstable ? `${unstable} poles are UNSTABLE, and not drawn.` : "All have a negative real part.",
  ].join(" ");
}

function drawTime() {
  const [, longest] = extent(data.runs.map((run) => run.seconds));
  const units = [[3600, "h"], [60, "min"], [1, "s"]];
  const [size, unit] = units.find(([length]) => longest >= 2 * length) ?? [1e-3, "ms"];
  const axis = new Axis(`Time (${unit})`, [0, (1.08 * longest) / size]);
  const chart = new Chart("time", runAxis(data.runs.length), axis);
  data.runs.forEach(({ seconds }, run) => {
    const bar = chart.box([run + 0.62, run + 1.38], [0, seconds / size], { fill: blues(0.35) });
    add(bar, "title", {}, runName(run));
    chart.record(runName(run), [run + 1], [seconds / size]);
  });
}

const names = data.parameters.map((p) => p.name);
choice("run", (data.comparisons ?? []).map(({ run }) => runName(run)));
choice("gain-range", ["all frequencies", "the band"]);
choice("map-y", names, Math.min(1, names.length - 1));
for (const id of ["map-x", "gain-parameter", "pole-parameter"]) choice(id, names);
panel("comparison", ["run", "entries", "frequency"], drawComparison);
panel("history", [], drawHistory);
panel("map", ["map-x", "map-y", "point"], drawMap);
panel("gain", ["gain-range"], drawGain);
panel("gain-box", ["gain-parameter"], drawGainOverBox);
panel("poles", ["pole-parameter"], drawPoles);
panel("time", [], drawTime);
addEventListener("resize", () => changed("size"));
