import { type Duration, define, limited, type Tagged } from "./definition.js";
import { type Dependency, type Relation, type Selectors, selectors } from "./dependency.js";
import type { ColumnOf, Schema } from "./field.js";
import type { BQPartition, TableGrain } from "./partition.js";
import type { Fragment } from "./sql.js";
import type { BQTable } from "./table.js";
import type { JsonValue } from "./types.js";

/** Facts about a job, for people and for other tools. Any JSON may be added. */
export interface JobMetadata {
  readonly description?: string;
  readonly owner?: string;
  /** `datoria run tag:x` selects by these. */
  readonly tags?: readonly string[];
  readonly [key: string]: JsonValue | undefined;
}

/** The options that every kind of job has. */
export interface CommonJobOptions<S extends Schema, G extends TableGrain> {
  /** How the command line names the job. */
  readonly name: string;
  /** The table that the job fills. */
  readonly destination: BQTable<S, G>;
  /** What the job waits for besides what it reads, such as an operation that has no output. */
  readonly after?: readonly (Relation | Operation)[];
  readonly metadata?: JobMetadata;
}

/** A job of any kind. In a query it stands for its destination. */
export interface Job<S extends Schema = Schema, G extends TableGrain = TableGrain>
  extends Tagged<"job">,
    CommonJobOptions<S, G>,
    Selectors<G> {}

export interface JobOptions<S extends Schema, G extends TableGrain> extends CommonJobOptions<S, G> {
  /** Gives the rows of one partition. Its columns match the destination's by name. */
  readonly query: Fragment;
  /** The first partition to build. By default, the first for which the upstream jobs have every input. */
  readonly startPartition?: BQPartition<NoInfer<G>>;
  /** The last partition to build. By default, the last period that has ended. */
  readonly endPartition?: BQPartition<NoInfer<G>>;
  /** Never rebuilds a partition that has rows, except by `backfill NAME --force`. Use it for snapshots. */
  readonly protected?: boolean;
  /** After a change of logic, `run` rebuilds the partitions this far back, and those downstream that read them. */
  readonly restate?: "all" | Duration;
}

export interface TransformationJob<S extends Schema = Schema, G extends TableGrain = TableGrain>
  extends Job<S, G>,
    JobOptions<S, G> {}

/**
 * A query that fills a table, a partition at a time. What it interpolates are its dependencies.
 *
 * @example
 * export const dailySales = TransformationJob({
 *   name: "daily_sales",
 *   destination: dailySalesTable,
 *   query: sql`SELECT date, SUM(amount) AS revenue FROM ${orders.atExecutionDate()} GROUP BY date`,
 *   startPartition: BQPartition.Day(2025, 1, 1),
 * });
 */
export const TransformationJob = limited(
  "TransformationJob",
  <S extends Schema, G extends TableGrain>(options: JobOptions<S, G>): TransformationJob<S, NoInfer<G>> =>
    define("job", options, selectors),
);

export interface FullRefreshOptions<S extends Schema, G extends TableGrain> extends CommonJobOptions<S, G> {
  /** Gives all rows of the table. Its columns match the destination's by name. */
  readonly query: Fragment;
  /**
   * Rebuilds the table once it is this old, even if nothing else has changed. By default, a query that reads the clock
   * or an input without versions is rebuilt once each UTC day, and any other never for its age.
   */
  readonly maxAge?: Duration;
}

export interface FullRefreshJob<S extends Schema = Schema, G extends TableGrain = TableGrain>
  extends Job<S, G>,
    FullRefreshOptions<S, G> {}

/**
 * A query that replaces its whole table, whenever the query or one of its inputs has changed. The table may be
 * partitioned in any way.
 *
 * @example
 * export const customers = FullRefreshJob({
 *   name: "customers",
 *   destination: BQTable({ dataset, name: "customers" }),
 *   query: sql`SELECT customer_id, COUNT(*) AS orders FROM ${orders.allPartitions()} GROUP BY customer_id`,
 * });
 */
export const FullRefreshJob = limited(
  "FullRefreshJob",
  <S extends Schema, G extends TableGrain>(options: FullRefreshOptions<S, G>): FullRefreshJob<S, NoInfer<G>> =>
    define("job", options, { ...selectors, kind: "fullRefresh" }),
);

/** One column of the log `L`, or several. */
type ColumnsOf<L extends Schema, Also = never> = NoInfer<ColumnOf<L> | Also> | readonly NoInfer<ColumnOf<L>>[];

