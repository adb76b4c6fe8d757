// A kriging leaf within its band, and any model's error bar, as modeling computes them.
"use strict";

const sumOf = (items, term) => items.reduce((sum, item, k) => sum + term(item, k), 0);
const inner = (a, b) => sumOf(a, (value, k) => value * b[k]);
const rowsOf = (flat, width) => Array.from({ length: flat.length / width }, (_, k) => flat.subarray(k * width, (k + 1) * width));
const zeros = (rows, columns) => Array.from({ length: rows }, () => new Float64Array(columns));

function warped(x, warp) {
  return Array.from(x, (value, k) => {
    const w = Math.abs(warp[k]) < 1e-4 ? 1e-4 : warp[k];
    return (2 * Math.log(1 + w * value) - Math.log(1 - w * w)) / Math.log((1 + w) / (1 - w));
  });
}

// Of the position x with each of the runs.
function correlations(correlation, x, runs) {
  const { warp, bends, rates, roughness } = correlation;
  const place = (at) => warped(at, warp).map((w, k) => (w + (bends[k] * w * w) / 2) * Math.sqrt(rates[k]));
  correlation.places ??= rowsOf(runs, x.length).map(place);
  const here = place(x);
  return correlation.places.map((there) => {
    const square = sumOf(here, (z, k) => (z - there[k]) ** 2), a = Math.sqrt(6 * square);
    return (1 - roughness) * Math.exp(-square) + roughness * (1 + a + 2 * square) * Math.exp(-a);
  });
}

// The interval of rising `knots` that holds a value, and the share of the way through it.
function among(knots, value) {
  let k = 0;
  while (k < knots.length - 2 && knots[k + 1] < value) k++;
  return [k, knots.length > 1 ? clamp((value - knots[k]) / (knots[k + 1] - knots[k]), 0, 1) : 0];
}

// A complex matrix as the real one [[re, -im], [im, re]], whose columns are then made orthogonal.
// Returns those columns and the ones of the rotation (Hestenes).
function orthogonalised(size, entry) {
  const columns = zeros(2 * size, 2 * size), turn = zeros(2 * size, 2 * size);
  for (let i = 0; i < size; i++)
    for (let j = 0; j < size; j++) {
      const [re, im] = entry(i, j);
      [columns[j][i], columns[j][i + size], columns[j + size][i], columns[j + size][i + size]] = [re, im, -im, re];
    }
  turn.forEach((column, k) => (column[k] = 1));
  for (let pass = 0, moved = true; moved && pass < 30; pass++) {
    moved = false;
    for (let p = 0; p < 2 * size; p++)
      for (let q = p + 1; q < 2 * size; q++) {
        const [a, b, c] = [[p, p], [q, q], [p, q]].map(([i, j]) => inner(columns[i], columns[j]));
        if (c * c <= 1e-28 * a * b) continue;
        const angle = Math.atan((2 * c) / (b - a)) / 2, cos = Math.cos(angle), sin = Math.sin(angle);
        for (const m of [columns, turn])
          m[p].forEach((u, k) => ([m[p][k], m[q][k]] = [cos * u - sin * m[q][k], sin * u + cos * m[q][k]]));
        moved = true;
      }
  }
  return [columns, turn];
}

// The matrix with each singular value σ replaced by σ factor(σ), as a function of row and column.
function rescaled(size, entry, factor) {
  const [columns, turn] = orthogonalised(size, entry);
  const factors = columns.map((column) => factor(Math.sqrt(inner(column, column))));
  return (i, j) => [i, i + size].map((row) => sumOf(factors, (f, k) => f * columns[k][row] * turn[k][j]));
}

// From Hz to the entries of N D⁻¹, and ‖D⁻¹‖.
function ratioAt({ axis, centres, runs, windows }, x) {
  const w = warped(x, axis.warp), scale = Math.exp(inner(w, axis.scaling)), alike = [];
  const height = windows[0].delays.length / (x.length + 1);
  const width = windows[0].weights.length / (2 * height * windows[0].places.length);
  function rows(index, u, nu, share) {
    const { correlation, rate, shear, delays, members, places, weights } = windows[index];
    const c = (alike[index] ??= correlations(correlation, x, runs)), v = u + inner(w, shear);
    const sums = new Float64Array(2 * height * width);
    places.forEach((place, i) => {
      const kernel = share * c[members[i]] * Math.exp(-rate * (v - place) ** 2);
      for (let k = 0; k < sums.length; k++) sums[k] += kernel * weights[i * sums.length + k];
    });
    return rowsOf(delays, x.length + 1).map((delay, q) => {
      const angle = -nu * inner([1, ...x], delay), row = rowsOf(sums, 2 * width)[q];
      return rowsOf(row, 2).map((z) => times(z, [Math.cos(angle), Math.sin(angle)]));
    });
  }
  return (f) => {
    const u = Math.log((scale * f) / axis.top + 0.15), [k, t] = among(centres, u);
    const near = [[k, 1 - t * t], [k + 1, t * (2 - t)]].filter(([, share]) => share > 0);
    const parts = near.map(([index, share]) => rows(index, u, f / axis.top, share));
    const product = (i, j) =>
      parts.flatMap((y) => y[i].map((z, c) => times(z, [y[j][c][0], -y[j][c][1]]))).reduce((a, b) => plus(a, b));
    const inverse = rescaled(width, product, (size) => size ** -2), across = [...Array(width).keys()];
    const values = [];
    for (let i = width; i < height; i++)
      for (const j of across) values.push(across.map((c) => times(product(i, c), inverse(c, j))).reduce((a, b) => plus(a, b)));
    return { values, sensitivity: Math.sqrt(sumOf(across, (c) => inverse(c, c)[0])) };
  };
}

