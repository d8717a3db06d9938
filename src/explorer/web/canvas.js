// Draws a scene.

/** @import { Box, Card, Go, Layout, Link, Point, Port, Scene } from "./types.js" */
import { byId, svg } from "./dom.js";
import { layOut } from "./layout.js";
import { columns, tables } from "./project.js";
import { fit, reveal } from "./viewport.js";

const HEAD = 46;
const ROW = 24;
const LONGEST_NAME = 34;
/** Among more edges than this, only those of the selected table stand out. */
const CROWD = 150;

/** @type {Layout} */
let layout = { boxes: new Map(), routes: new Map() };
/** What `layout` was made for. A scene that differs only in its colours stays where it is. */
let laidOut = "";

/** @type {(text: string) => string} */
const clip = (text) => (text.length > LONGEST_NAME ? `${text.slice(0, LONGEST_NAME - 1)}…` : text);

/** @type {(card: Card) => number[]} */
const rowsOf = (card) => [...card.rows.keys()].sort((a, b) => a - b);

/** @type {(table: number, card: Card) => { width: number, height: number }} */
function size(table, card) {
  const { name, dataset, kind } = tables[table];
  const rows = rowsOf(card).map((row) => clip(columns[row].path).length * 7.3 + (columns[row].labels.length ? 14 : 0));
  const width = Math.max(84, clip(name).length * 7.8, clip(`${dataset} · ${kind}`).length * 6, ...rows);
  return { width: Math.round(width) + 34, height: HEAD + (card.rows.size && card.rows.size * ROW + 6) };
}

/** @type {(scene: Scene, go: Go) => void} */
export function draw(scene, go) {
  const sizes = new Map([...scene.cards].map(([table, card]) => [table, size(table, card)]));
  const pairs = new Map(scene.links.map(({ from, to }) => [`${from.table}>${to.table}`, [from.table, to.table]]));
  const key = JSON.stringify([[...sizes], [...pairs.keys()]]);
  const moved = key !== laidOut;
  if (moved) {
    layout = layOut(
      sizes,
      [...pairs.values()].flatMap(([from, to]) => (from === to ? [] : [[from, to]])),
    );
    laidOut = key;
  }
  const links = scene.links.toSorted((a, b) => Number(b.tone === "dim") - Number(a.tone === "dim"));
  const edges = svg(
    "g",
    { class: links.length > CROWD ? "crowded" : "" },
    links.map((link) => drawLink(scene, link)),
  );
  byId("scene").replaceChildren(
    edges,
    svg(
      "g",
      {},
      [...scene.cards].map(([table, card]) => drawCard(table, card, go)),
    ),
  );
  const focus = [...scene.cards].find(([, card]) => card.tone === "focus");
  if (moved) fit(bounds(), focus && boxOf(focus[0]));
  else if (focus) reveal(boxOf(focus[0]));
}

/** @type {(table: number) => Box} */
const boxOf = (table) => layout.boxes.get(table) ?? { x: 0, y: 0, width: 0, height: 0 };

/** @returns {Box} */
export function bounds() {
  const boxes = [...layout.boxes.values()];
  const x = Math.min(0, ...boxes.map((box) => box.x));
  const y = Math.min(0, ...boxes.map((box) => box.y));
  const right = Math.max(1, ...boxes.map((box) => box.x + box.width));
  return { x, y, width: right - x, height: Math.max(1, ...boxes.map((box) => box.y + box.height)) - y };
}

/** @type {(table: number, card: Card, go: Go) => SVGElement} */
function drawCard(table, card, go) {
  const { id, name, dataset, kind } = tables[table];
  const { x, y, width, height } = boxOf(table);
  const rows = rowsOf(card).map((column, index) => {
    const { path, labels } = columns[column];
    const attributes = { transform: `translate(0 ${HEAD + index * ROW})`, "data-column": `${id}.${path}` };
    return svg(
      "g",
      { ...attributes, class: `row ${card.rows.get(column)}`, click: () => go({ table, column }) },
      svg("title", {}, [path, ...labels.map(({ label }) => label)].join("\n")),
      svg("rect", { x: 6, y: 1, width: width - 12, height: ROW - 2, rx: 5 }),
      svg("text", { x: 14, y: 16 }, clip(path)),
      labels.length > 0 && svg("circle", { cx: width - 17, cy: ROW / 2, r: 3.5 }),
    );
  });
  return svg(
    "g",
    { class: `card ${card.tone} ${kind}`, transform: `translate(${x} ${y})`, "data-table": id },
    svg(
      "g",
      { class: "head", click: () => go({ table, column: null }) },
      svg("title", {}, id),
      svg("rect", { width, height, rx: 9 }),
      svg("text", { class: "name", x: 14, y: 20 }, clip(name)),
      svg("text", { class: "place", x: 14, y: 36 }, clip(`${dataset} · ${kind}`)),
    ),
    rows,
  );
}

/** @type {(scene: Scene, port: Port, leaving: boolean) => Point} */
function anchor(scene, { table, column }, leaving) {
  const box = boxOf(table);
  const card = scene.cards.get(table);
  const row = card && column !== undefined ? rowsOf(card).indexOf(column) : -1;
  return { x: box.x + (leaving ? box.width : 0), y: box.y + (row < 0 ? HEAD / 2 : HEAD + (row + 0.5) * ROW) };
}

/** @type {(scene: Scene, link: Link) => SVGElement} */
function drawLink(scene, { from, to, kind, tone }) {
  const [start, end] = [anchor(scene, from, true), anchor(scene, to, false)];
  const near = [from, to].some(({ table }) => scene.cards.get(table)?.tone === "focus");
  const over = boxOf(from.table).y - 9;
  const loop = `C${start.x + 26} ${start.y} ${start.x + 26} ${over} ${start.x - 8} ${over}H${end.x + 8}
    C${end.x - 26} ${over} ${end.x - 26} ${end.y} ${end.x} ${end.y}`;
  const points = [start, ...(layout.routes.get(`${from.table}>${to.table}`) ?? []), end];
  const curves = points.slice(1).map((point, index) => {
    const middle = (points[index].x + point.x) / 2;
    return `C${middle} ${points[index].y} ${middle} ${point.y} ${point.x} ${point.y}`;
  });
  return svg(
    "g",
    { class: `link ${kind} ${tone}${near ? " near" : ""}` },
    svg("path", { d: `M${start.x} ${start.y}${from.table === to.table ? loop : curves.join("")}` }),
    svg("polygon", { points: `${end.x},${end.y} ${end.x - 7},${end.y - 3.5} ${end.x - 7},${end.y + 3.5}` }),
  );
}
