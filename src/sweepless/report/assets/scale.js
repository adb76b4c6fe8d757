// Axes and numbers.

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const minus = (text) => text.replace(/^-/, "−");
const fixed = (value, digits) => minus(value.toFixed(digits).replace(/^-(?=[0.]+$)/, ""));
const decibels = (size) => 20 * Math.log10(Math.max(size, 1e-16));
const magnitude = (z) => decibels(Math.hypot(...z));
const phase = ([re, im]) => (Math.atan2(im, re) * 180) / Math.PI;

function plain(value, digits = 6) {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return minus(size && (size < 1e-4 || size >= 1e6) ? rounded.toExponential() : String(rounded));
}

function extent(values) {
  let low = Infinity, high = -Infinity;
  for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return low <= high ? [low, high] : [0, 1];
}

function padded([low, high], share = 0.06) {
  const margin = (high - low) * share || Math.abs(low) * share || 1;
  return [low - margin, high + margin];
}

class Axis {
  // `step` fixes the distance between ticks; `least` only bounds it.
  constructor(title, [low, high], { log = false, step, least = 0 } = {}) {
    Object.assign(this, { title, low, high, log, step, least });
  }

  share(value) {
    const warp = this.log ? Math.log : Number;
    return (warp(value) - warp(this.low)) / (warp(this.high) - warp(this.low));
  }

  at(share) {
    if (this.log) return this.low * (this.high / this.low) ** share;
    return this.low + (this.high - this.low) * share;
  }

  ticks(most) {
    if (this.log && this.high >= 10 * this.low) {
      const [first, last] = [this.low, this.high].map(Math.log10);
      const decades = multiples(first, last, Math.ceil((last - first) / most));
      if (last - first > most / 2) return decades.map((power) => 10 ** power);
      return multiples(first - 1, last, 1)
        .flatMap((power) => [1, 3].map((factor) => factor * 10 ** power))
        .filter((value) => value >= this.low && value <= this.high);
    }
    const rough = Math.max((this.high - this.low) / most, this.least);
    const decade = 10 ** Math.floor(Math.log10(rough));
    const step = this.step ?? decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
    return multiples(this.low, this.high, step);
  }
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-6), count = Math.floor(high / step + 1e-6) - first + 1;
  return Array.from({ length: count }, (_, k) => (first + k) * step);
}

// Deep nulls, such as a zero at DC, would squeeze the rest of the plot.
function decibelAxis(title, values, depth = 100) {
  const [low, high] = extent(values);
  return new Axis(title, padded([Math.min(Math.max(low, high - depth), high - 0.01), high], 0.04));
}
