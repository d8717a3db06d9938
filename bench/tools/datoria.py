"""datoria: `check`, `run` and `test`."""

from __future__ import annotations

import json
from datetime import timedelta

from measure import Sample
from pipeline import COLUMNS, SOURCE, START, Job

from tools.base import Digest, Tool, as_digest

TYPES = {"DATE": "Date", "BIGINT": "Integer", "STRING": "String"}
IMPORTS = 'import { BQField, BQFieldType, BQPartitioning, %s } from "@datoria/sdk";'
PARTITIONING = 'partitioning: BQPartitioning.Day("event_date"),'


def schema(labelled: str = "") -> str:
    def field(name: str, kind: str) -> str:
        options = ', "NULLABLE", { classifiers: [PII.Name] }' if name == labelled else ""
        return f'    BQField("{name}", BQFieldType.{TYPES[kind]}{options}),\n'

    fields = "".join(field(name, kind) for name, kind in COLUMNS.items())
    return f"{PARTITIONING}\n  schema: [\n{fields}  ],"


class Datoria(Tool):
    name = "datoria"
    state = (".datoria",)

    def call_binary(self, *args: str) -> Sample:
        return self.call(self.home, "--now", str(self.pipeline.last_day + timedelta(days=1)), *args)

    def write_project(self) -> None:
        self.write("datoria-config.json", "{}")
        # A label with a cardinality makes `check` trace every column of every job.
        self.write(
            f"jobs/{SOURCE}.ts",
            f"""{IMPORTS % "BQDataset, BQSourceTable, Classifier"}

export const dataset = BQDataset({{ project: "bench", name: "bench", location: "EU" }});
const PII = Classifier({{ name: "PII", labels: ["Name"], cardinality: "zeroOrOne" }});

export const {SOURCE} = BQSourceTable({{
  dataset,
  name: "{SOURCE}",
  localData: "{self.csv.name}",
  {schema(labelled="name")}
}});
""",
        )
        if self.pipeline.unit_tests:
            self.write_unit_tests(self.pipeline.each_job()[-1])

    def write_job(self, job: Job, revision: int) -> None:
        inputs = sorted({job.joined, job.grouped} - {SOURCE})
        from_source = f"dataset, {SOURCE}" if SOURCE in (job.joined, job.grouped) else "dataset"
        imports = "".join(f'import {{ {name} }} from "./{name}";\n' for name in inputs)
        if self.pipeline.depth:
            return self.write_whole_job(job, f'import {{ {from_source} }} from "./{SOURCE}";\n{imports}')
        read = "${%s.atExecutionDate().invalidateAfterUpstreamChanged()}"
        self.write(
            f"jobs/{job.name}.ts",
            f"""{IMPORTS % "BQPartition, BQTable, TransformationJob, sql"}
import {{ {from_source} }} from "./{SOURCE}";
{imports}
const destination = BQTable({{
  dataset,
  name: "{job.name}",
  {schema()}
}});

export const {job.name} = TransformationJob({{
  name: "{job.name}",
  destination,
  startPartition: BQPartition.Day({START.year}, {START.month}, {START.day}),
  query: sql`{job.sql(read % job.joined, read % job.grouped, revision)}`,
}});
""",
        )

    def write_whole_job(self, job: Job, imports: str) -> None:
        read = "${%s.allPartitions()}"
        is_declared = self.pipeline.declares_schemas
        self.write(
            f"jobs/{job.name}.ts",
            f"""{IMPORTS % "BQTable, FullRefreshJob, sql"}
{imports}
const destination = BQTable({{
  dataset,
  name: "{job.name}",
  {schema() if is_declared else PARTITIONING}
}});

export const {job.name} = FullRefreshJob({{
  name: "{job.name}",
  destination,
  query: sql`{job.sql(read % job.joined, read % job.grouped)}`,
}});
""",
        )

    def recode_job(self, job: Job, revision: int) -> None:
        self.write_job(job, 0)
        path = self.folder / f"jobs/{job.name}.ts"
        path.write_text(path.read_text().replace("  query:", f"  metadata: {{ revision: {revision} }},\n  query:"))

    def write_unit_tests(self, job: Job) -> None:
        def test(number: int) -> str:
            key = f'event_date: "{START}", grp: 1'
            return f"""
export const test_{number} = UnitTest({{
  testSubject: {job.name},
  testRelations: [
    TestRelation({job.joined}, {{ {key}, id: {number}, amount: 1, qty: 0 }}),
    TestRelation({job.grouped}, {{ {key}, amount: {number} }}, {{ {key}, amount: 2 }}),
  ],
  assertEquals: [{{ id: {number}, amount: {number + 3}, qty: {2 + job.number} }}],
}});
"""

        imports = "".join(
            f'import {{ {name} }} from "./jobs/{name}";\n' for name in (job.name, job.joined, job.grouped)
        )
        tests = "".join(map(test, range(self.pipeline.unit_tests)))
        self.write("tests.ts", f'import {{ TestRelation, UnitTest }} from "@datoria/sdk";\n{imports}{tests}')

    def check(self) -> Sample:
        return self.call_binary("check")

    def checked_jobs(self, sample: Sample) -> int:
        """Counts the jobs that the source's label reached."""
        labels = json.loads(self.call_binary("report", "labels", "--format", "json").output)["rows"]
        return len(labels) - 1

    def run(self, first: bool) -> Sample:
        return self.call_binary("run")

    def digest(self) -> Digest:
        sql = self.pipeline.digest_sql("bench")
        return as_digest(json.loads(self.call_binary("query", sql, "--format", "json").output)["rows"])

    def test(self) -> Sample:
        return self.call_binary("test", "--unit", "--format", "json")

    def passed_tests(self, sample: Sample) -> int:
        return sum(result["status"] == "pass" for result in json.loads(sample.output)["results"])
