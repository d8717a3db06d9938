// The globals that definitions see. Each notes what they learn from outside their own source, for the cache.

const INTERNAL = ["Deno", "__bootstrap", "__infra", "__datoriaHost"];
/** These differ between the engines, and have more ways to the clock, the locale or chance than can be watched. */
const MACHINE_DEPENDENT = ["Intl", "Temporal", "performance", "crypto", "ShadowRealm"];

/**
 * @param {Record<string, string>} environment
 * @param {object} console
 * @param {Observed} observed fills as the definitions run
 * @param {FunctionText} functionText
 */
export function installGlobals(environment, console, observed, functionText) {
  for (const name of [...INTERNAL, ...MACHINE_DEPENDENT]) Reflect.deleteProperty(globalThis, name);
  Error.stackTraceLimit = 30;
  const process = { env: watchedEnvironment(environment, observed) };
  // Packages that were written for Node know the global object as `global`.
  Object.assign(globalThis, { console, process, global: globalThis });
  watchClockAndChance(observed);
  refuseLocales();
  restoreFunctionTexts(functionText, observed);
}

/**
 * @param {FunctionText} functionText
 * @param {Observed} observed
 */
function restoreFunctionTexts(functionText, observed) {
  const { parse } = JSON;
  /** @type {(self: object, name: string) => unknown} Reads what only QuickJS knows, and runs no getter of the user's. */
  const told = (self, name) => Reflect.get(Function.prototype, name, self);
  Function.prototype.toString = new Proxy(Function.prototype.toString, {
    apply(original, self) {
      const text = original.call(self);
      if (/\[native code\]\s*\}$/.test(text)) return text;
      const place = ["fileName", "lineNumber", "columnNumber"].map((name) => told(self, name)).join(":");
      const [written, standard] = parse(functionText(self, text, place));
      observed.standardTexts.set(written, standard);
      return written;
    },
  });
}

/**
 * @param {Record<string, string>} environment
 * @param {Observed} observed
 */
function watchedEnvironment(environment, observed) {
  /** @type {<T>(trap: (target: object, name: string | symbol) => T) => typeof trap} */
  const noting = (trap) => (target, name) => {
    if (typeof name === "string") observed.variables.add(name);
    return trap(target, name);
  };
  return new Proxy(environment, {
    get: noting(Reflect.get),
    has: noting(Reflect.has),
    getOwnPropertyDescriptor: noting(Reflect.getOwnPropertyDescriptor),
    ownKeys(target) {
      observed.repeatable = false;
      return Reflect.ownKeys(target);
    },
  });
}

/** @param {Observed} observed */
function watchClockAndChance(observed) {
  /** @type {<F extends () => unknown>(original: F, construct?: ProxyHandler<F>["construct"]) => F} */
  const watched = (original, construct) =>
    new Proxy(original, {
      apply(target, self, args) {
        observed.repeatable = false;
        return Reflect.apply(target, self, args);
      },
      construct,
    });
  Math.random = watched(Math.random);
  Date.now = watched(Date.now);
  const WatchedDate = watched(Date, (target, args, subclass) => {
    if (args.length === 0) observed.repeatable = false;
    return Reflect.construct(target, args, subclass);
  });
  Date.prototype.constructor = WatchedDate;
  globalThis.Date = WatchedDate;
}

// QuickJS would ignore the locale that it is given, and V8 would ask the machine for one.
function refuseLocales() {
  for (const { prototype } of [Date, Number, BigInt]) {
    for (const name of Object.getOwnPropertyNames(prototype).filter((name) => name.startsWith("toLocale"))) {
      const refuse = () => {
        throw new TypeError(`${name}() is not available in definitions; use toISOString() or toFixed()`);
      };
      Object.defineProperty(prototype, name, { value: refuse });
    }
  }
}
