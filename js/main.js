// The one function that the Rust side calls. Both directions are JSON text, which is the quickest way across.

import { collect } from "ext:datoria/collect.js";
import { createConsole } from "ext:datoria/console.js";
import * as bindings from "ext:datoria/exports.js";
import { installGlobals } from "ext:datoria/globals.js";
import { Modules } from "ext:datoria/modules.js";
import { SITE, Templates } from "ext:datoria/templates.js";

const { parse, stringify } = JSON;
const { core } = Deno;

/** @type {Observed} */
const observed = { variables: new Set(), repeatable: true, standardTexts: new Map() };
/** @type {(Compiled | undefined)[]} */
const compiled = [];
const templates = new Templates();
/** @type {Modules | undefined} */
let modules;
/** @type {string | undefined} */
let graph;

/** @param {Program} program */
async function evaluate(program) {
  const console = createConsole((text) => {
    // A cached evaluation would print nothing.
    observed.repeatable = false;
    core.print(text, true);
  });
  installGlobals(program.environment, console, observed, core.ops.op_function_text);
  modules = new Modules(program, compiled, templates, bindings);
  graph = collect(await modules.evaluateEntries(), modules, SITE, observed.standardTexts);
}

/**
 * QuickJS looks for cycles each time that its heap has grown by half, which while it is small is all the time.
 * One look at a large buffer, whose pages are never touched, puts off the next.
 * @param {number} bytes
 */
function postponeCollection(bytes) {
  // The look happens as the next object is made.
  Object.freeze([new ArrayBuffer(bytes), {}]);
}

/** @type {Record<string, (text: string, number: number) => string | undefined>} */
const commands = {
  prepare: (_, bytes) => void postponeCollection(bytes),
  compile: (code, index) => {
    compiled[index] = core.compileFunction(code, `datoria:module-${index}`, undefined, []);
    return undefined;
  },
  texts: (json, index) => void templates.add(index, json),
  start: (program) => void evaluate(parse(program)),
  status: () =>
    stringify({
      finished: graph !== undefined,
      module: modules?.current,
      loop: modules?.loop,
      failures: modules?.failures ?? [],
      variables: [...observed.variables],
      textsRead: templates.read,
      repeatable: observed.repeatable,
    }),
  graph: () => graph,
};

/** @type {(command: string, text: string, number: number) => string | undefined} */
const host = (command, text, number) => commands[command](text, number);

Object.assign(globalThis, { __datoriaHost: host });
