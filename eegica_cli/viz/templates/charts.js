// Draws the charts that viz/charts.py describes. Each is a <canvas data-chart="{…}">.
const INK = "#1c2430", MUTED = "#667080", GRID = "#e9ecf1", ALERT = "#d1342f", ACCENT = "#2563c9";
const FONT = "11px system-ui, sans-serif";

function bytesOf(text) {
  const raw = atob(text), bytes = new Int8Array(raw.length);
  for (let at = 0; at < raw.length; at++) bytes[at] = raw.charCodeAt(at);
  return bytes;
}

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const printed = (value, digits = 6) => String(Number(value.toPrecision(digits))).replace("-", "−");

// Blue through white to red, for values from -1 to 1.
const STOPS = [[23, 68, 133], [67, 147, 195], [178, 213, 231], [250, 250, 250], [250, 196, 168], [214, 96, 77], [140, 16, 38]];
function diverging(value) {
  const place = (clamp(value, -1, 1) + 1) * 3, at = Math.min(5, Math.floor(place));
  return STOPS[at].map((low, part) => low + (place - at) * (STOPS[at + 1][part] - low));
}

function ticks(low, high, most) {
  const rough = (high - low) / Math.max(1, most), unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find(digit => digit * unit >= rough), places = [];
  for (let at = Math.ceil(low / step - 1e-9); at * step <= high + step * 1e-9; at++) places.push(at * step);
  return places;
}

// The greatest of 1, 2, 5, 10, 20 and so on, or of their tenths, that is no more than `value`; 0 if there is none.
function roundDown(value) {
  if (!(value > 0 && value < Infinity)) return 0;
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit * ([5, 2].find(digit => digit * unit <= value) ?? 1);
}

// The width in pixels of the longest of these names.
function roomFor(names, canvas) {
  const pen = Object.assign(canvas.getContext("2d"), {font: FONT});
  return Math.ceil(Math.max(0, ...names.map(name => pen.measureText(name).width)));
}

// A canvas's context in CSS pixels, with a few strokes of shorthand.
function penOf(canvas) {
  const ratio = Math.max(devicePixelRatio, 1), width = canvas.clientWidth, height = canvas.clientHeight;
  canvas.width = Math.round(width * ratio);
  canvas.height = Math.round(height * ratio);
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.lineJoin = "round";
  return Object.assign(pen, {
    width, height, ratio,
    text(words, x, y, align = "left", colour = MUTED, room = Infinity) {
      Object.assign(pen, {font: FONT, textAlign: align, textBaseline: "middle", fillStyle: colour});
      while (words.length > 2 && pen.measureText(words).width > room) words = words.slice(0, -2) + "…";
      pen.fillText(words, x, y);
      return pen.measureText(words).width;
    },
    path(points, colour, lineWidth = 1, dashes = []) {
      pen.beginPath();
      for (const [x, y] of points) pen.lineTo(x, y);
      Object.assign(pen, {strokeStyle: colour, lineWidth});
      pen.setLineDash(dashes);
      pen.stroke();
      pen.setLineDash([]);
    },
    box(x, y, wide, high, colour) {
      pen.fillStyle = colour;
      pen.fillRect(x, y, wide, high);
    },
    disc(x, y, radius, fill, rim) {
      pen.beginPath();
      pen.arc(x, y, radius, 0, 7);
      Object.assign(pen, {fillStyle: fill, strokeStyle: rim, lineWidth: 1});
      if (fill) pen.fill();
      if (rim) pen.stroke();
    },
    // Fill a rectangle with an image whose pixels, from the bottom left, are [r, g, b].
    pixels(columns, rows, colourAt, x, y, wide, high, smooth = true) {
      const sheet = Object.assign(document.createElement("canvas"), {width: columns, height: rows});
      const image = new ImageData(columns, rows);
      for (let row = 0, at = 0; row < rows; row++) {
        for (let column = 0; column < columns; column++, at += 4) {
          image.data.set(colourAt(column, rows - 1 - row), at);
          image.data[at + 3] = 255;
        }
      }
      sheet.getContext("2d").putImageData(image, 0, 0);
      pen.imageSmoothingEnabled = smooth;
      pen.drawImage(sheet, x, y, wide, high);
    },
  });
}

function xAxis(pen, low, high, left, right, bottom, label) {
  const X = x => left + (right - left) * (x - low) / (high - low || 1);
  const room = pen.text(label, right, bottom + 10, "right");
  for (const x of high > low ? ticks(low, high, (right - left) / 36) : [low]) {
    pen.path([[X(x), bottom], [X(x), bottom + 3]], MUTED);
    if (X(x) < right - room - 14) pen.text(printed(x), X(x), bottom + 10, "center");
  }
  return X;
}

