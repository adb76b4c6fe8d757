// Drawing in SVG. Text goes in as text nodes, never as markup.

const byId = (id) => document.getElementById(id);

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

// Empty an <svg> and give it a view box, so that it shrinks to fit when printed.
function cleared(svg) {
  const width = Math.max(svg.getBoundingClientRect().width, 220); // a hidden frame has none
  const size = [width, Number(svg.getAttribute("height"))];
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${size.join(" ")}`);
  return size;
}

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/plain" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href));
}

const path = (pixels) => "M" + pixels.map((xy) => xy.map((v) => v.toFixed(2))).join("L");

class Chart {
  // `legend` holds pairs of text and colour, and goes above the plot.
  constructor(id, x, y, legend = []) {
    const svg = byId(id), [width, height] = cleared(svg);
    const yTicks = y.ticks(height / 38).map((value) => [value, plain(value, 11)]);
    const left = Math.max(56, 26 + 7 * Math.max(...yTicks.map(([, text]) => text.length)));
    const top = legend.length ? 22 : 8;
    const area = { x: left, y: top, width: width - left - 14, height: height - top - 38 };
    Object.assign(this, { svg, x, y, area, bottom: area.y + area.height, right: width - 14 });
    this.drawAxes(yTicks);
    this.drawLegend(legend);
    this.plot = add(svg, "svg", { ...area, viewBox: Object.values(area).join(" ") });
    add(svg, "rect", { ...area, class: "frame" });
    this.rows = [];
    const link = add(svg, "text", { x: this.right, y: height - 5, "text-anchor": "end", class: "csv" }, "CSV");
    link.onpointerdown = (event) => event.stopPropagation();
    link.onclick = () => download(`${id}.csv`, this.csv());
  }

  record(name, xs, ys) {
    this.rows.push([name, xs, ys]);
  }

  // A row for each point, so that curves need not share their x.
  csv() {
    const quoted = (text) => `"${text.replaceAll('"', '""')}"`;
    const rows = this.rows.flatMap(([name, xs, ys]) => Array.from(xs, (x, k) => [quoted(name), x, ys[k]]));
    return [["curve", this.x.title, this.y.title || "place"].map(quoted), ...rows, ""].join("\n");
  }

  drawAxes(yTicks) {
    const { svg, area, bottom, right } = this, centred = { "text-anchor": "middle" };
    for (const value of this.x.ticks(area.width / 58)) {
      const x = this.px(value);
      add(svg, "line", { x1: x, x2: x, y1: area.y, y2: bottom, class: "grid" });
      add(svg, "text", { x, y: bottom + 15, class: "x-tick", ...centred }, plain(value, 11));
    }
    for (const [value, text] of yTicks) {
      const y = this.py(value);
      add(svg, "line", { x1: area.x, x2: right, y1: y, y2: y, class: "grid" });
      add(svg, "text", { x: area.x - 6, y, dy: 4, class: "y-tick", "text-anchor": "end" }, text);
    }
    const title = { class: "title", ...centred }, upright = { transform: "rotate(-90)", y: 12 };
    add(svg, "text", { ...title, x: area.x + area.width / 2, y: bottom + 33 }, this.x.title);
    add(svg, "text", { ...title, ...upright, x: -area.y - area.height / 2 }, this.y.title);
  }

  px(value) {
    return this.area.x + this.area.width * clamp(this.x.share(value), -9, 9);
  }

  py(value) {
    return this.bottom - this.area.height * clamp(this.y.share(value), -9, 9);
  }

  valueAt(event) {
    const x = event.clientX - this.svg.getBoundingClientRect().left;
    return this.x.at(clamp((x - this.area.x) / this.area.width, 0, 1));
  }

  outline(xs, ys) {
    return path(Array.from(xs, (x, k) => [this.px(x), this.py(ys[k])]));
  }

  line(xs, ys, stroke, attributes = {}) {
    const name = Object.entries(attributes).find(([key]) => /^(data|aria)-/.test(key))?.[1];
    this.record(name ?? `curve ${this.rows.length + 1}`, xs, ys);
    add(this.plot, "path", { d: this.outline(xs, ys), stroke, class: "line", ...attributes });
  }

  dot(x, y, fill, r = 3.5, hint = "") {
    const node = add(this.plot, "circle", { cx: this.px(x), cy: this.py(y), r, fill });
    if (hint) add(node, "title", {}, hint);
    this.record(hint || "point", [x], [y]);
    return node;
  }

  box([left, right], [low, high], attributes) {
    const x = this.px(left), y = this.py(high);
    const size = { width: this.px(right) - x, height: this.py(low) - y };
    return add(this.plot, "rect", { x, y, ...size, ...attributes });
  }

  band(xs, lows, highs, fill, kind) {
    const d = this.outline([...xs, ...[...xs].reverse()], [...highs, ...[...lows].reverse()]);
    add(this.plot, "path", { d, fill, opacity: 0.18, class: kind });
    this.record(`${kind}, low`, xs, lows);
    this.record(`${kind}, high`, xs, highs);
  }

  // Where a specification is missed. One at a single frequency gets some width.
  barred({ band, levels, sign }, xSize, ySize = 1) {
    const [low, high] = band.map((f) => f / xSize), ys = levels.map((level) => level / ySize);
    const half = Math.max(high - low, (this.x.high - this.x.low) / 200) / 2, middle = (low + high) / 2;
    const xs = [Math.max(middle - half, this.x.low), middle + half], edge = sign > 0 ? this.y.low : this.y.high;
    add(this.plot, "path", { d: this.outline([...xs, xs[1], xs[0]], [...ys, edge, edge]) + "Z", class: "barred" });
    this.record("limit", [low, high], ys);
  }

  shade(range) {
    return this.box(range, [this.y.low, this.y.high], { class: "shade" });
  }

  cursor(value) {
    const x = this.px(value);
    add(this.plot, "line", { x1: x, x2: x, y1: 0, y2: this.bottom, class: "cursor" });
  }

  limit(value, text, side = "end") {
    const y = this.py(value), { area, right } = this;
    add(this.plot, "line", { x1: area.x, x2: right, y1: y, y2: y, class: "limit" });
    const x = side === "end" ? right - 5 : area.x + 5;
    add(this.svg, "text", { x, y: y - 4, class: "limit", "text-anchor": side }, text);
  }

  drawLegend(items) {
    let x = this.area.x;
    for (const [text, color] of items) {
      const style = `fill: ${color}`, y = 14;
      x += add(this.svg, "text", { x, y, style, class: "legend" }, `● ${text}`).getBBox().width + 12;
    }
  }
}

