"""SQLMesh: loading a project, which parses and types its SQL; `plan` for a first build, and then `run`."""

from __future__ import annotations

import json

from measure import Sample
from pipeline import COLUMNS, SOURCE, START, Job, read_csv_sql

from tools.base import DUCKDB, Digest, Tool


class SqlMesh(Tool):
    name = "sqlmesh"
    requirements = ("sqlmesh==0.236.4", DUCKDB)
    environment = {"SQLMESH__DISABLE_ANONYMIZED_ANALYTICS": "true", "SQLMESH_HOME": "home"}
    state = (".cache", "logs", "warehouse.duckdb", "warehouse.duckdb.wal")

    def write_project(self) -> None:
        config = {
            "gateways": {"local": {"connection": {"type": "duckdb", "database": "warehouse.duckdb"}}},
            "default_gateway": "local",
            "model_defaults": {"dialect": "duckdb", "start": str(START)},
            "disable_anonymized_analytics": True,
        }
        self.write("config.yaml", json.dumps(config))
        columns = ", ".join(f"{name} {kind}" for name, kind in COLUMNS.items())
        header = f"MODEL (name bench.{SOURCE}, kind FULL, end '{self.pipeline.last_day}', columns ({columns}));"
        self.write(f"models/{SOURCE}.sql", f"{header}\n{read_csv_sql(self.csv)}")

    def write_job(self, job: Job, revision: int) -> None:
        kind = "INCREMENTAL_BY_TIME_RANGE (time_column event_date)"
        header = f"MODEL (name bench.{job.name}, kind {kind}, cron '@daily', end '{self.pipeline.last_day}');"
        query = job.sql(f"bench.{job.joined}", f"bench.{job.grouped}", revision)
        self.write(f"models/{job.name}.sql", f"{header}{query}  WHERE j.event_date BETWEEN @start_date AND @end_date\n")

    def check(self) -> Sample:
        return self.call(
            self.home / "bin/python", "-c", "import sqlmesh; print(len(sqlmesh.Context(paths='.').models))"
        )

    def checked_jobs(self, sample: Sample) -> int:
        return int(sample.output.split()[-1]) - 1

    def run(self, first: bool) -> Sample:
        return self.call(self.home / "bin/sqlmesh", *(["plan", "--auto-apply", "--no-prompts"] if first else ["run"]))

    def digest(self) -> Digest:
        return self.digest_of_file("warehouse.duckdb", "bench")
