// S of the lines and lumps of modeling/families/line, by chain matrices of [re, im].
"use strict";

const LATTICE = -3, SHUNT = -2, ONE = [1, 0], ZERO = [0, 0];
const plus = ([a, b], [c, d], sign = 1) => [a + sign * c, b + sign * d];
const square = (n, entry) => Array.from({ length: n }, (_, i) => Array.from({ length: n }, (_, j) => entry(i, j)));
const identity = (n) => square(n, (i, j) => (i === j ? ONE : ZERO));
const product = (a, b) => square(a.length, (i, j) => a[i].reduce((sum, v, k) => plus(sum, times(v, b[k][j])), ZERO));

function cascadeResponses(cascade, values, entries) {
  const m = cascade.ratios.length, places = entries.map((entry) => entry.map((port) => cascade.ports.indexOf(port)));
  const layers = cascade.layers.map(([kind, modes, steps]) => {
    const into = transformer(modes.map((row) => row.map((step) => [values[step], 0])));
    return { kind, into, out: inverse(into), modes: steps.map((own) => own.map((step) => values[step])) };
  });
  const last = transformer(square(m, (i, j) => [i === j ? cascade.ratios[i] : 0, 0]));
  return (f) => {
    const omega = 2 * Math.PI * f / cascade.unit;
    const chain = layers.reduceRight((rest, { kind, into, out, modes }) => {
      const each = modes.map((own) => (kind > 0 ? lineChain(cascade, kind, own, omega) : lumpChain(kind, own, omega)));
      const modal = square(2 * m, (i, j) => (i % m === j % m ? each[i % m][+(i >= m)][+(j >= m)] : ZERO));
      return [into, modal, out, rest].reduce(product);
    }, last);
    const s = scattering(chain, m);
    return places.map(([row, column]) => s[row][column]);
  };
}

function transformer(turns) {
  const m = turns.length, back = inverse(turns);
  return square(2 * m, (i, j) => (i < m !== j < m ? ZERO : i < m ? turns[i][j] : back[j - m][i - m]));
}

function lumpChain(kind, [plain, c, e, d, g], omega) {
  const w = plus([g, plain * omega], over([0, c * omega], [1 - e * omega * omega, d * omega]));
  if (kind === LATTICE) {
    const ww = times(w, w), [a, b] = [plus(ONE, ww), plus(w, w)].map((part) => over(part, plus(ONE, ww, -1)));
    return [[a, b], [b, a]];
  }
  return kind === SHUNT ? [[ONE, ZERO], [w, ONE]] : [[ONE, w], [ZERO, ONE]];
}

function lineChain({ poles, dispersive }, segments, [delay, corner, ...losses], omega) {
  const [z, y] = [0, poles.length + 1].map((first) => poles.reduce(
    (sum, pole, j) => plus(sum, over([0, losses[first + 1 + j] * omega], [pole, omega])), [losses[first], 0]));
  const angle = delay * omega / 2 - (dispersive ? Math.atan2(corner, omega) : 0);
  const half = square(2, (i, j) => (i === j ? [Math.cos(angle), 0] : [0, Math.sin(angle)]));
  let power = [half, [[plus(ONE, times(z, y)), z], [y, ONE]], half].reduce(product), whole = identity(2);
  for (let n = segments; n; n >>= 1, power = product(power, power)) if (n & 1) whole = product(whole, power);
  return whole;
}

// With V = a + b and I = ±(a - b), the chain's equations read: left · b = right · a.
function scattering(chain, m) {
  const side = (sign) => square(2 * m, (i, j) => (j >= m
    ? times([-sign, 0], plus(chain[i][j - m], chain[i][j], sign))
    : [i === j ? sign : i - m === j ? -1 : 0, 0]));
  return product(inverse(side(1)), side(-1));
}

// Gauss-Jordan, with row pivoting.
function inverse(matrix) {
  const n = matrix.length, rows = identity(n).map((row, i) => [...matrix[i], ...row]);
  for (let k = 0; k < n; k++) {
    for (let i = k + 1; i < n; i++) {
      if (Math.hypot(...rows[i][k]) > Math.hypot(...rows[k][k])) [rows[i], rows[k]] = [rows[k], rows[i]];
    }
    const pivot = rows[k].map((value) => over(value, rows[k][k]));
    rows.forEach((row, i) => { rows[i] = i === k ? pivot : row.map((v, j) => plus(v, times(row[k], pivot[j]), -1)); });
  }
  return rows.map((row) => row.slice(n));
}
