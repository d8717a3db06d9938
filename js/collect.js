// Flattens the exported definitions, and all that they refer to, into the graph that src/host/graph.rs reads.
// Each object is written once however often it is shared, and nothing here recurses.
//
// An interpreter runs this for every value of a project, so it makes few calls and few objects.

/** @import { Modules } from "./modules.js" */
/** @typedef {[module: number, path: string, value: object]} Found */

const { stringify } = JSON;
const { keys: keysOf, values: valuesOf } = Object;
const { isArray } = Array;

/** Stands for a string that was cut inside a character. That is not Unicode, so Rust gets a fault to report. */
const HALF = Symbol();
/** The first nodes, which stand for all values of their kinds. */
const [UNDEFINED, FUNCTION, BROKEN_STRING] = [0, 1, 2];

/**
 * @param {[number, Exports][]} evaluated each module's index and exports
 * @param {Modules} modules
 * @param {symbol} siteKey under which a template's texts have their site
 * @param {Map<string, string>} standardTexts
 * @returns {string} JSON
 */
export function collect(evaluated, modules, siteKey, standardTexts) {
  const found = findDefinitions(evaluated, modules);
  const flattener = new Flattener(modules.made);
  const exports = found.map(([module, name, value]) => [module, name, flattener.slots([value], false)[0]]);
  const nodes = flattener.nodes(siteKey);
  return stringify({ exports, shapes: flattener.shapes, nodes, texts: [...standardTexts] });
}

class Flattener {
  /** @type {NodeShape[]} */
  shapes = [];
  /** @type {Map<string, number>} By a shape's JSON. */
  #shapeIndexes = new Map();
  /** @type {Map<string, number>} By kind. Values of one kind mostly have the keys of the one before. */
  #latestShapes = new Map();
  /** @type {unknown[]} Each node's value. */
  #queue = [undefined, collect, HALF];
  /** @type {(number | null)[]} Each node's site. */
  #sites = [null, null, null];
  /** @type {Map<object, number>} A value's node or, until it has one, the complement of its site. */
  #known = new Map();

  /** @param {Made} made */
  constructor({ values, sites }) {
    const known = this.#known;
    // Backwards, since the first site to hand a value on is the one that made it.
    for (let index = values.length - 1; index >= 0; index--) known.set(values[index], ~sites[index]);
  }

  /**
   * All that has been referred to, and all that this refers to. Each node is a shape, a site and its slots.
   * @param {symbol} siteKey
   */
  nodes(siteKey) {
    const queue = this.#queue;
    const sites = this.#sites;
    const list = this.#shape("array", null);
    /** @type {(number | null | Slot[])[]} */
    const nodes = [];
    for (let index = 0; index < queue.length; index++) {
      const value = queue[index];
      if (isArray(value)) {
        // Rust has the texts of a template already.
        const site = Reflect.get(value, siteKey) ?? null;
        nodes.push(list, site, site === null ? this.slots(value.slice(), false) : []);
      } else if (typeof value === "object" && value !== null && "$datoria" in value) {
        nodes.push(this.#shape(`${value.$datoria}`, keysOf(value)), sites[index], this.slots(valuesOf(value), true));
      } else {
        const [kind, keys, values] = untagged(value);
        nodes.push(this.#shape(kind, keys), null, this.slots(values, false));
      }
    }
    return nodes;
  }

  /**
   * Turns `values` into slots, in place. A list that an SDK's value owns is a copy, which nothing can share.
   * @type {(values: unknown[], ownsItsLists: boolean) => Slot[]}
   */
  slots(values, ownsItsLists) {
    const queue = this.#queue;
    const sites = this.#sites;
    const known = this.#known;
    for (let index = 0, count = values.length; index < count; index++) {
      const value = values[index];
      if (typeof value === "string") {
        if (!value.isWellFormed()) values[index] = BROKEN_STRING;
      } else if (typeof value === "object") {
        if (value === null) continue;
        const isOwned = ownsItsLists && isArray(value);
        let node = isOwned ? undefined : known.get(value);
        if (node === undefined || node < 0) {
          sites.push(node === undefined ? null : ~node);
          node = queue.push(value) - 1;
          if (!isOwned) known.set(value, node);
        }
        values[index] = node;
      } else if (typeof value === "function") {
        values[index] = FUNCTION;
      } else if (value === undefined) {
        values[index] = UNDEFINED;
      } else if (Number.isFinite(value) && !Object.is(value, -0)) {
        values[index] = [value];
      } else if (typeof value !== "boolean") {
        sites.push(null);
        values[index] = queue.push(value) - 1;
      }
    }
    return /** @type {Slot[]} */ (values);
  }

  /** @type {(kind: string, keys: string[] | null) => number} */
  #shape(kind, keys) {
    const latest = this.#latestShapes.get(kind);
    if (latest !== undefined && areSame(this.shapes[latest][1], keys)) return latest;
    /** @type {NodeShape} */
    const shape = [kind.toWellFormed(), keys?.map((key) => key.toWellFormed()) ?? null];
    const text = stringify(shape);
    const index = this.#shapeIndexes.get(text) ?? this.shapes.push(shape) - 1;
    this.#shapeIndexes.set(text, index);
    this.#latestShapes.set(kind, index);
    return index;
  }
}

/** @type {(a: string[] | null, b: string[] | null) => boolean} */
function areSame(a, b) {
  if (a === null || b === null) return a === b;
  let index = a.length;
  if (index !== b.length) return false;
  while (index-- > 0) if (a[index] !== b[index]) return false;
  return true;
}

/** @type {(value: unknown) => [kind: string, keys: string[] | null, values: unknown[]]} */
function untagged(value) {
  if (typeof value === "symbol") {
    return ["other", null, [value === HALF ? "a string that holds half of a character" : "a symbol"]];
  }
  if (typeof value === "bigint" || typeof value === "number") {
    return [typeof value, null, [Object.is(value, -0) ? "-0" : String(value)]];
  }
  if (typeof value !== "object" || value === null) return [typeof value, null, []];
  if (value instanceof Date) return ["date", null, [value.getTime()]];
  if (value instanceof Uint8Array) return ["bytes", null, Array.from(value)];
  const prototype = Object.getPrototypeOf(value);
  if (prototype === null || prototype === Object.prototype) return ["object", keysOf(value), valuesOf(value)];
  return ["other", null, [`a ${value.constructor?.name || "class"}`]];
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