function yLabel(pen, label, middle) {
  pen.save();
  pen.translate(6, middle);
  pen.rotate(-Math.PI / 2);
  pen.text(label, 0, 0, "center", MUTED, pen.height);
  pen.restore();
}

function drawLines(pen, chart) {
  const named = chart.curves.filter(curve => curve.name);
  const left = 44, right = pen.width - (chart.right ?? 6), bottom = pen.height - 17;
  let top = named.length ? 20 : 6, across = left;
  pen.font = FONT;
  for (const curve of named) {
    if (across > left && across + 18 + pen.measureText(curve.name).width > pen.width) [across, top] = [left, top + 13];
    pen.path([[across, top - 13], [across + 13, top - 13]], curve.colour, 2, curve.dashed ? [4, 2] : []);
    across += 28 + pen.text(curve.name, across + 17, top - 13, "left", INK, pen.width - left - 17);
  }
  for (const curve of chart.curves) curve.band = curve.error && [-1, 1].map(sign => curve.y.map((y, at) => y === null ? y : y + sign * curve.error[at]));
  const values = chart.curves.flatMap(curve => [curve.y, ...curve.band ?? []].flat()).filter(y => y !== null);
  let [low, high] = chart.ylim ?? values.reduce(([a, b], y) => [Math.min(a, y), Math.max(b, y)], [Infinity, -Infinity]);
  if (!values.length) return;
  const margin = (high - low) * 0.06 || 1;
  [low, high] = [low - margin, high + margin];
  const Y = y => bottom - (bottom - top) * (y - low) / (high - low), [first, last] = [chart.x[0], chart.x.at(-1)];
  const X = xAxis(pen, first, last, left, right, bottom, chart.xlabel);
  for (const [start, stop] of chart.shaded ?? []) {
    const from = clamp(X(start), left, right), to = clamp(X(stop), left, right);
    pen.box(from, top, Math.max(2, to - from), bottom - top, "#f5c54240");
  }
  for (const y of ticks(low, high, Math.max(2.5, (bottom - top) / 26))) {
    pen.path([[left, Y(y)], [right, Y(y)]], y === 0 && chart.zero ? "#98a1ae" : GRID);
    pen.text(printed(y), left - 4, Y(y), "right");
  }
  pen.path([[left, bottom], [right, bottom]], "#98a1ae");
  if (first < 0 && last > 0) pen.path([[X(0), top], [X(0), bottom]], "#98a1ae", 1, [3, 3]);
  yLabel(pen, chart.ylabel, (top + bottom) / 2);
  const points = ys => ys.flatMap((y, at) => {
    const x = chart.x.length === ys.length ? chart.x[at] : first + (last - first) * at / (ys.length - 1);
    return y === null ? [] : [[X(x), clamp(Y(y), top, bottom)]];
  });
  for (const curve of chart.curves) {
    if (curve.band) {
      pen.path([...points(curve.band[0]), ...points(curve.band[1]).reverse()], "transparent");
      pen.fillStyle = curve.colour + "24";
      pen.fill();
    }
    pen.path(points(curve.y), curve.colour, curve.width ?? 1.5, curve.dashed ? [5, 3] : []);
    if (curve.y.length === 1) pen.disc(...points(curve.y)[0], 3, curve.colour);
  }
}

