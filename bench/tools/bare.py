"""DuckDB alone, with one statement for each job: the floor for any tool that runs on it."""

from __future__ import annotations

import dataclasses
import json

from measure import Sample
from pipeline import SOURCE, Job, read_csv_sql

from tools.base import DUCKDB, Digest, Tool, as_digest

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
IN_MEMORY = """
import duckdb, json, pathlib, time
statements = [path.read_text() for path in sorted(pathlib.Path("statements").iterdir())]
started = time.perf_counter()
connection = duckdb.connect()
for statement in statements:
    connection.execute(statement)
seconds = time.perf_counter() - started
rows = connection.sql(pathlib.Path("digest.txt").read_text()).fetchall()
pathlib.Path("digest.json").write_text(json.dumps(rows))
print(seconds)
"""


class BareDuckDb(Tool):
    name = "duckdb"
    requirements = (DUCKDB,)
    state = ("warehouse.duckdb", "warehouse.duckdb.wal")
    script = SCRIPT

    def write_project(self) -> None:
        self.write(f"statements/{SOURCE}.sql", f"CREATE OR REPLACE TABLE {SOURCE} AS {read_csv_sql(self.csv)}")

    def write_job(self, job: Job, revision: int) -> None:
        query = job.sql(job.joined, job.grouped, revision)
        self.write(f"statements/{job.name}.sql", f"CREATE OR REPLACE TABLE {job.name} AS {query}")

    def run(self, first: bool) -> Sample:
        sample = self.call(self.home / "bin/python", "-c", self.script)
        return dataclasses.replace(sample, seconds=float(sample.output.split()[-1]))

    def digest(self) -> Digest:
        return self.digest_of_file("warehouse.duckdb", "main")


class DuckDbInMemory(BareDuckDb):
    """Stores nothing, so it takes its digest before it ends."""

    name = "duckdb-memory"
    script = IN_MEMORY

    def write_project(self) -> None:
        super().write_project()
        self.write("digest.txt", self.pipeline.digest_sql("main"))

    def digest(self) -> Digest:
        return as_digest(json.loads((self.folder / "digest.json").read_text()))
