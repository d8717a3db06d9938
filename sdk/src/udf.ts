import { define, type Tagged } from "./definition.js";
import type { Fragment } from "./sql.js";
import type { BQDataset } from "./table.js";
import type { BQType } from "./types.js";

/** A function's parameter. */
export interface Param<Name extends string = string, Value = unknown> extends Tagged<"param"> {
  readonly name: Name;
  readonly type: BQType<Value>;
}

export const BQRoutine = Object.freeze({
  /** A function's parameter, such as `BQRoutine.Param("cents", BQType.Integer)`. */
  Param: <const Name extends string, Value>(name: Name, type: BQType<Value>): Param<Name, Value> =>
    Object.freeze({ $datoria: "param", name, type }),
});

/** What a function computes. */
export interface UdfBody extends Tagged<"body"> {
  readonly language: "sql" | "js";
  readonly code: Fragment | string;
}

export interface UdfOptions<Params extends readonly Param[], Result> {
  readonly name: string;
  readonly params: Params;
  readonly body: UdfBody;
  /** By default, the type of a SQL body. A JavaScript body needs it. */
  readonly returns?: BQType<Result>;
  readonly description?: string;
}

/** A user-defined function. Call it as `` sql`${udf}(a, b)` ``. */
export interface BQUdf<Params extends readonly Param[] = readonly Param[], Result = unknown>
  extends Tagged<"persistentUdf" | "temporaryUdf">,
    UdfOptions<Params, Result> {}

/**
 * User-defined functions.
 *
 * @example
 * const euros = BQUdf.Temporary({
 *   name: "euros",
 *   params: [BQRoutine.Param("cents", BQType.Integer)],
 *   body: BQUdf.Body.Sql(sql`cents / 100`),
 *   returns: BQType.Float,
 * });
 */
export const BQUdf = Object.freeze({
  /** A function that is stored in a dataset, where views and other tools can call it. */
  Persistent: <const Params extends readonly Param[], Result = unknown>(
    options: UdfOptions<Params, Result> & { readonly dataset: BQDataset },
  ): BQUdf<Params, NoInfer<Result>> => define("persistentUdf", options),

  /** A function that is created ahead of each query that calls it. */
  Temporary: <const Params extends readonly Param[], Result = unknown>(
    options: UdfOptions<Params, Result>,
  ): BQUdf<Params, NoInfer<Result>> => define("temporaryUdf", options),

  Body: Object.freeze({
    /** One SQL expression over the parameters. */
    Sql: (expression: Fragment): UdfBody => define("body", { language: "sql", code: expression }),
    /** The body of a JavaScript function. `docs/local-sql.md` lists the types that it can take and give locally. */
    Js: (code: string): UdfBody => define("body", { language: "js", code }),
  }),
});