function drawImage(pen, chart) {
  const values = bytesOf(chart.bytes), columns = chart.columns, rows = values.length / columns;
  const left = Math.max(44, roomFor(chart.names ?? [], pen.canvas) + 4), right = pen.width - 48, top = 6, bottom = pen.height - (chart.bare ? 2 : 17);
  const wide = (right - left) / columns, high = (bottom - top) / rows;
  const colourAt = (column, row) => diverging(values[row * columns + column] / 127);
  pen.pixels(columns, rows, colourAt, left, top, right - left, bottom - top, Boolean(chart.frequencies));
  const [first, last] = chart.x;
  if (!chart.bare) xAxis(pen, first, last, left, right, bottom, "s");
  const zero = left + (right - left) * first / (first - last);
  if (first < 0 && last > 0) pen.path([[zero, top], [zero, bottom]], INK, 0.8, [3, 3]);
  if (chart.frequencies) {
    let below = Infinity;
    chart.frequencies.forEach((hertz, row) => {
      const y = bottom - (row + 0.5) * high, octave = Math.abs(Math.log2(hertz) % 1 - 0.5) > 0.49;
      if ((octave || rows < 12 || row === rows - 1) && below - y > 13) pen.text(printed(hertz, 2 + (hertz > 99)), left - 4, below = y, "right");
    });
    yLabel(pen, "Hz", (top + bottom) / 2);
  }
  let y = bottom;
  for (const [at, [name, count]] of (chart.blocks ?? []).entries()) {
    if (y < bottom) pen.path([[left - 6, y], [right, y]], INK, 0.8);
    if (count * high > 9) pen.text(name, left - 4, y - count * high / 2, "right", chart.colours?.[at] ?? MUTED, left - 4);
    y -= count * high;
  }
  chart.names?.forEach((name, row) => pen.text(name, left - 3, bottom - (row + 0.5) * high, "right", ALERT));
  for (const span of chart.spans ?? []) {
    const [from, to] = span.map(time => left + (right - left) * clamp((time - first) / (last - first), 0, 1));
    pen.box(from, 0, Math.max(1.5, to - from), top - 1, INK);
  }
  if (chart.mask) {
    const mask = bytesOf(chart.mask), on = (c, r) => c >= 0 && c < columns && Boolean(mask[r * columns + c]);
    for (let r = 0; r <= rows; r++) {
      for (let c = 0; c <= columns; c++) {
        const x = left + c * wide, y = bottom - r * high;
        if (on(c, r) !== on(c - 1, r)) pen.path([[x, y], [x, y - high]], INK, 1.2);
        if (on(c, r) !== on(c, r - 1)) pen.path([[x, y], [x + wide, y]], INK, 1.2);
      }
    }
  }
  pen.pixels(1, 64, (_, row) => diverging(chart.signed ? row / 31.5 - 1 : row / 63), right + 5, top, 6, bottom - top);
  pen.text(printed(chart.limit, 2), right + 13, top + 4);
  pen.text(chart.unit, right + 13, (top + bottom) / 2);
  pen.text(printed(chart.signed ? -chart.limit : 0, 2), right + 13, bottom - 5);
}

function drawScalp(pen, chart) {
  const values = bytesOf(chart.bytes), side = chart.columns;
  const radius = Math.min(pen.width, pen.height) / 2 / (chart.reach + 0.07), outer = radius * chart.reach;
  const x = pen.width / 2, y = pen.height / 2 + 0.04 * radius, size = Math.ceil(2 * outer * pen.ratio);
  const colourAt = (column, row) => {
    const [u, v] = [column, row].map(at => Math.min(side - 1.001, (at + 0.5) / size * (side - 1)));
    const at = Math.floor(v) * side + Math.floor(u), s = u % 1, t = v % 1;
    const value = (1 - t) * ((1 - s) * values[at] + s * values[at + 1]) + t * ((1 - s) * values[at + side] + s * values[at + side + 1]);
    return diverging((size > 130 ? Math.round(value / 12.7) * 12.7 : value) / 127);  // steps are its contours
  };
  pen.save();
  pen.disc(x, y, outer);
  pen.clip();
  pen.pixels(size, size, colourAt, x - outer, y - outer, 2 * outer, 2 * outer);
  pen.restore();
  pen.disc(x, y, radius, null, INK);
  pen.path([[x - 0.13 * radius, y - 0.99 * radius], [x, y - 1.2 * radius], [x + 0.13 * radius, y - 0.99 * radius]], INK);
  for (const [across, up] of chart.sensors ?? []) pen.disc(x + across * radius, y - up * radius, 0.9, INK + "aa");
}

function drawBars(pen, chart) {
  const values = bytesOf(chart.bytes), labelled = pen.height > 100, wide = pen.width / values.length;
  const middle = pen.height / 2, reach = middle - (labelled ? 18 : 2);
  values.forEach((value, at) => pen.box(at * wide, middle, Math.max(1, wide * 0.85), -value / 127 * reach, value > 0 ? "#b2182b" : "#2166ac"));
  pen.path([[0, middle], [pen.width, middle]], "#98a1ae", 0.5);
  if (!labelled) return;
  const peak = (values.findIndex(value => Math.abs(value) === 127) + 0.5) / values.length;
  pen.text(chart.peak, peak * pen.width, 8, peak < 0.2 ? "left" : peak > 0.8 ? "right" : "center", INK);
  pen.text(chart.ends[0], 0, pen.height - 7);
  pen.text(chart.ends[1], pen.width, pen.height - 7, "right");
}

