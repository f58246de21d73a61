// Paints the map into a picture off screen, a few milliseconds at a time, so that input never waits for it.

const SLICE_MS = 10;
const BATCH = 200; // Marks in one path. A long path costs more than its parts.
const NO_DATA_GREY = "#8a9098";

class Painter {
  constructor(marks) {
    this.marks = marks;
    this.data = marks.data;
  }

  // Resolves to null if isWanted() turns false on the way.
  async paint(scene, isWanted) {
    const { width, height, ratio } = scene;
    const canvas = element("canvas", {
      width: Math.round(width * ratio),
      height: Math.round(height * ratio),
    });
    const context = canvas.getContext("2d", { willReadFrequently: true });
    context.scale(ratio, ratio);
    context.fillStyle = "#fff";
    context.fillRect(0, 0, width, height);
    context.lineJoin = "round";
    let deadline = performance.now() + SLICE_MS;
    for (const _ of this.steps(context, scene)) {
      context.getImageData(0, 0, 1, 1); // Makes the browser do now the work that it would put off.
      if (performance.now() < deadline) continue;
      await nextTask();
      if (!isWanted()) return null;
      deadline = performance.now() + SLICE_MS;
    }
    return { canvas, ...scene };
  }

  *steps(context, scene) {
    const { view, width, height, group } = scene;
    const pad = 12;
    const frame = [-pad - view.x, -pad - view.y, width + pad - view.x, height + pad - view.y];
    const [left, top, right, bottom] = frame.map((pixel) => pixel / view.scale);
    const { xy, edges } = this.data;
    const visible = [];
    for (let mark = 0; mark < this.marks.count; mark++) {
      if (this.marks.isWithin(mark, left, top, right, bottom)) visible.push(mark);
    }
    yield;
    // An end is an index into `edges`; `end ^ 1` is the other end of its edge.
    const ends = [];
    for (let end = 0; end < edges.length; end += 2) {
      const [a, b] = [2 * edges[end], 2 * edges[end + 1]];
      const misses =
        Math.max(xy[a], xy[b]) < left ||
        Math.min(xy[a], xy[b]) > right ||
        Math.max(xy[a + 1], xy[b + 1]) < top ||
        Math.min(xy[a + 1], xy[b + 1]) > bottom;
      if (!misses) ends.push(end, end + 1);
    }
    yield;
    yield* this.everything(context, scene, visible, ends);
    if (this.data.verdicts?.outlines) yield* this.outlines(context, scene, visible, ends);
    if (group < 0) return;
    context.fillStyle = "#ffffff9c";
    context.fillRect(0, 0, width, height);
    const [members, inner] = this.byGroup(visible, ends).get(group) ?? [[], []];
    if (this.data.verdicts.outlines) yield* this.outlines(context, scene, members, inner);
    else yield* this.everything(context, scene, members, inner);
  }

  // Each group's marks, and the ends of the edges between them.
  byGroup(marks, ends) {
    const [{ edges }, { groups }] = [this.data, this.data.verdicts];
    const found = new Map();
    const of = (group) => found.get(group) ?? found.set(group, [[], []]).get(group);
    for (const mark of marks) if (groups[mark] >= 0) of(groups[mark])[0].push(mark);
    for (const end of ends) {
      const group = groups[edges[end]];
      if (group >= 0 && group === groups[edges[end ^ 1]]) of(group)[1].push(end);
    }
    return found;
  }

  // A wide stroke around every member, which the members then cover but for its outer rim.
  *outlines(context, scene, visible, ends) {
    const { marks, data } = this;
    const radius = marks.radius(scene.view);
    const streetWidth = clamp(1.2 * radius, 1.1, 3) + 1.6;
    for (const [members, inner] of this.byGroup(visible, ends).values()) {
      const ink = data.verdicts.outlines[data.verdicts.sides[members[0] ?? data.edges[inner[0]]]];
      for (const [colour, rim] of [
        ["#ffffff", 3.4],
        [ink, 2],
      ]) {
        context.strokeStyle = colour;
        context.lineWidth = 2 * rim;
        for (const batch of batches(members)) {
          context.beginPath();
          for (const mark of batch) marks.trace(context, mark, scene.view, radius);
          context.stroke();
          yield;
        }
        context.lineWidth = streetWidth + 1.4 * rim;
        if (data.marks === "streets") this.strokeEdges(context, scene.view, inner, 0.5);
      }
      yield* this.everything(context, scene, members, inner);
    }
  }

