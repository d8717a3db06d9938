// The one function that the Rust side calls. Both directions are JSON text, which is the quickest way across.

import { collect } from "ext:datoria/collect.js";
import { createConsole } from "ext:datoria/console.js";
import { installGlobals } from "ext:datoria/globals.js";
import { Modules } from "ext:datoria/modules.js";

const { parse, stringify } = JSON;
const { core } = Deno;

let modules;
let outcome;

async function start(program) {
  const observed = installGlobals(program.environment, (onPrint) =>
    createConsole((text) => {
      onPrint();
      core.print(text, true);
    }),
  );
  modules = new Modules(program, core.compileFunction);
  const evaluated = await modules.evaluateEntries();
  const graph = collect(evaluated, modules);
  outcome = { failures: modules.failures, graph, observed };
}

const commands = {
  start(program) {
    void start(parse(program));
    return "";
  },
  status: () =>
    stringify({
      finished: outcome !== undefined,
      module: modules?.current,
      loop: modules?.loop,
      failures: outcome?.failures ?? [],
      variables: [...(outcome?.observed.variables ?? [])],
      repeatable: outcome?.observed.repeatable ?? false,
    }),
  graph: () => stringify(outcome.graph),
};

globalThis.__datoriaHost = (command, argument) => commands[command](argument);
