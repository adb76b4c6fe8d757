// S = c (s - a)⁻¹ b + d. With a in Hessenberg form, a frequency costs n² steps and not n³.
"use strict";

function systemResponses({ gains, states, unit }, values, entries) {
  const matrix = Array.from({ length: states + ports }, () => new Float64Array(states + ports));
  for (const [row, column, step] of gains) matrix[row][column] = values[step];
  toHessenberg(matrix, states);
  const driven = [...new Set(entries.map(([, column]) => column))];
  return (f) => {
    const solved = driven.map((port) => solveShifted(matrix, states, 2 * Math.PI * f / unit, states + port));
    return entries.map(([row, column]) => {
      const output = matrix[states + row], parts = solved[driven.indexOf(column)];
      const [re, im] = parts.map((part) => part.reduce((sum, value, k) => sum + output[k] * value, 0));
      return [re + output[states + column], im];
    });
  };
}

// By Givens rotations of the first n rows and columns of [[a, b], [c, d]], which keep S.
function toHessenberg(matrix, n) {
  for (let column = 0; column < n - 2; column++) {
    for (let p = column + 1, q = p + 1; q < n; q++) {
      if (matrix[q][column] === 0) continue;
      const size = Math.hypot(matrix[p][column], matrix[q][column]);
      const cos = matrix[p][column] / size, sin = matrix[q][column] / size;
      const turn = (u, v) => [cos * u + sin * v, cos * v - sin * u];
      matrix[p].forEach((_, k) => { [matrix[p][k], matrix[q][k]] = turn(matrix[p][k], matrix[q][k]); });
      for (const row of matrix) [row[p], row[q]] = turn(row[p], row[q]);
    }
  }
}

// The real and imaginary parts of (jω - a)⁻¹ times one column of b, with row pivoting.
function solveShifted(matrix, n, omega, column) {
  const rows = matrix.slice(0, n).map((row, i) => {
    const re = new Float64Array(n + 1), im = new Float64Array(n + 1);
    for (let k = Math.max(i - 1, 0); k < n; k++) re[k] = -row[k];
    re[n] = row[column];
    im[i] = omega;
    return { re, im };
  });
  const at = (i, k) => [rows[i].re[k], rows[i].im[k]];
  for (let i = 0; i < n - 1; i++) {
    if (Math.hypot(...at(i + 1, i)) > Math.hypot(...at(i, i))) [rows[i], rows[i + 1]] = [rows[i + 1], rows[i]];
    const [a, b] = over(at(i + 1, i), at(i, i)), upper = rows[i], lower = rows[i + 1];
    for (let k = i + 1; k <= n; k++) {
      lower.re[k] -= a * upper.re[k] - b * upper.im[k];
      lower.im[k] -= a * upper.im[k] + b * upper.re[k];
    }
  }
  const re = new Float64Array(n), im = new Float64Array(n);
  for (let i = n - 1; i >= 0; i--) {
    let [a, b] = at(i, n);
    for (let k = i + 1; k < n; k++) {
      a -= rows[i].re[k] * re[k] - rows[i].im[k] * im[k];
      b -= rows[i].re[k] * im[k] + rows[i].im[k] * re[k];
    }
    [re[i], im[i]] = over([a, b], at(i, i));
  }
  return [re, im];
}
