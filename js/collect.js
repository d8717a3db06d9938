// Flattens the exported definitions, and all that they refer to, into the graph that src/host/graph.rs reads.
// Each object is written once however often it is shared, and nothing here recurses.

/**
 * @param {[number, object][]} evaluated each module's index and exports
 * @param {import("./modules.js").Modules} modules
 */
export function collect(evaluated, modules) {
  const references = new Map();
  const values = [];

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

  const exports = findDefinitions(evaluated, modules).map(([module, name, value]) => [module, name, slot(value)]);
  const nodes = [];
  for (const value of values) nodes.push(node(value, modules.sites, slot));
  return { exports, nodes };
}

/** Breadth first, so that a definition is named by its own export ahead of any list that holds it. */
function findDefinitions(evaluated, modules) {
  const found = [];
  const seen = new Set();
  const queue = evaluated.map(([module, exports]) => [module, "", exports]);
  for (const [module, path, container] of queue) {
    try {
      for (const [key, value] of entriesOf(container)) {
        if (typeof value !== "object" || value === null) continue;
        const name = (typeof key === "number" ? `${path}[${key}]` : `${path && `${path}.`}${key}`).toWellFormed();
        if (typeof value.$datoria === "string") {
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

function entriesOf(container) {
  if (Array.isArray(container)) return container.entries();
  if (container instanceof Map || container instanceof Set) return [...container.values()].entries();
  return Object.entries(container);
}

/** `[kind, site, slots]`. An object's slots are its keys and values in turn. */
function node(value, sites, slot) {
  if (typeof value !== "object") return primitive(value);
  const slots = [];
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) slots.push(slot(value[index]));
    return ["array", null, slots];
  }
  const kind = value.$datoria;
  if (typeof kind !== "string") {
    if (value instanceof Date) return ["date", null, [slot(value.getTime())]];
    if (value instanceof Uint8Array) return ["bytes", null, Array.from(value)];
    const prototype = Object.getPrototypeOf(value);
    if (prototype !== null && prototype !== Object.prototype) return other(`a ${value.constructor?.name || "class"}`);
  }
  for (const key of Object.keys(value)) {
    if (key !== "$datoria") slots.push(key.toWellFormed(), slot(value[key]));
  }
  return [typeof kind === "string" ? kind : "object", sites.get(value) ?? null, slots];
}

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

function other(description) {
  return ["other", null, [description]];
}
