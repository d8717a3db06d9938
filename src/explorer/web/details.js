// All that is known of the selected table.

/** @import { Arrival, Go, State } from "./types.js" */
import { drawCalendar } from "./calendar.js";
import { byId, chip, html } from "./dom.js";
import { ancestry, columnName, columns, columnsOf, project, tables } from "./project.js";

const MOST_STOPS = 12;
/** @type {number | null} */
let described = null;

/** @type {(title: string, ...content: (HTMLElement | HTMLElement[] | false)[]) => HTMLElement} */
const section = (title, ...content) => html("section", {}, html("h3", {}, title), ...content);

/** @type {(state: State, go: Go) => void} */
export function describe(state, go) {
  const panel = byId("details");
  panel.hidden = state.table === null;
  if (state.table === null) return;
  const { id, name, description, facts, labels, tests, sql, unknown, calendar } = tables[state.table];
  const scrolled = described === state.table ? panel.scrollTop : 0;
  described = state.table;
  const close = html("button", { "aria-label": "Close", click: () => go({ table: null, column: null }) }, "×");
  const content = html(
    "div",
    {},
    html("div", { class: "title" }, html("h2", {}, name), close),
    html("p", { class: "quiet id" }, id),
    description !== null && html("p", { class: "description" }, description),
    labels.length > 0 && html("p", {}, labels.map(chip)),
    html(
      "dl",
      {},
      facts.flatMap(([fact, value]) => [html("dt", {}, fact), html("dd", {}, value)]),
    ),
    unknown && html("p", { class: "notice" }, "Its SQL could not be analysed, so any column may come from any input."),
    section(
      "Columns",
      columnsOf[state.table].map((column) => columnRow(column, state, go)),
    ),
    calendar && section("Partitions", drawCalendar(calendar), html("p", { class: "quiet" }, project.status)),
    tests.length > 0 &&
      section(
        "Tests",
        html(
          "ul",
          { class: "tests" },
          tests.map((test) => html("li", {}, test)),
        ),
      ),
    sql && section(sql.title, html("pre", {}, sql.text)),
  );
  panel.replaceChildren(content);
  panel.scrollTop = scrolled;
}

/** @type {(column: number, state: State, go: Go) => HTMLElement} */
function columnRow(column, state, go) {
  const { name, path, type, description, labels, tests } = columns[column];
  const selected = column === state.column;
  const row = html(
    "button",
    {
      class: "field",
      "data-path": path,
      "aria-pressed": String(selected),
      click: () => go({ column: selected ? null : column }),
    },
    html("span", { class: "line" }, html("code", {}, name), html("span", { class: "type" }, type)),
    description !== null && html("span", { class: "description quiet" }, description),
    labels.length + tests.length > 0 &&
      html(
        "span",
        {},
        labels.map(({ label }) => chip(label)),
        tests.map((test) => html("span", { class: "chip test" }, test)),
      ),
    selected && labels.map((arrival) => labelPath(column, arrival)),
  );
  row.style.setProperty("--depth", String(ancestry(column).length - 1));
  return row;
}

/**
 * How a label came to a column, from where it is declared.
 * @type {(column: number, arrival: Arrival) => HTMLElement}
 */
function labelPath(column, arrival) {
  const stops = [];
  /** @type {[number, Arrival | undefined]} */
  let [at, here] = [column, arrival];
  while (here) {
    /** @type {Arrival} */
    const { label, from, changes } = here;
    const note = from ? changes.join("; ") : `declared ${label}`;
    stops.push({ name: columnName(at), note });
    [at, here] = from ? [from[0], columns[from[0]].labels.find((own) => own.label === from[1])] : [at, undefined];
  }
  const kept = stops.filter(({ note }, index) => stops.length <= MOST_STOPS || note || index === 0).reverse();
  const items = kept.map(({ name, note }) => html("span", {}, html("code", {}, name), note && html("small", {}, note)));
  const skipped =
    kept.length < stops.length && html("small", {}, `through ${stops.length - kept.length} more columns, unchanged`);
  return html("span", { class: "path" }, items, skipped);
}