// The weights at each frequency, and the spline's slopes there.
function tableAt({ correlation, runs, f: knots, weights, slopes }, x) {
  const shares = [...correlations(correlation, x, runs), 1], size = weights.length / knots.length / shares.length;
  const blend = (flat, k) => rowsOf(flat.subarray(k * size * shares.length, (k + 1) * size * shares.length), size);
  return (f) => {
    const [k, t] = among(knots, f), h = knots[k + 1] - knots[k], sums = new Float64Array(size);
    const hermite = [[weights, k, (1 + 2 * t) * (1 - t) ** 2], [weights, k + 1, t * t * (3 - 2 * t)],
      [slopes, k, h * t * (1 - t) ** 2], [slopes, k + 1, h * t * t * (t - 1)]];
    for (const [flat, knot, factor] of hermite)
      blend(flat, knot).forEach((row, run) => row.forEach((value, e) => (sums[e] += factor * shares[run] * value)));
    return { values: rowsOf(sums, 2), sensitivity: 1 };
  };
}

function krigingParts({ ratios, table, band }, x) {
  const parts = table ? [tableAt(table, x)] : ratios.map((ratio) => ratioAt(ratio, x));
  return (f) => parts.map((part) => part(clamp(f, ...band)));
}

function krigingResponses(leaf, x, entries) {
  const parts = krigingParts(leaf, x), assembly = rowsOf(leaf.assembly, 2);
  return (f) => {
    const values = parts(f).flatMap((part) => part.values);
    const entry = (i, j) => {
      const [re, im] = values.map((z, e) => times(z, assembly[(e * ports + i) * ports + j])).reduce((a, b) => plus(a, b));
      return [re, f ? im : 0];
    };
    const clipped = leaf.passive ? rescaled(ports, entry, (size) => Math.min(1, 1 / size)) : entry;
    return entries.map(([i, j]) => clipped(i, j));
  };
}

// What the runs leave open at x, through the Cholesky factor of their correlations.
function spreadAt(process, x) {
  const { correlation, runs, noise } = process;
  const solved = (lower, c) => lower.reduce((y, row, i) => (y.push((c[i] - inner(y, row)) / row[i]), y), []);
  process.lower ??= rowsOf(runs, x.length).reduce((lower, run) => {
    const y = solved(lower, correlations(correlation, run, runs));
    lower.push([...y, Math.sqrt(Math.max(1 + noise + 1e-11 - inner(y, y), 1e-12))]);
    return lower;
  }, []);
  const y = solved(process.lower, correlations(correlation, x, runs));
  return Math.sqrt(Math.max(1 - inner(y, y), 1e-11) + noise);
}

// From Hz to the bound on |ΔS|.
function errorBarAt(point) {
  const { process, f: knots, at_runs, between, ceiling, powers, blind } = data.model.bar, [leaf, x, unit] = located(point);
  const whole = unit.map((u) => 2 * u - 1);
  const monomials = powers && rowsOf(powers, whole.length).map((row) => whole.reduce((p, v, k) => p * v ** row[k], 1));
  const isUnseen = blind && rowsOf(blind, monomials.length).some((row) => Math.abs(inner(monomials, row)) > 1);
  const spread = isUnseen ? 1e100 : spreadAt(process, whole);
  const parts = leaf.kriging && krigingParts(leaf.kriging, x);
  return (f) => {
    const [k, t] = among(knots, f), at = (values) => values[k] + t * (values[k + 1] - values[k]);
    const sensitivity = parts ? Math.max(...parts(f).map((part) => part.sensitivity)) ** 0.8 : 1;
    return Math.min(sensitivity * Math.hypot(at(at_runs), at(between) * spread), ceiling);
  };
}
