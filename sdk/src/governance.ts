import { define, limited, type Tagged } from "./definition.js";
import type { Fragment } from "./sql.js";
import type { AssertionOptions } from "./test.js";

/** A table that describes the project. */
export interface InformationTable extends Tagged<"information"> {
  readonly name: string;
}

function information(name: string): InformationTable {
  return Object.freeze({ $datoria: "information", name });
}

/** The tables that describe the project, for a `Check` or a `Report` to read. */
export const InformationSchema = Object.freeze({
  /** `datoria.tables`: a row for each table and view. */
  tables: information("tables"),
  /** `datoria.columns`: a row for each column and nested field, with its `classifiers` and `domains`. */
  columns: information("columns"),
  /** `datoria.jobs`: a row for each job. */
  jobs: information("jobs"),
  /** `datoria.table_lineage`: which table is read for which. */
  table_lineage: information("table_lineage"),
  /** `datoria.column_lineage`: which column comes from which, and how. */
  column_lineage: information("column_lineage"),
  /** `datoria.classifiers`: a row for each classifier, with its labels. */
  classifiers: information("classifiers"),
  /** `datoria.grants`: who has which role on each table and view, those of its dataset included. */
  grants: information("grants"),
  /** `datoria.row_access_policies`: the policies of each table, and of the tables under each view. */
  row_access_policies: information("row_access_policies"),
  /** `datoria.authorized_views`: which view is authorized on which dataset. */
  authorized_views: information("authorized_views"),
});

export interface Check extends Tagged<"check">, AssertionOptions {}

/**
 * A rule about the project itself: a query over `InformationSchema` that fails `datoria check` if it returns rows.
 *
 * @example
 * export const noPii = Check({
 *   name: "no_pii_in_reporting",
 *   query: sql`SELECT column_id FROM ${InformationSchema.columns}
 *              WHERE dataset_name = 'reporting' AND ${PII} IN UNNEST(domains)`,
 * });
 */
export const Check = limited("Check", (options: AssertionOptions): Check => define("check", options));

export interface ReportOptions {
  readonly name: string;
  readonly description?: string;
  readonly query: Fragment;
}

export interface Report extends Tagged<"report">, ReportOptions {}

/** A query over `InformationSchema` that `datoria report` prints. */
export const Report = limited("Report", (options: ReportOptions): Report => define("report", options));
