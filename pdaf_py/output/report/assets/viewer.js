// The choosers, the time slider and the panels. Text from the data goes in only as textContent.

const data = JSON.parse(document.getElementById("data").textContent);
const part = (id) => document.getElementById(id);
const slider = part("slider");
const PAGE = data.stretch; // frames that a time-space diagram shows at once
const TRACES = 4; // a line of so few cells is shown cell by cell over time
const LINES = {
  free: ["free", 1.3], forecast: ["forecast", 1.5], analysis: ["analysis", 2.4], truth: ["ink", 1.2],
};

let view = null; // the field and level on show, with their codes and painters
let timer = null, request = 0;

function element(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const codes = new Uint8Array(await new Response(stream).arrayBuffer());
  for (let i = 1; i < codes.length; i++) codes[i] += codes[i - 1];
  return codes;
}

function addFigure(parent, title, key) {
  const figure = element("figure", parent), caption = element("figcaption", figure);
  figure.dataset.panel = key;
  element("h3", caption, { textContent: title });
  const canvas = element("canvas", figure, { role: "img", ariaLabel: title });
  return { caption, canvas };
}

// The codes of one panel in one frame. The marks of the observations follow the last panel, and then the region.
function codesOf(panel, index) {
  const { panels, marked, outlined } = view.field;
  const start = (index * (panels.length + marked + outlined) + panel) * view.cells;
  return view.codes.subarray(start, start + view.cells);
}

// The frames around `index` that are shown together, and their time axis.
function pageOf(index) {
  const { times } = view.field, size = view.cells === 1 ? times.length : PAGE;
  const start = Math.max(0, Math.min(times.length - size, index - (index % size)));
  const values = times.slice(start, start + size);
  return { start, axis: { ...timeAxis(values, data.time), values } };
}

// Gives a function that draws rows of codes, whose values the pointer then reads.
function addMap(parent, title, key, scale, units) {
  const { caption, canvas } = addFigure(parent, title, key), readout = element("output", caption);
  canvas.onpointerleave = () => (readout.textContent = "");
  return (across, up, row, shape) => {
    const box = drawMap(canvas, across, up, row, scale, data.palettes[scale.colours], units, shape);
    canvas.onpointermove = ({ offsetX, offsetY }) => {
      const cell = (axis, share) => Math.round(indexOf(axis.values, axis.from + share * (axis.to - axis.from)));
      const i = cell(across, (offsetX - box.left) / box.width), j = cell(up, (box.bottom - offsetY) / box.height);
      const inside = i >= 0 && i < across.values.length && j >= 0 && j < up.values.length;
      readout.textContent = inside ? valueText(row(j)[i], scale, units) : "";
    };
    return box;
  };
}

function axesOf(field) {
  const axes = field.axes.map((axis) => ({ ...gridAxis(axis), values: axis.values }));
  if (field.upright === "down") [axes[0].from, axes[0].to] = [axes[0].to, axes[0].from];
  return axes;
}

// The ratio of the RMS errors over time, in `codes` that the region follows. A line of cells is a strip.
function overallPainter(parent, title, key, field, level, codes) {
  const draw = addMap(parent, title, key, { ...level.overall.scale, ratio: true }, "");
  const [x, y] = axesOf(field), strip = { ...timeAxis([0], data.time), values: [0] };
  const [across, up] = field.upright ? [strip, x] : [x, y ?? strip], width = across.values.length;
  const rows = (layer) => (j) => codes.subarray((layer * up.values.length + j) * width).subarray(0, width);
  const shape = y ? { height: 520, aspect: field.aspect } : field.upright ? { height: 260 } : { height: 44 };
  const sites = y ? field.sites : field.sites.map(([at, kind]) => (field.upright ? [0, at, kind] : [at, 0, kind]));
  return () => {
    const box = draw(across, up, rows(0), shape);
    if (field.outlined) drawOutline(box, across, up, rows(1));
    drawSites(box, sites);
  };
}

