#!/usr/bin/env python3
"""Measures what an edit of one column rebuilds, in datoria and in SQLMesh.

Every other job reads the first one, and two of them read the column that is edited. Each tool builds everything,
untimed. It then restates after each edit: datoria with `backfill --changed`, and SQLMesh with `plan --auto-apply`.
Exits 1 if a tool fails, or if its rows differ from those of a build from scratch by bare DuckDB.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import statistics
import sys
from dataclasses import dataclass
from pathlib import Path

import report
from compare import positive
from measure import BenchError, Sample
from pipeline import SOURCE, Job, Pipeline, job_name
from tools.bare import BareDuckDb
from tools.base import DEFAULT_HOME, Tool
from tools.datoria import Datoria
from tools.sqlmesh import SqlMesh

READERS_OF_THE_COLUMN = (1, 2)


@dataclass(frozen=True)
class FanJob(Job):
    def sql(self, joined: str, grouped: str, revision: int = 0) -> str:
        """A `revision` edits `qty`. Only the first job and `READERS_OF_THE_COLUMN` compute theirs from their input's."""
        origin = "qty" if self.number in (0, *READERS_OF_THE_COLUMN) else "amount"
        return f"""
  SELECT j.event_date, j.id, j.grp,
    MOD(j.amount * {self.number + 2}, 1000003) AS amount,
    MOD(j.{origin} + {self.number + revision + 1}, 1000) AS qty,
    j.name
  FROM {joined} AS j
"""


@dataclass(frozen=True)
class Fan(Pipeline):
    def each_job(self) -> list[Job]:
        inputs = [SOURCE] + [job_name(0)] * (self.jobs - 1)
        return [FanJob(number, table, table) for number, table in enumerate(inputs)]


@dataclass(frozen=True)
class Restatement:
    sample: Sample
    jobs: int
    # A job's day counts as one, however many of them a statement builds.
    executions: int


def restate_datoria(tool: Datoria) -> Restatement:
    sample = tool.call_binary("backfill", "--changed", "--format", "json")
    done = [it["job"] for it in json.loads(sample.output)["executions"] if it["status"] == "done"]
    return Restatement(sample, len(set(done)), len(done))


def restate_sqlmesh(tool: SqlMesh) -> Restatement:
    """SQLMesh builds each changed model in a new physical table, so the new tables tell what it has rebuilt."""
    before = days_by_table(tool)
    sample = tool.call(tool.home / "bin/sqlmesh", "plan", "--auto-apply", "--no-prompts")
    built = [days for table, days in days_by_table(tool).items() if table not in before and days]
    return Restatement(sample, len(built), sum(built))


def days_by_table(tool: SqlMesh) -> dict[str, int]:
    script = """
import duckdb, json
database = duckdb.connect("warehouse.duckdb")
tables = database.sql("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'sqlmesh__bench'").fetchall()
count = "SELECT COUNT(DISTINCT event_date) FROM sqlmesh__bench.{}"
print(json.dumps({name: database.sql(count.format(name)).fetchone()[0] for name, in tables}))
"""
    days: dict[str, int] = json.loads(tool.call(tool.home / "bin/python", "-c", script).output.splitlines()[-1])
    return days


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    names = [Datoria.name, SqlMesh.name]
    parser.add_argument("binary", type=Path, help="a release build of datoria")
    parser.add_argument("--tools", nargs="+", default=names, choices=names, help="which to measure")
    parser.add_argument("--repeats", type=positive, default=3, help="timed edits")
    parser.add_argument("--home", type=Path, default=DEFAULT_HOME, help="for the peers and the projects")
    parser.add_argument("--jobs", type=positive, default=20, help="jobs in all")
    parser.add_argument("--days", type=positive, default=365, help="days that each job has built")
    parser.add_argument("--rows-per-day", type=positive, default=1000, help="in the source, and so in every job")
    args = parser.parse_args()
    args.binary, args.home = args.binary.resolve(), args.home.resolve()
    if Datoria.name in args.tools and not args.binary.is_file():
        parser.error(f"there is no binary at {args.binary}")
    return args


def prepare(kind: type[Tool], pipeline: Pipeline, args: argparse.Namespace) -> Tool:
    home = args.binary if kind is Datoria else args.home / "peers" / kind.name
    kind.install(home)
    folder = args.home / "projects" / "restating" / kind.name
    shutil.rmtree(folder, ignore_errors=True)
    tool = kind(home, folder, pipeline)
    tool.set_up()
    return tool


def compare(args: argparse.Namespace) -> dict[str, list[Restatement]]:
    pipeline = Fan(args.jobs, args.days, args.rows_per_day)
    edited = pipeline.each_job()[0]
    kinds: list[type[Tool]] = [Datoria, SqlMesh]
    tools = [prepare(kind, pipeline, args) for kind in kinds if kind.name in args.tools]
    for tool in tools:
        tool.run(first=True)
    results: dict[str, list[Restatement]] = {tool.name: [] for tool in tools}
    # The tools take turns, so that a machine whose speed drifts favours neither.
    for revision in range(1, args.repeats + 1):
        for tool in tools:
            tool.write_job(edited, revision)
            if isinstance(tool, Datoria):
                results[tool.name].append(restate_datoria(tool))
            elif isinstance(tool, SqlMesh):
                results[tool.name].append(restate_sqlmesh(tool))

    referee = prepare(BareDuckDb, pipeline, args)
    referee.write_job(edited, args.repeats)
    referee.run(first=True)
    expected = referee.digest()
    for tool in tools:
        if tool.digest() != expected:
            raise BenchError(f"the rows of {tool.name} differ from those of a build from scratch")
    return results


def row(name: str, own: list[Restatement]) -> list[str]:
    seconds = [it.sample.seconds for it in own]
    return [
        name,
        str(max(it.jobs for it in own)),
        f"{max(it.executions for it in own):,}",
        f"{statistics.median(seconds):.2f}",
        f"{min(seconds):.2f}–{max(seconds):.2f} ({len(seconds)})",
        str(max(it.sample.peak_bytes for it in own) // report.MIB),
    ]


def main() -> int:
    args = arguments()
    try:
        results = compare(args)
    except (BenchError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    size = f"{args.jobs} jobs × {args.days} days × {args.rows_per_day:,} rows"
    print(f"One column of the first job is edited. {size}, on {os.cpu_count()} cores.\n")
    header = ["tool", "jobs rebuilt", "executions", "median s", "range (runs)", "peak MiB"]
    print(report.table(header, [row(name, own) for name, own in results.items()]))
    return 0


if __name__ == "__main__":
    sys.exit(main())
