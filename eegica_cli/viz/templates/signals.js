// The chosen component's time course, and the channels before and after the marked ones are removed.
class Signals {
  static SECONDS = 10;
  static FEW = 8;
  static BEFORE = "#e58b87";
  static EVENT = "#e07b1a80";
  static LEAST_GAP = 12;  // pixels between channels, so that their names can be read

  constructor(data) {
    Object.assign(this, data, {first: 0, chosen: 0, marked: []});
    const bytes = bytesOf(data.courses.bytes), {typical, steps} = data.courses;
    this.length = bytes.length / typical.length;
    this.rows = typical.map((size, row) => Float32Array.from(
      bytes.subarray(row * this.length, (row + 1) * this.length), byte => size * Math.sinh(byte * steps[row])));
    this.span = Math.min(this.length, Math.round(Signals.SECONDS * this.rate));
    this.pieces.forEach((piece, at) => piece.stop = this.pieces[at + 1]?.at ?? this.length);
    const [overview, course, channels, which] = ["overview", "course", "channels", "which"].map(id => document.getElementById(id));
    this.canvases = {overview, course, channels};
    this.which = which;
    this.left = Math.max(54, new CanvasPen(course).roomFor(this.channels) + 10);
    this.offerForPrint();
    which.addEventListener("change", () => this.draw());
    const along = canvas => canvas.clientWidth - this.left;
    for (const canvas of [overview, course, channels]) {
      let grabbed = null;
      const follow = event => {
        if (!grabbed) return;
        if (canvas === overview) this.jump((event.offsetX - this.left) / along(canvas));
        else this.scrollTo(grabbed.first + (grabbed.x - event.clientX) / along(canvas) * this.span);
      };
      canvas.addEventListener("pointerdown", event => {
        grabbed = {x: event.clientX, first: this.first};
        canvas.setPointerCapture(event.pointerId);
        follow(event);
      });
      canvas.addEventListener("pointermove", follow);
      canvas.addEventListener("lostpointercapture", () => grabbed = null);
      canvas.addEventListener("wheel", event => {
        const sideways = event.shiftKey ? event.deltaX || event.deltaY : Math.abs(event.deltaX) > Math.abs(event.deltaY) && event.deltaX;
        if (!sideways) return;
        event.preventDefault();
        this.scrollTo(this.first + sideways / along(canvas) * this.span);
      }, {passive: false});
    }
    const resized = new ResizeObserver(() => this.draw());
    for (const canvas of [course, channels]) resized.observe(canvas);
  }

  // Describe the time course and the channels to `export.js`, as they are in view.
  offerForPrint() {
    const {course, channels} = this.canvases, chart = {kind: "painted", double: true};
    course.chart = () => ({...chart, height: 110, paint: pen => this.drawCourse(pen), key: this.courseKey()});
    channels.chart = () => {
      const key = this.marked.length ? [["before", Signals.BEFORE, "line"], [`after removing ${this.marked.join(", ")}`, INK, "line"]] : [["channels", INK, "line"]];
      const rows = this.channelsShown().length + 2;
      return {...chart, key, height: rows * (rows > 24 ? Signals.LEAST_GAP : 28) + 14, paint: pen => this.drawChannels(pen, pen.height - 14)};
    };
    course.closest("figure").describe = () => `Component ${this.chosen} and the channels. Time course ${document.getElementById("when").textContent}`;
  }

  courseKey() {
    const key = [[`component ${this.chosen}`, ACCENT, "line"]];
    if (this.events.length) key.push(["event", Signals.EVENT, "line"]);
    if (this.inView().length > 1) key.push(["break in the data", AXIS, "bar"]);
    return key;
  }

  show(chosen, marked) {
    Object.assign(this, {chosen, marked});
    this.draw();
  }

  scrollTo(sample) {
    this.first = clamp(Math.round(sample), 0, this.length - this.span);
    this.draw();
  }

  // Where a sample of a piece lies in the whole recording, from 0 to 1.
  placeOf(piece, sample) {
    return piece.place + (sample - piece.at) / this.length * this.share;
  }

  jump(place) {
    const sampleIn = piece => clamp(piece.at + (place - piece.place) * this.length / this.share, piece.at, piece.stop);
    const distance = piece => Math.abs(this.placeOf(piece, sampleIn(piece)) - place);
    const piece = this.pieces.reduce((a, b) => distance(b) < distance(a) ? b : a);
    const first = sampleIn(piece) - this.span / 2;
    this.scrollTo(piece.stop - piece.at < this.span ? first : clamp(first, piece.at, piece.stop - this.span));
  }

  // A channel in view, made of these time courses.
  mixed(channel, rows) {
    const sum = new Float32Array(this.span);
    for (const row of rows) {
      const weight = this.basis[row][channel], course = this.rows[row];
      for (let at = 0; at < this.span; at++) sum[at] += weight * course[this.first + at];
    }
    return sum;
  }

  // Those that the removal changes most, or that the chosen component would, among others evenly spread.
  channelsShown() {
    const all = [...this.channels.keys()];
    if (this.which.value === "all" || all.length <= Signals.FEW) return all;
    const rows = this.marked.length ? this.marked : [this.chosen];
    const change = all.map(channel => rows.reduce((sum, row) => sum + (this.basis[row][channel] * this.spreads[row]) ** 2, 0));
    const most = [...all].sort((a, b) => change[b] - change[a]).slice(0, Signals.FEW / 2);
    const others = all.filter(channel => !most.includes(channel));
    const spread = most.map((_, at) => others[Math.floor((at + 0.5) * others.length / most.length)]);
    return [...most, ...spread];
  }

