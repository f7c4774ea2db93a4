// Maps and lines of coded values: 0 to TOP spans a scale, and MISSING is land.

const MISSING = 255, TOP = 254;
const LAND = [176, 180, 186];
const BAR_ROOM = 44;
const FEW_CELLS = 24; // along an axis; so few are drawn as blocks, and more are blended

const decoded = (code, scale) =>
  code === MISSING ? NaN : scale.low + (code / TOP) * (scale.high - scale.low);

// For each pixel along an axis: the cells on both sides of it, and the weight of the second.
function neighbours(values, axis, pixels, flipped) {
  return Array.from({ length: pixels }, (_, pixel) => {
    const share = flipped ? 1 - (pixel + 0.5) / pixels : (pixel + 0.5) / pixels;
    const exact = indexOf(values, axis.from + share * (axis.to - axis.from));
    const within = Math.max(0, Math.min(values.length - 1, exact));
    const index = values.length <= FEW_CELLS ? Math.round(within) : within;
    return { low: Math.floor(index), high: Math.ceil(index), weight: index % 1, near: Math.round(index) };
  });
}

// `x` and `y` are axes with the `values` of their cells, and `row(j)` gives one row's codes.
function drawMap(canvas, x, y, row, scale, palette, units, shape) {
  const box = frame(canvas, x, y, { ...shape, below: BAR_ROOM }), { pen, ratio } = box;
  const image = pen.createImageData(Math.round(box.width * ratio), Math.round(box.height * ratio));
  const columns = neighbours(x.values, x, image.width, false), pixels = image.data;
  let at = 0;
  for (const j of neighbours(y.values, y, image.height, true)) {
    const first = row(j.low), second = row(j.high), nearest = row(j.near);
    for (const i of columns) {
      const a = first[i.low], b = first[i.high], c = second[i.low], d = second[i.high];
      let code = nearest[i.near];
      if (Math.max(a, b, c, d) !== MISSING) {
        const low = a + (b - a) * i.weight, high = c + (d - c) * i.weight;
        code = Math.round(low + (high - low) * j.weight);
      }
      for (let k = 0; k < 3; k++) pixels[at++] = code === MISSING ? LAND[k] : palette[3 * code + k];
      pixels[at++] = 255;
    }
  }
  pen.putImageData(image, Math.round(box.left * ratio), Math.round(box.top * ratio));
  pen.strokeStyle = "#1c253033";
  pen.strokeRect(box.left + 0.5, box.top + 0.5, box.width - 1, box.height - 1);
  drawColourBar(box, scale, palette, units);
  return box;
}

// The scale of a ratio is in logarithms to the base 10, and ends at a round factor.
function ratioTicks(reach) {
  const end = Math.round(10 ** reach), half = Math.round(Math.sqrt(end));
  const factors = half > 1 ? [half, end] : [end];
  return [[0, "1"], ...factors.flatMap((n) => [[Math.log10(n), `${n}`], [-Math.log10(n), `1/${n}`]])];
}

// A pointed end says that some values lie beyond it.
function drawColourBar(box, scale, palette, units) {
  const { pen } = box, top = box.bottom + MARGIN.bottom + 4, thick = 9, point = 7;
  const room = Math.max(box.width, Math.min(200, pen.canvas.clientWidth - box.left - 8));
  const unitsWidth = Math.min(room / 3, pen.measureText(units).width);
  const left = box.left + point, width = Math.min(320, room - 2 * point - unitsWidth - 6);
  const shades = pen.createLinearGradient(left, 0, left + width, 0);
  for (let code = 0; code <= TOP; code += 2) {
    shades.addColorStop(code / TOP, `rgb(${palette.slice(3 * code, 3 * code + 3)})`);
  }
  pen.fillStyle = shades;
  pen.beginPath();
  pen.moveTo(left, top);
  pen.lineTo(left + width, top);
  pen.lineTo(left + width + point * scale.above, top + thick / 2);
  pen.lineTo(left + width, top + thick);
  pen.lineTo(left, top + thick);
  pen.lineTo(left - point * scale.below, top + thick / 2);
  pen.fill();
  const reach = Math.max(scale.high, -scale.low);
  const count = width / (reach < 1e-3 || reach >= 1e5 ? 64 : reach < 0.1 ? 52 : 40);
  const ticks = scale.ratio
    ? ratioTicks(scale.high)
    : roundValues(scale.low, scale.high, count).map((value) => [value, spelt(value)]);
  for (const [value, text] of ticks) {
    const at = left + ((value - scale.low) / (scale.high - scale.low)) * width;
    write(box, text, at, top + thick + 12);
    pen.fillRect(Math.round(at) - 0.5, top + thick, 1, 3);
  }
  pen.textAlign = "left";
  pen.fillText(units, left + width + point + 6, top + thick / 2, unitsWidth);
}

