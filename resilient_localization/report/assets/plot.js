// What maps and charts share: the canvas, the shapes, the legend, the tooltip and the time in view.
"use strict";

const report = JSON.parse(document.getElementById("data").textContent);
const view = { from: 0, to: report.span, cursor: null };
const plots = [];
const MARKS = new Set(["dot", "cross", "diamond"]);
const FONT = "11px system-ui, sans-serif";
const REACH_PX = 10;

const palette = getComputedStyle(document.documentElement);
const colour = (name) => palette.getPropertyValue(`--${name}`).trim();
const isZoomed = () => view.from > 0 || view.to < report.span;

// Text from the report is only ever set as text.
function element(parent, tag, className = "", text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.className = className;
  child.textContent = text;
  return child;
}

function clock(t, decimals = 0) {
  const rounded = Math.abs(t).toFixed(decimals);
  const pad = (number) => String(number).padStart(2, "0");
  const minutes = Math.floor(rounded / 60);
  const seconds = (rounded % 60).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0");
  const lead = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${pad(minutes % 60)}`;
  return `${t < 0 ? "-" : ""}${lead}:${seconds}`;
}

// With the stamp, so that the row can be found in the CSV files and in the bag.
const moment = (t) => `${clock(t, 2)}  (t = ${(report.start + t).toFixed(2)})`;
const withUnitsAttached = (text) => text.replace(/(?<=\d) (?=[ms%](?![a-z]))/g, "\u00a0");
const number = (value, digits = 4) => String(Number(value.toPrecision(digits)));

function niceStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

// The first index whose time is at or after t.
function indexAt(times, t) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < t) low = middle + 1;
    else high = middle;
  }
  return low;
}

// The indices in view, and for a line one more on each side.
function rangeInView(layer) {
  if (!layer.t) return [0, layer.x.length];
  if (!isZoomed() || layer.isWhole || layer.t.length === 1) return [0, layer.t.length];
  const more = MARKS.has(layer.shape) ? 0 : 1;
  return [
    Math.max(indexAt(layer.t, view.from) - more, 0),
    Math.min(indexAt(layer.t, view.to) + more, layer.t.length),
  ];
}

// `place(i)` gives a point in pixels, or null for a gap. An area reaches down to `bottom`.
function drawLayer(context, layer, [first, end], place, bottom) {
  const { shape } = layer;
  context.save();
  context.strokeStyle = context.fillStyle = colour(layer.colour);
  context.lineWidth = { wide: 7, dashed: 1, backdrop: 1.2, cross: 1.3, diamond: 1.3 }[shape] ?? 1.6;
  context.lineWidth *= layer.size ?? 1;
  context.lineJoin = "round";
  if (shape === "dashed") context.setLineDash([4, 3]);
  if (shape === "area") context.globalAlpha *= 0.55;
  context.beginPath();
  let last = null;
  for (let i = first; i <= end; i++) {
    const point = i < end ? place(i) : null;
    if (point && last && Math.abs(point[0] - last[0]) + Math.abs(point[1] - last[1]) < 0.7) continue;
    if (MARKS.has(shape)) {
      if (point) drawMark(context, shape, ...point, layer.size ?? 1);
    } else if (point) {
      if (!last) context.moveTo(point[0] - 0.5, shape === "area" ? bottom : point[1]);
      context.lineTo(...point);
    } else if (last && shape === "area") {
      context.lineTo(last[0], bottom);
    }
    last = point;
  }
  if (shape === "area") context.fill();
  else if (!MARKS.has(shape)) context.stroke();
  context.restore();
}

function drawMark(context, shape, x, y, size) {
  if (x < -9 || y < -9 || x > context.canvas.width + 9 || y > context.canvas.height + 9) return;
  context.beginPath();
  if (shape === "dot") {
    context.arc(x, y, 2 * size, 0, 2 * Math.PI);
    context.fill();
    return;
  }
  if (shape === "cross") {
    const arm = 2.6 * size;
    for (const side of [-arm, arm]) {
      context.moveTo(x - arm, y - side);
      context.lineTo(x + arm, y + side);
    }
  } else {
    for (const [dx, dy] of [[0, -7], [7, 0], [0, 7], [-7, 0]]) {
      context.lineTo(x + dx * size, y + dy * size);
    }
    context.closePath();
    context.fill();
    context.strokeStyle = colour("ink");
  }
  context.stroke();
}

function showTip(event, text) {
  const tip = document.getElementById("tip");
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  tip.style.left = tip.style.top = "0";
  const beside = (at, size, room) => Math.max(at + 14 + size < room ? at + 14 : at - 14 - size, 0);
  const left = beside(event.clientX, tip.offsetWidth, document.documentElement.clientWidth);
  tip.style.top = `${beside(event.clientY, tip.offsetHeight, innerHeight)}px`;
  tip.style.left = `${left}px`;
}

function setCursor(t) {
  view.cursor = t;
  for (const plot of plots) plot.show();
}

function setTimes(from, to) {
  const span = Math.min(Math.max(to - from, 0.5), report.span);
  view.from = Math.min(Math.max((from + to - span) / 2, 0), report.span - span);
  view.to = span === report.span ? span : view.from + span;
  const whole = document.getElementById("whole");
  whole.hidden = !isZoomed();
  whole.textContent = `Showing ${clock(view.from)} to ${clock(view.to)}. Show all`;
  for (const plot of plots) plot.timesChanged();
}

// A subclass has paint(context), paintCursor(context) and describe(x, y), which gives {t, text}.
class Plot {
  constructor(figure, spec) {
    Object.assign(this, { figure, spec });
    figure.classList.add(spec.type);
    figure.classList.toggle("tall", Boolean(spec.tall));
    const caption = element(figure, "figcaption");
    const title = element(caption, "b", "", spec.unit ? `${spec.title} (${spec.unit})` : spec.title);
    if (spec.colour) title.style.color = colour(spec.colour);
    if (spec.figure) element(caption, "span", "figure", spec.figure);
    if (spec.about) element(caption, "span", "about", withUnitsAttached(spec.about));
    if (!spec.group && spec.layers.length > 1) addLegend(element(figure, "div", "legend"), [this]);
    this.frame = element(figure, "div", "frame");
    this.canvas = element(this.frame, "canvas");
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", spec.title);
    // The data is painted once into this picture, so that moving the cursor costs one copy.
    this.picture = document.createElement("canvas");
    this.canvas.addEventListener("pointermove", (event) => {
      const found = event.buttons ? null : this.describe(event.offsetX, event.offsetY);
      showTip(event, found?.text);
      setCursor(spec.span ? null : (found?.t ?? null));
    });
    this.canvas.addEventListener("pointerleave", (event) => {
      showTip(event, "");
      setCursor(null);
    });
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  get layers() {
    return this.spec.layers.filter((layer) => !layer.hidden);
  }

  timesChanged() {
    this.drawSoon();
  }

  drawSoon() {
    this.pending ||= requestAnimationFrame(() => this.draw());
  }

  draw() {
    this.pending = 0;
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    for (const canvas of [this.canvas, this.picture]) {
      canvas.width = Math.max(this.width * devicePixelRatio, 1);
      canvas.height = Math.max(this.height * devicePixelRatio, 1);
      canvas.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
    }
    const context = this.picture.getContext("2d");
    context.font = FONT;
    this.paint(context);
    this.show();
  }

  show() {
    if (!this.width) return;
    const context = this.canvas.getContext("2d");
    context.clearRect(0, 0, this.width, this.height);
    context.drawImage(this.picture, 0, 0, this.width, this.height);
    this.paintCursor(context);
  }

  // The point of these layers that is nearest to the pointer, if one is within reach.
  nearest(layers, x, y) {
    let best = null;
    for (const layer of layers.filter((each) => each.t)) {
      // Among a crowd of used fixes, it is the refused one or the reset that is being pointed at.
      const favour = { cross: 3, diamond: 8 }[layer.shape] ?? 0;
      for (let i = 0; i < layer.t.length; i++) {
        const point = this.place(layer, i);
        const distance = point ? Math.hypot(point[0] - x, point[1] - y) : Infinity;
        if (distance < REACH_PX && distance - favour < (best?.distance ?? Infinity)) {
          best = { layer, i, distance: distance - favour, note: layer.texts?.[layer.note[i]] };
        }
      }
    }
    return best;
  }
}

// One entry for each layer name of these plots. A click hides or shows it.
function addLegend(legend, owners) {
  const all = owners.flatMap((plot) => plot.spec.layers).filter((layer) => !layer.unused);
  for (const name of new Set(all.map((layer) => layer.name))) {
    const layers = all.filter((layer) => layer.name === name);
    const sample = layers[layers.length - 1];
    const button = element(legend, "button");
    const key = Object.assign(element(button, "canvas"), { width: 40, height: 28 }).getContext("2d");
    key.scale(2, 2);
    const y = sample.shape === "area" ? 1 : 7;
    if (owners[0].spec.type === "lanes") {
      key.fillStyle = colour(sample.colour);
      key.fillRect(4, 2, 14, 10);
      button.disabled = true;
    } else if (MARKS.has(sample.shape)) drawLayer(key, { ...sample, size: 1 }, [0, 1], () => [10, 7]);
    else drawLayer(key, sample, [0, 2], (i) => [1 + 18 * i, y], 13);
    element(button, "span", "", name);
    button.addEventListener("click", () => {
      for (const layer of layers) layer.hidden = !layer.hidden;
      button.setAttribute("aria-pressed", !sample.hidden);
      for (const plot of owners) plot.drawSoon();
    });
  }
}
