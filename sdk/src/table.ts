import type { Grants, RowAccessPolicy } from "./access.js";
import type { Classified } from "./classifier.js";
import { type Duration, define, limited, type ResourceLabels, type Tagged } from "./definition.js";
import { type Selectors, selectors } from "./dependency.js";
import type { Expectation } from "./expect.js";
import type { ColumnOf, Columns, Schema } from "./field.js";
import { BQPartitioning, type TableGrain } from "./partition.js";
import type { Fragment } from "./sql.js";

export interface DatasetOptions {
  /** The Google Cloud project's ID. */
  readonly project: string;
  readonly name: string;
  /** Such as `"EU"` or `"us-central1"`. */
  readonly location: string;
  readonly description?: string;
  readonly labels?: ResourceLabels;
  /** Roles on the dataset, and so on all that is in it. */
  readonly grants?: Grants;
}

export interface BQDataset extends Tagged<"dataset">, DatasetOptions {}

/**
 * A dataset, which holds tables, views and functions.
 *
 * @example
 * BQDataset({ project: "acme", name: "sales", location: "EU" })
 */
export const BQDataset = limited("BQDataset", (options: DatasetOptions): BQDataset => define("dataset", options));

/** What settles a data file's ambiguities. Each is detected when it is left out. */
export interface FileOptions {
  /** Such as `"utf-8"` or `"windows-1252"`. */
  readonly encoding?: string;
  /** The one character between cells. */
  readonly delimiter?: string;
  /** The character around a cell that holds a delimiter: by default `"`. With `""`, no cell is quoted. */
  readonly quote?: string;
  /** The character before a quote inside a cell, such as a backslash. By default such a quote is doubled. */
  readonly escape?: string;
  /** The decimal mark. */
  readonly decimal?: "." | ",";
  /** Whether 01/02/2024 starts with its day or its month. */
  readonly dateOrder?: "DMY" | "MDY";
  /** A cell that means NULL, besides an empty one. */
  readonly nullMarker?: string;
  /** Lets a file have columns that the table lacks. */
  readonly ignoreUnknownColumns?: boolean;
  /** Drops the digits of a time beyond its microseconds, which are otherwise an error. */
  readonly truncateNanoseconds?: boolean;
}

/** A path or glob from the project's root, perhaps with options. */
export type DataFiles = string | ({ readonly path: string } & FileOptions);

/** What only a table of the project's own can have. */
export interface OwnTableOptions<S extends Schema> {
  /** A seed: files, as for `localData`, that a run loads on every target when their content has changed. */
  readonly data?: DataFiles;
  /** Roles on the table, such as `{ "roles/bigquery.dataViewer": ["group:analysts@example.com"] }`. */
  readonly grants?: Grants;
  /** Who sees which rows. */
  readonly rowAccessPolicies?: readonly RowAccessPolicy[];
  /** Columns that identify a row. BigQuery trusts the key without enforcing it, so it is tested as rows are written. */
  readonly primaryKey?: readonly NoInfer<ColumnOf<S>>[];
}

export interface TableOptions<S extends Schema, G extends TableGrain> extends Classified {
  readonly dataset: BQDataset;
  readonly name: string;
  /** Its former name in the same dataset. A migration renames it and keeps its rows, and nothing is rebuilt. */
  readonly renamedFrom?: string;
  /** By default, `BQPartitioning.Unpartitioned`. */
  readonly partitioning?: BQPartitioning<G, NoInfer<ColumnOf<S>>>;
  /**
   * The columns, as a contract that the table's job must keep. Without it, a job's table has the columns of its query,
   * and a source is untyped: only BigQuery can run what reads it.
   */
  readonly schema?: S;
  /** Modes, descriptions, tests and labels for columns, such as `{ id: { mode: "REQUIRED" } }`. It needs no `schema`. */
  readonly columns?: Columns;
  readonly description?: string;
  readonly labels?: ResourceLabels;
  /** Up to four columns by which BigQuery sorts each partition. */
  readonly clustering?: readonly NoInfer<ColumnOf<S>>[];
  /** How long a partition is kept, such as `"90 days"`. */
  readonly partitionExpiration?: Duration;
  /** Makes BigQuery refuse a query that does not filter on the partition column. */
  readonly requirePartitionFilter?: boolean;
  /** What must hold of the table, such as `[expect.uniqueColumns(["date", "id"])]`. */
  readonly tests?: readonly Expectation<"table", NoInfer<ColumnOf<S>>>[];
  /** CSV, TSV, JSON, JSON Lines or Parquet files that fill the table on local targets: a path or glob from the root. */
  readonly localData?: DataFiles;
}

