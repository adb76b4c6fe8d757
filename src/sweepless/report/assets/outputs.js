// The outputs beside S, with their error bars.

function drawOutputs() {
  data.outputs.figures.forEach(({ x, y, unit, lines }, k) => {
    const values = lines.flatMap((line) => [...line.y]).filter(Number.isFinite);
    const axis = unit ? decibelAxis(`${y} (${unit})`, values, 40) : new Axis(y, padded(extent(values)));
    const legend = lines.map(({ name }, j) => [name, COLORS[j % COLORS.length]]);
    const chart = new Chart(`output-${k}`, new Axis(x, padded(extent(lines[0].x), 1e-9)), axis, legend);
    lines.forEach((line, j) => {
      const edge = (sign) => line.y.map((value, at) => value + sign * line.errors[at]);
      if (line.errors) chart.band(line.x, edge(-1), edge(1), legend[j][1], "error-band");
      finiteLine(chart, line.x, line.y, legend[j][1], { "data-curve": line.name });
    });
  });
}

panel("outputs", [], drawOutputs);