// A map or, for a line of cells, a diagram of space against time. A column's levels run up the page.
function mapPainter({ title, key }, panel) {
  const { field, level, axes: [x, y] } = view, ratio = key === "ratio", width = x.values.length;
  const draw = addMap(part("panels"), title, key, { ...level.scales[panel], ratio }, ratio ? "" : field.units);
  const keys = field.panels.map((each) => each.key), sited = ratio && y && field.sites.length > 0;
  const marked = field.marked && (ratio ? !sited : key === (keys.includes("increment") ? "increment" : keys[0]));
  return (index) => {
    const page = y ? null : pageOf(index);
    const [across, up] = field.upright ? [page.axis, x] : [x, y ?? page.axis];
    const rowsOf = (layer) => {
      if (y) return (j) => codesOf(layer, index).subarray(j * width, (j + 1) * width);
      if (!field.upright) return (j) => codesOf(layer, page.start + j);
      const rows = x.values.map((_, j) => page.axis.values.map((_, i) => codesOf(layer, page.start + i)[j]));
      return (j) => rows[j];
    };
    const height = field.upright ? 260 : field.times.length > 1 ? 190 : 30;
    const box = draw(across, up, rowsOf(panel), y ? { height: 520, aspect: field.aspect } : { height });
    if (field.outlined && !(key in LINES)) drawOutline(box, across, up, rowsOf(keys.length + field.marked));
    if (sited) drawSites(box, field.sites);
    if (marked && part("marks").checked) {
      drawMarks(box, x, y, codesOf(keys.length, index), data.subcells);
    }
    if (field.upright) markTime(box, index);
    else if (!y && field.times.length > 1) {
      box.pen.fillStyle = colour("ink");
      box.pen.fillRect(box.left, box.up(field.times[index]) - 0.75, box.width + 6, 1.5);
    }
  };
}

// No more digits than a byte holds.
function valueText(code, scale, units) {
  if (code === MISSING) return "no value";
  const step = 10 ** Math.floor(Math.log10((scale.high - scale.low) / 100));
  const sign = code === 0 && scale.below ? "≤" : code === TOP && scale.above ? "≥" : "≈";
  if (scale.ratio) return `${sign} ${spelt(10 ** decoded(code, scale), 2)}`;
  return `${sign} ${spelt(Math.round(decoded(code, scale) / step) * step)} ${units === "dimensionless" ? "" : units}`;
}

// What some panels of one scale span over all times, at one cell or at all, with a margin.
function rangeOf(panels, cell) {
  let low = TOP, high = 0;
  for (const panel of panels) {
    view.field.times.forEach((_, index) => {
      const codes = codesOf(panel, index);
      for (const code of cell === null ? codes : [codes[cell]]) {
        if (code !== MISSING) [low, high] = [Math.min(low, code), Math.max(high, code)];
      }
    });
  }
  const scale = view.level.scales[panels[0]], step = (scale.high - scale.low) / TOP;
  const margin = 1 + 0.06 * Math.abs(high - low);
  return [Math.min(low, high) - margin, Math.max(low, high) + margin].map((code) => scale.low + code * step);
}

// Gives a function that adds one entry.
function addLegend(caption) {
  const legend = element("ul", caption, { className: "legend" });
  return (text, className, shade) => {
    const item = element("li", legend);
    element("i", item, { className }).style.color = shade;
    item.append(text);
  };
}

function markTime(box, index) {
  box.pen.fillStyle = colour("forecast");
  box.pen.fillRect(box.across(view.field.times[index]) - 0.75, box.top, 1.5, box.height);
}

