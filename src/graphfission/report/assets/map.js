// The map on screen. While the view moves, it shifts finished pictures; at rest, it asks for a sharp one.

const REST_MS = 90;
const INK = "#1c2128";

class MapView {
  constructor(canvas, marks, onMove) {
    Object.assign(this, { canvas, marks, onMove, data: marks.data, painter: new Painter(marks) });
    Object.assign(this, { layer: marks.data.firstLayer, group: -1, highlighted: -1, pins: [], version: 0 });
    this.resize();
    new ResizeObserver(() => matchMedia("print").matches || this.resize()).observe(canvas);
  }

  resize() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width || !height || (width === this.width && height === this.height)) return;
    const kept = this.view && !this.isHome() && this.visibleBox();
    Object.assign(this, { width, height, ratio: Math.min(devicePixelRatio, 2), backdrop: null });
    Object.assign(this.canvas, {
      width: Math.round(width * this.ratio),
      height: Math.round(height * this.ratio),
    });
    this.home = this.viewOf(this.data.firstView);
    this.moveTo(kept ? this.viewOf(kept, 0) : this.home, 0);
  }

  isHome() {
    return this.view === this.home;
  }

  visibleBox() {
    const { scale, x, y } = this.view;
    return [-x / scale, -y / scale, (this.width - x) / scale, (this.height - y) / scale];
  }

  viewOf([left, top, right, bottom], margin = 18, largest = Infinity) {
    const { width, height } = this;
    const scale = Math.min(
      (width - 2 * margin) / (right - left),
      (height - 2 * margin) / (bottom - top),
      largest,
    );
    return { scale, x: (width - scale * (left + right)) / 2, y: (height - scale * (top + bottom)) / 2 };
  }

  // Close enough to tell the marks apart, with their surroundings still in sight.
  zoomTo(marks) {
    if (!marks.length) return;
    const largest = Math.max(this.home.scale, 22 / this.data.spacing);
    const view = this.viewOf(this.marks.boxAround(marks), Math.min(this.width, this.height) / 7, largest);
    const isInHome = marks.every((mark) => this.marks.isWithin(mark, ...this.data.firstView));
    this.moveTo(view.scale < 1.2 * this.home.scale && isInHome ? this.home : view, 0);
  }

  panBy(x, y) {
    const [left, top, right, bottom] = this.data.wholeView;
    const { scale } = this.view;
    // Some of the graph's box always stays in the middle of the frame.
    this.moveTo({
      scale,
      x: clamp(this.view.x + x, this.width / 2 - right * scale, this.width / 2 - left * scale),
      y: clamp(this.view.y + y, this.height / 2 - bottom * scale, this.height / 2 - top * scale),
    });
  }

  zoomBy(factor, aboutX = this.width / 2, aboutY = this.height / 2) {
    const { scale, x, y } = this.view;
    const closest = Math.max(8 * this.home.scale, 1500 / this.data.spacing);
    const by = clamp(scale * factor, 0.7 * this.viewOf(this.data.wholeView).scale, closest) / scale;
    this.moveTo({ scale: scale * by, x: aboutX + (x - aboutX) * by, y: aboutY + (y - aboutY) * by });
  }

  moveTo(view, rest = REST_MS) {
    this.view = view;
    this.canvas.classList.toggle("zoomed", view.scale > 1.05 * this.home.scale);
    this.repaint(rest);
    this.onMove(this);
  }

  restyle(changes) {
    Object.assign(this, changes, { backdrop: null });
    this.repaint(0);
  }

  repaint(rest) {
    const version = ++this.version;
    const { width, height, ratio, layer, group } = this;
    const paint = (view) => this.painter.paint({ view, width, height, ratio, layer, group }, isWanted);
    const isWanted = () => version === this.version;
    this.canvas.setAttribute("aria-busy", "true");
    clearTimeout(this.timer);
    this.timer = setTimeout(async () => {
      const picture = await paint(this.view);
      if (!picture) return;
      this.picture = picture;
      this.show();
      // The first view lies behind the sharp picture, and fills what a move uncovers.
      this.backdrop ??= this.isHome() ? picture : await paint(this.home);
      if (isWanted()) this.canvas.setAttribute("aria-busy", "false");
    }, rest);
    this.showSoon();
  }

  highlight(mark) {
    if (mark === this.highlighted) return;
    this.highlighted = mark;
    this.showSoon();
  }

  showSoon() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.show();
    });
  }

  show() {
    const context = this.canvas.getContext("2d", { alpha: false });
    context.setTransform(this.ratio, 0, 0, this.ratio, 0, 0);
    context.fillStyle = "#fff";
    context.fillRect(0, 0, this.width, this.height);
    for (const picture of new Set([this.backdrop, this.picture])) {
      if (!picture) continue;
      const by = this.view.scale / picture.view.scale;
      const [x, y] = [this.view.x - picture.view.x * by, this.view.y - picture.view.y * by];
      context.imageSmoothingEnabled = by < 1;
      context.drawImage(picture.canvas, x, y, picture.width * by, picture.height * by);
    }
    context.font = `600 11.5px ${getComputedStyle(this.canvas).fontFamily}`;
    context.lineJoin = "round";
    context.textBaseline = "middle";
    if (this.highlighted >= 0) {
      context.beginPath();
      this.marks.trace(context, this.highlighted, this.view, this.marks.radius(this.view) + 3);
      strokeWithHalo(context, INK, 1.6);
    }
    this.showPins(context);
    if (this.data.metres) this.showScaleBar(context);
    if (this.showsCrosshair) {
      context.beginPath();
      context.rect(this.width / 2 - 7, this.height / 2, 14, 0);
      context.rect(this.width / 2, this.height / 2 - 7, 0, 14);
      strokeWithHalo(context, INK, 1);
    }
  }

  // The clearest findings' numbers, each on a stalk so that it does not hide what it points at.
  showPins(context) {
    const taken = [];
    const pins = this.group < 0 ? this.pins.slice(0, this.width / 70) : [];
    const feet = pins.map((pin) => this.marks.pixel(pin.mark, this.view));
    context.textAlign = "center";
    pins.forEach(({ label, colour }, index) => {
      const [x, y] = feet[index];
      const half = Math.max(10, context.measureText(label).width / 2 + 5);
      const isFree = ([headX, headY]) =>
        headX > half &&
        headX < this.width - half &&
        headY > 10 &&
        headY < this.height - 10 &&
        [...taken, ...feet].every(
          ([otherX, otherY]) => Math.hypot(headX - otherX, headY - otherY) > half + 11,
        );
      const stalks = [
        [-1, -1],
        [1, -1],
        [-1, 1],
        [1, 1],
        [-1.5, 0],
        [1.5, 0],
        [0, -1.5],
        [0, 1.5],
      ];
      const head = stalks.map(([right, down]) => [x + right * (half + 15), y + down * 25]).find(isFree);
      if (!head) return;
      taken.push(head);
      context.beginPath();
      context.moveTo(x, y);
      context.lineTo(...head);
      context.moveTo(x + 1, y);
      context.arc(x, y, 1, 0, 2 * Math.PI);
      Object.assign(context, { strokeStyle: INK, lineWidth: 1 }).stroke();
      context.beginPath();
      context.roundRect(head[0] - half, head[1] - 10, 2 * half, 20, 10);
      strokeWithHalo(context, colour, 1);
      context.fillStyle = colour;
      context.fill();
      context.fillStyle = "#fff";
      context.fillText(label, head[0], head[1] + 0.5);
    });
  }

  showScaleBar(context) {
    const metresPerPixel = this.data.metres / this.view.scale;
    const power = 10 ** Math.floor(Math.log10(90 * metresPerPixel));
    const metres = power * [5, 2, 1].find((factor) => factor * power <= 90.001 * metresPerPixel);
    const [end, y] = [14 + metres / metresPerPixel, this.height - 14];
    const label = metres >= 1000 ? `${withCommas(metres / 1000)} km` : `${withCommas(metres)} m`;
    context.beginPath();
    for (const point of [
      [14, y - 4],
      [14, y],
      [end, y],
      [end, y - 4],
    ])
      context.lineTo(...point);
    strokeWithHalo(context, "#59626d", 1);
    Object.assign(context, { font: context.font.replace("600", ""), textAlign: "left", lineWidth: 3 });
    Object.assign(context, { strokeStyle: "#fff", fillStyle: "#59626d" });
    context.strokeText(label, end + 6, y - 2);
    context.fillText(label, end + 6, y - 2);
  }
}

function strokeWithHalo(context, colour, width) {
  Object.assign(context, { strokeStyle: "#ffffffd0", lineWidth: width + 2 }).stroke();
  Object.assign(context, { strokeStyle: colour, lineWidth: width }).stroke();
}
