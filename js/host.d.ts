// What the Rust side and deno_core give to these scripts, and what they give back.

/** From `Program::to_json` in src/host/link.rs. */
interface Program {
  modules: Module[];
  entries: number[];
  environment: Record<string, string>;
}

type Exports = Record<string, unknown>;

interface Module {
  url: string;
  isSdk: boolean;
  isCommonjs: boolean;
  typeNames: string[];
  /** For each statement, the module that it means, if any, and the names that it takes or whether it exports all. */
  imports: [target: number | null, names: string[] | "*"][];
  /** By specifier. */
  dynamicImports?: Record<string, number | null>;
  required?: Record<string, number | null>;
  firstSite: number;

  // These are set as it runs.
  exports?: Exports;
  importer?: Module;
  running?: Promise<void>;
  ended?: boolean;
  /** Why it did not run to its end. */
  failed?: Failed;
  /** Checks of imports that were made in a cycle, before all of its names were known. */
  whenEnded?: (() => void)[];
  /** What a CommonJS module knows as `module`. */
  record?: { exports: unknown };

  // These are for `export *`.
  /** The modules whose names it passes on, and those that pass on its names. */
  sources?: Module[];
  followers?: Module[];
  /** Those of its exports that are not its own. */
  passed?: Set<string>;
  /** The names that it got with two meanings, each with the first. */
  ambiguous?: PropertyDescriptorMap;
}

/** What a module threw, and how to report that. A fault that has been reported already has no `failure`. */
interface Failed {
  thrown: unknown;
  failure?: Failure;
}

/** As `Failure` in src/host/engine.rs. */
type Failure =
  | { kind: "thrown"; module: number; message: string; stack: string; site?: number }
  | { kind: "export"; module: number; position: number; name: string; exports: string[]; ambiguous: boolean };

/** What the definitions learnt from outside their own source. */
interface Observed {
  variables: Set<string>;
  repeatable: boolean;
  /** By the text of a function as it was written. */
  standardTexts: Map<string, string>;
}

/** As `op_function_text` in src/host/function_text.rs. */
type FunctionText = (self: object, text: string, place: string) => string;

/** By site, as `Texts` in src/host/stamp.rs. */
type ModuleTexts = Record<number, { raw: string[]; cooked?: (string | null)[] }>;

/** Each time that a site in the source gave a value of the SDK. */
interface Made {
  values: object[];
  sites: number[];
}

/** As in src/host/graph.rs. A bare number is a node's index, and one in brackets is itself. */
type Slot = null | boolean | string | number | [number];
type NodeShape = [kind: string, keys: string[] | null];

type Compiled = [() => (...parameters: unknown[]) => Promise<void>, null] | [unknown, { thrown: unknown }];
type CompileFunction = (source: string, url: string, options: undefined, parameters: string[]) => Compiled;

declare const Deno: {
  core: {
    print(text: string, toStderr: boolean): void;
    compileFunction: CompileFunction;
    ops: { op_function_text: FunctionText };
  };
};

interface ErrorConstructor {
  stackTraceLimit: number;
}

/** A SQL type for js/function.js: a scalar's name, an array or a struct. */
type Shape = string | [Shape] | { fields: [string, Shape][] };
