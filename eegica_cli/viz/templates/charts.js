// Draws the charts that viz/charts.py describes, with either pen. Each is a <canvas data-chart="{…}">.
const SHADE = "#f5c54240", LEFT = 46, SCALE_ROOM = 48;
const KEY_FROM = 100, LABEL_ROW_FROM = 140;  // the heights of charts that have room for these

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

// A label such as "time (s)", or only its unit if that is all that fits.
function fitted(pen, label, room) {
  return pen.measure(label) <= room ? label : label.match(/\((.*)\)$/)?.[1] ?? label;
}

const MARKS = {
  line: (pen, x, y, colour) => pen.path([[x, y], [x + 13, y]], colour, 2),
  dashed: (pen, x, y, colour) => pen.path([[x, y], [x + 13, y]], colour, 2, [4, 2]),
  bar: (pen, x, y, colour) => pen.box(x, y - 1.5, 13, 3, colour),
  box: (pen, x, y, colour) => pen.box(x, y - 4.5, 13, 9, colour),
  dot: (pen, x, y, colour) => pen.disc(x + 8, y, 3.5, colour),
  name: () => null,  // the entry's own colour says it
  outline: (pen, x, y, colour, dashes) => pen.path([[x, y - 4], [x + 13, y - 4], [x + 13, y + 4], [x, y + 4], [x, y - 4]], colour, 1.2, dashes),
  frame: (pen, x, y, colour) => MARKS.outline(pen, x, y, colour, [1.5, 1.5]),
};

// Draw a chart's key at the top, and return its height.
function drawKey(pen, chart) {
  const curves = (chart.curves ?? []).filter(curve => curve.name).map(curve => [curve.name, curve.colour, curve.dashed ? "dashed" : "line"]);
  const entries = [...curves, ...chart.key ?? []];
  let x = 0, y = LINE / 2;
  for (const [name, colour, mark] of entries) {
    if (x && x + 17 + pen.measure(name) > pen.width) [x, y] = [0, y + LINE];
    MARKS[mark](pen, x + 1, y, colour);
    x += 27 + pen.text(name, x + 17, y, "left", mark === "name" ? colour : INK, pen.width - 17);
  }
  return entries.length ? y + LINE / 2 : 0;
}

// The height at which a chart's x axis lies.
const axisLevel = pen => pen.height - 17 - (pen.height >= LABEL_ROW_FROM ? LINE : 0);

// Draw the x axis, and return the function that places a value on it. A low chart has its unit among the ticks.
function xAxis(pen, low, high, left, right, bottom, label) {
  const X = x => left + (right - left) * (x - low) / (high - low || 1);
  let end = pen.width;
  if (pen.height - bottom > 2 * LINE) pen.text(label, (left + right) / 2, bottom + 10 + LINE, "center", MUTED, pen.width);
  else end = right - 4 - pen.text(fitted(pen, label, 0), right, bottom + 10, "right");
  pen.path([[left, bottom], [right, bottom]], AXIS);
  const apart = Math.max(30, pen.roomFor(ticks(low, high, 10).map(tick => printed(tick))) + 12);
  for (const x of high > low ? ticks(low, high, (right - left) / apart) : [low]) {
    pen.path([[X(x), bottom], [X(x), bottom + 3]], MUTED);
    if (X(x) + pen.measure(printed(x)) / 2 <= end) pen.text(printed(x), X(x), bottom + 10, "center");
  }
  return X;
}

function yLabel(pen, label, top, bottom, x = 6) {
  const room = bottom - top + 10;
  pen.text(fitted(pen, label, room), x, (top + bottom) / 2, "center", MUTED, room, true);
}

// Draw the y axis with its grid, and return the function that places a value on it.
function yAxis(pen, low, high, left, right, top, bottom, chart) {
  const Y = y => bottom - (bottom - top) * (y - low) / (high - low);
  for (const y of ticks(low, high, Math.max(2.5, (bottom - top) / 26))) {
    pen.path([[left, Y(y)], [right, Y(y)]], y === 0 && chart.zero ? AXIS : GRID);
    pen.text(printed(y), left - 4, Y(y), "right");
  }
  pen.path([[left, top], [left, bottom]], AXIS);
  yLabel(pen, chart.ylabel, top, bottom);
  return Y;
}

