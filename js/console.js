// A `console` for printing while debugging definitions.

const DEPTH = 4;
const ITEMS = 100;

/** @type {<T>(items: T[], show: (item: T) => string) => string} */
const list = (items, show) => [...items.slice(0, ITEMS).map(show), ...(items.length > ITEMS ? ["..."] : [])].join(", ");

/** @type {(value: unknown, depth: number) => string} */
function inspect(value, depth) {
  if (typeof value === "string") return depth === 0 ? value : JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return `[function ${value.name}]`;
  if (typeof value !== "object" || value === null) return String(value);
  if (value instanceof Error || value instanceof RegExp) return String(value);
  if (value instanceof Date) return value.toJSON() ?? "Invalid Date";
  if (depth === DEPTH) return "...";
  if (Array.isArray(value) || value instanceof Set || value instanceof Map || value instanceof Uint8Array) {
    return `[${list([...value], (item) => inspect(item, depth + 1))}]`;
  }
  return `{ ${list(Object.entries(value), ([key, item]) => `${key}: ${inspect(item, depth + 1)}`)} }`;
}

/** @param {unknown[]} values */
function format(values) {
  const rest = values.slice(1);
  /** @param {string} directive */
  const fill = (directive) => (rest.length > 0 ? inspect(rest.shift(), 0) : directive);
  const first = typeof values[0] === "string" ? [values[0].replace(/%[sdifoO]/g, fill)] : values.slice(0, 1);
  return [...first, ...rest].map((value) => inspect(value, 0)).join(" ");
}

/** @param {(text: string) => void} print */
export function createConsole(print) {
  /** @param {unknown[]} values */
  const log = (...values) => print(`${format(values)}\n`);
  /** @type {(holds: unknown, ...values: unknown[]) => void} */
  const assert = (holds, ...values) => (holds ? undefined : log("Assertion failed:", ...values));
  const printing = ["log", "info", "warn", "error", "debug", "trace", "dir", "table", "group"];
  const silent = ["groupEnd", "time", "timeEnd"];
  return {
    ...Object.fromEntries(printing.map((name) => [name, log])),
    ...Object.fromEntries(silent.map((name) => [name, () => {}])),
    assert,
  };
}
