// Mouse, touch and keyboard on the map.

const TAP_SLACK = 5; // Pixels that a press may wander, and still be a tap.
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

function listenToMap(map, { onHover, onPick, onReset }) {
  const { canvas } = map;
  const pressed = new Map();
  let travelled = 0;
  const where = (event) => {
    const box = canvas.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };
  const markAt = (event) => map.marks.at(...where(event), map.view, event.pointerType === "touch" ? 18 : 8);
  const grip = () => {
    const [[x, y], [otherX, otherY] = [x, y]] = pressed.values();
    return { x: (x + otherX) / 2, y: (y + otherY) / 2, span: Math.hypot(x - otherX, y - otherY) };
  };

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    travelled = pressed.size ? Infinity : 0;
    pressed.set(event.pointerId, where(event));
    map.showsCrosshair = false;
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!pressed.has(event.pointerId)) return onHover(markAt(event));
    const before = grip();
    pressed.set(event.pointerId, where(event));
    const now = grip();
    travelled += Math.hypot(now.x - before.x, now.y - before.y);
    // Until the map is zoomed in, one finger scrolls the page.
    const scrolls =
      event.pointerType === "touch" && pressed.size === 1 && !canvas.classList.contains("zoomed");
    if (travelled < TAP_SLACK || scrolls) return;
    onHover(-1);
    map.panBy(now.x - before.x, now.y - before.y);
    if (before.span && now.span) map.zoomBy(now.span / before.span, now.x, now.y);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (pressed.delete(event.pointerId) && travelled < TAP_SLACK) onPick(markAt(event));
  });
  canvas.addEventListener("pointercancel", (event) => pressed.delete(event.pointerId));
  canvas.addEventListener("pointerleave", () => onHover(-1));
  canvas.addEventListener("dblclick", (event) => map.zoomBy(2, ...where(event)));
  canvas.addEventListener(
    "wheel",
    (event) => {
      // A reader who only scrolls past the map is not caught by it. A trackpad's pinch sets ctrlKey.
      if (document.activeElement !== canvas && !event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1);
      map.zoomBy(Math.exp(-clamp(pixels, -150, 150) / 400), ...where(event));
    },
    { passive: false },
  );

  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) map.panBy(...ARROWS[event.key].map((step) => step * (event.shiftKey ? 8 : 50)));
    else if (event.key === "+" || event.key === "=") map.zoomBy(1.5);
    else if (event.key === "-") map.zoomBy(1 / 1.5);
    else if (event.key === "0") onReset();
    else if (event.key === "Enter") onPick(map.marks.at(map.width / 2, map.height / 2, map.view, Infinity));
    else return;
    event.preventDefault();
    map.showsCrosshair = true;
  });
  canvas.addEventListener("blur", () => {
    map.showsCrosshair = false;
    map.showSoon();
  });

  byId("zoom-in").addEventListener("click", () => map.zoomBy(1.8));
  byId("zoom-out").addEventListener("click", () => map.zoomBy(1 / 1.8));
  byId("reset").addEventListener("click", onReset);
}
