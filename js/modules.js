// Runs a project's modules. Each arrives as a function, whose parameters src/host/prologue.rs names.
// Unlike the engine's own modules, these can fail one by one, and a long chain of imports needs no stack.

/** @import { Templates } from "./templates.js" */
/** @import * as Bindings from "./exports.js" */

/** Ends a module for a fault that has been reported. */
const REPORTED = new Error("an imported module could not be evaluated");

export class Modules {
  /** @type {Made} */
  made = { values: [], sites: [] };
  /** @type {Failure[]} */
  failures = [];
  /** @type {number | undefined} The module that is running, to point at if it has to be stopped. */
  current;
  /** @type {number | undefined} The site of the latest loop since that module began. */
  loop;

  #modules;
  #entries;
  #compiled;
  #templates;
  #bindings;
  /** @type {{ site: number, value: unknown } | undefined} */
  #lastThrow;
  /** @type {Exports | undefined} */
  #sdk;

  /**
   * @param {Program} program
   * @param {(Compiled | null | undefined)[]} compiled by index; a module that has a fault has none
   * @param {Templates} templates
   * @param {typeof Bindings} bindings given, since only main.js may import
   */
  constructor(program, compiled, templates, bindings) {
    this.#modules = program.modules;
    this.#entries = program.entries;
    this.#compiled = compiled;
    this.#templates = templates;
    this.#bindings = bindings;
  }

