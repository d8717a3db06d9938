// What `tsc` must accept and reject. It fails on an `@ts-expect-error` that has no error under it.

import {
  BQDataset,
  BQExpr,
  BQField,
  BQFieldType,
  BQPartition,
  BQPartitioning,
  BQRoutine,
  BQSourceTable,
  BQTable,
  BQTableFunction,
  BQType,
  BQUdf,
  BQView,
  Classifier,
  Dependency,
  expect,
  fragments,
  Invalidation,
  Operation,
  Reclassify,
  StringIdent,
  sql,
  TestRelation,
  TransformationJob,
  UnitTest,
} from "@datoria/sdk";

const dataset = BQDataset({ project: "p", name: "d", location: "EU" });
const PII = Classifier({ name: "PII", labels: ["name", "Phone"], policyTags: { Phone: "tag" } });
const schema = [
  BQField("date", BQFieldType.Date, "REQUIRED"),
  BQField("count", BQFieldType.Integer, "NULLABLE", { tests: [expect.minimum(0).warn()], classifiers: [PII.name] }),
  BQField("tags", BQFieldType.String, "REPEATED"),
  BQField.struct("buyer", "NULLABLE", [BQField("phone", BQFieldType.String)]),
];
const options = { dataset, name: "t", schema };
const daily = BQTable({ ...options, partitioning: BQPartitioning.Day("date") });
const monthly = BQTable({ ...options, partitioning: BQPartitioning.Month("date") });
const whole = BQTable({ ...options, partitioning: BQPartitioning.Unpartitioned });
const job = TransformationJob({ name: "j", destination: daily, query: sql`` });
const view = BQView({ dataset, name: "v", query: sql``, schema: schema.map((field) => field.asViewType()) });
const udf = BQUdf.Temporary({
  name: "f",
  params: [BQRoutine.Param("text", BQType.String)],
  body: BQUdf.Body.Sql(sql`TRUE`),
  returns: BQType.Boolean,
});
const month = BQExpr.ExecutionMonth;

// Grains.
daily.range(month.atFirstDayOfMonth(), BQPartition.Day(2025, 1, 1));
monthly.at(BQExpr.ExecutionDate.toMonth());
({ ...job, name: "copy" }).atExecutionDate().invalidateAfterUpstreamChangedAndCooldownHasPassed("2 hours");
Dependency.Single(job, BQExpr.ExecutionDate, Invalidation.AfterUpstreamChanged);
BQSourceTable({ ...options, partitioning: BQPartitioning.IngestionTime("HOUR") }).at(BQExpr.ExecutionHour);
BQSourceTable({ ...options, partitioning: BQPartitioning.Sharded }).atExecutionDate();
// @ts-expect-error
daily.at(month);
// @ts-expect-error
job.range(month, month);
// @ts-expect-error
Dependency.Single(daily, month);
// @ts-expect-error
monthly.atExecutionDate();
// @ts-expect-error
whole.at(BQExpr.ExecutionDate);
// @ts-expect-error
month.dayMinusDays(1);
// @ts-expect-error
TransformationJob({ name: "j", destination: daily, query: sql``, startPartition: BQPartition.Month(2025, 1) });
// @ts-expect-error
UnitTest({ testSubject: job, assertEquals: [], executionPartition: BQPartition.Month(2025, 1) });

// Tables.
BQTable({
  ...options,
  partitioning: BQPartitioning.Day("date"),
  clustering: ["count"],
  partitionExpiration: "90 days",
  tests: [expect.uniqueColumns(["date", "count"]), expect.validScalar(sql`count > 0`)],
  localData: { path: "data/*.csv", decimal: "," },
});
// @ts-expect-error
BQTable({ ...options, partitioning: BQPartitioning.Day("dat") });
BQTable({ ...daily, name: "copy" }).atExecutionDate();
const unpartitioned = { ...options, partitioning: BQPartitioning.Unpartitioned };
BQTable({ ...unpartitioned, clustering: ["count"] });
BQTable({ ...unpartitioned, data: { path: "seeds/t.csv", quote: "'" } });
// @ts-expect-error
BQSourceTable({ ...unpartitioned, data: "seeds/t.csv" });
// @ts-expect-error
BQTable({ ...unpartitioned, clustering: ["cuont"] });
// @ts-expect-error
BQTable({ ...unpartitioned, partitionExpiration: "3 months" });
// @ts-expect-error
BQTable({ ...unpartitioned, tests: [expect.uniqueColumns(["dat"])] });
// @ts-expect-error
BQTable({ ...unpartitioned, tests: [expect.notNull()] });
// @ts-expect-error
BQField("a", BQFieldType.String, "NULLABLE", { tests: [expect.uniqueColumns(["a"])] });
expect.references(job, "count");
expect.references(job.atExecutionDate(), "count").where(sql`count > 0`).warn();
BQTable({ ...unpartitioned, tests: [expect.fresh("2 days")] });
// @ts-expect-error
BQField("a", BQFieldType.String, "NULLABLE", { tests: [expect.fresh("2 days")] });
// @ts-expect-error
expect.references(job, "cuont");

