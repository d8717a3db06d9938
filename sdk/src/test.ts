import { define, limited, type Severity, type Tagged } from "./definition.js";
import type { Relation } from "./dependency.js";
import type { Row, Schema } from "./field.js";
import type { Job } from "./job.js";
import type { BQPartition } from "./partition.js";
import type { Fragment } from "./sql.js";
import type { BQView } from "./table.js";
import type { ValueOf } from "./types.js";
import type { BQAggregateUdf, BQTableFunction, BQUdf, Param } from "./udf.js";

/** Rows that stand in for a relation in a unit test. */
export interface TestRelation extends Tagged<"fixture"> {
  readonly relation: Relation;
  readonly rows: readonly object[];
}

/** The columns that ingestion-time and sharded sources have besides their schema. */
interface PseudoColumns {
  readonly _PARTITIONTIME?: string | Date;
  readonly _TABLE_SUFFIX?: string;
}

/**
 * Rows that stand in for a table, view or job. A column that is left out is NULL, or zero if it is REQUIRED.
 *
 * @example
 * TestRelation(orders, { id: 1, amount: "9.95" }, { id: 2 })
 */
export function TestRelation<S extends Schema>(
  relation: Relation<S>,
  ...rows: NoInfer<Row<S> & PseudoColumns>[]
): TestRelation {
  return define("fixture", { relation, rows });
}

/** What a unit test can run. */
export type TestSubject = Job | BQView | Fragment | BQUdf | BQAggregateUdf | BQTableFunction;

/** A value for each parameter, by its name. One that is left out is NULL. */
type Arguments<Params extends readonly Param[]> = {
  readonly [P in Params[number] as P["name"]]?: ValueOf<P["type"]> | null;
};

/** What a test calls its subject with: a table function's arguments, or those of each row that an aggregate gets. */
export type TestArguments<Subject> =
  Subject extends BQTableFunction<infer Params>
    ? Arguments<Params>
    : Subject extends BQAggregateUdf<infer Params>
      ? readonly Arguments<Params>[]
      : never;

/** A row that a subject may be expected to give. For a function, its arguments and their `result`. */
export type ExpectedRow<Subject> =
  Subject extends Job<infer S>
    ? Row<S>
    : Subject extends BQView<infer S>
      ? Row<S>
      : Subject extends BQUdf<infer Params, infer Result>
        ? Arguments<Params> & { readonly result: Result | null }
        : Subject extends BQAggregateUdf<readonly Param[], infer Result>
          ? { readonly result: Result | null }
          : Subject extends BQTableFunction<readonly Param[], infer S>
            ? Row<S>
            : Readonly<Record<string, unknown>>;

export interface UnitTestOptions<Subject extends TestSubject> {
  /** By default, the name of its export. */
  readonly name?: string;
  readonly description?: string;
  readonly testSubject: Subject;
  /** A `TestRelation` for each table that the subject reads. An upstream job or view without one is computed. */
  readonly testRelations?: readonly TestRelation[];
  /** For a table function, its arguments. For an aggregate function, the arguments from each row of one group. */
  readonly arguments?: NoInfer<TestArguments<Subject>>;
  /** The rows to expect, in any order. Only the columns that they name are compared. */
  readonly assertEquals: readonly NoInfer<ExpectedRow<Subject>>[];
  /** What `CURRENT_TIMESTAMP()`, `CURRENT_DATE()` and their kin give, such as `"2025-01-15T09:00:00Z"`. */
  readonly now?: string | Date;
  /** The partition to build; selectors then filter the fixtures. By default the job's first, with no filtering. */
  readonly executionPartition?: BQPartition<Subject extends Job<Schema, infer G> ? NoInfer<G> : BQPartition["grain"]>;
}

export interface UnitTest extends Tagged<"unitTest"> {
  readonly name?: string;
  readonly testSubject: TestSubject;
}

/**
 * Runs a job, view, fragment or function on given rows, in memory. `datoria test` runs those that are exported.
 *
 * @example
 * export const sumsADay = UnitTest({
 *   testSubject: dailySales,
 *   testRelations: [TestRelation(orders, { amount: 2 }, { amount: 3 })],
 *   assertEquals: [{ revenue: 5 }],
 * });
 */
export const UnitTest = limited(
  "UnitTest",
  <Subject extends TestSubject>(options: UnitTestOptions<Subject>): UnitTest => define("unitTest", options),
);

export interface AssertionOptions {
  readonly name: string;
  readonly description?: string;
  /** Finds what is wrong: any row is a failure. */
  readonly query: Fragment;
  /** By default, `"error"`. */
  readonly severity?: Severity;
}

export interface DataTest extends Tagged<"dataTest">, AssertionOptions {}

/** A query over built tables that `datoria test` runs. It fails if it returns rows. */
export const DataTest = limited("DataTest", (options: AssertionOptions): DataTest => define("dataTest", options));