  /** Gives the index and exports of each entry that ran to its end. */
  async evaluateEntries() {
    /** @type {[number, Exports][]} */
    const evaluated = [];
    // A module reads what it imports from the SDK as it starts. The SDK's first module is the one that has it all.
    const sdk = this.#modules.findIndex((module) => module.isSdk);
    if (sdk >= 0) {
      await this.#evaluate(sdk, undefined);
      this.#sdk = this.#bindings.exportsOf(this.#modules[sdk]);
    }
    for (const index of this.#entries) {
      const module = this.#modules[index];
      await this.#evaluate(index, undefined);
      // Only now is a failure sure to count, since the caller of an `import()` may catch it.
      if (module.failed?.failure) this.failures.push(module.failed.failure);
      if (module.failed) continue;
      evaluated.push([index, this.#bindings.exportsOf(module)]);
      // A definition must not drop out of the project because another has its name.
      if (module.ambiguous) evaluated.push([index, Object.create(null, module.ambiguous)]);
    }
    return evaluated;
  }

  /** @type {(module: number, thrown: unknown) => void} */
  fail(module, thrown) {
    this.failures.push(this.#describe(module, thrown));
  }

  /** @type {(module: number, thrown: unknown) => Failure} */
  #describe(module, thrown) {
    /** @type {Failure} */
    const failure = { kind: "thrown", module, message: "an unprintable value", stack: "" };
    try {
      failure.stack = String(thrown instanceof Error ? thrown.stack : "").toWellFormed();
      failure.message = (
        thrown instanceof Error ? String(thrown) : `${JSON.stringify(thrown)} was thrown`
      ).toWellFormed();
    } catch {
      // The fallbacks above stand.
    }
    if (this.#lastThrow && Object.is(this.#lastThrow.value, thrown)) failure.site = this.#lastThrow.site;
    return failure;
  }

  /**
   * Starts a module, and gives what to wait for until its exports can be used.
   * @type {(index: number, importer?: Module) => Promise<void> | undefined}
   */
  #evaluate(index, importer) {
    const module = this.#modules[index];
    if (module.running === undefined) {
      module.importer = importer;
      module.running = this.#run(index, module);
    } else if (module.ended || importsItself(module, importer)) {
      return undefined;
    }
    return module.running;
  }

  /** @type {(index: number, module: Module) => Promise<void>} */
  async #run(index, module) {
    // Starts from an empty stack.
    await undefined;
    const { exportsOf, exportValue } = this.#bindings;
    try {
      this.#enter(index);
      const exports = exportsOf(module);
      if (module.isCommonjs) {
        exportValue(module, this.#require(index));
      } else {
        const run = this.#functionOf(index);
        // It runs only once, so its code can be freed.
        this.#compiled[index] = null;
        await run(
          exports,
          (/** @type {string} */ specifier) => this.#importDynamically(index, specifier),
          { url: module.url },
          this.#helpers(index, module),
          stamper(this.made, module.firstSite),
          ...module.imports.map(([target]) => (target === null ? undefined : exportsOf(this.#modules[target]))),
        );
        nameDefault(exports);
      }
      // The SDK's exports never change, and a value is quicker to read than a getter.
      if (module.isSdk) for (const name in exports) Object.defineProperty(exports, name, { value: exports[name] });
    } catch (thrown) {
      module.failed ??= { thrown, failure: thrown === REPORTED ? undefined : this.#describe(index, thrown) };
    }
    module.ended = true;
    if (!module.failed) for (const check of module.whenEnded ?? []) check();
  }

  /** @param {number} index */
  #functionOf(index) {
    const [factory, error] = this.#compiled[index] ?? [undefined, { thrown: REPORTED }];
    if (error) throw error.thrown;
    return factory();
  }

  /**
   * Runs a CommonJS module, unless it has begun already, and gives its `module.exports`.
   * @type {(index: number) => unknown}
   */
  #require(index) {
    const module = this.#modules[index];
    if (module.record) return module.record.exports;
    const run = this.#functionOf(index);
    const record = { exports: {} };
    /** @param {string} specifier */
    const require = (specifier) => {
      const target = module.required?.[specifier];
      if (typeof target !== "number") {
        const why = "require() needs an existing file, in plain quotes, and Node's own modules are absent";
        throw Object.assign(new Error(`cannot require ${specifier}: ${why}`), { code: "MODULE_NOT_FOUND" });
      }
      if (this.#modules[target].isCommonjs) return this.#require(target);
      if (this.#compiled[target] === undefined) throw REPORTED;
      throw Object.assign(new Error(`cannot require ${specifier}, which is an ES module`), { code: "ERR_REQUIRE_ESM" });
    };
    module.record = record;
    try {
      const importLater = (/** @type {string} */ specifier) => this.#importDynamically(index, specifier);
      const ours = [importLater, this.#helpers(index, module), stamper(this.made, module.firstSite)];
      run.call(record.exports, record.exports, require, record, ...ours);
    } catch (thrown) {
      // As in Node, the next `require` tries again.
      module.record = undefined;
      throw thrown;
    }
    return record.exports;
  }

  /** @param {number} index */
  #enter(index) {
    this.current = index;
    this.loop = undefined;
  }

  /**
   * Evaluates all that a module imports, in order.
   * @type {(index: number, module: Module) => Promise<void>}
   */
  async #importAll(index, module) {
    for (let position = 0; position < module.imports.length; position++) {
      const target = module.imports[position][0];
      if (target === null) throw REPORTED;
      if (!this.#modules[target].ended) {
        await this.#evaluate(target, module);
        this.#enter(index);
      }
      this.#bind(index, position, this.#modules[target]);
    }
  }

  /** @type {(index: number, position: number, source: Module) => void} */
  #bind(index, position, source) {
    const module = this.#modules[index];
    if (source.failed) {
      module.failed = source.failed;
      throw REPORTED;
    }
    const names = module.imports[position][1];
    if (names === "*") {
      this.#bindings.exportAll(module, source);
    } else if (!source.ended) {
      // In a cycle, `export *` may have names still to add.
      source.whenEnded ??= [];
      source.whenEnded.push(() => this.#hasNames(index, position, names, source));
    } else if (!this.#hasNames(index, position, names, source)) {
      throw REPORTED;
    }
  }

  /**
   * Reports each name that `source` lacks.
   * @type {(index: number, position: number, names: string[], source: Module) => boolean}
   */
  #hasNames(index, position, names, source) {
    const { exportsOf, exportsType, isAmbiguous } = this.#bindings;
    const exports = exportsOf(source);
    const reported = this.failures.length;
    for (const name of names) {
      if (name in exports) continue;
      const ambiguous = isAmbiguous(source, name);
      if (!ambiguous && exportsType(source, name)) continue;
      this.failures.push({ kind: "export", module: index, position, name, exports: Object.keys(exports), ambiguous });
    }
    return this.failures.length === reported;
  }

  /** @type {(index: number, specifier: string) => Promise<Exports>} */
  async #importDynamically(index, specifier) {
    const target = this.#modules[index].dynamicImports?.[specifier];
    if (typeof target !== "number") {
      throw new Error(`cannot import ${specifier}: import() needs an existing file, in plain quotes`);
    }
    await this.#evaluate(target, this.#modules[index]);
    this.#enter(index);
    const { failed } = this.#modules[target];
    if (failed) throw failed.thrown;
    return this.#bindings.exportsOf(this.#modules[target]);
  }

  /**
   * What the code that src/host/prologue.rs and stamp.rs insert calls.
   * @type {(index: number, module: Module) => object}
   */
  #helpers(index, module) {
    return {
      /** @type {(name: string, get: () => unknown) => void} */
      export: (name, get) => {
        Object.defineProperty(this.#bindings.exportsOf(module), name, { enumerable: true, configurable: true, get });
      },
      sdk: this.#sdk,
      imports: () => this.#importAll(index, module),
      /** @param {number} site */
      loop: (site) => {
        this.loop = module.firstSite + site;
      },
      /** @type {(site: number, value: unknown) => unknown} */
      thrown: (site, value) => {
        this.#lastThrow = { site: module.firstSite + site, value };
        return value;
      },
      /** @type {(own: number, site: number) => object} */
      template: (own, site) => this.#templates.strings(own, module.firstSite, site),
    };
  }
}

/** @type {(made: Made, firstSite: number) => (site: number, value: unknown) => unknown} */
function stamper({ values, sites }, firstSite) {
  return (site, value) => {
    // `in` runs no getter of the user's.
    if (typeof value === "object" && value !== null && "$datoria" in value) {
      values.push(value);
      sites.push(firstSite + site);
    }
    return value;
  };
}

/**
 * A nameless function or class that is the default export takes its name from the variable that the transform made.
 * @param {Exports} exports
 */
function nameDefault(exports) {
  let value;
  try {
    value = exports.default;
  } catch {
    // It is another module's, which in a cycle has not run yet.
  }
  if (typeof value === "function" && value.name === "__vite_ssr_export_default__") {
    Object.defineProperty(value, "name", { value: "default" });
  }
}

/** @type {(module: Module, importer?: Module) => boolean} */
function importsItself(module, importer) {
  let ancestor = importer;
  while (ancestor !== undefined && ancestor !== module) ancestor = ancestor.importer;
  return ancestor === module;
}
