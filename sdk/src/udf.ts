import { define, limited, strict, type Tagged } from "./definition.js";
import type { Schema } from "./field.js";
import type { Fragment } from "./sql.js";
import type { BQDataset } from "./table.js";
import type { BQType } from "./types.js";

/** A function's parameter. */
export interface Param<Name extends string = string, Value = unknown> extends Tagged<"param"> {
  readonly name: Name;
  readonly type: BQType<Value>;
  readonly aggregate?: boolean;
}

export interface ParamOptions {
  /** For `BQUdf.Aggregate` only. With `false` it is `NOT AGGREGATE`: one literal for the whole group. */
  readonly aggregate?: boolean;
}

export const BQRoutine = strict("BQRoutine.", {
  /** A function's parameter, such as `BQRoutine.Param("cents", BQType.Integer)`. */
  Param: <const Name extends string, Value>(
    name: Name,
    type: BQType<Value>,
    options?: ParamOptions,
  ): Param<Name, Value> => Object.freeze({ ...options, $datoria: "param", name, type }),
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

export interface AggregateOptions<Params extends readonly Param[], Result>
  extends Omit<UdfOptions<Params, Result>, "body"> {
  /** Where it is stored. Without one, it is created ahead of each query that calls it. */
  readonly dataset?: BQDataset;
  /** One SQL expression, in which each parameter stands inside an aggregate function such as `SUM`. */
  readonly body: UdfBody | Fragment;
}

/** A user-defined aggregate function. Call it where `SUM` may stand, as `` sql`${udf}(a, b)` ``. */
export interface BQAggregateUdf<Params extends readonly Param[] = readonly Param[], Result = unknown>
  extends Tagged<"aggregateUdf">,
    AggregateOptions<Params, Result> {}

export interface TableFunctionOptions<Params extends readonly Param[], S extends Schema> {
  readonly dataset: BQDataset;
  readonly name: string;
  readonly params: Params;
  /** It reads each parameter by its name. A column of the same name hides the parameter. */
  readonly query: Fragment;
  /** The names and types of its columns, which the query must give. By default, those of the query. */
  readonly schema?: S;
  readonly description?: string;
}

export interface BQTableFunction<Params extends readonly Param[] = readonly Param[], S extends Schema = Schema>
  extends Tagged<"tableFunction">,
    TableFunctionOptions<Params, S> {}

/**
 * A view with parameters, stored in a dataset. Read it as `` sql`SELECT * FROM ${f}(a, b)` ``.
 *
 * @example
 * const ordersOver = BQTableFunction({
 *   dataset,
 *   name: "orders_over",
 *   params: [BQRoutine.Param("least", BQType.Numeric)],
 *   query: sql`SELECT id, amount FROM ${orders.allPartitions()} WHERE amount > least`,
 * });
 */
export const BQTableFunction = limited(
  "BQTableFunction",
  <const Params extends readonly Param[], const S extends Schema = Schema>(
    options: TableFunctionOptions<Params, S>,
  ): BQTableFunction<Params, NoInfer<S>> => define("tableFunction", options),
);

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
export const BQUdf = strict("BQUdf.", {
  /** A function that is stored in a dataset, where views and other tools can call it. */
  Persistent: <const Params extends readonly Param[], Result = unknown>(
    options: UdfOptions<Params, Result> & { readonly dataset: BQDataset },
  ): BQUdf<Params, NoInfer<Result>> => define("persistentUdf", options),

  /** A function that is created ahead of each query that calls it. */
  Temporary: <const Params extends readonly Param[], Result = unknown>(
    options: UdfOptions<Params, Result>,
  ): BQUdf<Params, NoInfer<Result>> => define("temporaryUdf", options),

  /** A function that makes one value of the rows of a group, such as a weighted mean. */
  Aggregate: <const Params extends readonly Param[], Result = unknown>(
    options: AggregateOptions<Params, Result>,
  ): BQAggregateUdf<Params, NoInfer<Result>> => define("aggregateUdf", options),

  Body: strict("BQUdf.Body.", {
    /** One SQL expression over the parameters. */
    Sql: (expression: Fragment): UdfBody => define("body", { language: "sql", code: expression }),
    /** The body of a JavaScript function. `docs/local-sql.md` lists the types that it can take and give locally. */
    Js: (code: string): UdfBody => define("body", { language: "js", code }),
  }),
});