// The least and greatest of some values, moved apart by a share of their range.
function spanOf(values, share) {
  const [low, high] = values.reduce(([a, b], y) => [Math.min(a, y), Math.max(b, y)], [Infinity, -Infinity]);
  const margin = (high - low) * share || 1;
  return [low - margin, high + margin];
}

// The left margin that these values' ticks and the axis's label need.
const marginFor = (pen, low, high) => Math.max(LEFT, pen.roomFor(ticks(low, high, 8).map(tick => printed(tick))) + 18);

function colourBar(pen, chart, x, top, bottom) {
  pen.pixels(1, 64, (_, row) => diverging(chart.signed ? row / 31.5 - 1 : row / 63), x, top, 6, bottom - top);
  pen.text(printed(chart.limit, 2), x + 9, top + 4);
  pen.text(printed(chart.signed ? -chart.limit : 0, 2), x + 9, bottom - 5);
  if (bottom - top < 70) return pen.text(fitted(pen, chart.unit, 0), x + 9, (top + bottom) / 2, "left", MUTED, SCALE_ROOM - 12);
  if (chart.signed) pen.text("0", x + 9, (top + bottom) / 2);
  yLabel(pen, chart.unit, top + 15, bottom - 15, x + 26);
}

function drawLines(pen, chart) {
  const bandOf = curve => [-1, 1].map(sign => curve.y.map((y, at) => y === null ? y : y + sign * curve.error[at]));
  const bands = chart.curves.map(curve => curve.error && bandOf(curve));
  const values = [...chart.curves.map(curve => curve.y), bands].flat(3).filter(Number.isFinite);
  if (!values.length) return;
  const [low, high] = spanOf(chart.ylim ?? (chart.zero ? [0, ...values] : values), 0.06), [first, last] = [chart.x[0], chart.x.at(-1)];
  const left = chart.left ?? marginFor(pen, low, high), right = pen.width - (chart.right ?? 10), top = 6, bottom = axisLevel(pen);
  const Y = yAxis(pen, low, high, left, right, top, bottom, chart), X = xAxis(pen, first, last, left, right, bottom, chart.xlabel);
  const fill = (span, y, height, colour) => {
    const [from, to] = span.map(x => clamp(X(x), left, right));
    pen.box(from, y, Math.max(2, to - from), height, colour);
  };
  for (const span of chart.tested ? [chart.tested] : chart.shaded ?? []) fill(span, top, bottom - top, SHADE);
  for (const span of chart.significant ?? []) fill(span, bottom - 4, 4, ALERT);
  if (first < 0 && last > 0) pen.path([[X(0), top], [X(0), bottom]], AXIS, 1, [3, 3]);
  const points = ys => ys.flatMap((y, at) => {
    const x = chart.x.length === ys.length ? chart.x[at] : first + (last - first) * at / (ys.length - 1);
    return y === null ? [] : [[X(x), clamp(Y(y), top, bottom)]];
  });
  chart.curves.forEach((curve, at) => {
    if (bands[at]) pen.area([...points(bands[at][0]), ...points(bands[at][1]).reverse()], curve.colour + "2a");
    pen.path(points(curve.y), curve.colour, curve.width ?? 1.5, curve.dashed ? [5, 3] : []);
    if (curve.y.length === 1) pen.disc(...points(curve.y)[0], 3, curve.colour);
  });
}

