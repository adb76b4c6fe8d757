// Where the model can be trusted: its error bar over two parameters, the others at the sliders.

const TRUST_CELLS = 14, TRUST_FREQUENCIES = 30;
const TRUST_LEVELS = [[0, "#7cc49a", "within the target"], [10, "#f3dc8a", "to 10 dB above"],
  [20, "#eda55d", "to 20 dB above"], [Infinity, "#d0605a", "worse"]];

function worstBar(point) {
  const bar = errorBarAt(point), [low, high] = data.frequency.band;
  const each = Array.from({ length: TRUST_FREQUENCIES }, (_, k) => bar(low + ((high - low) * k) / (TRUST_FREQUENCIES - 1)));
  return decibels(Math.max(...each));
}

function drawTrust() {
  const across = chosen("trust-x"), up = chosen("trust-y"), single = across === up;
  const [x, y] = [across, up].map((axis) => parameterScale(data.parameters[axis]));
  const upright = single ? new Axis("", [0, 1], { step: 2 }) : parameterAxis(data.parameters[up]);
  const legend = TRUST_LEVELS.map(([, color, text]) => [text, color]);
  const chart = new Chart("trust", parameterAxis(data.parameters[across]), upright, legend);
  const ends = (scale, k) => [k, k + 1].map((edge) => scale.at(edge / TRUST_CELLS));
  for (let i = 0; i < TRUST_CELLS; i++)
    for (let j = 0; j < (single ? 1 : TRUST_CELLS); j++) {
      const point = [...state.point];
      [point[up], point[across]] = [y.at((j + 0.5) / TRUST_CELLS), x.at((i + 0.5) / TRUST_CELLS)];
      const level = worstBar(point), [, fill] = TRUST_LEVELS.find(([above]) => level <= data.target + above);
      const cell = chart.box(ends(x, i), single ? [0, 1] : ends(y, j), { fill, class: "link" });
      add(cell, "title", {}, `${fixed(level, 0)} dB at ${pointName(point)}`);
      cell.onclick = () => moveTo(point.map((value, k) => allowedValue(data.parameters[k], value)));
    }
  const ring = chart.dot(state.point[across], single ? 0.5 : state.point[up], "none", 8);
  ring.setAttribute("style", "stroke: #222; stroke-width: 2");
}

// The map takes longer than a curve, so it waits until the sliders rest.
let trustTimer;
choice("trust-x", names);
choice("trust-y", names, Math.min(1, names.length - 1));
panel("trust", ["trust-x", "trust-y", "point"], (topic) => {
  clearTimeout(trustTimer);
  if (topic === "point") trustTimer = setTimeout(drawTrust, 200);
  else drawTrust();
});
