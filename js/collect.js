// Flattens the exported definitions, and all that they refer to, into the graph that src/host/graph.rs reads.
// Each object is written once however often it is shared, and nothing here recurses.

/** @import { Modules } from "./modules.js" */

/**
 * @param {[number, Exports][]} evaluated each module's index and exports
 * @param {Modules} modules
 * @returns {Graph}
 */
export function collect(evaluated, modules) {
  /** @type {Map<unknown, [number]>} */
  const references = new Map();
  /** @type {unknown[]} */
  const values = [];

  /** @type {(value: unknown) => Slot} */
  function slot(value) {
    if (value === null || typeof value === "boolean") return value;
    if (typeof value === "string" && value.isWellFormed()) return value;
    if (typeof value === "number" && Number.isFinite(value) && !Object.is(value, -0)) return value;
    let reference = references.get(value);
    if (reference === undefined) {
      reference = [values.push(value) - 1];
      references.set(value, reference);
    }
    return reference;
  }

  /** @type {Graph["exports"]} */
  const exports = findDefinitions(evaluated, modules).map(([module, name, value]) => [module, name, slot(value)]);
  const nodes = [];
  for (const value of values) nodes.push(node(value, modules.sites, slot));
  return { exports, nodes };
}

/** @typedef {[module: number, path: string, value: object]} Found */

/**
 * Breadth first, so that a definition is named by its own export ahead of any list that holds it.
 * @type {(evaluated: [number, Exports][], modules: Modules) => Found[]}
 */
function findDefinitions(evaluated, modules) {
  /** @type {Found[]} */
  const found = [];
  const seen = new Set();
  /** @type {Found[]} */
  const queue = evaluated.map(([module, exports]) => [module, "", exports]);
  for (const [module, path, container] of queue) {
    try {
      for (const [key, value] of entriesOf(container)) {
        if (typeof value !== "object" || value === null) continue;
        const name = (typeof key === "number" ? `${path}[${key}]` : `${path && `${path}.`}${key}`).toWellFormed();
        if ("$datoria" in value) {
          found.push([module, name, value]);
        } else if (!seen.has(value) && !ArrayBuffer.isView(value)) {
          seen.add(value);
          queue.push([module, name, value]);
        }
      }
    } catch (thrown) {
      modules.fail(module, thrown);
    }
  }
  return found;
}

/** @type {(container: object) => Iterable<[string | number, unknown]>} */
function entriesOf(container) {
  if (Array.isArray(container)) return container.entries();
  if (container instanceof Map || container instanceof Set) return [...container.values()].entries();
  return Object.entries(container);
}

/**
 * An object's slots are its keys and values in turn.
 * @type {(value: unknown, sites: Modules["sites"], slot: (value: unknown) => Slot) => GraphNode}
 */
function node(value, sites, slot) {
  if (typeof value !== "object" || value === null) return primitive(value);
  const slots = [];
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) slots.push(slot(value[index]));
    return ["array", null, slots];
  }
  const object = /** @type {Record<string, unknown>} */ (value);
  const kind = object.$datoria;
  if (typeof kind !== "string") {
    if (value instanceof Date) return ["date", null, [slot(value.getTime())]];
    if (value instanceof Uint8Array) return ["bytes", null, Array.from(value)];
    const prototype = Object.getPrototypeOf(value);
    if (prototype !== null && prototype !== Object.prototype) return other(`a ${value.constructor?.name || "class"}`);
  }
  for (const key of Object.keys(value)) {
    if (key !== "$datoria") slots.push(key.toWellFormed(), slot(object[key]));
  }
  return [typeof kind === "string" ? kind : "object", sites.get(value) ?? null, slots];
}

/** @type {(value: unknown) => GraphNode} */
function primitive(value) {
  switch (typeof value) {
    case "bigint":
      return ["bigint", null, [String(value)]];
    case "number":
      return ["number", null, [Object.is(value, -0) ? "-0" : String(value)]];
    case "string":
      return other("a string that holds half of a character");
    case "symbol":
      return other("a symbol");
    default:
      return [typeof value, null, []];
  }
}

/** @type {(description: string) => GraphNode} */
function other(description) {
  return ["other", null, [description]];
}