function drawImage(pen, chart) {
  const values = bytesOf(chart.bytes), columns = chart.columns, rows = values.length / columns;
  const left = chart.left ?? Math.max(LEFT, pen.roomFor(chart.names ?? chart.blocks?.map(([name]) => name) ?? []) + 20);
  const right = pen.width - SCALE_ROOM, top = 6, bottom = chart.bare ? pen.height - 2 : axisLevel(pen);
  const wide = (right - left) / columns, high = (bottom - top) / rows;
  const colourAt = (column, row) => diverging(values[row * columns + column] / 127);
  pen.pixels(columns, rows, colourAt, left, top, right - left, bottom - top, {smooth: Boolean(chart.frequencies)});
  const [first, last] = chart.x, X = time => left + (right - left) * clamp((time - first) / (last - first || 1), 0, 1);
  if (!chart.bare) xAxis(pen, first, last, left, right, bottom, chart.xlabel);
  if (first < 0 && last > 0) pen.path([[X(0), top], [X(0), bottom]], INK, 0.8, [3, 3]);
  yLabel(pen, chart.ylabel, top, bottom);
  let below = Infinity;
  chart.frequencies?.forEach((hertz, row) => {
    const y = bottom - (row + 0.5) * high, octave = Math.abs(Math.log2(hertz) % 1 - 0.5) > 0.49;
    if ((octave || rows < 12 || row === 0 || row === rows - 1) && below - y > 11) pen.text(printed(hertz, 2 + (hertz > 99)), left - 4, below = y, "right");
  });
  let y = bottom;
  for (const [at, [name, count]] of (chart.blocks ?? []).entries()) {
    if (y < bottom) pen.path([[left - 6, y], [right, y]], INK, 0.8);
    if (count * high > 9) pen.text(name, left - 4, y - count * high / 2, "right", chart.colours?.[at] ?? MUTED, left - 16);
    y -= count * high;
  }
  chart.names?.forEach((name, row) => {
    // Where rows are thin, every few are named, and the bad ones before any other.
    const step = Math.ceil(9.5 / high), crowded = chart.bad.slice(Math.max(0, row - step + 1), row + step).some(Boolean);
    if (chart.bad[row] || !(row % step || crowded)) pen.text(name, left - 3, bottom - (row + 0.5) * high, "right", chart.bad[row] ? ALERT : MUTED);
  });
  for (const [from, to] of chart.spans ?? []) pen.box(X(from), 0, Math.max(1.5, X(to) - X(from)), top - 1, INK);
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
  if (chart.tested) {
    const [from, to] = chart.tested.columns.map(column => left + column * wide), [foot, head] = chart.tested.rows.map(row => bottom - row * high);
    pen.path([[from, foot], [to, foot], [to, head], [from, head], [from, foot]], INK, 1.2, [1.5, 1.5]);
  }
  colourBar(pen, chart, right + 5, top, bottom);
}

// A map with a `unit` has its own scale. The small ones without share that of `drawScale`.
function drawScalp(pen, chart) {
  const values = bytesOf(chart.bytes), side = chart.columns, width = pen.width - (chart.unit ? SCALE_ROOM - 6 : 0);
  const radius = Math.min(width, pen.height) / 2 / (chart.reach + 0.07), outer = radius * chart.reach;
  const x = width / 2, y = pen.height / 2 + 0.04 * radius, size = Math.ceil(2 * outer * pen.ratio);
  if (size < 1) return;
  const colourAt = (column, row) => {
    const [u, v] = [column, row].map(at => Math.min(side - 1.001, (at + 0.5) / size * (side - 1)));
    const at = Math.floor(v) * side + Math.floor(u), s = u % 1, t = v % 1;
    const value = (1 - t) * ((1 - s) * values[at] + s * values[at + 1]) + t * ((1 - s) * values[at + side] + s * values[at + side + 1]);
    return diverging((size > 130 ? Math.round(value / 12.7) * 12.7 : value) / 127);  // steps are its contours
  };
  pen.pixels(size, size, colourAt, x - outer, y - outer, 2 * outer, 2 * outer, {round: true});
  pen.disc(x, y, radius, null, INK);
  pen.path([[x - 0.13 * radius, y - 0.99 * radius], [x, y - 1.2 * radius], [x + 0.13 * radius, y - 0.99 * radius]], INK);
  for (const [across, up] of chart.sensors ?? []) pen.disc(x + across * radius, y - up * radius, 0.9, INK + "aa");
  if (chart.unit) colourBar(pen, {...chart, signed: true}, x + outer + 6, y - outer, y + outer);
}

// The scale of maps that are each drawn to their own peak.
function drawScale(pen, chart) {
  const left = 6 + pen.text("−peak", 0, LINE / 2), wide = 64;
  pen.pixels(64, 1, column => diverging(column / 31.5 - 1), left, 3, wide, 7);
  const end = left + wide + 14 + pen.text("+peak", left + wide + 6, LINE / 2);
  pen.text(chart.unit, end, LINE / 2, "left", MUTED, pen.width - end);
}

