// Flattens the exported definitions, and all that they refer to, into the graph that src/host/graph.rs reads.
// Each object is written once however often it is shared, and nothing here recurses.
//
// QuickJS hashes objects poorly, so a look-up in a Map costs more than all else that is done for a value.

/** @import { Modules } from "./modules.js" */
/** @typedef {[module: number, path: string, value: object]} Found */
/** @typedef {{ value: unknown, site: number | null, reference?: [number] }} Entry */

const { stringify } = JSON;

/**
 * @param {[number, Exports][]} evaluated each module's index and exports
 * @param {Modules} modules
 * @returns {string} JSON
 */
export function collect(evaluated, modules) {
  const found = findDefinitions(evaluated, modules);
  /** @type {Map<unknown, Entry>} */
  const entries = new Map();
  // Backwards, since the first site to hand a value on is the one that made it.
  for (const entry of modules.made.reverse()) entries.set(entry.value, entry);
  /** @type {Entry[]} */
  const queue = [];

  /** @type {(value: unknown) => [number]} */
  const enqueue = (value) => [queue.push({ value, site: null }) - 1];
  const [anUndefined, aFunction] = [enqueue(undefined), enqueue(collect)];

  /** @type {(value: unknown) => [number]} */
  function refer(value) {
    let entry = entries.get(value);
    if (entry === undefined) {
      entry = { value, site: null };
      entries.set(value, entry);
    }
    entry.reference ??= [queue.push(entry) - 1];
    return entry.reference;
  }

  /** @type {(values: unknown[], ownsItsLists: boolean) => Slot[]} */
  function toSlots(values, ownsItsLists) {
    for (let index = 0; index < values.length; index++) {
      const value = values[index];
      if (typeof value === "string" || typeof value === "boolean" || value === null) continue;
      if (typeof value === "object")
        values[index] = ownsItsLists && Array.isArray(value) ? enqueue(value) : refer(value);
      else if (typeof value === "function") values[index] = aFunction;
      else if (value === undefined) values[index] = anUndefined;
      else if (!Number.isFinite(value) || Object.is(value, -0)) values[index] = enqueue(value);
    }
    return /** @type {Slot[]} */ (values);
  }

  const exports = found.map(([module, name, value]) => [module, name, refer(value)]);
  /** @type {GraphNode[]} */
  const nodes = [];
  for (const { value, site } of queue) nodes.push(node(value, site, toSlots));
  const json = stringify({ exports, nodes });
  return json.includes("\\ud") ? stringify({ exports, nodes: withWholeCharacters(nodes) }) : json;
}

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

/** @type {(value: unknown, site: number | null, toSlots: (values: unknown[], own: boolean) => Slot[]) => GraphNode} */
function node(value, site, toSlots) {
  if (typeof value !== "object" || value === null) return primitive(value);
  if (Array.isArray(value)) return ["array", null, null, toSlots(value.slice(), false)];
  if ("$datoria" in value)
    return [String(value.$datoria), site, Object.keys(value), toSlots(Object.values(value), true)];
  if (value instanceof Date) return ["date", null, null, toSlots([value.getTime()], false)];
  if (value instanceof Uint8Array) return ["bytes", null, null, Array.from(value)];
  const prototype = Object.getPrototypeOf(value);
  if (prototype !== null && prototype !== Object.prototype) return other(`a ${value.constructor?.name || "class"}`);
  return ["object", null, Object.keys(value), toSlots(Object.values(value), false)];
}

/** @type {(value: unknown) => GraphNode} */
function primitive(value) {
  if (typeof value === "symbol") return other("a symbol");
  const hasDigits = typeof value === "bigint" || typeof value === "number";
  return [typeof value, null, null, hasDigits ? [Object.is(value, -0) ? "-0" : String(value)] : []];
}

/** @type {(description: string) => GraphNode} */
function other(description) {
  return ["other", null, null, [description]];
}

/**
 * A string that was cut inside a character is not Unicode, so Rust gets a fault to report in its place.
 * @type {(nodes: GraphNode[]) => GraphNode[]}
 */
function withWholeCharacters(nodes) {
  /** @type {(slot: Slot) => Slot} */
  const checked = (slot) => (typeof slot === "string" && !slot.isWellFormed() ? [nodes.length] : slot);
  /** @type {(node: GraphNode) => GraphNode} */
  const mended = ([kind, site, keys, slots]) => [
    kind,
    site,
    keys?.map((key) => key.toWellFormed()) ?? null,
    slots.map(checked),
  ];
  return [...nodes.map(mended), other("a string that holds half of a character")];
}
