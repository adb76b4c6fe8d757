// What the reader has chosen, and the inputs that change it.

const COLORS = ["#1764ab", "#d9541e", "#1a8a5a", "#8e44ad", "#b58900", "#0e9aa7", "#c2185b", "#555"];

const LIMITS = (data.study ?? data.tuning)?.limits ?? [];

// The row and column of a quantity such as db(S21), if it is one.
function entryIn(quantity) {
  const match = /^db\(S(\d)(\d)\)$/i.exec(quantity) ?? /^db\(S\(?(\d+)[,_](\d+)\)?\)$/i.exec(quantity);
  return match && [match[1] - 1, match[2] - 1];
}

const limited = [...new Set(LIMITS.map(({ quantity }) => entryIn(quantity)).filter(Boolean).map(String))];

const state = {
  point: data.start,
  held: null,
  entries: limited.length ? limited.slice(0, COLORS.length).map((text) => text.split(",").map(Number)) : data.entries,
  zoom: null,
  marker: null,
};

// A panel is drawn now, and again when one of its `topics` changes or the window does.
const listeners = [];

function panel(id, topics, draw) {
  if (!byId(id)) return;
  listeners.push({ topics: [...topics, "size"], draw });
  draw("size");
}

function changed(topic) {
  for (const { topics, draw } of listeners) if (topics.includes(topic)) draw(topic);
}

function choice(id, labels, selected = 0) {
  const select = byId(id);
  if (!select) return;
  labels.forEach((label, value) => add(select, "option", { value }, label));
  select.selectedIndex = selected;
  select.hidden = labels.length < 2;
  select.onchange = () => changed(id);
}

const chosen = (id) => byId(id).selectedIndex;
const withUnit = (p) => (p.unit ? `${p.name} (${p.unit})` : p.name);
const entryName = ([row, column]) => `S${row + 1}${ports > 9 ? "," : ""}${column + 1}`;
const entryLegend = () => state.entries.map((entry, k) => [entryName(entry), COLORS[k]]);
const pointName = (point) => data.parameters.map((p, k) => `${p.name} = ${plain(point[k])}`).join(", ");
const blues = (share) => `hsl(${200 + 22 * share} ${60 + 20 * share}% ${76 - 54 * share}%)`;

// The nearest whole or listed value.
function allowedValue(p, value) {
  if (!p.values.length) return p.integer ? Math.round(value) : value;
  return p.values.reduce((a, b) => (Math.abs(b - value) < Math.abs(a - value) ? b : a));
}

// The point stays where it is if the new one breaks a constraint.
function moveTo(point) {
  const wanted = inBox(point), values = runSteps(data.constraints.steps, wanted);
  const broken = data.constraints.links.find(([, step, isStrict]) => !(isStrict ? values[step] > 0 : values[step] >= 0));
  byId("broken").textContent = broken ? `${pointName(wanted)} breaks the constraint ${broken[0]}.` : "";
  if (!broken) state.point = wanted;
  changed("point");
}

function addSliders() {
  byId("sliders").classList.toggle("many", data.parameters.length > 4);
  data.parameters.forEach((p, k) => {
    const row = add(byId("sliders"), "div", { class: "slider" });
    const limits = { min: p.low, max: p.high, step: "any" };
    const hint = `${withUnit(p)}: ${plain(p.low)} to ${plain(p.high)}`;
    add(row, "label", { for: `slider-${k}`, title: hint }, withUnit(p));
    const box = add(row, "input", { type: "number", "aria-label": p.name, ...limits });
    const slider = add(row, "input", { type: "range", id: `slider-${k}`, ...limits });
    const [along, back] = p.log ? [Math.log, Math.exp] : [Number, Number];
    [slider.min, slider.max] = [p.low, p.high].map(along);
    for (const end of [p.low, p.high]) add(row, "small", {}, plain(end));
    const move = (value) => moveTo(state.point.map((old, axis) => (axis === k ? value : old)));
    slider.oninput = () => {
      const value = back(slider.value), step = 10 ** Math.floor(Math.log10((p.log ? value : p.high - p.low) / 1000));
      move(allowedValue(p, Number((Math.round(value / step) * step).toPrecision(12))));
    };
    box.onchange = () => box.value !== "" && box.reportValidity() && move(box.valueAsNumber);
    panel(slider.id, ["point"], () => {
      box.value = Number(state.point[k].toPrecision(12));
      slider.value = along(box.valueAsNumber);
    });
  });
}

function select(entries) {
  if (!entries.length) return;
  state.entries = entries.slice(-COLORS.length);
  changed("entries");
}

function addEntryField() {
  const field = byId("entries");
  field.onchange = () => {
    const entries = field.value.split(/[\s;]+|,(?=\s*S)/i).filter(Boolean).map((word) => {
      const match = /^S?(\d)(\d),?$/i.exec(word) ?? /^S?\(?(\d+)[,_](\d+)\)?,?$/i.exec(word);
      return match ? [match[1] - 1, match[2] - 1] : [-1];
    });
    const known = entries.flat().every((port) => port >= 0 && port < ports) && entries.every(([i, j]) => data.known[i * ports + j]);
    field.setCustomValidity(known ? "" : `Name known responses from S11 to S${ports},${ports}.`);
    if (field.reportValidity()) select(entries);
  };
  panel("entries", ["entries"], () => {
    field.value = state.entries.map(entryName).join(" ");
    field.setCustomValidity("");
  });
}

// Beyond six ports the buttons have no room for a name, and show each response's strength.
function addMatrix() {
  const matrix = byId("matrix"), dense = ports > 6;
  matrix.classList.toggle("dense", dense);
  matrix.style.gridTemplateColumns = `repeat(${ports}, 1fr)`;
  const position = (entry) => state.entries.findIndex((other) => `${other}` === `${entry}`);
  const painters = Array.from(data.strengths, (strength, k) => {
    const entry = [Math.floor(k / ports), k % ports], level = decibels(strength);
    const title = `${entryName(entry)}, on average ${fixed(level, 0)} dB`;
    const button = add(matrix, "button", { title }, dense ? "" : entryName(entry));
    button.disabled = !data.known[k];
    const idle = dense ? `hsl(212 14% ${95 - 45 * clamp(1 + level / 60, 0, 1)}%)` : "";
    button.onclick = () => {
      const others = state.entries.filter((_, at) => at !== position(entry));
      select(position(entry) < 0 ? [...others, entry] : others);
    };
    return () => {
      button.setAttribute("aria-pressed", position(entry) >= 0);
      button.style.background = COLORS[position(entry)] ?? idle;
    };
  });
  panel("matrix", ["entries"], () => painters.forEach((paint) => paint()));
}
