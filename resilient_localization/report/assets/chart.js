// Plots over time. They share one time axis: dragging across any of them zooms all.

const RIGHT_PX = 12;
const AXIS_PX = 18;
const TIME_STEPS_S = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200];

class TimePlot extends Plot {
  constructor(figure, spec) {
    super(figure, spec);
    this.left = spec.left ?? 58;
    // A plot with a span of its own is over a duration, and takes no part in the zooming.
    this.view = spec.span ? { from: 0, to: spec.span } : view;
    for (const layer of spec.layers) layer.isWhole = Boolean(spec.span);
    if (spec.span) return;
    const on = (type, listener) => this.canvas.addEventListener(type, listener, { passive: false });
    on("pointerdown", (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      this.drag = [event.offsetX, event.offsetX];
    });
    on("pointermove", (event) => {
      if (!this.drag) return;
      this.drag[1] = event.offsetX;
      this.show();
    });
    on("pointerup", () => {
      const [left, right] = this.drag?.sort((a, b) => a - b) ?? [0, 0];
      this.drag = null;
      if (right - left > 4) setTimes(this.timeAt(left), this.timeAt(right));
    });
    on("pointercancel", () => (this.drag = null));
    on("dblclick", () => setTimes(0, report.span));
    on("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      const [t, factor] = [this.timeAt(event.offsetX), event.deltaY < 0 ? 1 / 1.3 : 1.3];
      setTimes(t + (view.from - t) * factor, t + (view.to - t) * factor);
    });
  }

  get plotWidth() {
    return Math.max(this.width - this.left - RIGHT_PX, 1);
  }

  get bottom() {
    return this.height - AXIS_PX;
  }

  xOf(t) {
    return this.left + ((t - this.view.from) / (this.view.to - this.view.from)) * this.plotWidth;
  }

  timeAt(x) {
    const share = Math.min(Math.max((x - this.left) / this.plotWidth, 0), 1);
    return this.view.from + share * (this.view.to - this.view.from);
  }

  // Paints the time axis, and from then on keeps the paint inside the plot.
  paintAxis(context) {
    const least = ((this.view.to - this.view.from) * 70) / this.plotWidth;
    const step = TIME_STEPS_S.find((each) => each >= least) ?? 3600 * niceStep(least / 3600);
    context.textAlign = "center";
    context.textBaseline = "alphabetic";
    for (let i = Math.ceil(this.view.from / step); i * step <= this.view.to; i++) {
      const x = Math.round(this.xOf(i * step));
      context.fillStyle = colour("grid");
      context.fillRect(x, 0, 1, this.bottom + 3);
      context.fillStyle = colour("faint");
      const text = this.spec.span ? `${number(i * step)} s` : clock(i * step, step < 1 ? 1 : 0);
      context.fillText(text, Math.min(x, this.width - 22), this.height - 3);
    }
    context.beginPath();
    context.rect(this.left, 0, this.plotWidth, this.bottom + 2);
    context.clip();
  }

  paintLabel(context, text, y) {
    context.textAlign = "right";
    context.textBaseline = "middle";
    context.fillStyle = colour("faint");
    context.fillText(text, this.left - 6, y, this.left - 6);
  }

  paintCursor(context) {
    if (this.spec.span) return;
    if (this.drag) {
      context.fillStyle = `${colour("estimate")}30`;
      context.fillRect(this.drag[0], 0, this.drag[1] - this.drag[0], this.bottom);
    } else if (view.cursor !== null && view.cursor >= view.from && view.cursor <= view.to) {
      context.fillStyle = colour("ink");
      context.fillRect(Math.round(this.xOf(view.cursor)), 0, 1, this.bottom);
    }
  }
}

class Chart extends TimePlot {
  // Values below the floor of a logarithmic scale are drawn on it.
  scaled(value) {
    return this.spec.floor ? Math.log10(Math.max(value, this.spec.floor)) : value;
  }

  yOf(scaled) {
    return this.bottom - ((scaled - this.low) / (this.high - this.low)) * (this.bottom - 7);
  }

  place(layer, i) {
    return layer.y[i] === null ? null : [this.xOf(layer.t[i]), this.yOf(this.scaled(layer.y[i]))];
  }

  // Sets the scale to hold every value in view, and returns the step between its ticks.
  fitScale() {
    const { floor, limit, least = 1 } = this.spec;
    let [low, high] = limit ? [this.scaled(limit), this.scaled(limit)] : [Infinity, -Infinity];
    for (const layer of this.layers) {
      for (let [i, end] = rangeInView(layer); i < end; i++) {
        if (layer.y[i] === null) continue;
        const value = this.scaled(layer.y[i]);
        [low, high] = [Math.min(low, value), Math.max(high, value)];
      }
    }
    if (low > high) [low, high] = [0, 0];
    const ticks = this.bottom / 22;
    if (floor) {
      this.low = Math.floor(low);
      this.high = Math.max(high + 0.15, this.low + 1);
      return Math.ceil((this.high - this.low) / (ticks + 1));
    }
    const margin = Math.max(least - (high - low), (high - low) * 0.1) / 2;
    [this.low, this.high] = [low - margin, high + margin];
    return niceStep((this.high - this.low) / ticks);
  }

