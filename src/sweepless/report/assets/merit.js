// Figures of merit as samples/_merit.py has them, and the response as a Touchstone file.

const ALL = data.model ? [...Array(ports * ports).keys()].map((k) => [Math.floor(k / ports), k % ports]) : [];

// Each takes S(f) as a matrix, f and the ports named, and gives a value for each of its `curves`.
const MERITS = {
  "L (nH)": lumped(([, x], f) => (1e9 * x) / (2 * Math.PI * f)),
  Q: lumped(([r, x]) => x / r),
  "R (Ω)": lumped(([r]) => r),
  "Impedance (Ω)": {
    hint: "a port", counts: [1], curves: ["R", "X"], of: (at, f, [p]) => impedanceOf(at(f)[p][p], p),
  },
  VSWR: {
    hint: "a port", counts: [1], curves: ["VSWR"],
    of: (at, f, [p]) => [Math.hypot(...at(f)[p][p])].map((size) => (1 + size) / (1 - size)),
  },
  "Group delay (ns)": {
    hint: "to, from", counts: [2], curves: ["delay"], repeats: true,
    of(at, f, [p, q]) {
      const step = Math.max(1e-7 * f, 1);
      return [(1e9 * phase(over(at(f - step)[p][q], at(f + step)[p][q]))) / (720 * step)];
    },
  },
  "Mixed mode (dB)": {
    hint: "one pair or two: plus, minus", counts: [2, 4], curves: ["Sdd11", "Scd11", "Scc11", "Sdd21", "Scd21", "Scc21"],
    of(at, f, named) {
      const s = at(f), [a, b] = named;
      const entry = (c, d, [to, from]) => magnitude(times([0.5, 0],
        plus(plus(s[c][a], s[c][b], from), plus(s[d][a], s[d][b], from), to)));
      const pairs = [named.slice(0, 2), named.slice(2)].filter((pair) => pair.length);
      return pairs.flatMap(([c, d]) => [[-1, -1], [1, -1], [1, 1]].map((signs) => entry(c, d, signs)));
    },
  },
};

// One port sees the others shorted, and two see them open.
function lumped(figure) {
  const of = (at, f, named) => {
    const s = at(f), reflection = (k) => (named.length === 1 && k !== named[0] ? -1 : 1);
    const source = data.model.z0.map((z, k) => [Math.sqrt(z) * ([1, -1][named.indexOf(k)] ?? 0), 0]);
    const apply = (matrix, vector) => matrix.map((row) => row.reduce((sum, v, k) => plus(sum, times(v, vector[k])), ZERO));
    const waves = apply(inverse(square(ports, (i, j) => plus(i === j ? ONE : ZERO, s[i][j], -reflection(i)))), source);
    const [z] = apply([source], apply(s, waves).map((wave, k) => plus(wave, waves[k])));
    return [figure(z, f)];
  };
  return { hint: "a port, or two for a differential figure", counts: [1, 2], curves: ["model"], of };
}

function matricesAt(point) {
  const respond = responsesAt(point, ALL);
  return (f) => {
    const flat = respond(f);
    return square(ports, (i, j) => flat[i * ports + j]);
  };
}

const meritNames = Object.keys(MERITS).filter((name) => ports > 1 || !name.startsWith("Mixed"));

function namedPorts(merit) {
  const field = byId("merit-ports"), named = (field.value.match(/[^\s,;]+/g) ?? []).map((word) => word - 1);
  const known = named.every((port) => Number.isInteger(port) && port >= 0 && port < ports);
  const fits = known && merit.counts.includes(named.length) && (merit.repeats || new Set(named).size === named.length);
  byId("merit-caption").textContent = fits ? "" : `Name ${merit.hint}, from 1 to ${ports}.`;
  return fits ? named : null;
}

function drawMerit(topic) {
  const name = meritNames[chosen("merit-name")], merit = MERITS[name];
  if (topic === "merit-name" || !byId("merit-ports").value) {
    const pairs = ports >= 4 ? "1, 2, 3, 4" : "1, 2", path = `${data.entries.at(1)?.[0] + 1 || 1}, 1`;
    byId("merit-ports").value = merit.counts[0] === 1 ? "1" : merit.repeats ? path : pairs;
  }
  const named = namedPorts(merit), axis = frequencyAxis(), count = ports > 8 ? 40 : 400;
  if (!named) return;
  const x = Array.from({ length: count + 1 }, (_, k) => axis.at(k / count)).filter(Boolean);
  const [own, held] = [state.point, state.held].map((point) => {
    const at = point && matricesAt(point);
    return at ? x.map((f) => merit.of(at, f * data.frequency.size, named)) : [];
  });
  const values = [...own, ...held].flat().filter(Number.isFinite), curves = merit.curves.slice(0, own[0].length);
  const y = name.endsWith("(dB)") ? decibelAxis(name, values) : new Axis(name, padded(bulk(values)));
  const chart = new Chart("merit", axis, y, curves.map((curve, k) => [curve, COLORS[k]]));
  curves.forEach((curve, k) => {
    finiteLine(chart, x, held.map((row) => row[k]), COLORS[k], { class: "line held" });
    finiteLine(chart, x, own.map((row) => row[k]), COLORS[k], { "data-curve": curve });
  });
  live.merit = { f: x.map((f) => f * data.frequency.size), rows: own };
}

// Version 1 has one reference for all ports, and lists a two-port by columns.
function touchstone() {
  const { z0 } = data.model, axis = frequencyAxis(), at = matricesAt(state.point), isPlain = new Set(z0).size === 1;
  const count = ports > 8 ? 200 : 1000, lines = data.parameters.map((p, k) => `! ${p.name} = ${state.point[k]} ${p.unit}`.trim());
  const head = [`[Number of Ports] ${ports}`, ...(ports === 2 ? ["[Two-Port Data Order] 21_12"] : []),
    `[Number of Frequencies] ${count + 1}`, `[Reference] ${z0.join(" ")}`, "[Network Data]"];
  lines.push(...(isPlain ? [] : ["[Version] 2.0"]), `# Hz S RI R ${z0[0]}`, ...(isPlain ? [] : head));
  for (let k = 0; k <= count; k++) {
    const f = axis.at(k / count) * data.frequency.size, s = at(f);
    const rows = ports === 2 ? [[s[0][0], s[1][0], s[0][1], s[1][1]]] : s;
    const chunks = rows.flatMap((row) => Array.from({ length: Math.ceil(row.length / 4) }, (_, j) => row.slice(4 * j, 4 * j + 4)));
    lines.push(`${f} ${chunks.map((chunk) => chunk.flat().join(" ")).join("\n ")}`);
  }
  return [...lines, ...(isPlain ? [] : ["[End]"]), ""].join("\n");
}

if (data.gains) {
  choice("merit-name", meritNames);
  byId("merit-ports").onchange = () => changed("merit-ports");
  byId("download").onclick = () => download(`point.s${ports}p`, touchstone());
  panel("merit", ["point", "held", "frequency", "merit-name", "merit-ports"], drawMerit);
}
