"""dbt: `compile`, which renders Jinja and does not read the SQL, and `run`."""

from __future__ import annotations

import json
import os

from measure import Sample
from pipeline import SOURCE, Job, read_csv_sql

from tools.base import DUCKDB, Digest, Tool


class Dbt(Tool):
    name = "dbt"
    requirements = ("dbt-core==1.10.23", "dbt-duckdb==1.12.0", DUCKDB)
    environment = {"DO_NOT_TRACK": "1", "DBT_SEND_ANONYMOUS_USAGE_STATS": "false", "DBT_PROFILES_DIR": "."}
    state = ("target", "logs", "warehouse.duckdb", "warehouse.duckdb.wal")

    def write_project(self) -> None:
        # A plain table is dbt's fastest way to a first build.
        project = {"name": "bench", "profile": "bench", "models": {"bench": {"+materialized": "table"}}}
        output = {"type": "duckdb", "path": "warehouse.duckdb", "schema": "bench", "threads": os.cpu_count()}
        self.write("dbt_project.yml", json.dumps(project))
        self.write("profiles.yml", json.dumps({"bench": {"target": "local", "outputs": {"local": output}}}))
        self.write(f"models/{SOURCE}.sql", read_csv_sql(self.csv))

    def write_job(self, job: Job, revision: int) -> None:
        read = "{{ ref('%s') }}"
        self.write(f"models/{job.name}.sql", job.sql(read % job.joined, read % job.grouped, revision))

    def check(self) -> Sample:
        return self.call(self.home / "bin/dbt", "--quiet", "compile")

    def checked_jobs(self, sample: Sample) -> int:
        return len(list((self.folder / "target/compiled").rglob("job_*.sql")))

    def run(self, first: bool) -> Sample:
        return self.call(self.home / "bin/dbt", "--quiet", "run")

    def digest(self) -> Digest:
        return self.digest_of_file("warehouse.duckdb", "bench")