  // Where a logarithmic scale has the room, 2 and 5 get a tick too.
  ticks(step) {
    const roomy = this.spec.floor && this.yOf(0) - this.yOf(1) > 60;
    const ticks = [];
    for (let i = Math.ceil(this.low / step); i * step <= this.high; i++) {
      for (const factor of roomy ? [1, 2, 5] : [1]) ticks.push(i * step + Math.log10(factor));
    }
    return ticks.filter((tick) => tick <= this.high);
  }

  paint(context) {
    for (const tick of this.ticks(this.fitScale())) {
      const y = Math.round(this.yOf(tick));
      context.fillStyle = colour("grid");
      context.fillRect(this.left, y, this.plotWidth, 1);
      this.paintLabel(context, number(this.spec.floor ? 10 ** tick : tick, 8), y);
    }
    this.paintAxis(context);
    for (const layer of this.layers) {
      drawLayer(context, layer, rangeInView(layer), (i) => this.place(layer, i), this.bottom);
    }
    if (this.spec.limit) {
      context.fillStyle = colour("ink");
      context.fillRect(this.left, Math.round(this.yOf(this.scaled(this.spec.limit))), this.plotWidth, 1);
    }
  }

  describe(x, y) {
    const value = (layer, i) => `${layer.name}: ${number(layer.y[i])} ${this.spec.unit}`;
    const found = this.nearest(this.layers.filter((layer) => MARKS.has(layer.shape)), x, y);
    if (found) {
      const { layer, i, note } = found;
      const lines = [value(layer, i), note, moment(layer.t[i])];
      return { t: layer.t[i], text: lines.filter(Boolean).join("\n") };
    }
    // Near a line, the cursor snaps to it, so that a narrow spike can be read.
    const curves = this.layers.filter((layer) => !MARKS.has(layer.shape));
    const near = this.nearest(curves, x, y);
    const t = near ? near.layer.t[near.i] : this.timeAt(x);
    const lines = [this.spec.span ? `after ${Math.round(t)} s` : moment(t)];
    for (const layer of curves.reverse()) {
      let i = indexAt(layer.t, t);
      if (i === layer.t.length || t < layer.t[0]) continue;
      if (i > 0 && t - layer.t[i - 1] < layer.t[i] - t) i--;
      if (layer.y[i] !== null) lines.push(value(layer, i));
    }
    return { t, text: lines.join("\n") };
  }
}

class Lanes extends TimePlot {
  constructor(figure, spec) {
    super(figure, spec);
    this.rowHeight = spec.lanes.length > 4 ? 13 : 18;
    this.canvas.style.height = `${spec.lanes.length * this.rowHeight + AXIS_PX}px`;
  }

  // However short a block is, it is wide enough to see.
  edges(lane, i) {
    const [left, right] = [this.xOf(lane.from[i]), this.xOf(lane.to[i])];
    const more = Math.max(1.5 - (right - left), 0) / 2;
    return [left - more, right + more];
  }

  paint(context) {
    const { lanes, layers } = this.spec;
    lanes.forEach((lane, row) => this.paintLabel(context, lane.name, (row + 0.5) * this.rowHeight));
    this.paintAxis(context);
    layers.forEach((layer, state) => {
      context.fillStyle = colour(layer.colour);
      lanes.forEach((lane, row) => {
        lane.colour.forEach((own, i) => {
          if (own !== state) return;
          const [left, right] = this.edges(lane, i);
          const [x, top] = [Math.round(left), row * this.rowHeight + 2];
          context.fillRect(x, top, Math.round(right) - x, this.rowHeight - 3);
        });
      });
    });
  }

  describe(x, y) {
    const t = this.timeAt(x);
    const lane = this.spec.lanes[Math.floor(y / this.rowHeight)];
    const hits = (lane?.from ?? []).map((_, i) => i).filter((i) => {
      const [left, right] = this.edges(lane, i);
      return x >= left - 1.5 && x <= right + 1.5;
    });
    const worst = Math.max(...hits.map((i) => lane.colour[i]));
    const lines = hits.filter((i) => lane.colour[i] === worst).slice(0, 3).flatMap((i) => [
      `${lane.name}: ${this.spec.layers[worst].name}, ${clock(lane.from[i], 1)} to ${clock(lane.to[i], 1)}`,
      this.spec.texts[lane.note[i]],
    ]);
    return { t, text: [...lines, moment(t)].filter(Boolean).join("\n") };
  }
}
