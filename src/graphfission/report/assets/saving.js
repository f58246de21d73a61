// Pictures and tables as files, and the map for the printer.

const PRINT_RATIO = 4; // Dots to a CSS pixel, which is a 96th of an inch.

function save(name, type, ...parts) {
  const href = URL.createObjectURL(new Blob(parts, { type }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function crc32(bytes) {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc;
}

// PNG's pHYs chunk, from which a word processor takes the size on paper.
function resolutionChunk() {
  const bytes = new Uint8Array(21);
  const view = new DataView(bytes.buffer);
  view.setUint32(0, 9);
  bytes.set(new TextEncoder().encode("pHYs"), 4);
  for (const at of [8, 12]) view.setUint32(at, Math.round((96 * PRINT_RATIO) / 0.0254));
  bytes[16] = 1; // Dots per metre.
  view.setInt32(17, crc32(bytes.subarray(4, 17)));
  return bytes;
}

function listenToSaving(data, makeFigure) {
  const nameOf = ({ scene, when }) =>
    [data.subject?.slice(0, 60) ?? "map", scene.layer, when]
      .filter(Boolean)
      .join("-")
      .replace(/[^\p{L}\p{N}_]+/gu, "-")
      .replace(/^-/, "");
  byId("save-png").addEventListener("click", async () => {
    const figure = makeFigure();
    const png = await new Promise((resolve) => figure.toCanvas(PRINT_RATIO).toBlob(resolve));
    const header = 33; // The signature and the IHDR chunk.
    save(`${nameOf(figure)}.png`, "image/png", png.slice(0, header), resolutionChunk(), png.slice(header));
  });
  byId("save-svg").addEventListener("click", () => {
    const figure = makeFigure();
    save(`${nameOf(figure)}.svg`, "image/svg+xml", new XMLSerializer().serializeToString(figure.toSvg()));
  });
  document.querySelectorAll("[data-download]").forEach((button, index) => {
    const { name, file } = data.downloads[index];
    button.addEventListener("click", async () => save(name, "text/csv", await unpack(file)));
  });
  addEventListener("beforeprint", () => byId("paper").replaceChildren(makeFigure().mapToSvg()));
  addEventListener("afterprint", () => byId("paper").replaceChildren());
}
