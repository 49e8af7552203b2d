// Two pens with the same strokes: one draws on a canvas, and one into SVG. Both count in CSS pixels.
const INK = "#1c2430", MUTED = "#667080", AXIS = "#98a1ae", GRID = "#e9ecf1", ALERT = "#d1342f", ACCENT = "#2563c9";
const FONT_SIZE = 11, LINE = 13;
const ruler = document.createElement("canvas").getContext("2d");

class Pen {
  measure(words) {
    ruler.font = `${FONT_SIZE}px ${this.constructor.FAMILY}`;
    return ruler.measureText(words).width;
  }

  // The width of the longest of these names.
  roomFor(names) {
    return Math.ceil(Math.max(0, ...names.map(name => this.measure(name))));
  }

  // Write words about the height `y`, cut to `room`, and return their width.
  text(words, x, y, align = "left", colour = MUTED, room = Infinity, upright = false) {
    while (words.length > 2 && this.measure(words) > room) words = words.slice(0, -2) + "…";
    if (words) this.write(words, x, y, align, colour, upright);
    return this.measure(words);
  }

  box(x, y, wide, high, colour) {
    this.boxes([[x, y, wide, high]], colour);
  }

  // Fill a rectangle, or with `round` the disc within it, with pixels [r, g, b] from the bottom left.
  pixels(columns, rows, colourAt, x, y, wide, high, {smooth = true, round = false} = {}) {
    const sheet = Object.assign(document.createElement("canvas"), {width: columns, height: rows});
    const image = new ImageData(columns, rows);
    for (let row = 0, at = 0; row < rows; row++) {
      for (let column = 0; column < columns; column++, at += 4) {
        image.data.set(colourAt(column, rows - 1 - row), at);
        image.data[at + 3] = 255;
      }
    }
    sheet.getContext("2d").putImageData(image, 0, 0);
    this.image(sheet, x, y, wide, high, smooth, round);
  }
}

class CanvasPen extends Pen {
  static FAMILY = "system-ui, sans-serif";

  constructor(canvas) {
    super();
    Object.assign(this, {ratio: Math.max(devicePixelRatio, 1), width: canvas.clientWidth, height: canvas.clientHeight});
    canvas.width = Math.round(this.width * this.ratio);
    canvas.height = Math.round(this.height * this.ratio);
    this.context = Object.assign(canvas.getContext("2d"), {lineJoin: "round", textBaseline: "middle", font: `${FONT_SIZE}px ${CanvasPen.FAMILY}`});
    this.context.scale(this.ratio, this.ratio);
  }

  // Leave the top to what is drawn there, and count from below it.
  skip(height) {
    this.context.translate(0, height);
    this.height -= height;
  }

  write(words, x, y, textAlign, fillStyle, upright) {
    const context = Object.assign(this.context, {textAlign, fillStyle});
    if (!upright) return context.fillText(words, x, y);
    context.save();
    context.translate(x, y);
    context.rotate(-Math.PI / 2);
    context.fillText(words, 0, 0);
    context.restore();
  }

  #trace(points, look) {
    this.context.beginPath();
    for (const [x, y] of points) this.context.lineTo(x, y);
    return Object.assign(this.context, look);
  }

  path(points, strokeStyle, lineWidth = 1, dashes = []) {
    this.context.setLineDash(dashes);
    this.#trace(points, {strokeStyle, lineWidth}).stroke();
    this.context.setLineDash([]);
  }

  area(points, fillStyle) {
    this.#trace(points, {fillStyle}).fill();
  }

  // Where they overlap, a transparent colour is no darker.
  boxes(rectangles, fillStyle) {
    const context = this.#trace([], {fillStyle});
    for (const rectangle of rectangles) context.rect(...rectangle);
    context.fill();
  }

  disc(x, y, radius, fill, rim) {
    const context = this.#trace([], {fillStyle: fill, strokeStyle: rim, lineWidth: 1});
    context.arc(x, y, radius, 0, 7);
    if (fill) context.fill();
    if (rim) context.stroke();
  }

  image(sheet, x, y, wide, high, smooth, round) {
    this.context.save();
    if (round) {
      this.disc(x + wide / 2, y + high / 2, wide / 2);
      this.context.clip();
    }
    this.context.imageSmoothingEnabled = smooth;
    this.context.drawImage(sheet, x, y, wide, high);
    this.context.restore();
  }
}

