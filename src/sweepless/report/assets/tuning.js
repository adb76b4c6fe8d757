// The runs of `tune`, from the first to the best, with the limits drawn in.

const PREFIXED = { H: [1e-9, "nH"], s: [1e-9, "ns"], F: [1e-12, "pF"], Hz: [1e6, "MHz"] };

// The size of a quantity's unit on the chart, and the axis for these values.
function quantityAxis(name, unit, values) {
  const [size, shown] = PREFIXED[unit] ?? [1, unit], title = shown ? `${name} (${shown})` : name;
  const finite = values.filter(Number.isFinite).map((value) => value / size);
  return [size, unit === "dB" ? decibelAxis(title, finite, 70) : new Axis(title, padded(bulk(finite)))];
}

// The extent of the values, without the few that a pole sends off the chart.
function bulk(values) {
  const sorted = values.toSorted((a, b) => a - b), at = (share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0;
  const reach = 2 * (at(0.9) - at(0.1));
  return [Math.max(at(0), at(0.1) - reach), Math.min(at(1), at(0.9) + reach)];
}

function finiteLine(chart, xs, ys, color, attributes) {
  const kept = [...ys.keys()].filter((k) => Number.isFinite(ys[k]));
  if (kept.length) chart.line(kept.map((k) => xs[k]), kept.map((k) => ys[k]), color, attributes);
}

// The `y` axis is widened to show the limits, which are in Hz and in SI units.
function limitedChart(id, x, y, legend, limits, hertz, size) {
  [y.low, y.high] = padded(extent([y.low, y.high, ...limits.flatMap(({ levels }) => levels.map((v) => v / size))]), 0.02);
  const chart = new Chart(id, x, y, legend);
  for (const limit of limits) chart.barred(limit, hertz, size);
  return chart;
}

function drawTuning() {
  const { f, frequency, runs, best, charts, ways } = data.tuning;
  charts.forEach(({ quantity, unit: own, curves, limits }, k) => {
    const ends = [0, best].flatMap((run) => [...curves[runs.indexOf(run)]]);
    const [size, y] = quantityAxis(quantity, own, ends);
    const legend = [["first run", ORANGE], [`best: run ${best + 1}`, BLUE], ["others", "#aab4bf"]];
    const x = new Axis(`Frequency (${frequency.unit})`, extent(f));
    const chart = limitedChart(`tuned-${k}`, x, y, legend, limits, frequency.size, size);
    const draw = (run, color, attributes) =>
      finiteLine(chart, f, Array.from(curves[runs.indexOf(run)], (v) => v / size), color, attributes);
    for (const run of runs) draw(run, "#aab4bf", { style: "stroke-width: 0.7", "aria-label": `run ${run + 1}` });
    draw(0, ORANGE, { "data-run": "first" });
    draw(best, BLUE, { "data-run": "best" });
  });
  ways.forEach(({ text, unit: own, values, limit }, k) => {
    const [size, shown] = PREFIXED[own] ?? [1, own], sizes = Array.from(values, (v) => v / size);
    const range = padded(extent([...sizes.filter(Number.isFinite), ...(limit === null ? [] : [limit / size])]));
    const y = new Axis(shown ? `Worst (${shown})` : "Worst", range);
    const chart = new Chart(`way-${k}`, runAxis(values.length), y, [[text, BLUE]]);
    if (limit !== null) chart.limit(limit / size, "limit", "start"); // the last runs lie near it
    sizes.forEach((value, run) => Number.isFinite(value) &&
      chart.dot(run + 1, value, run === best ? BLUE : blues(0), run === best ? 5.5 : 3.5, runName(run)));
  });
}

panel("tuning", [], drawTuning);
