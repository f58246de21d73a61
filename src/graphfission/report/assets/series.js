// The chart of one place's values through time.

const DIGIT_WIDTH = 7; // Pixels, at the size of the chart's labels.

// The multiples of a round step between two numbers, with at most `most` steps.
function roundValues(low, high, most) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

// The stretches of periods without a gap.
function stretches(periods, isKnown) {
  const found = [];
  for (const period of periods.filter(isKnown)) {
    if (found.at(-1)?.at(-1) === period - 1) found.at(-1).push(period);
    else found.push([period]);
  }
  return found;
}

class SeriesChart {
  constructor(cells, onPick) {
    Object.assign(this, cells.data.periods, { cells, svg: byId("series-chart"), mark: -1 });
    this.periods = [...this.labels.keys()];
    this.period = this.periods.at(-1);
    const pick = ({ clientX }) => {
      const x = clientX - this.svg.getBoundingClientRect().left;
      if (this.x) onPick(this.nearest((period) => this.x(period) - x));
    };
    this.svg.addEventListener("click", pick);
    this.svg.addEventListener(
      "pointermove",
      (event) => event.pointerType === "mouse" && event.buttons === 1 && pick(event),
    );
    new ResizeObserver(() => this.draw()).observe(this.svg.parentNode);
  }

  nearest(offset) {
    return this.periods.reduce((best, period) =>
      Math.abs(offset(period)) < Math.abs(offset(best)) ? period : best,
    );
  }

  choose(mark) {
    this.mark = mark;
    this.draw();
  }

  markPeriod(period) {
    this.period = period;
    if (!this.x) return;
    const [x, label, value] = [this.x(period), this.labels[period], this.leading[period]];
    const half = (DIGIT_WIDTH * label.length) / 2;
    this.svg.lastChild.replaceChildren(
      shape("line", { x1: x, x2: x, y1: this.box.top - 5, y2: this.box.bottom }),
      shape("text", { x: clamp(x, half, this.box.width - half), y: 11 }, label),
      Number.isFinite(value) ? shape("circle", { cx: x, cy: this.y(value), r: 4 }) : "",
    );
  }

  draw() {
    const { cells, mark, overall } = this;
    const own = (name) =>
      mark >= 0 && cells.varies(cells.values[name]) ? cells.series(cells.values[name], mark) : null;
    const [line, lower, upper, observed] = [cells.data.firstLayer, "lower", "upper", "observed"].map(own);
    byId("series-title").textContent = this.title();
    byId("series").classList.toggle("chosen", mark >= 0);
    this.leading = line ?? overall;
    this.x = null;
    if (!this.leading) return this.svg.replaceChildren();
    const ticks = this.fit([line, lower, upper, observed, overall]);
    this.svg.replaceChildren(
      ...ticks.flatMap(([value, label]) => this.rule(value, label)),
      ...this.timeAxis(),
      lower && upper ? this.band(lower, upper) : "",
      overall ? this.line("overall", overall) : "",
      observed ? this.points(observed) : "",
      line ? this.line("estimate", line) : "",
      shape("g", { class: "now" }),
    );
    this.markPeriod(this.period);
  }

  title() {
    if (this.mark < 0) return this.overall ? "The whole map" : "A place through time";
    const [title] = titleOf(this.cells.data, this.mark);
    return /^\d+$/.test(title) ? `id ${title}` : title; // A bare number would read as a value.
  }

  // Sets the scales, and returns the ticks of the values.
  fit(arrays) {
    const finite = arrays.flatMap((array) => [...(array ?? [])]).filter(Number.isFinite);
    let [low, high] = [Math.min, Math.max].map((end) => finite.reduce((a, b) => end(a, b), finite[0] ?? 0));
    const isFlat = high - low <= 1e-12 * Math.abs(high);
    const margin = isFlat ? Math.abs(high) / 2 || 1 : 0.05 * (high - low);
    [low, high] = [low >= 0 ? Math.max(0, low - margin) : low - margin, high + margin];
    const values = roundValues(low, high, 7);
    const isExtreme = Math.max(-low, high) < 1e-4 || Math.max(-low, high) >= 1e12;
    const format = { maximumSignificantDigits: 14, notation: isExtreme ? "scientific" : "standard" };
    const labels = values.map((value) =>
      value ? value.toLocaleString("en-US", format).replace("-", "−") : "0",
    );
    const { width, height } = this.svg.getBoundingClientRect();
    const left = DIGIT_WIDTH * Math.max(...labels.map((label) => label.length)) + 12;
    const [right, top, bottom, { times }] = [width - 6, 20, height - 22, this];
    this.box = { width, left, right, top, bottom };
    this.x = (period) => left + ((right - left) * (times[period] - times[0])) / (times.at(-1) - times[0]);
    this.y = (value) => bottom - (bottom - top) * clamp((value - low) / (high - low), 0, 1);
    return values.map((value, index) => [value, labels[index]]);
  }

  rule(value, label) {
    const [{ left, right }, y] = [this.box, this.y(value)];
    return [
      shape("line", { class: "grid", x1: left, x2: right, y1: y, y2: y }),
      shape("text", { class: "up", x: left - 8, y }, label),
    ];
  }

  // Every period if they are few, else those nearest to round times.
  timeAxis() {
    const [{ width, left, right, bottom }, { times, labels }] = [this.box, this];
    const room = DIGIT_WIDTH * labels.reduce((most, label) => Math.max(most, label.length), 0) + 10;
    const most = Math.max((right - left) / room, 2);
    const round = roundValues(times[0], times.at(-1), most).map((time) =>
      this.nearest((period) => times[period] - time),
    );
    const wanted =
      labels.length <= most + 1 ? this.periods : round.length > 1 ? round : [0, labels.length - 1];
    const parts = [shape("line", { class: "base", x1: left, x2: right, y1: bottom, y2: bottom })];
    let taken = -Infinity;
    for (const period of wanted) {
      const [x, half] = [this.x(period), (DIGIT_WIDTH * labels[period].length) / 2];
      const middle = clamp(x, half, width - half);
      if (middle - half < taken + 4) continue;
      taken = middle + half;
      parts.push(
        shape("line", { class: "base", x1: x, x2: x, y1: bottom, y2: bottom + 4 }),
        shape("text", { x: middle, y: bottom + 17 }, labels[period]),
      );
    }
    return parts;
  }

  through(periods, values) {
    return periods
      .map((period) => `${this.x(period).toFixed(1)},${this.y(values[period]).toFixed(1)}`)
      .join(" ");
  }

  // "h0" gives a lone period a dot.
  line(name, values) {
    const known = stretches(this.periods, (period) => Number.isFinite(values[period]));
    return shape("path", {
      class: name,
      d: known.map((periods) => `M${this.through(periods, values)}h0`).join(""),
    });
  }

  band(lower, upper) {
    const known = stretches(this.periods, (period) => lower[period] <= upper[period]);
    const around = (periods) =>
      `M${this.through(periods, upper)} ${this.through([...periods].reverse(), lower)}Z`;
    return shape("path", { class: "band", d: known.map(around).join("") });
  }

  points(values) {
    const known = this.periods.filter((period) => Number.isFinite(values[period]));
    const r = clamp((0.4 * this.box.width) / this.periods.length, 1.2, 2.6);
    const dots = known.map((period) =>
      shape("circle", { cx: this.x(period), cy: this.y(values[period]), r }),
    );
    return shape("g", { class: "observed" }, ...dots);
  }
}
