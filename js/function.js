// Calls one JavaScript UDF for src/host/function.rs. Both directions are JSON text.

import { parseDatesAsV8 } from "ext:datoria/function/dates.js";
import { guardLocales } from "ext:datoria/function/locale.js";
import { imitateV8 } from "ext:datoria/function/quickjs.js";
import { fromSql, toSql, Unconvertible } from "ext:datoria/function/values.js";

/** @typedef {{ params: [string, Shape][], body: string, returns: Shape, isQuickJs: boolean }} Definition */

const { parse, stringify } = JSON;
/** Our own, and what the engines add to the language. A body that found one here would fail on BigQuery. */
const ABSENT = [
  "Deno",
  "__bootstrap",
  "__datoriaHost",
  "atob",
  "btoa",
  "DOMException",
  "gc",
  "performance",
  "queueMicrotask",
  "InternalError",
];

/** @type {Definition} */
let definition;
/** @type {((...args: unknown[]) => unknown) | undefined} */
let compiled;
/** @type {{ Ok: unknown[] } | { Err: Record<string, string> }} */
let outcome;
/** @type {string | undefined} What the body asked for that we cannot give. It stands even if the body catches it. */
let refused;

/** @param {Definition} given */
function define(given) {
  definition = given;
  for (const name of ABSENT) Reflect.deleteProperty(globalThis, name);
  // Anything printed would land among the query's results.
  Reflect.set(globalThis, "console", new Proxy({}, { get: () => () => undefined }));
  guardLocales((what) => {
    refused ??= what;
    throw new Error(`${what} is not supported`);
  });
  if (!given.isQuickJs) return;
  imitateV8(given.body);
  // This slows the making of every date, so only code that may parse one gets it.
  if (/\bDate\b/.test(given.body)) parseDatesAsV8();
}

/** @type {(error: unknown) => Record<string, string>} */
function failureOf(error) {
  if (error instanceof Unconvertible) return { unsupported: `giving ${error.message}` };
  let text = "it threw a value that has no text";
  try {
    text = `${error}`.toWellFormed();
  } catch {
    // The words above stand.
  }
  // This limit is QuickJS's, and so is no fault of the body.
  const isOurs = text.startsWith("RangeError: too many arguments in function call");
  return isOurs ? { unsupported: "making a call with over 65,535 arguments" } : { thrown: text };
}

/**
 * Undoes `toJSON`, which some old libraries give to every array or object.
 * @type {(this: Record<string, unknown>, key: string) => unknown}
 */
function ownValue(key) {
  return this[key];
}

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
    outcome = { Err: failureOf(error) };
  }
}

/** @type {(command: string, argument: string) => string} */
function host(command, argument) {
  if (command === "define") define(parse(argument));
  if (command === "start") void start(parse(argument));
  if (command !== "finish") return "";
  const answer = refused === undefined ? outcome : { Err: { unsupported: `using ${refused}` } };
  return stringify(answer, "toJSON" in [] ? ownValue : undefined);
}

Object.assign(globalThis, { __datoriaHost: host });
