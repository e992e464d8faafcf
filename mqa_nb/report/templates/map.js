/** A canvas with streets and a ruler, which pans and zooms. `paint(map)` draws what lies on top, and names its marks. */
class StreetMap {
  constructor(canvas, data, streets, paint) {
    Object.assign(this, { canvas, data, streets, paint, pen: canvas.getContext("2d"), tip: canvas.parentNode.querySelector(".tip") });
    this.ground = document.createElement("canvas");
    const [low, high] = data.extent;  // zooming out ends where everything is in view
    this.widest = Math.min(0.7, Math.max(...data.size, 100) / Math.max(high[0] - low[0], high[1] - low[1], 100) / 2);
    this.reset();
    this.layOut();
    new ResizeObserver(() => this.layOut()).observe(canvas);
    canvas.addEventListener("keydown", event => {
      if (!event.ctrlKey && !event.metaKey && !event.altKey && this.press(event.key)) event.preventDefault();
    });
    for (const button of canvas.parentNode.querySelectorAll("[data-key]"))
      button.addEventListener("click", () => this.press(button.dataset.key));
    this.listenToMouse();
    this.listenToFingers();
  }

  /** The wheel alone belongs to the page. A pinch on a touchpad arrives as a wheel with Ctrl. */
  listenToMouse() {
    const canvas = this.canvas;
    let held, dragged = 0;
    canvas.addEventListener("wheel", event => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.shift(0, 0, 1.25 ** -Math.max(Math.min(event.deltaY / 30, 1), -1), event.offsetX, event.offsetY);
    }, { passive: false });
    canvas.addEventListener("pointerdown", event => {
      dragged = 0;
      if (event.pointerType === "touch") return;
      canvas.setPointerCapture(event.pointerId);
      held = [event.offsetX, event.offsetY];
    });
    canvas.addEventListener("pointermove", ({ offsetX: x, offsetY: y, pointerType }) => {
      if (held) {
        dragged += Math.hypot(x - held[0], y - held[1]);
        this.shift(x - held[0], y - held[1]);
        held = [x, y];
      } else if (pointerType !== "touch" && !this.pinned) this.choose(this.markAt(x, y, 6));
    });
    canvas.addEventListener("lostpointercapture", () => { held = undefined; });
    canvas.addEventListener("pointerleave", () => this.pinned || this.choose());
    canvas.addEventListener("click", event => dragged > 4 || this.choose(this.markAt(event.offsetX, event.offsetY, 16), true));
  }

  /** One finger belongs to the page, and two to the map. */
  listenToFingers() {
    let before;
    for (const kind of ["touchstart", "touchmove", "touchend"]) this.canvas.parentNode.addEventListener(kind, event => {
      if (event.touches.length !== 2) return before = undefined;
      if (event.cancelable) event.preventDefault();
      const [a, b] = event.touches, { left, top } = this.canvas.getBoundingClientRect();
      const now = { x: (a.clientX + b.clientX) / 2 - left, y: (a.clientY + b.clientY) / 2 - top, apart: Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY) || 1 };
      if (before) this.shift(now.x - before.x, now.y - before.y, now.apart / before.apart, now.x, now.y);
      before = now;
    }, { passive: false });
  }

  reset() { [this.east, this.north, this.zoom, this.chosen] = [this.data.size[0] / 2, this.data.size[1] / 2, 1]; }
  x(east) { return this.width / 2 + (east - this.east) * this.scale; }
  y(north) { return this.height / 2 - (north - this.north) * this.scale; }

  press(key) {
    const change = {
      ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60],
      "+": [0, 0, 1.5], "=": [0, 0, 1.5], "-": [0, 0, 1 / 1.5], 0: [0, 0],
    }[key];
    const act = {
      n: () => this.step(1), p: () => this.step(-1), escape: () => this.choose(),
      enter: () => this.current ? this.current.follow?.() : this.step(1),
    }[key.toLowerCase()];
    if (key === "0") this.reset();
    if (change) this.shift(...change); else act?.();
    return Boolean(change || act);
  }

  /** Move the map by some pixels, and zoom it about the pixel (x, y). Its middle stays over the run's places. */
  shift(right, down, factor = 1, x = this.width / 2, y = this.height / 2) {
    const zoom = Math.min(Math.max(this.zoom * factor, this.widest), 300), pull = 1 - this.zoom / zoom, [low, high] = this.data.extent;
    const within = (value, k) => Math.min(Math.max(value, low[k] - 1000), high[k] + 1000);
    this.east = within(this.east + ((x - this.width / 2) * pull - right) / this.scale, 0);
    this.north = within(this.north - ((y - this.height / 2) * pull - down) / this.scale, 1);
    this.zoom = zoom;
    this.layOut();
  }

  layOut() {
    const { canvas, ground, data } = this, sharp = window.devicePixelRatio;
    [this.width, this.height] = [canvas.clientWidth || 300, canvas.clientHeight || 150];
    this.scale = 0.88 * this.zoom * Math.min(this.width / Math.max(data.size[0], 100), this.height / Math.max(data.size[1], 100));
    for (const each of [canvas, ground]) {
      [each.width, each.height] = [this.width * sharp, this.height * sharp];
      each.getContext("2d").scale(sharp, sharp);
    }
    const pen = ground.getContext("2d"), [xs, ys, dx, dy] = this.streets;
    pen.strokeStyle = "#d0d4d8";
    pen.lineWidth = 1 / sharp;  // hairlines are by far the quickest to draw
    xs.forEach((x, k) => {
      pen.moveTo(this.x(x), this.y(ys[k]));
      pen.lineTo(this.x(x + dx[k]), this.y(ys[k] + dy[k]));
    });
    pen.stroke();
    this.draw();
  }

  draw() {
    const { pen, data } = this, length = Number((90 / this.scale * data.step).toPrecision(1));
    pen.clearRect(0, 0, this.width, this.height);
    pen.drawImage(this.ground, 0, 0, this.width, this.height);
    this.marks = [];
    this.paint(this);
    pen.fillStyle = "#222";
    pen.fillRect(10, this.height - 10, length / data.step * this.scale, 2);
    pen.font = "13px system-ui, sans-serif";
    pen.fillText(`${length} ${data.unit}`, 10, this.height - 15);
    this.explain();
  }

  /** A mark that can be asked about. `key` finds it again in the next picture, `says()` gives its lines, and `follow()` leads on. */
  name(key, place, size, says, follow) { this.marks.push({ key, place, size, says, follow }); }
  get current() { return this.marks.find(mark => mark.key === this.chosen); }

  /** The smallest mark under a pixel, or else the nearest within reach. */
  markAt(x, y, reach) {
    let best, least = reach;
    for (const mark of this.marks) {
      const away = Math.hypot(this.x(mark.place[0]) - x, this.y(mark.place[1]) - y) - mark.size;
      const rank = away < 0 ? -1 / mark.size : away;
      if (rank < least) [best, least] = [mark, rank];
    }
    return best;
  }

  choose(mark, pinned = false) {
    if (mark?.key === this.chosen && pinned === this.pinned) return;
    [this.chosen, this.pinned] = [mark?.key, pinned && Boolean(mark)];
    this.draw();
  }

  /** Choose a mark, and bring it into view. */
  visit(mark) {
    const x = mark && this.x(mark.place[0]), y = mark && this.y(mark.place[1]);
    if (x < 0 || x > this.width || y < 0 || y > this.height) this.shift(this.width / 2 - x, this.height / 2 - y);
    this.choose(mark, true);
  }

  step(by) { this.visit(this.marks.at((Math.max(this.marks.indexOf(this.current), by < 0 ? 0 : -1) + by) % this.marks.length)); }

  explain() {
    const { tip, current: mark } = this, lines = mark?.says() ?? [], linked = Boolean(this.pinned && mark?.follow);
    if (!mark) [this.chosen, this.pinned] = [undefined, false];
    if (this.said !== (this.said = JSON.stringify([lines, linked]))) {
      const line = (tag, textContent, more) => Object.assign(document.createElement(tag), { textContent, className: "id" }, more);
      tip.replaceChildren(...lines.map((text, k) => line(k ? "span" : "b", text)));
      if (linked) tip.append(line("button", "Show its timeline", { onclick: () => this.current.follow() }));
    }
    if (!mark) return;
    this.mark("ring", mark.place, "#222", mark.size + 3);
    const x = this.x(mark.place[0]), y = this.y(mark.place[1]), gap = mark.size + 8;
    tip.style.left = `${Math.max(Math.min(x - tip.offsetWidth / 2, this.width - tip.offsetWidth), 0)}px`;
    tip.style.top = `${Math.max(Math.min(y > this.height / 2 ? y - gap - tip.offsetHeight : y + gap, this.height - tip.offsetHeight), 0)}px`;
  }

  line(points, colour, width) {
    const pen = this.pen;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.beginPath();
    for (const [x, y] of points) pen.lineTo(this.x(x), this.y(y));
    pen.stroke();
  }

  mark(shape, place, colour, size) {
    const pen = this.pen, x = this.x(place[0]), y = this.y(place[1]), triangle = [[0, -1.3], [1.1, 0.8], [-1.1, 0.8]];
    const corners = { triangle, outline: triangle, square: [[-0.8, -0.8], [0.8, -0.8], [0.8, 0.8], [-0.8, 0.8]], diamond: [[0, -1.3], [1, 0], [0, 1.3], [-1, 0]] }[shape];
    Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: Math.min(2, size / (shape === "outline" ? 4 : 2)) });
    pen.beginPath();
    if (shape === "cross") {
      for (const side of [size, -size]) { pen.moveTo(x - size, y - side); pen.lineTo(x + size, y + side); }
    } else if (corners) {
      for (const [right, down] of corners) pen.lineTo(x + right * size, y + down * size);
      pen.closePath();
    } else pen.arc(x, y, size, 0, 2 * Math.PI);
    if (["cross", "ring", "outline"].includes(shape)) pen.stroke(); else pen.fill();
  }
}