  *everything(context, scene, visible, ends) {
    if (this.data.marks === "streets") yield* this.streets(context, scene, ends);
    else yield* this.links(context, scene, ends);
    yield* this.nodes(context, scene, visible);
  }

  // Each half of a street takes the colour of the junction at its end.
  *streets(context, { view, layer }, ends) {
    const { edges, codes } = this.data;
    const width = clamp(1.2 * this.marks.radius(view), 1.1, 3);
    for (const [colour, batch, prominence] of this.byColour(ends, (end) => codes[layer][edges[end]])) {
      context.lineWidth = width + 1.6 * prominence;
      context.strokeStyle = colour === "#ffffff" ? "#e9e9e7" : colour;
      this.strokeEdges(context, view, batch, 0.5);
      yield;
    }
  }

  *links(context, { view }, ends) {
    const firstEnds = ends.filter((end) => end % 2 === 0);
    context.lineWidth = 0.5;
    context.strokeStyle = `rgb(110 118 128 / ${clamp(24 / Math.sqrt(firstEnds.length), 0.1, 0.5)})`;
    for (const batch of batches(firstEnds)) {
      this.strokeEdges(context, view, batch, 1);
      yield;
    }
  }

  strokeEdges(context, view, ends, share) {
    const { edges } = this.data;
    context.beginPath();
    for (const end of ends) {
      const [x, y] = this.marks.pixel(edges[end], view);
      const [otherX, otherY] = this.marks.pixel(edges[end ^ 1], view);
      context.moveTo(x, y);
      context.lineTo(x + share * (otherX - x), y + share * (otherY - y));
    }
    context.stroke();
  }

  *nodes(context, { view, layer }, visible) {
    const { marks, data } = this;
    const radius = marks.radius(view);
    const room = data.spacing * view.scale;
    const trace = (batch, size = radius) => {
      context.beginPath();
      for (const mark of batch) marks.trace(context, mark, view, size);
    };
    const codeOf = (mark) => data.codes[layer][mark];
    const solid = marks.filled ? visible : visible.filter((mark) => marks.hasData(mark));
    const empty = visible.filter((mark) => !marks.hasData(mark));
    for (const [colour, batch] of this.byColour(solid, codeOf)) {
      trace(batch);
      context.fillStyle = colour;
      context.fill();
      if (data.marks === "shapes" || (!marks.filled && radius > 2.2)) {
        context.lineWidth = 0.6;
        context.strokeStyle = marks.filled ? colour : "#1c212840"; // A shape's own colour closes the seams.
        context.stroke();
      }
      yield;
    }
    if (marks.filled && room > (data.marks === "shapes" ? 4 : 14)) {
      context.lineWidth = clamp(room / 45, 0.25, 0.9);
      context.strokeStyle = "#fff";
      for (const batch of batches(visible)) {
        trace(batch);
        context.stroke();
        yield;
      }
    }
    const hatch = context.createPattern(hatchTile(), "repeat");
    for (const [colour, batch] of this.byColour(empty, codeOf)) {
      trace(batch, Math.max(radius, 1.3));
      context.fillStyle = marks.filled ? hatch : "#fff";
      context.fill();
      context.lineWidth = marks.filled ? 0.4 : clamp(0.4 * radius, 0.6, 2);
      context.strokeStyle = marks.filled || colour === "#ffffff" ? NO_DATA_GREY : colour;
      context.stroke();
      yield;
    }
  }

  // Batches of one colour, the strongest colours last.
  *byColour(items, codeOf) {
    const { palette, prominence } = this.data;
    const buckets = palette.map(() => []);
    for (const item of items) buckets[codeOf(item)].push(item);
    for (const code of [...palette.keys()].sort((a, b) => prominence[a] - prominence[b])) {
      for (const batch of batches(buckets[code])) yield [palette[code], batch, prominence[code]];
    }
  }
}

function* batches(items) {
  for (let start = 0; start < items.length; start += BATCH) yield items.slice(start, start + BATCH);
}

function hatchTile() {
  const tile = element("canvas", { width: 5, height: 5 });
  const context = tile.getContext("2d");
  context.fillStyle = "#59626d";
  for (let i = 0; i < 5; i++) context.fillRect(i, 4 - i, 1, 1);
  return tile;
}

// Unlike a timer, a message is not slowed down in a background tab.
function nextTask() {
  return new Promise((resolve) => {
    const channel = new MessageChannel();
    channel.port1.onmessage = resolve;
    channel.port2.postMessage(null);
  });
}
