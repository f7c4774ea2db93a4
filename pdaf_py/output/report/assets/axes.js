// Axes, ticks and frames on a canvas.
//
// An axis has the coordinates of its two ends (`from`, `to`), a `label`, and `ticks(count)`, which
// gives pairs of a coordinate and its text.

const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`).trim();
const MARGIN = { left: 54, right: 8, top: 6, bottom: 38 };

function spelt(value, digits = 6) {
  const short = Number(value.toPrecision(digits)), size = Math.abs(short);
  const text = size && (size < 1e-3 || size >= 1e6) ? short.toExponential() : String(short);
  return text.replaceAll("-", "−");
}

function roundValues(from, to, count, steps = [1, 2, 5, 10], least = 0) {
  const low = Math.min(from, to), high = Math.max(from, to);
  const rough = (high - low) / Math.max(2, count), power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(least, power * steps.find((factor) => factor * power >= rough * 0.999));
  const first = Math.ceil(low / step - 1e-9), last = Math.floor(high / step + 1e-9);
  return Array.from({ length: Math.min(50, last - first + 1) }, (_, i) => (first + i) * step);
}

// Where `value` lies among rising or falling `values`, as a fractional index.
function indexOf(values, value) {
  if (values.length < 2) return 0;
  const sign = Math.sign(values.at(-1) - values[0]);
  let low = 0, high = values.length - 1;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (sign * values[middle] <= sign * value) low = middle;
    else high = middle;
  }
  return low + (value - values[low]) / (values[high] - values[low] || 1);
}

function valueAt(values, index) {
  if (values.length < 2) return values[0];
  const low = Math.max(0, Math.min(values.length - 2, Math.floor(index)));
  return values[low] + (index - low) * (values[low + 1] - values[low]);
}

function numberAxis(from, to, label, least = 0) {
  const ticks = (count) => roundValues(from, to, count, undefined, least).map((v) => [v, spelt(v)]);
  return { from, to, label, ticks };
}

// From the outer edge of the first cell to that of the last.
function outerEdges(values) {
  if (values.length < 2) return [values[0] - 0.5, values[0] + 0.5];
  return [valueAt(values, -0.5), valueAt(values, values.length - 0.5)].sort((a, b) => a - b);
}

function degreeText(value, label) {
  const longitude = label === "longitude";
  const angle = longitude ? ((((value + 180) % 360) + 360) % 360) - 180 : value;
  const [positive, negative] = longitude ? "EW" : "NS";
  const size = Number(Math.abs(angle).toFixed(6));
  return `${size}°${size % 180 ? (angle > 0 ? positive : negative) : ""}`;
}

function gridAxis({ values, degrees, label }) {
  const [from, to] = outerEdges(values);
  if (!degrees) return numberAxis(from, to, label, values.every(Number.isInteger) ? 1 : 0);
  const [low, high] = outerEdges(degrees);
  const steps = high - low > 80 ? [1.5, 3, 4.5, 6, 9, 12] : undefined;
  const place = (angle) => valueAt(values, indexOf(degrees, angle));
  const ticks = (count) =>
    roundValues(low, high, count, steps).map((angle) => [place(angle), degreeText(angle, label)]);
  return { from, to, label, ticks };
}

function dateText(milliseconds, fine = false) {
  return new Date(milliseconds).toISOString().slice(0, fine ? 19 : 16).replace("T", " ");
}

function timeAxis(times, clock) {
  const [from, to] = outerEdges(times);
  if (times.length < 2) return { from, to, label: "", ticks: () => [] };
  if (!clock.dated) return numberAxis(from, to, clock.label);
  const [unit, part] = to - from > 3 * 864e5 ? [864e5, [5, 10]] : [36e5, [11, 16]];
  const ticks = (count) =>
    roundValues(from / unit, to / unit, count, undefined, unit === 864e5 ? 1 : 0)
      .map((value) => [value * unit, dateText(value * unit).slice(...part)]);
  return { from, to, label: clock.label, ticks };
}

// Clears the canvas and draws the axes round a box of `height`, as wide as fits or as `aspect` says.
function frame(canvas, x, y, { height, aspect, below = 0, grid = false }) {
  const full = canvas.clientWidth, ratio = window.devicePixelRatio || 1;
  let width = Math.max(20, full - MARGIN.left - MARGIN.right);
  if (aspect) {
    height = Math.round(Math.max(24, Math.min(height, width / aspect)));
    width = Math.round(Math.max(24, Math.min(width, height * aspect)));
  }
  const tall = MARGIN.top + height + MARGIN.bottom + below;
  canvas.style.height = `${tall}px`;
  canvas.width = Math.round(full * ratio);
  canvas.height = Math.round(tall * ratio);
  const pen = canvas.getContext("2d"), { left, top } = MARGIN, bottom = top + height;
  const box = {
    pen, ratio, left, top, width, height, bottom,
    across: (value) => left + ((value - x.from) / (x.to - x.from)) * width,
    up: (value) => bottom - ((value - y.from) / (y.to - y.from)) * height,
  };
  pen.scale(ratio, ratio);
  pen.font = `11.5px ${style.getPropertyValue("--sans")}`;
  pen.textBaseline = "middle";
  for (const [value, text] of x.ticks(Math.min(10, width / 52))) {
    pen.fillStyle = colour("free");
    pen.fillRect(Math.round(box.across(value)) - 0.5, bottom, 1, 4);
    write(box, text, box.across(value), bottom + 13);
  }
  let widest = 0;
  for (const [value, text] of y.ticks(Math.min(9, height / 22))) {
    pen.fillStyle = colour(grid ? "rule" : "free");
    pen.fillRect(left - 4, Math.round(box.up(value)) - 0.5, grid ? width + 4 : 4, 1);
    write(box, text, left - 7, box.up(value), "right");
    widest = Math.max(widest, pen.measureText(text).width);
  }
  write(box, x.label, left + width / 2, bottom + 28);
  pen.save();
  pen.translate(Math.max(6, left - widest - 18), top + height / 2);
  pen.rotate(-Math.PI / 2);
  pen.textAlign = "center";
  pen.fillText(y.label, 0, 0, height + 2 * top);
  pen.restore();
  return box;
}

// Centred text is kept within the canvas.
function write({ pen, ratio }, text, x, y, align = "center") {
  const half = align === "center" ? pen.measureText(text).width / 2 : 0;
  pen.fillStyle = colour("muted");
  pen.textAlign = align;
  pen.fillText(text, Math.min(x, pen.canvas.width / ratio - half), y);
}
