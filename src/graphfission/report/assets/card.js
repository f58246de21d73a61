// The card that gives one node's values.

// As `numbers` in core/formats.py, so that the card agrees with the tables.
function spellNumbers(...values) {
  const finite = values.filter(Number.isFinite);
  const largest = Math.max(0, ...finite.map(Math.abs));
  const spread = Math.max(...finite) - Math.min(...finite);
  let decimals = 2 - Math.floor(Math.log10(largest));
  if (spread > 0) decimals = clamp(1 - Math.floor(Math.log10(spread)), decimals, decimals + 10);
  decimals = Math.max(decimals, 0);
  return values.map((value) => {
    if (Number.isNaN(value)) return "none";
    if (!Number.isFinite(value)) return value > 0 ? "∞" : "−∞";
    if (largest < 1e-6 || largest >= 1e15) return value ? value.toPrecision(3) : "0";
    return value.toLocaleString("en-US", {
      minimumFractionDigits: decimals,
      maximumFractionDigits: decimals,
    });
  });
}

const STYLES = {
  count: (value) => (Number.isInteger(value) ? withCommas(value) : spellNumbers(value)[0]),
  chance: (value) => (value < 0.01 ? "< 1%" : value > 0.99 ? "> 99%" : `${Math.round(100 * value)}%`),
};

function titleOf(data, mark) {
  if (!data.ids)
    return [
      `Mean of ${withCommas(data.counts[mark])} ${data.periods ? "place" : "node"}${data.counts[mark] > 1 ? "s" : ""}`,
    ];
  return data.names?.[mark] ? [data.names[mark], `id ${data.ids[mark]}`] : [data.ids[mark]];
}

function verdictLine({ noun, neither, sides, groups, labels, support, when }, mark) {
  const verdict = ["below", "unclear", "above"][sides[mark] + 1];
  const parts = [sides[mark] ? capitalised(verdict) : neither];
  if (groups[mark] >= 0) parts.push(`${noun} ${labels[groups[mark]]}`);
  if (support && sides[mark]) parts.push(`support ${Math.round(100 * support[mark])}%`);
  if (when) parts.push(when);
  return element("p", { className: verdict }, parts.join(" · "));
}

// A line's term and text, or nothing. `CardLine` in description.py says what the fields mean.
function cardLine({ label, names, beside, if_missing: ifMissing, style }, values, mark) {
  const numbers = [...names, ...beside].map((name) => values[name][mark]);
  if (Number.isNaN(numbers[0])) return ifMissing ? [[label, ifMissing]] : [];
  if (style in STYLES) return [[label, numbers.slice(0, names.length).map(STYLES[style]).join(" to ")]];
  const spelled = spellNumbers(...numbers).slice(0, names.length);
  return [[label, spelled.join(" to ")]];
}

// Over time, one list is of the period and one holds for all periods. The layer decides which comes first.
function cardLists({ card, values, periods }, mark) {
  const list = (lines, heading) => {
    const pairs = lines.flatMap((line) => cardLine(line, values, mark));
    const items = pairs.flatMap(([term, text]) => [element("dt", {}, term), element("dd", {}, text)]);
    return [
      heading && items.length ? element("small", { className: "when" }, heading) : "",
      element("dl", {}, ...items),
    ];
  };
  if (!periods) return list(card);
  const lasting = card.filter((line) => periods.lasting.includes(line.names[0]));
  const passing = card.filter((line) => !lasting.includes(line));
  const lists = [list(passing, periods.shown), lasting.length ? list(lasting, periods.span) : []];
  return (periods.isAcross ? lists.reverse() : lists).flat();
}

function fillCard(card, marks, mark) {
  const { verdicts } = marks.data;
  const [title, ...small] = titleOf(marks.data, mark);
  if (!marks.isPlaced(mark)) small.push("Has no place on the map");
  card.replaceChildren(
    element("b", {}, title),
    ...small.map((text) => element("small", {}, text)),
    ...cardLists(marks.data, mark),
    verdicts ? verdictLine(verdicts, mark) : "",
  );
}

function showCard(map, mark, isBrief = false) {
  const card = byId("card");
  card.classList.toggle("brief", isBrief);
  if (mark >= 0 && mark !== map.highlighted) fillCard(card, map.marks, mark);
  map.highlight(mark);
  card.hidden = mark < 0;
  if (mark < 0) return;
  const [x, y] = map.marks.isPlaced(mark) ? map.marks.pixel(mark, map.view) : [0, 0];
  const { offsetWidth: width, offsetHeight: height } = card;
  const beside = (at, size, room) =>
    clamp(at + 16 + size < room ? at + 16 : at - 16 - size, 4, room - size - 4);
  const [left, top] = [beside(x, width, map.width), beside(y, height, map.height)];
  // On a narrow map the card hangs out of the frame, so as not to cover its node.
  const covers = x > left - 8 && x < left + width + 8 && y > top - 8 && y < top + height + 8;
  card.style.left = `${left}px`;
  card.style.top = `${covers ? y + 16 : top}px`;
}
