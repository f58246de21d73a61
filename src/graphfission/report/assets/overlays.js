// What lies on top of the marks, on screen and in a saved picture alike. `scene` has a view and a size.

const QUIET = "#59626d";
const STALKS = [
  [-1, -1],
  [1, -1],
  [-1, 1],
  [1, 1],
  [-1.5, 0],
  [1.5, 0],
  [0, -1.5],
  [0, 1.5],
];

function drawOverlays(context, marks, scene) {
  context.font = `600 11.5px ${scene.font}`;
  context.lineJoin = "round";
  if (scene.highlighted >= 0) {
    context.beginPath();
    marks.trace(context, scene.highlighted, scene.view, marks.radius(scene.view) + 3);
    strokeWithHalo(context, INK, marks.areLines ? marks.lineWidth(scene.view) + 2 : 1.6);
  }
  drawPins(context, marks, scene);
  if (marks.data.metres) drawScaleBar(context, marks.data.metres, scene);
}

// Labels, each on a stalk so that it does not hide what it points at.
function drawPins(context, marks, { view, width, height, pins }) {
  const taken = [];
  const shown = pins.slice(0, Math.max(2, width / 70));
  const feet = shown.map((pin) => marks.pixel(pin.mark, view));
  context.textAlign = "center";
  shown.forEach(({ label: whole, colour, isName, top }, index) => {
    const [x, y] = feet[index];
    if (!(x >= 0 && x <= width && y >= 0 && y <= height)) return;
    const label = shortened(context, whole, Math.min(width - 40, 340));
    const half = Math.max(10, context.measureText(label).width / 2 + (isName ? 9 : 5));
    const isFree = ([headX, headY]) =>
      headX > half &&
      headX < width - half &&
      headY > 10 &&
      headY < height - 10 &&
      [...taken, ...feet.map((foot) => [...foot, 0])].every(
        ([otherX, otherY, otherHalf]) => Math.abs(headX - otherX) > half + otherHalf + 4 || Math.abs(headY - otherY) > 21,
      );
    // A name is never left out, and stands clear of its area where there is room.
    const middle = clamp(x, half + 4, width - half - 4);
    const heads = isName
      ? [Math.min(y - 30, (top ?? Infinity) * view.scale + view.y - 20), y - 34, y + 34].map((at) => [middle, at])
      : STALKS.map(([right, down]) => [x + right * (half + 15), y + down * 25]);
    const head = heads.find(isFree) ?? (isName && heads[2]);
    if (!head) return;
    taken.push([...head, half]);
    context.beginPath();
    context.moveTo(x, y);
    context.lineTo(...head);
    context.moveTo(x + 1, y);
    context.arc(x, y, 1, 0, 2 * Math.PI);
    Object.assign(context, { strokeStyle: INK, lineWidth: 1 }).stroke();
    context.beginPath();
    context.roundRect(head[0] - half, head[1] - 10, 2 * half, 20, 10);
    strokeWithHalo(context, colour, 1);
    Object.assign(context, { fillStyle: colour }).fill();
    Object.assign(context, { fillStyle: "#fff" }).fillText(label, head[0], head[1] + 4);
  });
}

function shortened(context, text, room) {
  if (context.measureText(text).width <= room) return text;
  const letters = [...text].slice(0, 200);
  while (letters.length && context.measureText(`${letters.join("")}…`).width > room) letters.pop();
  return `${letters.join("").trimEnd()}…`;
}

function drawScaleBar(context, metresAcross, { view, height, font }) {
  const metresPerPixel = metresAcross / view.scale;
  const power = 10 ** Math.floor(Math.log10(90 * metresPerPixel));
  const metres = power * [5, 2, 1].find((factor) => factor * power <= 90.001 * metresPerPixel);
  const [end, y] = [14 + metres / metresPerPixel, height - 14];
  const label = metres >= 1000 ? `${withCommas(metres / 1000)} km` : `${withCommas(metres)} m`;
  Object.assign(context, { font: `400 11.5px ${font}`, textAlign: "left", fillStyle: "#ffffffd0" });
  context.fillRect(end + 3, y - 9, context.measureText(label).width + 6, 14);
  Object.assign(context, { fillStyle: QUIET }).fillText(label, end + 6, y + 2);
  context.beginPath();
  context.moveTo(14, y - 4);
  context.lineTo(14, y);
  context.lineTo(end, y);
  context.lineTo(end, y - 4);
  strokeWithHalo(context, QUIET, 1);
}

function strokeWithHalo(context, colour, width) {
  Object.assign(context, { strokeStyle: "#ffffffd0", lineWidth: width + 2 }).stroke();
  Object.assign(context, { strokeStyle: colour, lineWidth: width }).stroke();
}
