// Runs a project's modules. Each arrives as the body of an async function that imports and exports through its
// parameters. Unlike the engine's own modules, these can fail one by one, and a long chain of imports needs no stack.

/** In the order in which `#run` passes them. All but the last are named by oxc's module runner transform. */
const PARAMETERS = [
  "__vite_ssr_exports__",
  "__vite_ssr_import__",
  "__vite_ssr_dynamic_import__",
  "__vite_ssr_exportAll__",
  "__vite_ssr_import_meta__",
  "__datoria",
].join(",");

/** Ends a module for a fault that has been reported. */
const REPORTED = new Error("an imported module could not be evaluated");

export class Modules {
  /** @type {{ value: object, site: number }[]} Each time that a site in the source gave a value of the SDK. */
  made = [];
  /** @type {Failure[]} */
  failures = [];
  /** @type {number | undefined} The module that is running, to point at if it has to be stopped. */
  current;
  /** @type {number | undefined} The site of the latest loop since that module began. */
  loop;

  #modules;
  #entries;
  #typeNames;
  #compile;
  /** @type {{ site: number, value: unknown } | undefined} */
  #lastThrow;

  /**
   * @param {Program} program
   * @param {CompileFunction} compile
   */
  constructor(program, compile) {
    this.#modules = program.modules;
    this.#entries = program.entries;
    this.#typeNames = new Set(program.typeNames);
    this.#compile = compile;
  }

  /** Gives the index and exports of each entry that ran to its end. */
  async evaluateEntries() {
    /** @type {[number, Exports][]} */
    const evaluated = [];
    for (const index of this.#entries) {
      const module = await this.#evaluate(index, undefined);
      if (!module.failed) evaluated.push([index, module.exports]);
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

  /** @type {(index: number, importer?: Module) => Promise<Module>} */
  async #evaluate(index, importer) {
    const module = this.#modules[index];
    if (module.running === undefined) {
      module.exports = Object.create(null);
      module.importer = importer;
      module.running = this.#run(index, module);
    } else if (module.ended || importsItself(module, importer)) {
      return module;
    }
    await module.running;
    return module;
  }

  /** @type {(index: number, module: Module) => Promise<void>} */
  async #run(index, module) {
    // Starts from an empty stack.
    await undefined;
    try {
      if (module.code === null) throw REPORTED;
      const source = `return async function(${PARAMETERS}){"use strict";\n${module.code}\n}`;
      module.code = null;
      const [factory, error] = this.#compile(source, `datoria:module-${index}`, undefined, []);
      if (error) throw error.thrown;
      this.#enter(index);
      await factory()(
        module.exports,
        /** @type {(specifier: string, details?: { importedNames: string[] }) => unknown} */
        (specifier, details) => this.#import(index, specifier, details?.importedNames ?? []),
        (/** @type {string} */ specifier) => this.#importDynamically(index, specifier),
        (/** @type {Exports} */ source) => exportAll(module.exports, source),
        { url: module.url },
        this.#stamps(module.firstSite),
      );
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

  /** @type {(index: number, specifier: string, names: string[]) => Exports | Promise<Exports>} */
  #import(index, specifier, names) {
    const importer = this.#modules[index];
    const target = importer.imports[specifier];
    if (typeof target !== "number") throw REPORTED;
    if (this.#modules[target].ended) return this.#exportsOf(this.#modules[target], index, specifier, names);
    return this.#evaluate(target, importer).then((module) => {
      this.#enter(index);
      return this.#exportsOf(module, index, specifier, names);
    });
  }

  /** @type {(module: Module, importer: number, specifier: string, names: string[]) => Exports} */
  #exportsOf(module, importer, specifier, names) {
    if (module.failed) throw REPORTED;
    // In a cycle, `export *` may have names still to add. A type leaves no trace, but may be exported again.
    const missing = module.ended ? names.filter((name) => !(name in module.exports || this.#typeNames.has(name))) : [];
    for (const name of missing) {
      this.failures.push({ kind: "export", module: importer, specifier, name, exports: Object.keys(module.exports) });
    }
    if (missing.length > 0) throw REPORTED;
    return module.exports;
  }

  /** @type {(index: number, specifier: string) => Promise<Exports>} */
  async #importDynamically(index, specifier) {
    if (typeof this.#modules[index].imports[specifier] === "number") return this.#import(index, specifier, []);
    throw new Error(`cannot import ${specifier}: import() needs an existing file, in plain quotes`);
  }

  /**
   * What the code that src/host/stamp.rs inserts calls.
   * @param {number} firstSite
   */
  #stamps(firstSite) {
    const { made } = this;
    return {
      /** @type {(site: number, value: unknown) => unknown} */
      made(site, value) {
        // `in` runs no getter of the user's.
        if (typeof value === "object" && value !== null && "$datoria" in value) {
          made.push({ value, site: firstSite + site });
        }
        return value;
      },
      /** @param {number} site */
      loop: (site) => {
        this.loop = firstSite + site;
      },
      /** @type {(site: number, value: unknown) => unknown} */
      thrown: (site, value) => {
        this.#lastThrow = { site: firstSite + site, value };
        return value;
      },
      template,
    };
  }
}

/** @type {(cooked: string[], raw: string[]) => TemplateStringsArray} */
function template(cooked, raw) {
  return Object.freeze(Object.assign(cooked, { raw: Object.freeze(raw) }));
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
