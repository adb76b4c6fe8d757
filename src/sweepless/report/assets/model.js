// The page's data, and S(f, point) as the leaves of modeling compute it.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent, (_, value) => {
  const packed = value?.float32 ?? value?.float64;
  if (typeof packed !== "string") return value;
  const text = atob(packed), bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return new ("float32" in value ? Float32Array : Float64Array)(bytes.buffer);
});
const ports = data.model?.z0.length;

const OPERATIONS = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
  "<": (a, b) => Number(a < b),
  "?": (test, a, b) => (test ? a : b),
  exp: Math.exp,
  log: Math.log,
};

const inBox = (point) => data.parameters.map((p, k) => clamp(point[k], p.low, p.high));
const parameterScale = (p) => new Axis("", [p.low, p.high], { log: p.log });
const toUnit = (point) => data.parameters.map((p, k) => parameterScale(p).share(point[k]));
const spans = (leaf, axis, u) => u >= leaf.low[axis] && (u < leaf.high[axis] || leaf.high[axis] === 1);
const times = ([a, b], [c, d]) => [a * c - b * d, a * d + b * c];
const over = (z, [c, d]) => times(z, [c, -d]).map((part) => part / (c * c + d * d));

// The leaf that holds a point, the position in its cell, and the shares of the whole ranges.
function located(point) {
  const unit = toUnit(inBox(point));
  const leaf = data.model.leaves.find((each) => unit.every((u, axis) => spans(each, axis, u)));
  return [leaf, unit.map((u, k) => (2 * u - leaf.low[k] - leaf.high[k]) / (leaf.high[k] - leaf.low[k])), unit];
}

// A function from Hz to [re, im] of each entry [row, column].
function responsesAt(point, entries) {
  const [leaf, x] = located(point);
  if (leaf.kriging) return krigingResponses(leaf.kriging, x, entries);
  const values = runSteps(leaf.steps, x);
  if (leaf.system) return systemResponses(leaf.system, values, entries);
  if (leaf.cascade) return cascadeResponses(leaf.cascade, values, entries);
  const terms = leaf.terms.map((use) => frozenTerm(use, values, entries));
  return (f) => {
    const sums = entries.map(() => [0, 0]);
    for (const { poles, scale, numerators, denominator } of terms) {
      const psi = basis(2 * Math.PI * f * scale, poles);
      const divisor = denominator ? dot(denominator, psi) : [1, 0];
      numerators.forEach((numerator, k) => {
        const [re, im] = over(dot(numerator, psi), divisor);
        sums[k][0] += re;
        sums[k][1] += im;
      });
    }
    return sums;
  };
}

function runSteps(steps, x) {
  const values = [];
  for (const [operation, a, b, c] of steps) {
    if (operation === "number") values.push(a);
    else if (operation === "input") values.push(x[a]);
    else values.push(OPERATIONS[operation](values[a], values[b], values[c]));
  }
  return values;
}

function frozenTerm(use, values, entries) {
  const { poles, slots, numerators, denominator } = data.model.terms[use.term];
  const width = basis(1, poles).length / 2;
  const blend = (coefficients, start, weights) =>
    Float64Array.from({ length: width }, (_, k) =>
      weights.reduce((sum, step, l) => sum + values[step] * coefficients[start + l * width + k], 0));
  const start = ([row, column]) => slots[row * ports + column] * use.numerator.length * width;
  return {
    poles,
    scale: values[use.scale],
    numerators: entries.map((entry) => blend(numerators, start(entry), use.numerator)),
    denominator: denominator && blend(denominator, 0, use.denominator),
  };
}

// ψ(jω) of modeling/model/_fractions.py. Complex arrays alternate real and imaginary parts.
function basis(omega, poles) {
  const psi = [1, 0];
  for (let k = 0; k < poles.length; k += 2) {
    const real = poles[k], imag = poles[k + 1];
    const [a, b] = highPass(omega, real, imag);
    if (imag === 0) psi.push(a, b);
    else {
      const [c, d] = highPass(omega, real, -imag);
      psi.push((a + c) / 2, (b + d) / 2, (b - d) / 2, (c - a) / 2);
    }
  }
  return psi;
}

function highPass(omega, real, imag) {
  const detuning = omega - imag, share = omega / (real * real + detuning * detuning);
  return [share * detuning, -share * real];
}

function dot(coefficients, psi) {
  let re = 0, im = 0;
  for (let k = 0; k < coefficients.length; k++) {
    re += coefficients[k] * psi[2 * k];
    im += coefficients[k] * psi[2 * k + 1];
  }
  return [re, im];
}

// Rows {f, s} on a frequency axis, with more of them wherever a response turns quickly.
function sweep(respond, axis) {
  const row = (f) => ({ f, s: respond(f) });
  const far = (a, b) => a.s.some(([re, im], k) =>
    Math.hypot(re - b.s[k][0], im - b.s[k][1]) > 0.1 * Math.hypot(re, im) + 1e-5);
  const rows = [row(axis.at(0) * data.frequency.size)];
  const advance = (to, depth) => {
    if (depth && rows.length < 4000 && far(rows.at(-1), to)) {
      advance(row((rows.at(-1).f + to.f) / 2), depth - 1);
      advance(to, depth - 1);
    } else rows.push(to);
  };
  for (let k = 1; k <= 500; k++) advance(row(axis.at(k / 500) * data.frequency.size), 5);
  return rows;
}
