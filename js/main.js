// The one function that the Rust side calls. Both directions are JSON text, which is the quickest way across.

import { collect } from "ext:datoria/collect.js";
import { createConsole } from "ext:datoria/console.js";
import { installGlobals } from "ext:datoria/globals.js";
import { Modules } from "ext:datoria/modules.js";

const { parse, stringify } = JSON;
const { core } = Deno;

/** @type {Observed} */
const observed = { variables: new Set(), repeatable: true };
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
  installGlobals(program.environment, console, observed);
  modules = new Modules(program, core.compileFunction);
  graph = collect(await modules.evaluateEntries(), modules);
}

/** @type {Record<string, (argument: string) => string | undefined>} */
const commands = {
  start: (program) => void evaluate(parse(program)),
  status: () =>
    stringify({
      finished: graph !== undefined,
      module: modules?.current,
      loop: modules?.loop,
      failures: modules?.failures ?? [],
      variables: [...observed.variables],
      repeatable: observed.repeatable,
    }),
  graph: () => graph,
};

/** @type {(command: string, argument: string) => string | undefined} */
const host = (command, argument) => commands[command](argument);

Object.assign(globalThis, { __datoriaHost: host });
