// What the Rust side and deno_core give to these scripts, and what they give back.

/** From `Program::to_json` in src/host/link.rs. */
interface Program {
  modules: Module[];
  entries: number[];
  typeNames: string[];
  environment: Record<string, string>;
}

type Exports = Record<string, unknown>;

interface Module {
  /** Null if the module has a fault, and once it has been compiled. */
  code: string | null;
  url: string;
  /** The index of the module that each specifier means. */
  imports: Record<string, number | null>;
  firstSite: number;

  // These are set as it runs.
  exports: Exports;
  importer?: Module;
  running?: Promise<void>;
  ended?: boolean;
  failed?: boolean;
}

/** As `Failure` in src/host/engine.rs. */
type Failure =
  | { kind: "thrown"; module: number; message: string; stack: string; site?: number }
  | { kind: "export"; module: number; specifier: string; name: string; exports: string[] };

/** What the definitions learnt from outside their own source. */
interface Observed {
  variables: Set<string>;
  repeatable: boolean;
}

/** As in src/host/graph.rs. A node's index is in brackets. */
type Slot = null | boolean | number | string | [number];
type GraphNode = [kind: string, site: number | null, keys: string[] | null, slots: Slot[]];

type CompileFunction = (
  source: string,
  url: string,
  options: undefined,
  parameters: string[],
) => [() => (...parameters: unknown[]) => Promise<void>, { thrown: unknown } | null];

declare const Deno: { core: { print(text: string, toStderr: boolean): void; compileFunction: CompileFunction } };

interface ErrorConstructor {
  stackTraceLimit: number;
}

/** A SQL type for js/function.js: a scalar's name, an array or a struct. */
type Shape = string | [Shape] | { fields: [string, Shape][] };