// The states along the line at one time or, given a `cell`, at that cell through time.
function linePainter(cell) {
  const { field, level, axes: [x] } = view, keys = field.panels.map((panel) => panel.key);
  const drawn = Object.keys(LINES).filter((key) => keys.includes(key));
  if (!drawn.length) return null;
  const title = cell === null || view.cells === 1 ? field.longName : `${field.longName} at ${x.label} ${spelt(x.values[cell])}`;
  const { caption, canvas } = addFigure(part("lines"), title, "lines");
  const addKey = addLegend(caption);
  const banded = keys.includes("analysis") && keys.includes("spread");
  // A free run is drawn faintly only where it has others to give way to.
  const [shade, thickness] = [0, 1].map((i) => (key) => LINES[keys.length > 1 ? key : "analysis"][i]);
  if (!cell && keys.length > 1) {
    for (const key of drawn) {
      addKey(field.panels[keys.indexOf(key)].title.toLowerCase(), key === "truth" ? "dashed" : "line", colour(LINES[key][0]));
    }
    if (banded) addKey("± spread", "area", `${colour("analysis")}33`);
  }
  const [low, high] = rangeOf(drawn.map((key) => keys.indexOf(key)), cell);
  const y = numberAxis(low, high, field.units);
  return (index) => {
    const page = cell === null ? null : pageOf(index);
    const series = (key) => {
      const panel = keys.indexOf(key);
      const codes = page
        ? page.axis.values.map((_, j) => codesOf(panel, page.start + j)[cell])
        : codesOf(panel, index);
      return Array.from(codes, (code) => decoded(code, level.scales[panel]));
    };
    const lines = drawn.map((key) => ({
      values: series(key), colour: colour(shade(key)), width: thickness(key),
      dashes: key === "truth" ? [5, 4] : [],
      band: banded && key === "analysis" && series("spread"),
    }));
    const box = drawLines(canvas, page ? page.axis : x, y, lines, page ? 130 : field.upright ? 260 : 200, field.upright);
    if (page) markTime(box, index);
  };
}

// A difference or a spread of a single cell, through time. The error lies within its spread's band.
function tracePainter({ title, key }, panel) {
  const { field, level } = view, { caption, canvas } = addFigure(part("lines"), title, key);
  const series = (own) => field.times.map((_, index) => decoded(codesOf(own, index)[0], level.scales[own]));
  const spread = key === "error" ? field.panels.findIndex((each) => each.key === "spread") : -1;
  const line = { values: series(panel), colour: colour("analysis"), width: 1.3, dashes: [] }, lines = [line];
  let { low, high } = level.scales[panel];
  if (spread >= 0) {
    lines.unshift({ ...line, values: field.times.map(() => 0), width: 0.01, band: series(spread) });
    addLegend(caption)("± spread", "area", `${line.colour}33`);
    high = Math.max(high, level.scales[spread].high);
    low = -high;
  }
  const y = numberAxis(1.06 * low, 1.06 * high, field.units);
  return (index) => markTime(drawLines(canvas, pageOf(index).axis, y, lines, 130), index);
}

function painters() {
  const { field, axes, cells } = view, moving = field.times.length > 1;
  if (axes.length === 2) return field.panels.map(mapPainter);
  const traced = moving && cells <= TRACES;
  const lines = (traced ? axes[0].values.map((_, cell) => linePainter(cell)) : [linePainter(null)])
    .filter(Boolean);
  // Where the lines show all of the states, diagrams of them would add nothing.
  const single = traced && cells === 1, banded = single && field.panels.some(({ key }) => key === "error");
  const wanted = ({ key }) => !(key in LINES && (traced || !moving)) && !(banded && key === "spread");
  const painter = single ? tracePainter : mapPainter;
  return [...lines, ...field.panels.flatMap((each, panel) => (wanted(each) ? painter(each, panel) : []))];
}

function whenText(index) {
  const { times, cycles } = view.field, { dated, unit } = data.time;
  const fine = times.some((time) => time % 60000);
  const gap = Math.abs(times[1] - times[0]) || times[0] / 10;
  const decimals = Math.max(0, Math.min(6, Math.ceil(-Math.log10(gap)) + (gap % 1 > 0 && gap > 0.1)));
  const time = dated ? `${dateText(times[index], fine)} UTC` : `${times[index].toFixed(decimals)} ${unit}`;
  const cycle = `cycle ${cycles[index].toLocaleString("en")} of ${data.cycles.toLocaleString("en")}`;
  return [unit && time, data.cycles > 1 && cycle].filter(Boolean).join(" · ");
}

function arrange(parent, wanted, aspect) {
  const fitting = Math.floor(parent.clientWidth / (aspect > 1.5 ? 330 : 250));
  parent.style.setProperty("--columns", Math.max(1, Math.min(wanted, fitting)));
}

