// The globals that definitions see, and a record of what they learnt from outside their own source.

/**
 * @param {Record<string, string>} environment
 * @param {(onPrint: () => void) => object} createConsole
 * @returns {{ variables: Set<string>, repeatable: boolean }} which fills as the definitions run
 */
export function installGlobals(environment, createConsole) {
  const observed = { variables: new Set(), repeatable: true };
  const unrepeatable = () => {
    observed.repeatable = false;
  };

  for (const name of ["Deno", "__bootstrap", "__infra", "__datoriaHost"]) delete globalThis[name];
  Error.stackTraceLimit = 30;
  globalThis.process = { env: watchedEnvironment(environment, observed.variables, unrepeatable) };
  // A cached evaluation would print nothing.
  globalThis.console = createConsole(unrepeatable);
  watchClockAndChance(unrepeatable);
  return observed;
}

function watchedEnvironment(environment, variables, unrepeatable) {
  const noting = (trap) => (target, name) => {
    if (typeof name === "string") variables.add(name);
    return trap(target, name);
  };
  return new Proxy(environment, {
    get: noting(Reflect.get),
    has: noting(Reflect.has),
    getOwnPropertyDescriptor: noting(Reflect.getOwnPropertyDescriptor),
    ownKeys(target) {
      unrepeatable();
      return Reflect.ownKeys(target);
    },
  });
}

function watchClockAndChance(unrepeatable) {
  const calls = {
    apply(target, self, args) {
      unrepeatable();
      return Reflect.apply(target, self, args);
    },
  };
  Math.random = new Proxy(Math.random, calls);
  Date.now = new Proxy(Date.now, calls);
  const WatchedDate = new Proxy(Date, {
    ...calls,
    construct(target, args, subclass) {
      if (args.length === 0) unrepeatable();
      return Reflect.construct(target, args, subclass);
    },
  });
  Date.prototype.constructor = WatchedDate;
  globalThis.Date = WatchedDate;

  // Each of these has too many ways to the clock, the locale or chance to watch one by one.
  for (const name of ["Intl", "Temporal", "performance", "crypto", "ShadowRealm"]) {
    let value = globalThis[name];
    if (value === undefined) continue;
    const get = () => {
      unrepeatable();
      return value;
    };
    const set = (replacement) => {
      value = replacement;
    };
    Object.defineProperty(globalThis, name, { get, set, configurable: true });
  }
}