function drawBars(pen, chart) {
  const values = bytesOf(chart.bytes), left = chart.unit ? LEFT : 0, wide = (pen.width - left) / values.length;
  const [top, bottom] = chart.unit ? [LINE, pen.height - LINE] : [2, pen.height - 2], middle = (top + bottom) / 2;
  if (chart.unit) yAxis(pen, -chart.limit, chart.limit, left, pen.width, top, bottom, {ylabel: chart.unit});
  values.forEach((value, at) => pen.box(left + at * wide, middle, Math.max(1, wide * 0.85), value / 127 * (top - middle), value > 0 ? "#b2182b" : "#2166ac"));
  pen.path([[left, middle], [pen.width, middle]], AXIS, 0.5);
  if (!chart.unit) return;
  const peak = (values.findIndex(value => Math.abs(value) === 127) + 0.5) / values.length;
  pen.text(chart.peak, left + peak * (pen.width - left), 6, peak < 0.2 ? "left" : peak > 0.8 ? "right" : "center", INK);
  pen.text(`${chart.xlabel}: ${chart.ends.join(" to ")}`, (left + pen.width) / 2, pen.height - 6, "center", MUTED, pen.width - left);
}

// Named fractions as bars from the left.
function drawShares(pen, chart) {
  const left = pen.roomFor(chart.names) + 6, right = pen.width - 36, most = Math.max(...chart.shares), bottom = LINE * chart.names.length + 2;
  chart.shares.forEach((share, at) => {
    const y = (at + 0.5) * LINE;
    pen.text(chart.names[at], 0, y, "left", INK);
    pen.box(left, y - 4, share * (right - left), 8, share === most ? ACCENT : AXIS);
    pen.text(`${Math.round(100 * share)} %`, pen.width, y, "right", INK);
  });
  if (pen.height > bottom + LINE) xAxis(pen, 0, 100, left, right, bottom, chart.xlabel);
}

let anatomy = null;  // the template brain, once `template` has loaded it
const template = (async () => {
  const volume = JSON.parse(document.getElementById("template")?.textContent ?? "null");
  if (!volume) return;
  const image = new Image();
  await new Promise(onload => Object.assign(image, {onload, src: volume.url}));
  const sheet = Object.assign(document.createElement("canvas"), {width: image.width, height: image.height}).getContext("2d");
  sheet.drawImage(image, 0, 0);
  anatomy = {...volume, grey: sheet.getImageData(0, 0, image.width, image.height).data};
})();

const VIEWS = [[2, 0, 1], [1, 0, 2], [0, 1, 2]];  // the axis that is cut, and those across and up
function drawBrain(pen, chart) {
  const {shape, origin, step, grey} = anatomy, gap = 10;
  const sizes = shape.map(count => count * step);
  const scale = Math.min((pen.width - 4 * gap) / (2 * sizes[0] + sizes[1]), (pen.height - 14) * 0.94 / sizes[1]);
  let left = (pen.width - scale * (2 * sizes[0] + sizes[1])) / 2 - gap;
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
    const cutAt = `${"xyz"[cut]} = ${printed(Math.round(origin[cut] + level * step))}`;
    pen.text(scale * sizes[0] < 68 ? cutAt : `${cutAt} mm`, x + scale * sizes[across] / 2, Math.min(pen.height - 6, (pen.height + scale * sizes[1]) / 2 + 3), "center");
    left += scale * sizes[across] + gap;
    return at => [x + scale * (at[across] - origin[across] + step / 2), bottom - scale * (at[up] - origin[up] + step / 2)];
  });
  for (const place of placed) {
    for (const region of chart.regions) {
      const side = scale * chart.spacing;
      const corners = new Map(region.at.map(at => [String(place(at)), place(at).map(pixel => pixel - side / 2)]));
      pen.boxes([...corners.values()].map(corner => [...corner, side, side]), region.colour + "70");
    }
    for (const dot of chart.dots) {
      const [x, y] = place(dot.at);
      if (dot.to) pen.path([[x, y], place(dot.at.map((mm, axis) => mm + 22 * dot.to[axis]))], INK, 1.6);
      pen.disc(x, y, dot.radius, dot.colour, "#fff");
      if (dot.name) pen.text(dot.name, x, y + 0.5, "center", "#fff");
    }
  }
}

