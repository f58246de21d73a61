// The geometry of the marks. A view maps the plane to pixels: pixel = point * scale + (x, y).

class Marks {
  constructor(data) {
    this.data = data;
    this.count = data.xy.length / 2;
    this.filled = data.marks === "shapes" || data.marks === "squares";
    this.areLines = data.marks === "lines";
    this.boxes = new Float32Array(4 * this.count);
    for (let mark = 0; mark < this.count; mark++) this.measure(mark);
  }

  // A mark without a place gets a box of NaN, which fails every comparison.
  measure(mark) {
    const { xy, spacing } = this.data;
    const half = this.data.outlines ? 0 : spacing / 2;
    const box = [xy[2 * mark] - half, xy[2 * mark + 1] - half, xy[2 * mark] + half, xy[2 * mark + 1] + half];
    this.eachRing(mark, (vertices, start, end) => {
      for (let i = start; i < end; i++) {
        box[i % 2] = Math.min(box[i % 2], vertices[i]);
        box[2 + (i % 2)] = Math.max(box[2 + (i % 2)], vertices[i]);
      }
    });
    this.boxes.set(box, 4 * mark);
  }

  eachRing(mark, visit) {
    if (!this.data.outlines) return;
    const { vertices, starts, firstRings } = this.data.outlines;
    for (let ring = firstRings[mark]; ring < firstRings[mark + 1]; ring++) {
      visit(vertices, 2 * starts[ring], 2 * starts[ring + 1]);
    }
  }

  isPlaced(mark) {
    return !Number.isNaN(this.data.xy[2 * mark]);
  }

  hasData(mark) {
    return Boolean(this.data.hasData[mark]);
  }

  pixel(mark, view) {
    return [this.data.xy[2 * mark] * view.scale + view.x, this.data.xy[2 * mark + 1] * view.scale + view.y];
  }

  radius(view) {
    const room = this.data.spacing * view.scale;
    return this.data.marks === "streets" || this.areLines
      ? clamp(0.17 * room, 0.8, 6)
      : clamp(0.46 * room, 1.2, 11);
  }

  lineWidth(view) {
    return clamp(0.16 * this.data.spacing * view.scale, 1.1, 5);
  }

  isWithin(mark, left, top, right, bottom) {
    const { boxes } = this;
    const at = 4 * mark;
    return boxes[at] <= right && boxes[at + 1] <= bottom && boxes[at + 2] >= left && boxes[at + 3] >= top;
  }

  boxAround(marks) {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const mark of marks) {
      for (let i = 0; i < 4; i++) box[i] = (i < 2 ? Math.min : Math.max)(box[i], this.boxes[4 * mark + i]);
    }
    return box;
  }

  membersOf(group) {
    const members = [];
    this.data.verdicts.groups.forEach((own, mark) => {
      if (liesIn(this.data.verdicts, own, group) && this.isPlaced(mark)) members.push(mark);
    });
    return members;
  }

  // The member nearest to the middle of a group, which need not hold its own middle.
  middleOf(members) {
    const { xy } = this.data;
    const mean = (axis) => members.reduce((sum, mark) => sum + xy[2 * mark + axis], 0) / members.length;
    const [x, y] = [mean(0), mean(1)];
    const distance = (mark) => Math.hypot(xy[2 * mark] - x, xy[2 * mark + 1] - y);
    return members.reduce((best, mark) => (distance(mark) < distance(best) ? mark : best));
  }

  // The highest and the lowest on the map.
  endsOf(members) {
    const isAbove = (one, other) => this.data.xy[2 * one + 1] < this.data.xy[2 * other + 1];
    return [true, false].map((top) =>
      members.reduce((best, mark) => (isAbove(mark, best) === top ? mark : best)),
    );
  }

  // The mark under a pixel, or -1. A dot or a line may be up to `reach` pixels away.
  at(pixelX, pixelY, view, reach) {
    const [x, y] = [(pixelX - view.x) / view.scale, (pixelY - view.y) / view.scale];
    const { xy } = this.data;
    let found = -1;
    let least = (Math.max(reach, this.filled ? 0 : this.radius(view)) / view.scale) ** 2;
    const slack = Math.sqrt(least);
    for (let mark = 0; mark < this.count; mark++) {
      if (this.filled && this.isWithin(mark, x, y, x, y) && this.holds(mark, x, y)) return mark;
      let distance = (xy[2 * mark] - x) ** 2 + (xy[2 * mark + 1] - y) ** 2;
      if (this.areLines && this.isWithin(mark, x - slack, y - slack, x + slack, y + slack)) {
        distance = Math.min(distance, this.squaredDistanceToLine(mark, x, y));
      }
      if (distance < least) [found, least] = [mark, distance];
    }
    return found;
  }

  squaredDistanceToLine(mark, x, y) {
    let least = Infinity;
    this.eachRing(mark, (v, start, end) => {
      for (let i = start; i < end - 2; i += 2) {
        const [alongX, alongY, offX, offY] = [v[i + 2] - v[i], v[i + 3] - v[i + 1], x - v[i], y - v[i + 1]];
        const share = clamp((offX * alongX + offY * alongY) / (alongX ** 2 + alongY ** 2) || 0, 0, 1);
        least = Math.min(least, (offX - share * alongX) ** 2 + (offY - share * alongY) ** 2);
      }
    });
    return least;
  }

  // By the even-odd rule, so that a hole is outside.
  holds(mark, x, y) {
    let inside = this.data.marks === "squares";
    this.eachRing(mark, (v, start, end) => {
      for (let i = start, j = end - 2; i < end; j = i, i += 2) {
        const crosses = v[i + 1] > y !== v[j + 1] > y;
        if (crosses && x < v[i] + ((v[j] - v[i]) * (y - v[i + 1])) / (v[j + 1] - v[i + 1])) inside = !inside;
      }
    });
    return inside;
  }

  // Adds a mark's outline to the context's path.
  trace(context, mark, view, radius) {
    const { scale, x, y } = view;
    if (this.data.marks === "squares") {
      // Whole pixels, or seams would show between neighbours.
      const edge = (i, shift) => Math.round(this.boxes[4 * mark + i] * scale + shift + 0.013);
      return context.rect(edge(0, x), edge(1, y), edge(2, x) - edge(0, x), edge(3, y) - edge(1, y));
    }
    let traced = false;
    this.eachRing(mark, (v, start, end) => {
      context.moveTo(v[start] * scale + x, v[start + 1] * scale + y);
      for (let i = start + 2; i < end; i += 2) context.lineTo(v[i] * scale + x, v[i + 1] * scale + y);
      if (!this.areLines) context.closePath();
      traced = true;
    });
    if (traced) return;
    const [centreX, centreY] = this.pixel(mark, view);
    if (radius < 1.3) return context.rect(centreX - radius, centreY - radius, 2 * radius, 2 * radius);
    context.moveTo(centreX + radius, centreY);
    context.arc(centreX, centreY, radius, 0, 2 * Math.PI);
  }
}
