// A map in metres east and north, which pans, zooms, and follows the time in view.

const cameras = {};

class MapPlot extends Plot {
  constructor(figure, spec) {
    super(figure, spec);
    // A camera with no scale fits the time in view. The maps of a group share one.
    this.camera = spec.group ? (cameras[spec.group] ??= { maps: [] }) : { maps: [] };
    this.camera.maps.push(this);
    this.canvas.tabIndex = 0;
    // On a small map, the marks must not bury the line.
    for (const layer of spec.group ? spec.layers : []) layer.size = MARKS.has(layer.shape) ? 0.6 : 1.1;
    const tools = element(this.frame, "div", "tools");
    for (const [label, hint, action] of [
      ["+", "Zoom in (or click the map, then scroll)", () => this.zoom(2)],
      ["−", "Zoom out", () => this.zoom(0.5)],
      ["Fit", "Fit the track", () => this.timesChanged()],
      ["All", "Fit everything, however far off", () => this.fit(true)],
    ]) {
      Object.assign(element(tools, "button", "", label), { title: hint, onclick: action });
    }
    this.canvas.addEventListener("pointerdown", (e) => this.canvas.setPointerCapture(e.pointerId));
    this.canvas.addEventListener("pointermove", (event) => {
      if (event.buttons) this.pan(event.movementX, event.movementY);
    });
    this.canvas.addEventListener("dblclick", (event) => this.zoom(2, event.offsetX, event.offsetY));
    this.canvas.addEventListener("wheel", (event) => {
      // Until the map is clicked, the wheel scrolls the page.
      if (!event.ctrlKey && document.activeElement !== this.canvas) return;
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.3 : 1 / 1.3, event.offsetX, event.offsetY);
    }, { passive: false });
  }

  timesChanged() {
    this.camera.scale = null;
    this.moved();
  }

  moved() {
    for (const map of this.camera.maps) map.drawSoon();
  }

  pan(dx, dy) {
    this.camera.x -= dx / this.camera.scale;
    this.camera.y += dy / this.camera.scale;
    this.moved();
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const [dx, dy] = [x - this.width / 2, y - this.height / 2];
    this.pan(-dx, -dy);
    this.camera.scale = Math.min(Math.max(this.camera.scale * factor, 1e-5), 2e4);
    this.pan(dx, dy);
  }

  // Fits the lines, and the marks near them. One fix on another continent must not shrink the
  // track to a dot, so those further off are counted in a corner instead.
  fit(everything = false) {
    const layers = this.camera.maps.flatMap((map) => map.layers).filter((layer) => layer.t);
    const bounds = (chosen, admits) => {
      const box = [Infinity, Infinity, -Infinity, -Infinity];
      for (const layer of chosen) {
        for (let [i, end] = rangeInView(layer); i < end; i++) {
          const [x, y] = [layer.x[i], layer.y[i]];
          if (x === null || y === null || !admits(x, y)) continue;
          [box[0], box[1]] = [Math.min(box[0], x), Math.min(box[1], y)];
          [box[2], box[3]] = [Math.max(box[2], x), Math.max(box[3], y)];
        }
      }
      return box;
    };
    // Side by side, a gate that ran away is not to set the scale for the others.
    const lines = layers.filter((layer) => !MARKS.has(layer.shape));
    const core = bounds(this.spec.group ? lines.slice(-1) : lines, () => true);
    const reach = Math.max((core[2] - core[0]) * 0.4, (core[3] - core[1]) * 0.4, 30);
    const isNear = (x, y) =>
      x > core[0] - reach && x < core[2] + reach && y > core[1] - reach && y < core[3] + reach;
    let box = bounds(layers, everything || core[0] === Infinity ? () => true : isNear);
    if (box[0] === Infinity) box = [-5, -5, 5, 5];
    const fits = (pixels, metres) => Math.max(pixels - 36, 1) / Math.max(metres, 0.05);
    this.camera.scale = Math.min(fits(this.width, box[2] - box[0]), fits(this.height, box[3] - box[1]));
    this.camera.x = (box[0] + box[2]) / 2;
    this.camera.y = (box[1] + box[3]) / 2;
    this.moved();
  }

  pixel(x, y) {
    const { camera } = this;
    return [
      this.width / 2 + (x - camera.x) * camera.scale,
      this.height / 2 - (y - camera.y) * camera.scale,
    ];
  }

  place(layer, i) {
    return layer.x[i] === null || layer.y[i] === null ? null : this.pixel(layer.x[i], layer.y[i]);
  }

  get track() {
    return this.layers.findLast((layer) => layer.shape === "line");
  }

  paint(context) {
    if (!this.camera.scale) this.fit();
    const step = niceStep(55 / this.camera.scale);
    this.paintGrid(context, step);
    for (const faded of isZoomed() ? [true, false] : [false]) {
      context.globalAlpha = faded ? 0.15 : 1;
      for (const layer of this.layers) {
        const range = faded ? [0, layer.x.length] : rangeInView(layer);
        drawLayer(context, layer, range, (i) => this.place(layer, i));
      }
    }
    context.fillStyle = colour("ink");
    context.strokeStyle = colour("paper");
    context.lineWidth = 3;
    const label = (text, x, y) => {
      context.strokeText(text, x, y);
      context.fillText(text, x, y);
    };
    if (this.track) {
      const [x, y] = this.place(this.track, 0);
      context.fillRect(x - 3, y - 3, 6, 6);
      if (x < this.width) label("start", Math.min(x + 6, this.width - 32), y - 6);
    }
    context.fillRect(10, this.height - 10, step * this.camera.scale, 2);
    label(step < 1000 ? `${number(step)} m` : `${number(step / 1000)} km`, 10, this.height - 15);
    const outside = this.countOutside();
    context.textAlign = "right";
    const fixes = outside === 1 ? "fix" : "fixes";
    if (outside) label(`${outside} refused ${fixes} out of view`, this.width - 8, this.height - 9);
    if (!this.layers.length) label("Nothing to show", this.width / 2 + 40, this.height / 2);
  }

  paintGrid(context, step) {
    const size = step * this.camera.scale;
    const [x0, y0] = this.pixel(0, 0);
    context.fillStyle = colour("grid");
    for (let x = x0 % size; x < this.width; x += size) context.fillRect(Math.round(x), 0, 1, this.height);
    for (let y = y0 % size; y < this.height; y += size) context.fillRect(0, Math.round(y), this.width, 1);
  }

  countOutside() {
    let count = 0;
    for (const layer of this.layers.filter((each) => each.shape === "cross")) {
      for (let [i, end] = rangeInView(layer); i < end; i++) {
        const [x, y] = this.place(layer, i) ?? [0, 0];
        count += x < 0 || y < 0 || x > this.width || y > this.height;
      }
    }
    return count;
  }

  paintCursor(context) {
    const { track } = this;
    if (view.cursor === null || !track) return;
    const after = Math.min(indexAt(track.t, view.cursor), track.t.length - 1);
    const before = Math.max(after - 1, 0);
    const share = Math.min((view.cursor - track.t[before]) / (track.t[after] - track.t[before] || Infinity), 1);
    const between = (values) => values[before] + share * (values[after] - values[before]);
    context.beginPath();
    context.arc(...this.pixel(between(track.x), between(track.y)), 7, 0, 2 * Math.PI);
    context.lineWidth = 2;
    context.strokeStyle = colour("ink");
    context.stroke();
  }

  describe(x, y) {
    const marks = this.layers.filter((layer) => MARKS.has(layer.shape));
    const found = this.nearest(marks, x, y) ?? this.nearest(this.layers, x, y);
    if (!found) return null;
    const { layer, i, note } = found;
    const place = `east ${layer.x[i].toFixed(2)} m, north ${layer.y[i].toFixed(2)} m`;
    const lines = [layer.name, note, moment(layer.t[i]), place];
    return { t: layer.t[i], text: lines.filter(Boolean).join("\n") };
  }
}
