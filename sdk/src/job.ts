import { define, type Tagged } from "./definition.js";
import { type Selectors, selectors } from "./dependency.js";
import type { Schema } from "./field.js";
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

export interface JobOptions<S extends Schema, G extends TableGrain> {
  /** How the command line names the job. */
  readonly name: string;
  /** The table that the job fills. Its partitioning is the job's. */
  readonly destination: BQTable<S, G>;
  /** Gives the rows of one partition. Its columns match the destination's by name. */
  readonly query: Fragment;
  /** The first partition to build. By default, the first for which the upstream jobs have every input. */
  readonly startPartition?: BQPartition<NoInfer<G>>;
  /** The last partition to build. By default, the last period that has ended. */
  readonly endPartition?: BQPartition<NoInfer<G>>;
  readonly metadata?: JobMetadata;
}

export interface TransformationJob<S extends Schema = Schema, G extends TableGrain = TableGrain>
  extends Tagged<"job">,
    JobOptions<S, G>,
    Selectors<G> {}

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
export function TransformationJob<S extends Schema, G extends TableGrain>(
  options: JobOptions<S, G>,
): TransformationJob<S, NoInfer<G>> {
  return define("job", options, selectors);
}