// A mark is 1 + the digits (withheld, y, x) of a place within its cell, to the base `parts`.
function drawMarks(box, x, y, marks, parts) {
  const { pen } = box, count = marks.reduce((sum, mark) => sum + (mark > 0), 0);
  const radius = Math.max(0.6, Math.min(2.2, 0.1 * Math.sqrt((box.width * box.height) / count)));
  pen.fillStyle = pen.strokeStyle = "#1c253090";
  pen.lineWidth = 0.7;
  marks.forEach((mark, cell) => {
    if (!mark) return;
    const within = (digits) => ((Math.floor(digits) % parts) + 0.5) / parts - 0.5;
    const i = (cell % x.values.length) + within(mark - 1);
    const j = Math.floor(cell / x.values.length) + within((mark - 1) / parts);
    const withheld = mark > parts ** 2, size = radius * (withheld ? 1.6 : 1);
    pen.beginPath();
    pen.arc(box.across(valueAt(x.values, i)), box.up(valueAt(y.values, j)), size, 0, 7);
    if (withheld) pen.stroke();
    else pen.fill();
  });
}

// Dark on light, to show on any colour.
function strokeBoldly(pen, path, width) {
  for (const [shade, extra] of [["#ffffffc0", 1.6], [colour("ink"), 0]]) {
    Object.assign(pen, { strokeStyle: shade, lineWidth: width + extra, lineCap: "square" });
    pen.stroke(path);
  }
}

// Along the sides of the cells for which `row(j)` is not 0.
function drawOutline(box, x, y, row) {
  const edges = ({ values, from, to }, place) =>
    (values.length > 1 ? [...values.keys(), values.length].map((i) => valueAt(values, i - 0.5)) : [from, to]).map(place);
  const xs = edges(x, box.across), ys = edges(y, box.up), path = new Path2D();
  const side = (i, j, k, l) => (path.moveTo(xs[i], ys[j]), path.lineTo(xs[k], ys[l]));
  let below = [];
  for (let j = 0; j < ys.length; j++) {
    const here = j < y.values.length ? row(j) : [];
    for (let i = 0; i < xs.length; i++) {
      if (!here[i] !== !here[i - 1]) side(i, j, i, j + 1);
      if (!here[i] !== !below[i]) side(i, j, i + 1, j);
    }
    below = here;
  }
  strokeBoldly(box.pen, path, 1.2);
}

// Each site is x, y, and 1 if it is withheld.
function drawSites(box, sites) {
  const { pen } = box, radius = Math.max(0.8, Math.min(2.6, 0.1 * Math.sqrt((box.width * box.height) / sites.length)));
  const dots = new Path2D(), rings = new Path2D();
  for (const [x, y, withheld] of sites) {
    const path = withheld ? rings : dots, size = radius * (withheld ? 1.6 : 1);
    path.moveTo(box.across(x) + size, box.up(y));
    path.arc(box.across(x), box.up(y), size, 0, 7);
  }
  strokeBoldly(pen, rings, 0.8);
  strokeBoldly(pen, dots, 0.1);
  pen.fillStyle = colour("ink");
  pen.fill(dots);
}

// Each line has `values` at `x.values`, a `colour`, a `width`, `dashes`, and perhaps a `band` to either side.
// If `upright`, x runs up the page.
function drawLines(canvas, x, y, lines, height, upright = false) {
  const box = frame(canvas, ...(upright ? [y, x] : [x, y]), { height, grid: true }), { pen } = box;
  const point = (i, value) =>
    upright ? [box.across(value), box.up(x.values[i])] : [box.across(x.values[i]), box.up(value)];
  pen.save();
  pen.beginPath();
  pen.rect(box.left, box.top, box.width, box.height);
  pen.clip();
  pen.lineJoin = pen.lineCap = "round";
  for (const { values, band, colour: shade, width, dashes } of lines) {
    pen.strokeStyle = pen.fillStyle = shade;
    pen.lineWidth = width;
    pen.setLineDash(dashes);
    const line = new Path2D(), area = new Path2D(), dots = new Path2D();
    values.forEach((value, i) => {
      if (Number.isNaN(value)) return;
      const here = point(i, value), joined = i > 0 && !Number.isNaN(values[i - 1]);
      line[joined ? "lineTo" : "moveTo"](...here);
      if (values.length <= FEW_CELLS) {
        dots.moveTo(...here);
        dots.arc(...here, width + 1, 0, 7);
      }
      if (band && joined && !Number.isNaN(band[i] + band[i - 1])) {
        area.moveTo(...point(i - 1, values[i - 1] - band[i - 1]));
        area.lineTo(...point(i - 1, values[i - 1] + band[i - 1]));
        area.lineTo(...point(i, value + band[i]));
        area.lineTo(...point(i, value - band[i]));
      }
    });
    pen.stroke(line);
    pen.fill(dots);
    pen.globalAlpha = 0.2;
    pen.fill(area);
    pen.globalAlpha = 1;
  }
  pen.restore();
  return box;
}
