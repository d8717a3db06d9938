// Keeps what is selected in the address, so that links and the back button work.

/** @import { Go, State } from "./types.js" */
import { bounds, draw } from "./canvas.js";
import { describe } from "./details.js";
import { byId, control, count, html } from "./dom.js";
import { children, columns, columnsOf, labelFilters, project, tables } from "./project.js";
import { list } from "./results.js";
import { isLarge, sceneOf } from "./scene.js";
import { fit, zoom } from "./viewport.js";

const filters = labelFilters();

/** @returns {State} */
function read() {
  const given = new URLSearchParams(location.hash.slice(1));
  const named = tables.findIndex(({ id }) => id === given.get("table"));
  const label = filters.find((filter) => filter === given.get("label")) ?? "";
  const everything = given.has("everything");
  // All of a large project at once is a poor first sight, so it opens at its busiest table.
  const table = named >= 0 ? named : isLarge && !everything && !label ? busiest() : null;
  const column = columnsOf[named]?.find((own) => columns[own].path === given.get("column")) ?? null;
  return { table, column, label, scans: given.has("scans"), everything };
}

/** @returns {number} */
function busiest() {
  const degrees = tables.map(({ parents }, table) => parents.length + children[table].length);
  return degrees.indexOf(Math.max(...degrees));
}

/** @type {Go} */
function go(change) {
  const { table, column, label, scans, everything } = { ...read(), ...change };
  const address = new URLSearchParams();
  if (table !== null) address.set("table", tables[table].id);
  if (column !== null) address.set("column", columns[column].path);
  if (label) address.set("label", label);
  if (scans) address.set("scans", "on");
  if (everything || (isLarge && table === null && !label)) address.set("everything", "on");
  location.hash = address.toString();
}

function show() {
  const state = read();
  const scene = sceneOf(state);
  control("label").value = state.label;
  control("scans").checked = state.scans;
  control("everything").checked = state.everything;
  byId("scans-option").hidden = state.column === null;
  byId("everything-option").hidden = !isLarge;
  byId("legend").className = state.column !== null ? "columns" : state.table !== null && !state.label ? "tables" : "";
  byId("caption").textContent = tables.length ? scene.caption : "This project defines no tables yet.";
  list(state, go);
  describe(state, go);
  draw(scene, go);
}

function switchTheme() {
  const { dataset } = document.documentElement;
  const dark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = dark ? "light" : "dark";
}

/** @type {(event: KeyboardEvent) => void} */
function onKey(event) {
  const searching = event.target === byId("search");
  if (event.key === "/" && !searching) {
    event.preventDefault();
    byId("search").focus();
  } else if (event.key === "Enter" && searching) {
    byId("results").querySelector("button")?.click();
  } else if (event.key === "Escape" && !searching) {
    go(read().column === null ? { table: null } : { column: null });
  }
}

document.title = `${project.name} · datoria`;
byId("project").textContent = project.name;
byId("counts").textContent = `${count(tables.length, "table")} · ${count(columns.length, "column")}`;
byId("label").hidden = filters.length === 0;
byId("label").append(
  html("option", { value: "" }, "Any label"),
  ...filters.map((filter) => html("option", {}, filter)),
);

byId("label").addEventListener("change", () => go({ label: control("label").value, column: null }));
byId("scans").addEventListener("change", () => go({ scans: control("scans").checked }));
byId("everything").addEventListener("change", () => {
  const everything = control("everything").checked;
  go({ everything, table: read().table ?? (everything ? null : busiest()) });
});
byId("search").addEventListener("input", () => list(read(), go));
byId("theme").addEventListener("click", switchTheme);
byId("zoom-in").addEventListener("click", () => zoom(1.4));
byId("zoom-out").addEventListener("click", () => zoom(1 / 1.4));
byId("fit").addEventListener("click", () => fit(bounds()));
addEventListener("keydown", onKey);
addEventListener("hashchange", show);
show();