// Dots and lines in a plane. With `categories`, x counts those; with `equal`, both axes have one scale.
function drawPoints(pen, chart) {
  const all = [...chart.dots, ...chart.strokes].flatMap(series => series.at), top = 6;
  const names = chart.categories?.map(name => name.split(", "));
  const bottom = names ? pen.height - 4 - LINE * (1 + Math.max(...names.map(lines => lines.length))) : axisLevel(pen);
  let [low, high] = spanOf([...all.map(([, y]) => y), ...chart.zero ? [0] : []], 0.08);
  let [first, last] = names ? [-0.5, names.length - 0.5] : spanOf(all.map(([x]) => x), 0.08);
  const left = marginFor(pen, low, high), right = pen.width - 10;
  if (chart.equal) {
    const perPixel = Math.max((last - first) / (right - left - 60), (high - low) / (bottom - top));
    const around = (a, b, pixels) => [-1, 1].map(sign => (a + b + sign * perPixel * pixels) / 2);
    [[first, last], [low, high]] = [around(first, last, right - left), around(low, high, bottom - top)];
  }
  const Y = yAxis(pen, low, high, left, right, top, bottom, chart), X = x => left + (right - left) * (x - first) / (last - first);
  if (names) {
    pen.path([[left, bottom], [right, bottom]], AXIS);
    names.forEach((lines, x) => lines.forEach((line, at) => pen.text(line, X(x), bottom + 9 + at * LINE, "center", INK, X(1) - X(0))));
    pen.text(chart.xlabel, (left + right) / 2, pen.height - 7, "center", MUTED, right - left);
  } else {
    xAxis(pen, first, last, left, right, bottom, chart.xlabel);
  }
  const place = ([x, y]) => [X(x), Y(y)], written = [];
  for (const stroke of chart.strokes) pen.path(stroke.at.map(place), stroke.colour, stroke.width);
  for (const dots of chart.dots) for (const at of dots.at) pen.disc(...place(at), dots.radius, dots.colour);
  for (const dots of chart.dots.filter(dots => dots.name)) {
    // Its name goes beside the first of its dots where no other name is.
    const wide = pen.measure(dots.name), spots = dots.at.map(place).flatMap(([x, y]) => [[x + 6, y - 6], [x - 6 - wide, y + 6]]);
    const isFree = ([x, y]) => written.every(([from, level, to]) => Math.abs(y - level) > 10 || x > to || x + wide < from);
    const [x, y] = spots.find(isFree) ?? spots[0];
    written.push([x, y, x + pen.text(dots.name, x, y, "left", INK)]);
  }
}

const KINDS = {
  lines: drawLines, image: drawImage, scalp: drawScalp, scale: drawScale, bars: drawBars, shares: drawShares, brain: drawBrain, points: drawPoints,
  painted: (pen, chart) => chart.paint(pen),
};

// A canvas's chart, with what it takes from those that it is `like`. A script's own canvas has `chart()`.
function chartOf(canvas) {
  const chart = canvas.chart?.() ?? JSON.parse(canvas.dataset.chart ?? "{}");
  return Object.assign({}, ...(chart.like ?? []).map(id => chartOf(document.getElementById(id))), chart);
}

function paint(pen, chart, keyed = false) {
  if (keyed) pen.skip(drawKey(pen, chart));
  KINDS[chart.kind](pen, chart);
}

async function draw(canvas) {
  if (!canvas.clientWidth || !canvas.clientHeight) return;  // hidden: it is drawn once it has a size
  const chart = chartOf(canvas);
  if (chart.kind === "brain") await template;
  paint(new CanvasPen(canvas), chart, canvas.clientHeight >= KEY_FROM && !canvas.closest("summary"));
}
const sized = new ResizeObserver(entries => entries.forEach(entry => draw(entry.target)));
// A long key takes a line for each entry, and must not take that from the chart.
for (const canvas of document.querySelectorAll(".figures:not(.wide) canvas")) {
  const {curves = [], key = []} = JSON.parse(canvas.dataset.chart), extra = curves.filter(curve => curve.name).length + key.length - 3;
  if (extra > 0) canvas.style.height = `calc(var(--chart) + ${extra * LINE}px)`;
}
for (const canvas of document.querySelectorAll("canvas[data-chart]")) sized.observe(canvas);