// Views.
const plainView = { dataset, name: "v", query: sql`` };
BQView({
  ...plainView,
  columns: { id: { mode: "REQUIRED", tests: [expect.unique()] }, "buyer.phone": { classifiers: [PII.Phone] } },
  tests: [expect.uniqueColumns(["a", "b"])],
});
// @ts-expect-error
BQView({ ...plainView, columns: { id: { test: [expect.unique()] } } });
// @ts-expect-error
BQView({ ...plainView, tests: [expect.notNull()] });

// Interpolations.
sql`${whole} ${view} ${daily.allPartitions()} ${udf} ${month} ${[1, 2]} ${1n} ${new Date()} ${null} ${PII} ${PII.Phone}`;
fragments.joinWith([StringIdent("a"), sql`b`], sql`, `);
fragments.whereAndOpt([sql`a`, undefined, false]);
// @ts-expect-error
sql`${daily}`;
// @ts-expect-error
sql`${job}`;
// @ts-expect-error
sql`${undefined}`;
// @ts-expect-error
sql`${() => 1}`;
// @ts-expect-error
TransformationJob({ name: "j", destination: daily, query: "SELECT 1" });

// Rows.
TestRelation(daily, { date: "2025-01-01", count: 2n ** 60n, tags: ["a"], buyer: { phone: null } }, {});
TestRelation(view, { date: null });
UnitTest({ testSubject: job, assertEquals: [{ count: 1 }], executionPartition: BQPartition.Day(2025, 1, 1) });
UnitTest({ testSubject: sql`SELECT 1 AS a`, assertEquals: [{ a: 1 }] });
UnitTest({ testSubject: udf, assertEquals: [{ text: "a", result: true }] });
// @ts-expect-error
TestRelation(daily, { date: "2025-01-01", cuont: 1 });
// @ts-expect-error
TestRelation(job, { buyer: { fone: "1" } });
// @ts-expect-error
TestRelation(daily, { count: true });
// @ts-expect-error
TestRelation(daily, { date: null });
// @ts-expect-error
TestRelation(daily, { tags: "a" });
// @ts-expect-error
UnitTest({ testSubject: job, assertEquals: [{ date: "2025-01-01", cuont: 1 }] });
// @ts-expect-error
UnitTest({ testSubject: udf, assertEquals: [{ text: "a", result: "yes" }] });

// Table functions and aggregate functions.
const params = [BQRoutine.Param("n", BQType.Integer)] as const;
const texts = [BQField("text", BQFieldType.String)] as const;
const rows = BQTableFunction({ dataset, name: "rows", params, schema: texts, query: sql`SELECT 'a' AS text` });
const total = BQUdf.Aggregate({ name: "total", params, body: sql`SUM(n) > 0`, returns: BQType.Boolean });
sql`SELECT ${total}(1) FROM ${rows}(1)`;
UnitTest({ testSubject: rows, arguments: { n: 1 }, assertEquals: [{ text: "a" }] });
UnitTest({ testSubject: total, arguments: [{ n: 1 }, {}], assertEquals: [{ result: true }] });
// @ts-expect-error
UnitTest({ testSubject: rows, arguments: { m: 1 }, assertEquals: [] });
// @ts-expect-error
UnitTest({ testSubject: rows, arguments: { n: 1 }, assertEquals: [{ txet: "a" }] });
// @ts-expect-error
UnitTest({ testSubject: total, arguments: { n: 1 }, assertEquals: [] });
// @ts-expect-error
UnitTest({ testSubject: udf, arguments: { text: "a" }, assertEquals: [] });
// @ts-expect-error
Reclassify({ function: rows, from: PII.any });

// Labels.
Reclassify({ function: udf, from: PII.any, to: PII.Phone });
// @ts-expect-error
Reclassify({ function: "substr", from: PII.Fone });
// @ts-expect-error
Reclassify({ function: "substr", from: PII.Phone, to: PII.any });
// @ts-expect-error
Classifier({ name: "PII", labels: ["Phone"], policyTags: { Fone: "tag" } });

const exported = Operation({ name: "export", after: [job], produces: [daily], script: sql`CALL p()` });
Operation({ name: "next", after: [exported, daily.allPartitions()], script: sql`${daily.allPartitions()}` });
TransformationJob({ ...job, after: [exported] });
// @ts-expect-error: an operation has no rows
sql`${exported}`;
// @ts-expect-error: a job fills its own table
Operation({ name: "other", produces: [job], script: sql`CALL p()` });
