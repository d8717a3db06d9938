/** Defines datoria's tables, jobs and tests as plain data. `datoria` reads what a project's files export. */

export type { Grants, Principal, Role, RowAccessPolicy } from "./access.js";
export type { AnyLabel, ClassifierOptions, Label, ReclassifyOptions, Rule } from "./classifier.js";
export { Classifier, Reclassify } from "./classifier.js";
export type { Duration, Severity } from "./definition.js";
export type { PartitionChoice, Relation } from "./dependency.js";
export { Dependency, Invalidation } from "./dependency.js";
export type { Expectation } from "./expect.js";
export { expect } from "./expect.js";
export type { DayExpr, HourExpr, IntegerExpr, MonthExpr, PartitionExpr, YearExpr } from "./expression.js";
export { BQExpr } from "./expression.js";
export type { ColumnOf, ColumnOptions, Columns, FieldMode, FieldOptions, Row, Schema } from "./field.js";
export { BQField } from "./field.js";
export { fragments } from "./fragments.js";
export type { InformationTable } from "./governance.js";
export { Check, InformationSchema, Report } from "./governance.js";
export type {
  FullRefreshOptions,
  HistoryOptions,
  Job,
  JobMetadata,
  JobOptions,
  MergeOptions,
  OperationOptions,
} from "./job.js";
export { FullRefreshJob, HistoryJob, MergeJob, Operation, TransformationJob } from "./job.js";
export type { Grain, PeriodOptions, TableGrain } from "./partition.js";
export { BQPartition, BQPartitioning } from "./partition.js";
export type { Fragment, Identifier, Interpolation, Scalar } from "./sql.js";
export { StringIdent, sql } from "./sql.js";
export type { DatasetOptions, FileOptions, TableOptions, ViewOptions } from "./table.js";
export { BQDataset, BQSourceTable, BQTable, BQView } from "./table.js";
export type { ExpectedRow, TestArguments, TestSubject, UnitTestOptions } from "./test.js";
export { DataTest, TestRelation, UnitTest } from "./test.js";
export type { JsonValue } from "./types.js";
export { BQFieldType, BQType } from "./types.js";
export type { AggregateOptions, BQAggregateUdf, Param, ParamOptions, TableFunctionOptions } from "./udf.js";
export { BQRoutine, BQTableFunction, BQUdf } from "./udf.js";