  // The pieces in view, each with the samples `from` and `to` that are.
  inView() {
    const end = this.first + this.span;
    return this.pieces.filter(piece => piece.at < end && piece.stop > this.first)
      .map(piece => ({...piece, from: Math.max(piece.at, this.first), to: Math.min(piece.stop, end)}));
  }

  secondsAt(piece, sample) {
    return piece.time + (sample - piece.at) / this.rate;
  }

  xOf(pen, sample) {
    return this.left + (pen.width - this.left) * (sample - this.first) / this.span;
  }

  trace(pen, values, Y, colour, lineWidth) {
    for (const {from, to} of this.inView()) {
      pen.path(Array.from(values.subarray(from - this.first, to - this.first), (value, at) => [this.xOf(pen, from + at), Y(value)]), colour, lineWidth);
    }
  }

  // A line for each second, with its number if there is room below `bottom`.
  rule(pen, bottom) {
    let free = this.left + 8;
    for (const piece of this.inView()) {
      for (let second = Math.ceil(this.secondsAt(piece, piece.from)); second < this.secondsAt(piece, piece.to); second++) {
        const x = this.xOf(pen, piece.at + (second - piece.time) * this.rate);
        pen.path([[x, 0], [x, bottom]], GRID);
        if (bottom < pen.height && x >= free && x < pen.width - 16) free = x + 10 + pen.text(`${second} s`, x, bottom + 7, "center");
      }
      if (piece.from > this.first) pen.box(this.xOf(pen, piece.from) - 1.5, 0, 3, bottom, AXIS);
    }
  }

  scaleBar(pen, room, perUnit, middle) {
    const size = roundDown(room / perUnit);
    if (!size) return;  // a flat trace has no scale
    pen.path([[this.left - 4, middle - size * perUnit / 2], [this.left - 4, middle + size * perUnit / 2]], INK, 1.5);
    pen.text(`${printed(size)} ${this.unit}`, this.left - 8, middle, "right");
  }

  draw() {
    const {overview, course, channels} = this.canvases, [piece] = this.inView();
    document.getElementById("when").textContent = `in ${piece.run}, from ${this.secondsAt(piece, this.first).toFixed(1)} s`;
    channels.style.minHeight = `${(this.channelsShown().length + 2) * Signals.LEAST_GAP}px`;
    this.drawOverview(new CanvasPen(overview));
    this.drawCourse(new CanvasPen(course));
    this.drawChannels(new CanvasPen(channels));
  }

  drawOverview(pen) {
    const wide = pen.width - this.left, place = share => this.left + wide * share, sizes = bytesOf(this.sizes[this.chosen].bytes);
    pen.box(this.left, 0, wide, pen.height, "#e3e7ed");
    for (const piece of this.pieces) pen.box(place(piece.place), 0, wide * this.share * (piece.stop - piece.at) / this.length + 0.5, pen.height, "#fff");
    for (const piece of this.inView()) pen.box(place(this.placeOf(piece, piece.from)), 0, Math.max(2, wide * this.share * (piece.to - piece.from) / this.length), pen.height, "#a9c6f5");
    sizes.forEach((size, at) => pen.box(place(at / sizes.length), pen.height, wide / sizes.length - 0.7, -size / 127 * (pen.height - 2), "#52607a99"));
    const [left, right, bottom] = [this.left + 0.5, pen.width - 0.5, pen.height - 0.5];
    pen.path([[left, 0.5], [right, 0.5], [right, bottom], [left, bottom], [left, 0.5]], "#c6ccd6");
    pen.text("RMS", this.left - 8, pen.height / 2, "right");
  }

  drawCourse(pen) {
    const end = this.first + this.span, course = this.rows[this.chosen].subarray(this.first, end), middle = (pen.height - 4) / 2;
    const reach = course.reduce((most, value) => Math.max(most, Math.abs(value)), 3 * this.spreads[this.chosen]) || 1;
    this.rule(pen, pen.height - 14);
    let free = 0;
    for (const [sample, label] of this.events.filter(([sample]) => sample >= this.first && sample < end)) {
      const x = this.xOf(pen, sample);
      pen.path([[x, 2], [x, pen.height - 14]], Signals.EVENT);
      if (x > free && x < pen.width - 24) free = x + 6 + pen.text(label, x + 3, 7, "left", "#a85a0e", Math.min(90, pen.width - x - 3));
    }
    this.trace(pen, course, value => middle - value / reach * (middle - 11), ACCENT, 1);
    this.scaleBar(pen, 1.6 * (middle - 11), (middle - 11) / reach, middle);
  }

  drawChannels(pen, bottom = pen.height) {
    const shown = this.channelsShown(), gap = bottom / (shown.length + 2);
    this.rule(pen, bottom);
    const kept = [...this.rows.keys()].filter(row => !this.marked.includes(row));
    const traces = shown.map((channel, at) => {
      const after = this.mixed(channel, kept), before = this.mixed(channel, this.marked).map((value, sample) => value + after[sample]);
      return {channel, level: (at + 1.5) * gap, before, after};
    });
    // The usual scale, or a smaller one if a trace would leave the canvas.
    let perUnit = gap / 9;
    for (const {level, before, after} of traces) {
      for (const values of [before, after]) {
        for (const value of values) perUnit = Math.min(perUnit, (value > 0 ? level - 2 : bottom - level - 2) / Math.abs(value));
      }
    }
    for (const {channel, level, before, after} of traces) {
      const Y = value => level - value * perUnit;
      if (this.marked.length) this.trace(pen, before, Y, Signals.BEFORE, 1);
      this.trace(pen, after, Y, INK, 0.7);
      pen.text(this.channels[channel], this.left - 8, level, "right");
    }
    if (this.scale) this.scaleBar(pen, 1.2 * gap, perUnit / this.scale, bottom - 0.6 * gap);
  }
}
