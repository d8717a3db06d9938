// Runs a project's modules. Each arrives as an async function, whose parameters src/host/prologue.rs names.
// Unlike the engine's own modules, these can fail one by one, and a long chain of imports needs no stack.

/** @import { Templates } from "./templates.js" */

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
  #typeNames;
  #compiled;
  #templates;
  /** @type {{ site: number, value: unknown } | undefined} */
  #lastThrow;

  /**
   * @param {Program} program
   * @param {(Compiled | undefined)[]} compiled by index; a module that has a fault has none
   * @param {Templates} templates
   */
  constructor(program, compiled, templates) {
    this.#modules = program.modules;
    this.#entries = program.entries;
    this.#typeNames = new Set(program.typeNames);
    this.#compiled = compiled;
    this.#templates = templates;
  }

  /** Gives the index and exports of each entry that ran to its end. */
  async evaluateEntries() {
    /** @type {[number, Exports][]} */
    const evaluated = [];
    for (const index of this.#entries) {
      const module = this.#modules[index];
      await this.#evaluate(index, undefined);
      if (!module.failed) evaluated.push([index, exportsOf(module)]);
    }
    return evaluated;
  }

  /** @type {(module: number, thrown: unknown) => void} */
  fail(module, thrown) {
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
    this.failures.push(failure);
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
    try {
      const [factory, error] = this.#compiled[index] ?? [undefined, { thrown: REPORTED }];
      this.#compiled[index] = undefined;
      if (error) throw error.thrown;
      this.#enter(index);
      const exports = exportsOf(module);
      await factory()(
        exports,
        (/** @type {string} */ specifier) => this.#importDynamically(index, specifier),
        { url: module.url },
        this.#helpers(index, module),
        stamper(this.made, module.firstSite),
        ...module.imports.map(([target]) => (target === null ? undefined : exportsOf(this.#modules[target]))),
      );
      // The SDK's exports never change, and a value is quicker to read than a getter.
      if (module.isSdk) for (const name in exports) Object.defineProperty(exports, name, { value: exports[name] });
    } catch (thrown) {
      module.failed = true;
      if (thrown !== REPORTED) this.fail(index, thrown);
    }
    module.ended = true;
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
    if (source.failed) throw REPORTED;
    const exports = exportsOf(source);
    const names = this.#modules[index].imports[position][1];
    if (names === "*") return exportAll(exportsOf(this.#modules[index]), exports);
    // In a cycle, `export *` may have names still to add.
    if (!source.ended) return;
    const reported = this.failures.length;
    for (const name of names) {
      // A type leaves no trace, but may be exported again.
      if (name in exports || this.#typeNames.has(name)) continue;
      this.failures.push({ kind: "export", module: index, position, name, exports: Object.keys(exports) });
    }
    if (this.failures.length > reported) throw REPORTED;
  }

  /** @type {(index: number, specifier: string) => Promise<Exports>} */
  async #importDynamically(index, specifier) {
    const target = this.#modules[index].dynamicImports?.[specifier];
    if (typeof target !== "number") {
      throw new Error(`cannot import ${specifier}: import() needs an existing file, in plain quotes`);
    }
    await this.#evaluate(target, this.#modules[index]);
    this.#enter(index);
    if (this.#modules[target].failed) throw REPORTED;
    return exportsOf(this.#modules[target]);
  }

  /**
   * What the code that src/host/prologue.rs and stamp.rs insert calls.
   * @type {(index: number, module: Module) => object}
   */
  #helpers(index, module) {
    return {
      /** @type {(name: string, get: () => unknown) => void} */
      export: (name, get) => {
        Object.defineProperty(exportsOf(module), name, { enumerable: true, configurable: true, get });
      },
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
      /** @param {number} site */
      template: (site) => this.#templates.strings(index, module.firstSite, site),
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

/** @type {(module: Module) => Exports} */
function exportsOf(module) {
  module.exports ??= /** @type {Exports} */ (Object.create(null));
  return module.exports;
}

/** @type {(module: Module, importer?: Module) => boolean} */
function importsItself(module, importer) {
  let ancestor = importer;
  while (ancestor !== undefined && ancestor !== module) ancestor = ancestor.importer;
  return ancestor === module;
}

/** @type {(exports: Exports, source: Exports) => void} */
function exportAll(exports, source) {
  for (const [name, binding] of Object.entries(Object.getOwnPropertyDescriptors(source))) {
    if (name !== "default" && !(name in exports)) Object.defineProperty(exports, name, binding);
  }
}
