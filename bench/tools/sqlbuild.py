"""SQLBuild: `compile`, which resolves and types the SQL offline, checks declared columns and traces their lineage."""

from __future__ import annotations

import json

from measure import Sample
from pipeline import COLUMNS, SOURCE, Job

from tools.base import Tool

PROJECT = """name = "bench"
adapter = "duckdb"
default_target = "local"

[connections.local]
database = "warehouse.duckdb"

[defaults]
materialized = "table"

[targets.local]
connection = "local"
schema = "bench"
"""
TYPES = {name: "VARCHAR" if kind == "STRING" else kind for name, kind in COLUMNS.items()}


class SqlBuild(Tool):
    name = "sqlbuild"
    requirements = ("sqlbuild==0.183.0",)
    python = (3, 12)
    environment = {"DO_NOT_TRACK": "1"}
    state = ("target", "logs", ".sqlbuild")

    def write_project(self) -> None:
        columns = [{"name": name, "type": kind} for name, kind in TYPES.items()]
        source = {"name": SOURCE, "description": "Events", "schema": "bench", "table": SOURCE, "columns": columns}
        self.write("sqlbuild_project.toml", PROJECT)
        self.write("sources/events.yml", json.dumps({"sources": [source]}))

    def write_job(self, job: Job, revision: int) -> None:
        def read(name: str) -> str:
            return f'__source("{name}")' if name == SOURCE else f'__ref("{name}")'

        columns = "".join(f"    {name} (type {kind}),\n" for name, kind in TYPES.items())
        header = f'MODEL (\n  description "A job",\n  columns (\n{columns}  ),\n);\n'
        self.write(f"models/{job.name}.sql", header + job.sql(read(job.joined), read(job.grouped), revision))

    def check(self) -> Sample:
        return self.call(self.home / "bin/sqb", "compile")

    def checked_jobs(self, sample: Sample) -> int:
        return len(list((self.folder / "target/compiled").rglob("job_*.sql")))
