// Gives each <figure> a button that saves it as SVG, laid out anew for a journal's column.
const COLUMN_MM = 88, TWO_COLUMNS_MM = 180;
const PIXELS_A_MM = FONT_SIZE / (7.5 * 25.4 / 72);  // so that the text is of 7.5 points
const EDGE = 4, MOST_IN_A_COLUMN = 20;  // pixels around a figure; maps in a gallery

// The height of a chart in print, without its key.
function printedHeight(chart, width) {
  if (chart.kind === "brain") return 0.38 * width + 16;
  if (chart.kind === "shares") return LINE * chart.names.length + 2 * LINE + 8;
  return chart.height ?? {scalp: 200, scale: LINE, points: 260}[chart.kind] ?? 210;
}

// Write words in as many lines as they need, and return the height of those.
function writeWrapped(pen, words, x = 0, align = "left") {
  const lines = [];
  for (const word of words.trim().split(/[ \n]+/)) {
    if (lines.length && pen.measure(`${lines.at(-1)} ${word}`) <= pen.width) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  lines.forEach((line, at) => pen.text(line, x, (at + 0.5) * LINE, align, INK, pen.width));
  return lines.length * LINE;
}

// Draw a gallery's maps in rows, each above its name, and return the height at which they end.
function printGallery(svg, canvases, width, top) {
  const charts = canvases.map(chartOf), across = Math.floor(width / (charts[0].kind === "bars" ? 170 : 68));
  const wide = width / across, high = 60;
  for (let first = 0; first < charts.length; first += across) {
    const nameHeights = charts.slice(first, first + across).map((chart, column) => {
      paint(new SvgPen(svg, EDGE + column * wide, top, wide - 4, high), chart);
      const pen = new SvgPen(svg, EDGE + column * wide, top + high, wide - 4, LINE);
      return writeWrapped(pen, canvases[first + column].getAttribute("aria-label"), pen.width / 2, "center");
    });
    top += high + Math.max(...nameHeights) + 4;
  }
  return top;
}

// What a figure is of, such as "Cluster 3", and its caption.
function wordsOf(figure) {
  const caption = figure.describe?.() ?? figure.querySelector("figcaption").textContent;
  return [figure.closest("[data-of]")?.dataset.of, caption.trim()].filter(Boolean);
}

function svgOf(figure) {
  const gallery = [...figure.querySelectorAll(".gallery canvas")];
  const charts = [...figure.querySelectorAll("canvas")].filter(canvas => !gallery.includes(canvas)).map(chartOf).filter(chart => chart.kind);
  const millimetres = gallery.length > MOST_IN_A_COLUMN || charts.some(chart => chart.double) ? TWO_COLUMNS_MM : COLUMN_MM;
  const whole = millimetres * PIXELS_A_MM, width = whole - 2 * EDGE;
  const svg = SvgPen.element("svg", {version: "1.1", "font-family": SvgPen.FAMILY, "font-size": FONT_SIZE, "stroke-linejoin": "round"});
  SvgPen.element("rect", {width: "100%", height: "100%", fill: "#fff"}, svg);
  const heading = new SvgPen(svg, EDGE, EDGE, width, LINE);
  heading.group.id = "caption";  // one object, for those who delete it
  let top = 2 * EDGE + writeWrapped(heading, wordsOf(figure).join(". "));
  if (gallery.length) top = printGallery(svg, gallery, width, top);
  for (const chart of charts) {
    const height = printedHeight(chart, width) + drawKey(new SvgPen(null, 0, 0, width, Infinity), chart);
    paint(new SvgPen(svg, EDGE, top, width, height), chart, true);
    top += height;
  }
  const height = top + EDGE;
  svg.setAttribute("width", `${millimetres}mm`);
  svg.setAttribute("height", `${SvgPen.rounded(height / PIXELS_A_MM)}mm`);
  svg.setAttribute("viewBox", [0, 0, whole, height].map(SvgPen.rounded).join(" "));
  return `<?xml version="1.0" encoding="UTF-8"?>\n${new XMLSerializer().serializeToString(svg)}\n`;
}

async function saveFigure(figure) {
  await template;
  const name = [document.body.dataset.name, ...wordsOf(figure).map(words => words.split(". ")[0])].filter(Boolean)
    .map(words => words.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 60).replace(/^-|-$/g, "")).join("_");
  const href = URL.createObjectURL(new Blob([svgOf(figure)], {type: "image/svg+xml"}));
  Object.assign(document.createElement("a"), {href, download: `${name}.svg`}).click();
}

for (const figure of document.querySelectorAll("figure")) {
  const button = Object.assign(document.createElement("button"), {className: "export", textContent: "SVG", title: "Save this figure as SVG, at a journal's column width"});
  button.setAttribute("aria-label", "Save this figure as SVG");
  button.addEventListener("click", () => saveFigure(figure));
  (figure.querySelector(".for-export") ?? figure).append(button);
}