export interface BQTable<S extends Schema = Schema, G extends TableGrain = TableGrain>
  extends Tagged<"table" | "source">,
    TableOptions<S, G>,
    Selectors<G> {
  readonly partitioning: BQPartitioning<G, NoInfer<ColumnOf<S>>>;
  /** As declared. A table that leaves it out has none here: `datoria schema` prints its columns. */
  readonly schema: S;
}

function table<T extends BQTable>(kind: T["$datoria"], options: object): T {
  const isOptions = typeof options === "object" && options !== null;
  const isPartitioned = isOptions && "partitioning" in options && options.partitioning !== undefined;
  const whole = isOptions && !isPartitioned ? { ...options, partitioning: BQPartitioning.Unpartitioned } : options;
  return define(kind, whole, selectors);
}

/**
 * A table that the project owns: datoria creates it, and keeps its schema up to date.
 *
 * @example
 * BQTable({ dataset, name: "daily_sales", partitioning: BQPartitioning.Day("date"), schema: [...] })
 */
export const BQTable = limited(
  "BQTable",
  <const S extends Schema = Schema, G extends TableGrain = "none">(
    options: TableOptions<S, G> & OwnTableOptions<S>,
  ): BQTable<S, NoInfer<G>> => table("table", options),
);

/** Someone else's table. It is read, but never created or altered on BigQuery. */
export const BQSourceTable = limited(
  "BQSourceTable",
  <const S extends Schema = Schema, G extends TableGrain = "none">(
    options: TableOptions<S, G> & {
      /** Where the table is, if that is not its dataset's location. */
      readonly location?: string;
    },
  ): BQTable<S, NoInfer<G>> => table("source", options),
);

export interface ViewOptions<S extends Schema, G extends TableGrain = TableGrain> extends Classified {
  readonly dataset: BQDataset;
  readonly name: string;
  readonly query: Fragment;
  /**
   * Lets jobs read a window of the view, which depends only on the matching partitions of the tables under it. The
   * column must come from their partition column, and no group or window may mix partitions.
   */
  readonly partitioning?: BQPartitioning<G, NoInfer<ColumnOf<S>>>;
  /** If it is given, the query must fit it. */
  readonly schema?: S;
  /** Descriptions, tests and labels for the query's columns, such as `{ id: { tests: [expect.unique()] } }`. */
  readonly columns?: Columns;
  readonly description?: string;
  /** Roles on the view. */
  readonly grants?: Grants;
  /** Datasets that the view may read on behalf of accounts that have no access to them. */
  readonly authorizedOn?: readonly BQDataset[];
  /** What must hold of the view. `datoria test` runs these, and those of its columns. */
  readonly tests?: readonly Expectation<"table", NoInfer<ColumnOf<S>>>[];
}

export interface BQView<S extends Schema = Schema, G extends TableGrain = TableGrain>
  extends Tagged<"view">,
    ViewOptions<S, G>,
    Selectors<G> {}

/** A stored query. Having no execution, it reads whole tables or fixed partitions. */
export const BQView = limited(
  "BQView",
  <const S extends Schema = Schema, G extends TableGrain = "none">(options: ViewOptions<S, G>): BQView<S, NoInfer<G>> =>
    define("view", options, selectors),
);
