// Decides which tables, columns and edges the graph shows.

/** @import { Card, Link, Scene, State, Tone } from "./types.js" */
import { count } from "./dom.js";
import {
  ancestry,
  children,
  columnHas,
  columnName,
  columns,
  columnsOf,
  leavesOf,
  readers,
  scannedBy,
  tableHas,
  tables,
} from "./project.js";

/** More cards than this cannot be read at once. */
const READABLE = 40;
export const isLarge = tables.length > READABLE;

/** @type {(state: State) => Scene} */
export function sceneOf(state) {
  if (state.column !== null) return columnScene(state.column, state);
  return state.label ? labelScene(state) : tableScene(state);
}

/**
 * Nearest first.
 * @type {(roots: number[], next: (item: number) => number[]) => number[]}
 */
function reach(roots, next) {
  const found = new Set(roots);
  for (const item of found) for (const other of next(item)) found.add(other);
  return [...found];
}

/**
 * The nearest of both sides, so that a long side does not crowd out the other.
 * @type {(up: number[], down: number[], state: State) => Set<number>}
 */
function nearest(up, down, state) {
  const most = isLarge && !state.everything ? READABLE / 2 : tables.length;
  const kept = new Set();
  for (let at = 0; at < Math.max(up.length, down.length) && kept.size < most; at++) {
    for (const side of [up, down]) if (at < side.length) kept.add(side[at]);
  }
  return kept;
}

/** @type {(cards: Map<number, Card>, tone: (from: number, to: number) => Tone) => Link[]} */
function tableLinks(cards, tone) {
  return [...cards.keys()].flatMap((to) =>
    tables[to].parents
      .filter((from) => cards.has(from))
      .map((from) => ({ from: { table: from }, to: { table: to }, kind: "table", tone: tone(from, to) })),
  );
}

/** @type {(state: State) => Scene} */
function tableScene(state) {
  const roots = state.table === null ? [] : [state.table];
  const up = new Set(reach(roots, (table) => tables[table].parents));
  const down = new Set(reach(roots, (table) => children[table]));
  const whole = state.everything || !isLarge || state.table === null;
  const shown = whole ? tables.keys() : nearest([...up], [...down], state);
  /** @type {(...ends: number[]) => Tone} */
  const tone = (...ends) => {
    if (state.table === null) return "plain";
    if (ends.every((end) => up.has(end))) return "up";
    return ends.every((end) => down.has(end)) ? "down" : "dim";
  };
  /** @type {Map<number, Card>} */
  const cards = new Map();
  for (const table of shown) cards.set(table, { tone: table === state.table ? "focus" : tone(table), rows: new Map() });
  const sides = `${up.size - 1} upstream, ${down.size - 1} downstream`;
  const part = cards.size < new Set([...up, ...down]).size ? `; the nearest ${cards.size - 1} are shown` : "";
  const caption = state.table === null ? "" : `${tables[state.table].name}: ${sides}${part}`;
  return { cards, links: tableLinks(cards, tone), caption };
}

/** @type {(state: State) => Scene} */
function labelScene({ label, table: selected }) {
  const labelled = [...tables.keys()].filter((table) => tableHas(table, label));
  /** @type {Map<number, Card>} */
  const cards = new Map();
  for (const table of labelled) {
    const rows = labelled.length > READABLE ? [] : columnsOf[table].filter((column) => columnHas(column, label));
    cards.set(table, {
      tone: table === selected ? "focus" : "plain",
      rows: new Map(rows.map((row) => [row, "plain"])),
    });
  }
  /** @type {(column: number) => boolean} */
  const isShown = (column) => cards.get(columns[column].table)?.rows.has(column) ?? false;
  const rows = [...cards.values()].flatMap((card) => [...card.rows.keys()]);
  const edges = rows.flatMap((to) => columns[to].edges.map(([from, kind]) => link(from, to, kind, "plain")));
  const links = edges.filter(({ from }) => isShown(from.column ?? -1));
  const joined = new Set(links.map(({ from, to }) => `${from.table}>${to.table}`));
  const others = tableLinks(cards, () => "plain").filter(({ from, to }) => !joined.has(`${from.table}>${to.table}`));
  return { cards, links: [...others, ...links], caption: `${label} is in ${count(labelled.length, "table")}` };
}

/** @type {(from: number, to: number, kind: string, tone: Tone) => Link} */
function link(from, to, kind, tone) {
  return {
    from: { table: columns[from].table, column: from },
    to: { table: columns[to].table, column: to },
    kind,
    tone,
  };
}

/** @type {(from: number, table: number, tone: Tone) => Link} */
function scan(from, table, tone) {
  return { from: { table: columns[from].table, column: from }, to: { table }, kind: "scan", tone };
}

/** @type {(selected: number, state: State) => Scene} */
function columnScene(selected, state) {
  /** @type {Link[]} */
  const links = [];
  const entered = new Set();
  /**
   * Unknown lineage is kept as scans, and always shown.
   * @type {(table: number) => boolean}
   */
  const scansCount = (table) => state.scans || tables[table].unknown;
  const up = reach(leavesOf[selected], (column) => {
    const { table } = columns[column];
    const found = leavesOf[column].flatMap((leaf) =>
      columns[leaf].edges.map(([from, kind]) => link(from, column, kind, "up")),
    );
    if (scansCount(table) && !entered.has(table))
      found.push(...tables[table].scans.map((from) => scan(from, table, "up")));
    entered.add(table);
    links.push(...found);
    return found.map(({ from }) => from.column ?? -1);
  });
  const down = reach(leavesOf[selected], (column) => {
    const scanners = ancestry(column).flatMap((owner) => scannedBy[owner].filter(scansCount));
    const valued = ancestry(column).flatMap((owner) => readers[owner]);
    links.push(...scanners.map((table) => scan(column, table, "down")));
    links.push(...valued.map(([to, kind]) => link(column, to, kind, "down")));
    const scanned = scanners.flatMap((table) => columnsOf[table].filter((own) => leavesOf[own][0] === own));
    return [...valued.map(([to]) => to), ...scanned];
  });

  /** @type {(side: number[]) => number[]} */
  const tablesOf = (side) => [...new Set(side.map((column) => columns[column].table))];
  const shown = nearest(tablesOf(up), tablesOf(down), state);
  /** @type {Map<number, Card>} */
  const cards = new Map();
  /** @type {[Tone, number[]][]} */
  const sides = [
    ["focus", leavesOf[selected]],
    ["up", up],
    ["down", down],
  ];
  for (const [tone, side] of sides) {
    for (const column of side.filter((own) => shown.has(columns[own].table))) {
      const card = cards.get(columns[column].table) ?? { tone, rows: new Map() };
      if (!card.rows.has(column)) card.rows.set(column, tone);
      cards.set(columns[column].table, card);
    }
  }
  const own = leavesOf[selected].length;
  const part = cards.size < tablesOf([...up, ...down]).length ? `; the nearest ${cards.size} tables are shown` : "";
  return {
    cards,
    links: links.filter(({ from, to }) => cards.has(from.table) && cards.has(to.table)),
    caption: `${columnName(selected)}: ${count(up.length - own, "column")} upstream, ${down.length - own} downstream${part}`,
  };
}