// It writes SVG 1.1 with attributes alone, which is what Inkscape, Illustrator and librsvg all read.
class SvgPen extends Pen {
  static FAMILY = "Arial, Helvetica, 'Liberation Sans', sans-serif";
  static clips = 0;
  ratio = 3;  // pixels of an image to one of the layout: over 300 to the inch

  static element(name, attributes, parent) {
    const element = document.createElementNS("http://www.w3.org/2000/svg", name);
    for (const [key, value] of Object.entries(attributes)) {
      const [, opaque, alpha] = /^(#\w{6})(\w\w)$/.exec(value) ?? [];
      element.setAttribute(key, opaque ?? (typeof value === "number" ? SvgPen.rounded(value) : value));
      if (alpha) element.setAttribute(`${key}-opacity`, SvgPen.rounded(parseInt(alpha, 16) / 255));
    }
    parent?.append(element);
    return element;
  }

  static rounded = value => Number(value.toFixed(2));
  static outline = points => "M" + points.map(point => point.map(SvgPen.rounded).join(" ")).join("L");

  constructor(parent, x, y, width, height) {
    super();
    Object.assign(this, {width, height, group: SvgPen.element("g", {transform: `translate(${[x, y].map(SvgPen.rounded)})`}, parent)});
  }

  #add(name, attributes) {
    return SvgPen.element(name, attributes, this.group);
  }

  skip(height) {
    this.group = this.#add("g", {transform: `translate(0,${height})`});
    this.height -= height;
  }

  write(words, x, y, align, colour, upright) {
    const anchor = {left: "start", center: "middle", right: "end"}[align];
    const turned = upright ? {transform: `rotate(-90,${[x, y].map(SvgPen.rounded)})`} : {};
    // Grey words print badly, and XML allows no control characters.
    const text = this.#add("text", {x, y: y + 0.35 * FONT_SIZE, "text-anchor": anchor, fill: colour === MUTED ? INK : colour, ...turned});
    text.textContent = words.replace(/\p{Cc}/gu, " ");
  }

  path(points, stroke, lineWidth = 1, dashes = []) {
    const dashed = dashes.length ? {"stroke-dasharray": String(dashes)} : {};
    if (points.length > 1) this.#add("path", {d: SvgPen.outline(points), fill: "none", stroke, "stroke-width": lineWidth, ...dashed});
  }

  area(points, fill) {
    if (points.length > 2) this.#add("path", {d: SvgPen.outline(points) + "Z", fill});
  }

  boxes(rectangles, fill) {
    const outline = ([x, y, wide, high]) => SvgPen.outline([[x, y], [x + wide, y], [x + wide, y + high], [x, y + high]]) + "Z";
    if (rectangles.length) this.#add("path", {d: rectangles.map(outline).join(""), fill});
  }

  disc(cx, cy, r, fill, rim) {
    this.#add("circle", {cx, cy, r, fill: fill ?? "none", stroke: rim ?? "none"});
  }

  image(sheet, x, y, width, height, smooth, round) {
    // Programs differ in how they enlarge an image, so it is stored at its printed size.
    const printed = Object.assign(document.createElement("canvas"), {width: Math.ceil(width * this.ratio), height: Math.ceil(height * this.ratio)});
    Object.assign(printed.getContext("2d"), {imageSmoothingEnabled: smooth}).drawImage(sheet, 0, 0, printed.width, printed.height);
    const image = this.#add("image", {x, y, width, height, preserveAspectRatio: "none"});
    image.setAttributeNS("http://www.w3.org/1999/xlink", "xlink:href", printed.toDataURL());
    if (!round) return;
    const id = `disc-${SvgPen.clips++}`;
    SvgPen.element("circle", {cx: x + width / 2, cy: y + height / 2, r: width / 2}, this.#add("clipPath", {id}));
    image.setAttribute("clip-path", `url(#${id})`);
  }
}
