"""DuckDB alone, with one statement for each job: the floor for any tool that runs on it."""

from __future__ import annotations

import dataclasses

from measure import Sample
from pipeline import SOURCE, Job, read_csv_sql

from tools.base import DUCKDB, Digest, Tool

# It times itself, since starting Python is no part of DuckDB's work.
SCRIPT = """
import duckdb, pathlib, time
statements = [path.read_text() for path in sorted(pathlib.Path("statements").iterdir())]
started = time.perf_counter()
with duckdb.connect("warehouse.duckdb") as connection:
    for statement in statements:
        connection.execute(statement)
print(time.perf_counter() - started)
"""


class BareDuckDb(Tool):
    name = "duckdb"
    requirements = (DUCKDB,)
    state = ("warehouse.duckdb", "warehouse.duckdb.wal")

    def write_project(self) -> None:
        self.write(f"statements/{SOURCE}.sql", f"CREATE OR REPLACE TABLE {SOURCE} AS {read_csv_sql(self.csv)}")

    def write_job(self, job: Job, revision: int) -> None:
        query = job.sql(job.joined, job.grouped, revision)
        self.write(f"statements/{job.name}.sql", f"CREATE OR REPLACE TABLE {job.name} AS {query}")

    def run(self, first: bool) -> Sample:
        sample = self.call(self.home / "bin/python", "-c", SCRIPT)
        return dataclasses.replace(sample, seconds=float(sample.output.split()[-1]))

    def digest(self) -> Digest:
        return self.digest_of_file("warehouse.duckdb", "main")