export interface MergeOptions<S extends Schema, G extends TableGrain, L extends Schema> extends CommonJobOptions<S, G> {
  /** The log of changes: a partitioned table, job or view. The destination takes its columns by name. */
  readonly source: Relation<L>;
  /** The columns that tell one thing from another. They must never be NULL. */
  readonly key: ColumnsOf<L>;
  /** Which of a key's rows is the later, such as `"updated_at"`. Further columns break ties. */
  readonly orderBy: ColumnsOf<L, "_PARTITIONTIME" | "_TABLE_SUFFIX">;
  /** A BOOL column that is true in a row which deletes its key. The destination need not have it. */
  readonly deleted?: NoInfer<ColumnOf<L>>;
}

export interface MergeJob<S extends Schema = Schema, G extends TableGrain = TableGrain>
  extends Job<S, G>,
    MergeOptions<S, G, Schema> {}

/**
 * Keeps the latest row for each key of a log. The table is always what the whole log gives, however late, repeated,
 * corrected or withdrawn its rows are, though a run reads only what it has to.
 *
 * @example
 * export const users = MergeJob({
 *   name: "users",
 *   destination: BQTable({ dataset, name: "users" }),
 *   source: userChanges,
 *   key: ["user_id"],
 *   orderBy: "updated_at",
 * });
 */
export const MergeJob = limited(
  "MergeJob",
  <S extends Schema, G extends TableGrain, L extends Schema>(options: MergeOptions<S, G, L>): MergeJob<S, NoInfer<G>> =>
    define("job", options, { ...selectors, kind: "merge" }),
);

export interface HistoryOptions<S extends Schema, G extends TableGrain, L extends Schema>
  extends MergeOptions<S, G, L> {
  /** The columns in which a change starts a new version. By default, all but `orderBy` and the log's partition column. */
  readonly tracked?: ColumnsOf<L>;
  /** Each partition of the log is a full copy, and `orderBy` is its partition column. A key that one lacks was deleted. */
  readonly snapshots?: boolean;
}

export interface HistoryJob<S extends Schema = Schema, G extends TableGrain = TableGrain>
  extends Job<S, G>,
    HistoryOptions<S, G, Schema> {}

/**
 * Keeps every version of each key of a log. A version holds from `valid_from` until just before `valid_to`, which is
 * NULL while it is current.
 *
 * @example
 * export const planHistory = HistoryJob({
 *   name: "plan_history",
 *   destination: BQTable({ dataset, name: "plan_history" }),
 *   source: userChanges,
 *   key: ["user_id"],
 *   orderBy: "updated_at",
 *   tracked: ["plan"],
 * });
 */
export const HistoryJob = limited(
  "HistoryJob",
  <S extends Schema, G extends TableGrain, L extends Schema>(
    options: HistoryOptions<S, G, L>,
  ): HistoryJob<S, NoInfer<G>> => define("job", options, { ...selectors, kind: "history" }),
);

export interface OperationOptions {
  /** How the command line names it. Jobs and operations share their names. */
  readonly name: string;
  /** Any number of statements. A table that is interpolated becomes its bare name, and is an input. */
  readonly script: Fragment;
  /** Further inputs: it waits for them, and runs again when they change. */
  readonly after?: readonly (Relation | Dependency | Operation)[];
  /** The tables that the script fills. Their readers wait for it. Use a `BQSourceTable` for one that it creates. */
  readonly produces?: readonly BQTable[];
  /** Runs the script again once its last run is this old. By default, time alone never does. */
  readonly maxAge?: Duration;
  readonly metadata?: JobMetadata;
}

/** It can stand in an `after`, but not in a query, which reads the tables that it `produces`. */
export interface Operation extends Tagged<"job">, OperationOptions {}

/**
 * A script that BigQuery gets as written, once for each change of its text or its inputs. It is never retried, and it is
 * skipped on a local target, under `--dataset` and in a sandbox.
 *
 * @example
 * export const exportCustomers = Operation({
 *   name: "export_customers",
 *   script: sql`EXPORT DATA OPTIONS (uri = 'gs://acme/out/*.csv', format = 'CSV') AS SELECT * FROM ${customers}`,
 * });
 */
export const Operation = limited(
  "Operation",
  (options: OperationOptions): Operation => define("job", options, { kind: "operation" }),
);