// Returns the function from S to pixels.
function smithChart(svg, largest) {
  const [width, height] = cleared(svg), cx = width / 2, cy = height / 2;
  const r = (Math.min(cx, cy) - 22) / Math.max(1, largest);
  const pixel = ([re, im]) => [cx + r * re, cy - r * im];
  const label = ([x, y], text) => add(svg, "text", { x, y, "text-anchor": "middle" }, text);
  add(svg, "path", { d: path([pixel([-1, 0]), pixel([1, 0])]), class: "grid" });
  for (const value of [0.2, 0.5, 1, 2, 5]) {
    const radius = r / (1 + value);
    add(svg, "circle", { cx: cx + r - radius, cy, r: radius, class: "grid" });
    label([cx + r - 2 * radius, cy + 12], value);
    for (const x of [value, -value]) {
      const edge = over([-1, x], [1, x]), arc = `A${r / value},${r / value} 0 0 ${Number(x > 0)}`;
      add(svg, "path", { d: `M${cx + r},${cy}${arc} ${pixel(edge)}`, class: "grid" });
      const outside = pixel([edge[0] * (1 + 17 / r), edge[1] * (1 + 11 / r) - 4 / r]);
      label(outside, `${x < 0 ? "−" : ""}j${value}`);
    }
  }
  add(svg, "circle", { cx, cy, r, class: "frame" });
  return pixel;
}
