// The sortable table of findings. It sorts all rows, and shows the first few.

const FIRST_ROWS = 12;

class FindingsTable {
  constructor(table, rows, onPick) {
    Object.assign(this, { table, rows, onPick, shown: FIRST_ROWS, group: -1 });
    this.headings = [...table.tHead.rows[0].cells];
    this.headings.forEach((heading, column) => heading.addEventListener("click", () => this.sortBy(column)));
    byId("more").addEventListener("click", () => {
      this.shown *= 5;
      this.fill();
    });
    this.fill();
  }

  sortBy(column) {
    const heading = this.headings[column];
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of this.headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const { compare } = new Intl.Collator("en", { numeric: true });
    const order = (a, b) => (typeof a === "number" && typeof b === "number" ? a - b : compare(a, b));
    this.rows.sort((a, b) => sign * order(a.keys[column], b.keys[column]));
    this.fill();
  }

  fill() {
    const rows = this.rows.slice(0, this.shown);
    this.table.tBodies[0].replaceChildren(...rows.map((row) => this.line(row)));
    const isCut = rows.length < this.rows.length;
    byId("more").hidden = !isCut;
    byId("shown").textContent = isCut
      ? `${withCommas(rows.length)} of ${withCommas(this.rows.length)} shown.`
      : "";
  }

  line({ group, verdict, cells: [label, ...rest] }) {
    const button = element("button", { className: "badge" }, label);
    button.dataset.group = group;
    button.setAttribute("aria-pressed", group === this.group);
    button.setAttribute("aria-label", `${label}, ${verdict}: show on the map`);
    const cells = [button, ...rest].map((content) => element("td", {}, content));
    cells[1].title = rest[0];
    return element("tr", { className: verdict, onclick: () => this.onPick(group) }, ...cells);
  }
}
