// The embedded project, indexed in both directions.

/** @import { Project } from "./types.js" */
import { byId } from "./dom.js";

/** @type {Project} */
export const project = JSON.parse(byId("data").textContent ?? "");
export const { tables, columns } = project;

/** @type {(items: unknown[]) => number[][]} */
const lists = (items) => items.map(() => []);

export const children = lists(tables);
export const columnsOf = lists(tables);
export const scannedBy = lists(columns);
/** The fields without fields, at any depth, of each column; or itself. */
export const leavesOf = lists(columns);
/** @type {[reader: number, kind: string][][]} */
export const readers = columns.map(() => []);

/** @type {(column: number) => number[]} */
export function ancestry(column) {
  const { parent } = columns[column];
  return parent === null ? [column] : [column, ...ancestry(parent)];
}

tables.forEach((table, index) => {
  for (const parent of table.parents) children[parent].push(index);
  for (const scanned of table.scans) scannedBy[scanned].push(index);
});
columns.forEach((column, index) => {
  columnsOf[column.table].push(index);
  for (const [from, kind] of column.edges) readers[from].push([index, kind]);
  if (columns[index + 1]?.parent !== index) for (const owner of ancestry(index)) leavesOf[owner].push(index);
});

/** @type {(column: number) => string} */
export const columnName = (column) => `${tables[columns[column].table].name}.${columns[column].path}`;

/**
 * A label implies its domain.
 * @type {(label: string, filter: string) => boolean}
 */
const matches = (label, filter) => label === filter || label.startsWith(`${filter}.`);

/** @type {(column: number, filter: string) => boolean} */
export const columnHas = (column, filter) => columns[column].labels.some(({ label }) => matches(label, filter));

/** @type {(table: number, filter: string) => boolean} */
export const tableHas = (table, filter) =>
  tables[table].labels.some((label) => matches(label, filter)) ||
  columnsOf[table].some((column) => columnHas(column, filter));

/**
 * Every label in use, and every domain of one.
 * @returns {string[]}
 */
export function labelFilters() {
  const onColumns = columns.flatMap((column) => column.labels.map(({ label }) => label));
  const labels = [...tables.flatMap((table) => table.labels), ...onColumns];
  return [...new Set(labels.flatMap((label) => [label.split(".")[0], label]))].sort();
}
