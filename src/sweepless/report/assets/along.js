// The chosen responses at the marker's frequency, against one parameter.

function drawAlong() {
  const axis = chosen("along-parameter"), p = data.parameters[axis], along = frequencyAxis();
  const marker = clamp(state.marker ?? along.at(0.5), along.low, along.high);
  const values = Array.from({ length: 61 }, (_, k) => parameterScale(p).at(k / 60));
  const rows = values.map((value) => responsesAt(inBox(state.point.with(axis, value)), state.entries)(marker * data.frequency.size));
  const curves = state.entries.map((_, k) => rows.map((s) => magnitude(s[k])));
  const y = decibelAxis(`Magnitude at ${plain(marker, 4)} ${data.frequency.unit} (dB)`, curves.flat());
  const chart = new Chart("along", new Axis(withUnit(p), [p.low, p.high], { log: p.log }), y, entryLegend());
  chart.cursor(state.point[axis]);
  curves.forEach((curve, k) => chart.line(values, curve, COLORS[k], { "data-entry": entryName(state.entries[k]) }));
}

choice("along-parameter", names);
panel("along", ["along-parameter", "point", "entries", "marker", "frequency"], drawAlong);
