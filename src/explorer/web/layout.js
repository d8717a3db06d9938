// Places cards from left to right.

/** @import { Box, Layout, Point } from "./types.js" */

/** @typedef {Map<number, { width: number, height: number }>} Sizes */
/** @typedef {[from: number, to: number]} Pair */

const RANK_GAP = 64;
const CARD_GAP = 18;
/** dagre adds a node for each rank that an edge crosses, and slows down badly with many. */
const MOST_CROSSED_RANKS = 600;

/** @type {(sizes: Sizes, pairs: Pair[]) => Layout} */
export function layOut(sizes, pairs) {
  const ranks = rank(sizes, pairs);
  if (!globalThis.dagre) return inColumns(sizes, ranks);
  /** @type {(pair: Pair) => number} */
  const span = ([from, to]) => Math.abs((ranks.get(to) ?? 0) - (ranks.get(from) ?? 0));
  const dense = pairs.reduce((sum, pair) => sum + span(pair) - 1, 0) > MOST_CROSSED_RANKS;
  const graph = new globalThis.dagre.graphlib.Graph();
  graph.setGraph({
    rankdir: "LR",
    ranksep: RANK_GAP,
    nodesep: CARD_GAP,
    edgesep: 12,
    ranker: dense ? "tight-tree" : undefined,
  });
  for (const [table, size] of sizes) graph.setNode(String(table), { ...size });
  // In a dense graph only neighbours decide the order. Longer edges are still drawn.
  for (const pair of pairs) if (!dense || span(pair) <= 1) graph.setEdge(String(pair[0]), String(pair[1]), {});
  try {
    globalThis.dagre.layout(graph);
  } catch (error) {
    // It recurses along paths, which can be longer than the browser's stack is deep.
    if (error instanceof RangeError) return inColumns(sizes, ranks);
    throw error;
  }
  /** @type {Layout} */
  const layout = { boxes: new Map(), routes: new Map() };
  for (const [table, { width, height }] of sizes) {
    const { x, y } = graph.node(String(table));
    layout.boxes.set(table, { x: x - width / 2, y: y - height / 2, width, height });
  }
  for (const edge of graph.edges()) {
    /** @type {Point[]} */
    const points = graph.edge(edge).points;
    layout.routes.set(`${edge.v}>${edge.w}`, points.length > 3 ? points.slice(1, -1) : []);
  }
  return layout;
}

/**
 * The length of the longest path to each card.
 * @type {(sizes: Sizes, pairs: Pair[]) => Map<number, number>}
 */
function rank(sizes, pairs) {
  const nodes = new Map(
    [...sizes.keys()].map((table) => [table, { rank: 0, waits: 0, next: /** @type {number[]} */ ([]) }]),
  );
  /** @type {(table: number) => { rank: number, waits: number, next: number[] }} */
  const node = (table) => nodes.get(table) ?? { rank: 0, waits: 0, next: [] };
  for (const [from, to] of pairs) {
    node(from).next.push(to);
    node(to).waits++;
  }
  const ready = [...nodes.values()].filter(({ waits }) => waits === 0);
  for (const done of ready) {
    for (const next of done.next.map(node)) {
      next.rank = Math.max(next.rank, done.rank + 1);
      if (--next.waits === 0) ready.push(next);
    }
  }
  return new Map([...nodes].map(([table, { rank }]) => [table, rank]));
}

/**
 * A column for each rank, with no care for crossings.
 * @type {(sizes: Sizes, ranks: Map<number, number>) => Layout}
 */
function inColumns(sizes, ranks) {
  const pitch = [...sizes.values()].reduce((widest, { width }) => Math.max(widest, width), 0) + RANK_GAP;
  /** @type {number[]} */
  const filled = [];
  /** @type {Map<number, Box>} */
  const boxes = new Map();
  for (const [table, size] of sizes) {
    const column = ranks.get(table) ?? 0;
    const y = filled[column] ?? 0;
    boxes.set(table, { x: column * pitch, y, ...size });
    filled[column] = y + size.height + CARD_GAP;
  }
  return { boxes, routes: new Map() };
}
