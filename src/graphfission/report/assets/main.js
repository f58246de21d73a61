// Joins the parts of the page.

const data = await unpack(JSON.parse(byId("payload").textContent));
const cells = data.periods && new Cells(data);
const control = cells && new PeriodControl(data.periods.labels, changePeriod);
const chart = cells && new SeriesChart(cells, (period) => control.choose(period));
const marks = new Marks(data);
let pinned = -1; // The node whose card stays open.
let isBrief = false; // Once the period changes, that card shrinks, so as not to hide the map.

const map = new MapView(byId("map"), marks, (moved) => {
  showCard(moved, pinned, isBrief);
  if (byId("far-note")) byId("far-note").hidden = !moved.isHome();
});
const table = byId("findings") && new FindingsTable(byId("findings"), data.rows, toggleGroup);

function pin(mark, { briefly = false } = {}) {
  [pinned, isBrief] = [mark, briefly];
  showCard(map, mark, isBrief);
  chart?.choose(mark);
}

function changePeriod() {
  isBrief = true;
  showPeriod();
}

// The map, its pins, the card and the series all follow the control.
function showPeriod() {
  const { period } = control;
  cells.expose({ period, layer: map.layer, group: map.group });
  control.show(cells.varies(cells.codes[map.layer]));
  chart.markPeriod(period);
  placePins();
  const mark = map.highlighted;
  map.restyle({ highlighted: -1 }); // Or the card would keep what it says.
  showCard(map, mark, isBrief && mark === pinned);
  if (map.group >= 0) nameGroup(map.group);
}

function focusGroup(group) {
  map.restyle({ group });
  if (table) table.group = group;
  for (const button of document.querySelectorAll("[data-group]")) {
    button.setAttribute("aria-pressed", Number(button.dataset.group) === group);
  }
  byId("clear").hidden = group < 0;
  if (cells) showPeriod();
  else if (group >= 0) nameGroup(group);
}

function nameGroup(group) {
  const label = `${capitalised(data.verdicts.noun)} ${data.verdicts.labels[group]}`;
  const isAbsent = cells && !data.verdicts.groups.includes(group);
  byId("clear").textContent = isAbsent ? `${label}: not in this period` : label;
  byId("clear").setAttribute("aria-label", `${label} is picked out. Show all again`);
}

function toggleGroup(group) {
  if (group === map.group) return reset();
  pin(-1);
  if (cells) control.period = cells.periodOf(group, control.period);
  focusGroup(group);
  const members = marks.membersOf(group);
  map.zoomTo(members);
  if (cells && members.length === 1) pin(members[0], { briefly: true });
  byId("frame").scrollIntoView({ block: "nearest" });
}

function reset() {
  pin(-1);
  if (map.group >= 0) focusGroup(-1);
  map.moveTo(map.home, 0);
}

// The member nearest to the middle of a group, which need not hold its own middle.
function middleOf(members) {
  const mean = (axis) => members.reduce((sum, mark) => sum + data.xy[2 * mark + axis], 0) / members.length;
  const [x, y] = [mean(0), mean(1)];
  const distance = (mark) => Math.hypot(data.xy[2 * mark] - x, data.xy[2 * mark + 1] - y);
  return members.reduce((best, mark) => (distance(mark) < distance(best) ? mark : best));
}

const plotted = [...document.querySelectorAll(".intervals button")].map((button) => {
  const group = Number(button.dataset.group);
  const colour = getComputedStyle(button).getPropertyValue("--side");
  button.addEventListener("click", () => toggleGroup(group));
  return {
    group,
    colour,
    label: button.dataset.label,
    rank: data.rows.findIndex((row) => row.group === group),
  };
});
plotted.sort((a, b) => a.rank - b.rank); // A narrow map has room for the clearest only.

function placePins() {
  map.pins = plotted.flatMap(({ group, colour, label }) => {
    const members = marks.membersOf(group);
    return members.length ? [{ colour, label, mark: middleOf(members) }] : [];
  });
}

if (cells) showPeriod();
else placePins();

for (const input of document.querySelectorAll("[name=layer]")) {
  input.addEventListener("change", () => {
    for (const key of document.querySelectorAll("[data-layer]"))
      key.hidden = key.dataset.layer !== input.value;
    map.restyle({ layer: input.value });
    if (cells) showPeriod();
  });
}

const hover = (mark) => (mark < 0 ? showCard(map, pinned, isBrief) : showCard(map, mark));
listenToMap(map, { onHover: hover, onPick: pin, onReset: reset });
if (data.ids) {
  listenToSearch(data, (mark) => {
    if (map.group >= 0) focusGroup(-1);
    if (marks.isPlaced(mark)) map.zoomTo([mark]);
    pin(mark);
  });
}
byId("clear").addEventListener("click", reset);
byId("show-all")?.addEventListener("click", () => map.moveTo(map.viewOf(data.wholeView), 0));
byId("unready").remove();
