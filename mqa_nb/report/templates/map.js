/** A canvas with streets and a ruler, which pans and zooms. `paint(map)` draws what lies on top. */
class StreetMap {
  constructor(canvas, data, streets, paint) {
    Object.assign(this, { canvas, data, streets, paint, pen: canvas.getContext("2d") });
    this.ground = document.createElement("canvas");
    this.fingers = new Map();
    this.reset();
    this.layOut();
    new ResizeObserver(() => this.layOut()).observe(canvas);
    canvas.addEventListener("keydown", event => {
      if (!event.ctrlKey && !event.metaKey && !event.altKey && this.press(event.key)) event.preventDefault();
    });
    for (const button of canvas.parentNode.querySelectorAll("button"))
      button.addEventListener("click", () => this.press(button.dataset.key));
    canvas.addEventListener("wheel", event => {
      event.preventDefault();
      this.shift(0, 0, 1.25 ** -Math.sign(event.deltaY), event.offsetX, event.offsetY);
    }, { passive: false });
    canvas.addEventListener("pointerdown", event => {
      canvas.setPointerCapture(event.pointerId);
      this.fingers.set(event.pointerId, [event.offsetX, event.offsetY]);
    });
    canvas.addEventListener("pointermove", event => this.drag(event));
    canvas.addEventListener("lostpointercapture", event => this.fingers.delete(event.pointerId));
  }

  reset() { [this.east, this.north, this.zoom] = [this.data.size[0] / 2, this.data.size[1] / 2, 1]; }
  x(east) { return this.width / 2 + (east - this.east) * this.scale; }
  y(north) { return this.height / 2 - (north - this.north) * this.scale; }

  press(key) {
    const change = {
      ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60],
      "+": [0, 0, 1.5], "=": [0, 0, 1.5], "-": [0, 0, 1 / 1.5], 0: [0, 0],
    }[key];
    if (key === "0") this.reset();
    if (change) this.shift(...change);
    return Boolean(change);
  }

  drag(event) {
    const before = this.fingers.get(event.pointerId), now = [event.offsetX, event.offsetY];
    if (!before) return;
    const other = [...this.fingers.values()].find(finger => finger !== before);
    const apart = finger => Math.hypot(finger[0] - other[0], finger[1] - other[1]) || 1;
    this.fingers.set(event.pointerId, now);
    if (other) this.shift(0, 0, apart(now) / apart(before), ...other);
    else this.shift(now[0] - before[0], now[1] - before[1]);
  }

  /** Move the map by some pixels, and zoom it about the pixel (x, y). */
  shift(right, down, factor = 1, x = this.width / 2, y = this.height / 2) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1e-4), 300), pull = 1 - this.zoom / zoom;
    this.east += ((x - this.width / 2) * pull - right) / this.scale;
    this.north -= ((y - this.height / 2) * pull - down) / this.scale;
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
    this.paint(this);
    pen.fillStyle = "#222";
    pen.fillRect(10, this.height - 10, length / data.step * this.scale, 2);
    pen.font = "13px system-ui, sans-serif";
    pen.fillText(`${length} ${data.unit}`, 10, this.height - 15);
  }

  line(from, to, colour, width) {
    const pen = this.pen;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.beginPath();
    pen.moveTo(this.x(from[0]), this.y(from[1]));
    pen.lineTo(this.x(to[0]), this.y(to[1]));
    pen.stroke();
  }

  mark(shape, place, colour, size) {
    const pen = this.pen, x = this.x(place[0]), y = this.y(place[1]);
    Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: Math.min(2, size / 2) });
    pen.beginPath();
    if (shape === "cross") {
      for (const side of [size, -size]) { pen.moveTo(x - size, y - side); pen.lineTo(x + size, y + side); }
    } else if (shape === "worker") {
      pen.moveTo(x, y - 1.3 * size);
      for (const side of [size, -size]) pen.lineTo(x + 1.1 * side, y + 0.8 * size);
    } else pen.arc(x, y, size, 0, 2 * Math.PI);
    if (shape === "cross" || shape === "ring") pen.stroke(); else pen.fill();
  }
}