// The first fields' ratios of RMS errors, each at the level of its observations.
async function showOverview() {
  const parent = part("overview"), fields = data.ratioMaps.map((number) => data.fields[number]), all = [];
  for (const field of fields) {
    const level = field.levels[field.firstLevel];
    const title = field.name + (field.levelName ? `, ${field.levelName} ${level.label}` : "");
    all.push(overallPainter(parent, title, "overview", field, level, await unpack(level.overall.packed)));
  }
  const paintAll = () => {
    const { aspect, upright } = fields[0];
    arrange(parent, all.length === 1 && !upright ? 1 : all.length === 3 || !(aspect > 1.5 || all.length % 3) ? 3 : 2, aspect);
    for (const painter of all) painter();
  };
  window.addEventListener("resize", paintAll);
  paintAll();
}

function paint() {
  if (!view) return;
  const index = Number(slider.value), count = part("panels").children.length, { aspect, panels } = view.field;
  arrange(part("panels"), count === 1 && panels.length === 1 ? 1 : count === 4 || aspect > 1.5 ? 2 : 3, aspect);
  for (const painter of view.painters) painter(index);
  part("when").textContent = slider.ariaValueText = whenText(index);
  part("viewer").dataset.shown = `${view.field.name}/${view.level.label}/${view.field.cycles[index]}`;
}

async function show() {
  const field = data.fields[part("field").selectedIndex], mine = ++request;
  const level = field.levels[part("level").selectedIndex];
  const codes = await unpack(level.packed), overall = level.overall && (await unpack(level.overall.packed));
  if (mine !== request) return; // another was chosen meanwhile
  const cycle = view ? view.field.cycles[slider.value] : Infinity, first = !view;
  const axes = axesOf(field);
  const cells = axes.reduce((product, axis) => product * axis.values.length, 1);
  view = { field, level, codes, axes, cells };
  const last = field.cycles.length - 1;
  slider.max = last;
  slider.value = Math.round(Math.min(last, indexOf(field.cycles, cycle)));
  part("player").hidden = !last;
  part("marks-choice").hidden = !field.marked;
  const paged = axes.length === 1 && cells > 1 && last >= PAGE;
  part("thinned").textContent =
    `${paged ? `The time axes show ${PAGE} times at once, and follow the slider. ` : ""}${field.thinned}`;
  // The slider would jump about if the text beside it changed its width.
  part("when").style.minWidth = `${0.92 * whenText(last).length + 1}ch`;
  if (first && field.marked) {
    part("marks").checked = codesOf(field.panels.length, last).filter(Boolean).length < cells / 2.5;
  }
  part("lines").replaceChildren();
  part("panels").replaceChildren();
  view.painters = painters();
  // The overview above has all that there is of a first field without levels.
  if (overall && (field.levelName || !data.ratioMaps.includes(data.fields.indexOf(field)))) {
    const title = `ε of the RMS errors over ${field.ratioTimes.toLocaleString("en")} stored time${field.ratioTimes > 1 ? "s" : ""}`;
    view.painters.push(overallPainter(part("panels"), title, "overall", field, level, overall));
  }
  paint();
}

function chooseField() {
  const field = data.fields[part("field").selectedIndex], level = part("level"), before = level.value;
  level.replaceChildren(...field.levels.map(({ label }) => new Option(label)));
  const same = field.levels.findIndex(({ label }) => label === before);
  level.selectedIndex = same < 0 ? field.firstLevel : same;
  part("level-name").textContent = field.levelName;
  part("level-choice").hidden = !field.levelName;
  return show();
}

function play(on) {
  clearInterval(timer);
  part("play").ariaPressed = String(on);
  part("play").ariaLabel = on ? "Pause" : "Play";
  const pause = Math.max(60, Math.min(450, 9000 / slider.max));
  timer = on ? setInterval(advance, pause) : null;
}

function advance() {
  slider.value = (Number(slider.value) + 1) % (Number(slider.max) + 1);
  paint();
}

for (const { name, longName } of data.fields) {
  part("field").add(new Option(longName === name ? name : `${name}: ${longName}`));
}
part("field").onchange = chooseField;
part("level").onchange = show;
part("marks").onchange = paint;
part("play").onclick = () => play(timer === null);
slider.oninput = () => {
  play(false);
  paint();
};
window.addEventListener("resize", paint);
if (data.ratioMaps.length) await showOverview();
await chooseField();