const template = (async () => {
  const volume = JSON.parse(document.getElementById("template")?.textContent ?? "null");
  if (!volume) return null;
  const image = new Image();
  await new Promise(onload => Object.assign(image, {onload, src: volume.url}));
  const sheet = Object.assign(document.createElement("canvas"), {width: image.width, height: image.height}).getContext("2d");
  sheet.drawImage(image, 0, 0);
  return {...volume, grey: sheet.getImageData(0, 0, image.width, image.height).data};
})();

const VIEWS = [[2, 0, 1], [1, 0, 2], [0, 1, 2]];  // the axis that is cut, and those across and up
async function drawBrain(pen, chart) {
  const {shape, origin, step, grey} = await template, gap = 10;
  const sizes = shape.map(count => count * step);
  const scale = Math.min((pen.width - 4 * gap) / (2 * sizes[0] + sizes[1]), (pen.height - 14) * 0.94 / sizes[1]);
  let left = (pen.width - scale * (2 * sizes[0] + sizes[1])) / 2 - gap;
  pen.clearRect(0, 0, pen.width, pen.height);
  const placed = VIEWS.map(([cut, across, up]) => {
    const x = left, bottom = (pen.height - 12 + scale * sizes[up]) / 2, margin = Math.round(22 / step);
    const level = clamp(Math.round((chart.centre[cut] - origin[cut]) / step), margin, shape[cut] - margin);
    pen.pixels(shape[across], shape[up], (column, row) => {
      const at = [];
      [at[cut], at[across], at[up]] = [level, column, row];
      const value = grey[4 * (at[0] + shape[0] * (at[1] + shape[1] * at[2]))];
      return Array(3).fill(value * 1.04);
    }, x, bottom - scale * sizes[up], scale * sizes[across], scale * sizes[up]);
    if (cut) pen.text("L", x - 5, bottom - scale * sizes[up] + 6);
    pen.text(`${"xyz"[cut]} ${printed(Math.round(origin[cut] + level * step))}`, x + scale * sizes[across] / 2, pen.height - 6, "center");
    left += scale * sizes[across] + gap;
    return at => [x + scale * (at[across] - origin[across] + step / 2), bottom - scale * (at[up] - origin[up] + step / 2)];
  });
  for (const place of placed) {
    for (const region of chart.regions) {
      const side = scale * chart.spacing;
      pen.beginPath();
      for (const at of region.at) pen.rect(...place(at).map(pixel => pixel - side / 2), side, side);
      pen.fillStyle = region.colour + "70";
      pen.fill();
    }
    for (const dot of chart.dots) {
      const [x, y] = place(dot.at);
      if (dot.to) pen.path([[x, y], place(dot.at.map((mm, axis) => mm + 22 * dot.to[axis]))], INK, 1.6);
      pen.disc(x, y, dot.radius, dot.colour, "#fff");
      if (dot.name) pen.text(dot.name, x, y + 0.5, "center", "#fff");
    }
  }
}

function drawPoints(pen, chart) {
  const reach = Math.max(...chart.points.flatMap(point => point.at.map(Math.abs))) || 1;
  const scale = (Math.min(pen.width, pen.height) / 2 - 16) / reach;
  const place = point => [pen.width / 2 + scale * point.at[0], pen.height / 2 - scale * point.at[1]];
  const seen = new Map();
  for (const point of chart.points) {
    const [x, y] = place(point), first = seen.get(point.name);
    if (first) pen.path([first, [x, y]], point.colour);
    else pen.text(point.name, x + 7, y - 6, "left", INK);
    seen.set(point.name, first ?? [x, y]);
    pen.disc(x, y, 4.5, point.colour, "#fff");
  }
}

const KINDS = {lines: drawLines, image: drawImage, scalp: drawScalp, bars: drawBars, brain: drawBrain, points: drawPoints};
function draw(canvas) {
  if (!canvas.clientWidth || !canvas.clientHeight) return;  // hidden: it is drawn once it has a size
  let chart = JSON.parse(canvas.dataset.chart);
  for (const id of chart.like ?? []) chart = {...JSON.parse(document.getElementById(id).dataset.chart), ...chart};
  KINDS[chart.kind](penOf(canvas), chart);
}
const sized = new ResizeObserver(entries => entries.forEach(entry => draw(entry.target)));
for (const canvas of document.querySelectorAll("canvas[data-chart]")) sized.observe(canvas);
