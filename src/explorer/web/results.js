// The list of tables, narrowed by the search and the label.

/** @import { Go, State } from "./types.js" */
import { byId, control, count, html } from "./dom.js";
import { columnHas, columnName, columns, tableHas, tables } from "./project.js";

const MOST_COLUMNS = 100;

const tableTexts = tables.map(({ id, description, facts, labels }) =>
  [id, description, ...facts.map(([, value]) => value), ...labels].join("\n").toLowerCase(),
);
const columnTexts = columns.map(({ path, description, labels }) =>
  [path, description, ...labels.map(({ label }) => label)].join("\n").toLowerCase(),
);
const collator = new Intl.Collator("en", { numeric: true });
const inOrder = [...tables.keys()].sort((a, b) => collator.compare(tables[a].id, tables[b].id));

/** @type {(state: State, go: Go) => void} */
export function list(state, go) {
  const words = control("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const found = inOrder.filter(
    (table) =>
      words.every((word) => tableTexts[table].includes(word)) && (!state.label || tableHas(table, state.label)),
  );
  const items = found.flatMap((table, index) => {
    const { name, dataset, kind } = tables[table];
    const attributes = {
      class: kind,
      "aria-current": String(table === state.table),
      click: () => go({ table, column: null }),
    };
    const item = html("button", attributes, name);
    return tables[found[index - 1]]?.dataset === dataset ? [item] : [html("h2", {}, dataset), item];
  });
  items.push(...columnItems(words, state, go));
  byId("results").replaceChildren(...(items.length ? items : [html("p", { class: "quiet" }, "Nothing matches.")]));
}

/**
 * A word may name the table, as long as one is about the column.
 * @type {(words: string[], state: State, go: Go) => HTMLElement[]}
 */
function columnItems(words, state, go) {
  /** @type {(column: number, word: string) => boolean} */
  const isOwn = (column, word) =>
    columnTexts[column].includes(word) || (word.includes(".") && columnName(column).toLowerCase().includes(word));
  const found = [...columns.keys()].filter(
    (column) =>
      words.some((word) => isOwn(column, word)) &&
      words.every((word) => isOwn(column, word) || tables[columns[column].table].id.toLowerCase().includes(word)) &&
      (!state.label || columnHas(column, state.label)),
  );
  if (found.length === 0) return [];
  const items = found.slice(0, MOST_COLUMNS).map((column) => {
    const click = () => go({ table: columns[column].table, column });
    return html(
      "button",
      { class: "column", "aria-current": String(column === state.column), click },
      columnName(column),
    );
  });
  const shown = found.length > MOST_COLUMNS ? `, the first ${MOST_COLUMNS}` : "";
  return [html("h2", {}, count(found.length, "column") + shown), ...items];
}
