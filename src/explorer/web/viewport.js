// Pans and zooms the canvas.

/** @import { Box } from "./types.js" */
import { byId } from "./dom.js";

const canvas = byId("canvas");
const view = { x: 0, y: 0, scale: 1 };
const MARGIN = 48;
/** Below this, names cannot be read. */
const LEGIBLE = 0.6;
const CLOSE = 0.8;

function apply() {
  byId("scene").setAttribute("transform", `translate(${view.x} ${view.y}) scale(${view.scale})`);
}

/** @type {(factor: number, x?: number, y?: number) => void} */
export function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  const scale = Math.min(3, Math.max(0.005, view.scale * factor));
  view.x = x - ((x - view.x) * scale) / view.scale;
  view.y = y - ((y - view.y) * scale) / view.scale;
  view.scale = scale;
  apply();
}

/** @type {(box: Box, scale: number) => void} */
function centre(box, scale) {
  view.scale = scale;
  view.x = canvas.clientWidth / 2 - (box.x + box.width / 2) * scale;
  view.y = canvas.clientHeight / 2 - (box.y + box.height / 2) * scale;
  apply();
}

/**
 * Shows all of `bounds`; or, if that would be too small to read, the surroundings of `focus`.
 * @type {(bounds: Box, focus?: Box) => void}
 */
export function fit(bounds, focus) {
  const room = Math.min(
    (canvas.clientWidth - MARGIN) / bounds.width,
    (canvas.clientHeight - 3 * MARGIN) / bounds.height,
  );
  if (!focus || room >= LEGIBLE) {
    centre(bounds, Math.max(0.005, Math.min(room, 1.15)));
    return;
  }
  // As near to the focus as can be without showing the emptiness beside the graph.
  const half = Math.min(bounds.width, (canvas.clientWidth - MARGIN) / CLOSE) / 2;
  const x = Math.min(Math.max(focus.x + focus.width / 2, bounds.x + half), bounds.x + bounds.width - half);
  centre({ ...focus, x, width: 0 }, CLOSE);
}

/**
 * Brings a box into sight, if it is not.
 * @type {(box: Box) => void}
 */
export function reveal(box) {
  const x = view.x + (box.x + box.width / 2) * view.scale;
  const y = view.y + (box.y + box.height / 2) * view.scale;
  if (x < 0 || y < 0 || x > canvas.clientWidth || y > canvas.clientHeight) centre(box, Math.max(view.scale, LEGIBLE));
}

let travelled = 0;
canvas.addEventListener("pointerdown", () => {
  travelled = 0;
});
canvas.addEventListener("pointermove", (event) => {
  if (event.buttons !== 1) return;
  travelled += Math.abs(event.movementX) + Math.abs(event.movementY);
  view.x += event.movementX;
  view.y += event.movementY;
  apply();
});
// The end of a drag is not a click.
canvas.addEventListener("click", (event) => travelled > 4 && event.stopPropagation(), true);
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  const { left, top } = canvas.getBoundingClientRect();
  zoom(Math.exp(-event.deltaY / (event.ctrlKey ? 100 : 500)), event.clientX - left, event.clientY - top);
});
