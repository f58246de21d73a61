// The arrays over time. The other scripts see one period of them, as if the map had no others.

class Cells {
  constructor(data) {
    Object.assign(this, { data, nMarks: data.xy.length / 2, nPeriods: data.periods.labels.length });
    const { codes, values, hasData, verdicts } = data;
    Object.assign(this, { codes, values, hasData, verdicts });
    data.periods.lasting = Object.keys(values).filter((name) => !this.varies(values[name]));
  }

  // An array has a value for each mark, or else all the periods of one mark after those of another.
  varies(array) {
    return array?.length > this.nMarks;
  }

  series(array, mark) {
    return array.subarray(mark * this.nPeriods, (mark + 1) * this.nPeriods);
  }

  // As `in_periods` and `across_periods` in periods.py. The group that is picked out comes before any other.
  expose({ period, layer, group }) {
    const inPeriod = this.cutter(() => period);
    const isAcross = !this.varies(this.codes[layer]);
    Object.assign(this.data.periods, { shown: this.data.periods.labels[period], isAcross });
    const each = (arrays) =>
      Object.fromEntries(Object.entries(arrays).map(([name, array]) => [name, inPeriod(array)]));
    const withData = (mark) => Math.max(0, this.series(this.hasData, mark).indexOf(1));
    const hasData = (isAcross ? this.cutter(withData) : inPeriod)(this.hasData);
    Object.assign(this.data, { codes: each(this.codes), values: each(this.values), hasData });
    if (!this.varies(this.verdicts?.groups)) return;
    const cut = isAcross ? this.cutter((mark) => this.clearestPeriod(mark, group)) : inPeriod;
    const { sides, groups, support } = this.verdicts;
    const when = isAcross ? "" : this.data.periods.shown;
    this.data.verdicts = {
      ...this.verdicts,
      when,
      sides: cut(sides),
      groups: cut(groups),
      support: cut(support),
    };
  }

  cutter(periodOf) {
    const cells = Int32Array.from(
      { length: this.nMarks },
      (_, mark) => mark * this.nPeriods + periodOf(mark),
    );
    return (array) => {
      if (!this.varies(array)) return array;
      const cut = new array.constructor(this.nMarks);
      for (let mark = 0; mark < this.nMarks; mark++) cut[mark] = array[cells[mark]];
      return cut;
    };
  }

  clearestPeriod(mark, preferred) {
    const groups = this.series(this.verdicts.groups, mark);
    const rank = (group) => (group < 0 ? Infinity : group === preferred ? -1 : group);
    return groups.reduce((best, group, period) => (rank(group) < rank(groups[best]) ? period : best), 0);
  }

  // The period in which a group is largest, and of those the nearest.
  periodOf(group, near) {
    const { groups } = this.verdicts;
    if (!this.varies(groups)) return near;
    const sizes = new Int32Array(this.nPeriods);
    groups.forEach((own, cell) => own === group && sizes[cell % this.nPeriods]++);
    const merit = (period) => sizes[period] - Math.abs(period - near) / this.nPeriods;
    return sizes.reduce((best, _, period) => (merit(period) > merit(best) ? period : best), 0);
  }
}
