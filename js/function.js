// Calls one JavaScript UDF for src/host/function.rs. The value of this script is the function that Rust talks to.

/**
 * @typedef {{ params: [string, Shape][], body: string, returns: Shape }} Definition
 */

(() => {
  const { parse, stringify } = JSON;
  for (const name of ["Deno", "__bootstrap"]) Reflect.deleteProperty(globalThis, name);
  // Anything printed would land among the query's results.
  Reflect.set(globalThis, "console", new Proxy({}, { get: () => () => undefined }));

  class Unconvertible extends Error {}

  /** @type {(value: unknown, shape: Shape) => unknown} */
  function fromSql(value, shape) {
    if (value === null) return null;
    const parts = Array.isArray(value) ? value : [];
    if (Array.isArray(shape)) return parts.map((element) => fromSql(element, shape[0]));
    if (typeof shape !== "string") {
      return Object.fromEntries(shape.fields.map(([name, field], i) => [name, fromSql(parts[i], field)]));
    }
    if (shape === "FLOAT64") return Number(value);
    if (shape === "JSON") return parse(String(value));
    if (shape === "DATE") return new Date(parts[0]);
    return shape === "TIMESTAMP" ? Object.assign(new Date(parts[0]), { microsecond: parts[1] }) : value;
  }

  /** @type {Record<string, string[]>} */
  const takes = {
    STRING: ["string"],
    BYTES: ["string"],
    FLOAT64: ["number"],
    INT64: ["number", "string"],
    NUMERIC: ["number", "string"],
    BIGNUMERIC: ["number", "string"],
  };

  /** @type {(value: unknown, shape: Shape) => unknown} */
  function toSql(value, shape) {
    if (value === null || value === undefined) return null;
    if (Array.isArray(shape)) {
      if (Array.isArray(value)) return Array.from(value, (element) => toSql(element, shape[0]));
      throw new Unconvertible(`a value of type ${typeof value} for an ARRAY`);
    }
    if (typeof shape !== "string") {
      if (typeof value === "object") return shape.fields.map(([name, field]) => toSql(Reflect.get(value, name), field));
      throw new Unconvertible(`a value of type ${typeof value} for a STRUCT`);
    }
    if (shape === "JSON") return stringify(value) ?? null;
    if (shape === "BOOL" && typeof value === "boolean") return value;
    if ((shape === "DATE" || shape === "TIMESTAMP") && value instanceof Date) {
      return [value.getTime(), Reflect.get(value, "microsecond") ?? 0];
    }
    if (shape === "INT64" && typeof value === "number") {
      if (Number.isInteger(value)) return BigInt(value).toString();
      throw new Unconvertible(`${value} for INT64`);
    }
    if (takes[shape]?.includes(typeof value)) return Object.is(value, -0) ? "-0" : String(value);
    throw new Unconvertible(`a value of type ${typeof value} for ${shape}`);
  }

  /** @type {Definition} */
  let definition;
  /** @type {((...args: unknown[]) => unknown) | undefined} */
  let compiled;
  /** @type {{ Ok: unknown[] } | { Err: Record<string, string> }} */
  let outcome;

  /** @param {unknown[][]} rows */
  async function start(rows) {
    outcome = { Err: { thrown: "its promise never settled" } };
    try {
      const { params, body, returns } = definition;
      compiled ??= /** @type {() => unknown} */ (new Function(...params.map(([name]) => name), body));
      const results = [];
      for (const row of rows) {
        const result = compiled(...params.map(([, shape], i) => fromSql(row[i], shape)));
        results.push(toSql(result instanceof Promise ? await result : result, returns));
      }
      outcome = { Ok: results };
    } catch (error) {
      outcome = { Err: error instanceof Unconvertible ? { unconvertible: error.message } : { thrown: String(error) } };
    }
  }

  return (/** @type {string} */ command, /** @type {string} */ argument) => {
    if (command === "define") definition = parse(argument);
    if (command === "start") void start(parse(argument));
    return command === "finish" ? stringify(outcome) : "";
  };
})();
