// Finding a node by its id or name.

const MOST_MATCHES = 8;

const folded = (text) =>
  text
    .normalize("NFD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase();

function listenToSearch(data, onPick) {
  const [input, list] = [byId("search"), byId("matches")];
  let ids,
    names,
    matches = [],
    active = 0;

  // Whole matches first, then beginnings, then nodes that have every word somewhere.
  function find(query) {
    ids ??= data.ids.map(folded);
    names ??= data.names?.map(folded);
    const words = query.split(/\s+/);
    const ranks = [[], [], []];
    ids.forEach((id, mark) => {
      const name = names?.[mark] ?? "";
      if (!words.every((word) => id.includes(word) || name.includes(word))) return;
      ranks[id === query || name === query ? 0 : id.startsWith(query) || name.startsWith(query) ? 1 : 2].push(
        mark,
      );
    });
    return ranks.flat();
  }

  function setOpen(isOpen) {
    list.hidden = !isOpen;
    input.setAttribute("aria-expanded", isOpen);
  }

  function activate(index) {
    active = index;
    matches.forEach((_, i) => list.children[i].setAttribute("aria-selected", i === index));
    input.setAttribute("aria-activedescendant", matches.length ? `match-${index}` : "");
  }

  function pick(mark) {
    setOpen(false);
    onPick(mark);
  }

  function option(mark, index) {
    const [title, id = ""] = titleOf(data, mark);
    const item = element(
      "li",
      { id: `match-${index}`, onclick: () => pick(mark) },
      title,
      element("small", {}, id),
    );
    item.setAttribute("role", "option");
    return item;
  }

  function suggest() {
    const query = folded(input.value.trim());
    const found = query ? find(query) : [];
    matches = found.slice(0, MOST_MATCHES);
    list.replaceChildren(...matches.map(option));
    const rest = found.length - matches.length;
    const remark = rest ? `and ${withCommas(rest)} more` : found.length ? "" : "No node matches";
    if (remark) list.append(element("li", { className: "quiet" }, remark));
    activate(0);
    setOpen(Boolean(query));
  }

  input.addEventListener("input", suggest);
  input.addEventListener("focus", suggest);
  input.addEventListener("blur", () => setOpen(false));
  list.addEventListener("mousedown", (event) => event.preventDefault()); // Or the blur would close it first.
  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") setOpen(false);
    if (!matches.length) return;
    if (event.key === "Enter") pick(matches[active]);
    if (!step) return;
    event.preventDefault();
    activate(list.hidden ? active : (active + step + matches.length) % matches.length);
    setOpen(true);
  });
}
