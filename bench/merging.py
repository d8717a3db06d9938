#!/usr/bin/env python3
"""Measures a MergeJob and a HistoryJob beside dbt's incremental merge and snapshot, on one generated log.

Each tool gets the log in its own warehouse, untimed. It then builds its table from all of it, and takes in one new day
at a time. Exits 1 if a tool fails or the tools' current rows differ. A missed target is printed, and is not a failure.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import statistics
import sys
from abc import ABC, abstractmethod
from datetime import date, timedelta
from pathlib import Path

from measure import BenchError, Sample, measure
from tools.base import DEFAULT_HOME
from tools.dbt import Dbt

START = date(2024, 1, 1)
MIB = 1 << 20
KINDS = ("merge", "history")
# Weighting by id makes a value in the wrong row change the sum.
DIGEST = "SELECT COUNT(*), SUM(MOD((id + 1) * (amount + 1), 9973)) FROM bench.{table} WHERE {current}"

DEFINITIONS = """\
import { BQDataset, BQField, BQFieldType as T, BQPartitioning, BQSourceTable, BQTable } from "@datoria/sdk";
import { HistoryJob, MergeJob } from "@datoria/sdk";

const dataset = BQDataset({ project: "bench", name: "bench", location: "EU" });
const source = BQSourceTable({
  dataset,
  name: "changes",
  partitioning: BQPartitioning.Day("day"),
  schema: [
    BQField("day", T.Date),
    BQField("id", T.Integer),
    BQField("updated_at", T.Timestamp),
    BQField("plan", T.String),
    BQField("amount", T.Integer),
  ],
});
const options = { source, key: ["id"], orderBy: "updated_at" };

export const merge = MergeJob({ name: "merge", destination: BQTable({ dataset, name: "latest" }), ...options });
export const history = HistoryJob({ name: "history", destination: BQTable({ dataset, name: "versions" }), ...options });
"""

LATEST = "QUALIFY ROW_NUMBER() OVER (PARTITION BY id ORDER BY updated_at DESC) = 1"
DBT_MERGE = f"""\
{{{{ config(materialized='incremental', incremental_strategy='merge', unique_key='id') }}}}
SELECT * FROM bench.changes
{{% if is_incremental() %}} WHERE day > (SELECT MAX(day) FROM {{{{ this }}}}) {{% endif %}}
{LATEST}
"""
DBT_SNAPSHOT = f"""\
{{% snapshot versions %}}
{{{{ config(unique_key='id', strategy='timestamp', updated_at='updated_at') }}}}
SELECT * FROM bench.changes {LATEST}
{{% endsnapshot %}}
"""
DBT_LOAD = """\
import duckdb, sys
db = duckdb.connect('warehouse.duckdb')
db.sql('CREATE SCHEMA IF NOT EXISTS bench')
db.sql('CREATE TABLE IF NOT EXISTS bench.changes (day DATE, id BIGINT, updated_at TIMESTAMP, plan TEXT, amount BIGINT)')
db.execute('INSERT INTO bench.changes SELECT * FROM read_csv(?, header = true)', [sys.argv[1]])
"""


class Merger(ABC):
    """One tool, with a project in `folder`. `home` is where it is installed, or datoria's binary."""

    name: str

    def __init__(self, home: Path, folder: Path) -> None:
        self.home, self.folder = home, folder

    @abstractmethod
    def files(self) -> dict[str, str]: ...

    @abstractmethod
    def load(self, csv: Path) -> None: ...

    @abstractmethod
    def build(self, kind: str) -> Sample: ...

    @abstractmethod
    def current_rows(self, kind: str) -> list[int]: ...

    def start_afresh(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        for name, text in self.files().items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(text)


class DatoriaMerger(Merger):
    name = "datoria"

    def files(self) -> dict[str, str]:
        return {"datoria-config.json": "{}", "pipeline.ts": DEFINITIONS}

    def call(self, *args: str | Path) -> Sample:
        return measure([self.home, *args], self.folder, {})

    def load(self, csv: Path) -> None:
        self.call("load", "changes", csv)

    def build(self, kind: str) -> Sample:
        return self.call("run", kind)

    def current_rows(self, kind: str) -> list[int]:
        table, current = ("latest", "TRUE") if kind == "merge" else ("versions", "valid_to IS NULL")
        answer = self.call("query", DIGEST.format(table=table, current=current), "--format", "json")
        return [int(cell) for cell in json.loads(answer.output)["rows"][0]]


class DbtMerger(Merger):
    name = "dbt"

    def files(self) -> dict[str, str]:
        output = {"type": "duckdb", "path": "warehouse.duckdb", "schema": "bench", "threads": os.cpu_count()}
        return {
            "dbt_project.yml": json.dumps({"name": "bench", "profile": "bench"}),
            "profiles.yml": json.dumps({"bench": {"target": "local", "outputs": {"local": output}}}),
            "models/latest.sql": DBT_MERGE,
            "snapshots/versions.sql": DBT_SNAPSHOT,
        }

    def call(self, program: str, *args: str | Path) -> Sample:
        return measure([self.home / "bin" / program, *args], self.folder, Dbt.environment)

    def load(self, csv: Path) -> None:
        self.call("python", "-c", DBT_LOAD, csv)

    def build(self, kind: str) -> Sample:
        return self.call("dbt", "--quiet", "run" if kind == "merge" else "snapshot")

    def current_rows(self, kind: str) -> list[int]:
        table, current = ("latest", "TRUE") if kind == "merge" else ("versions", "dbt_valid_to IS NULL")
        script = "import duckdb, sys; print(*duckdb.connect('warehouse.duckdb').sql(sys.argv[1]).fetchone())"
        answer = self.call("python", "-c", script, DIGEST.format(table=table, current=current))
        return [int(cell) for cell in answer.output.splitlines()[-1].split()]


def write_days(path: Path, days: range, rows_per_day: int, keys: int) -> Path:
    """Rows are spread evenly over each day and over the keys. A key's plan and amount change from row to row."""
    with path.open("w") as file:
        file.write("day,id,updated_at,plan,amount\n")
        for offset in days:
            day = START + timedelta(days=offset)
            for row in range(rows_per_day):
                number, second = offset * rows_per_day + row, row * 86_400 // rows_per_day
                time = f"{day} {second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"
                file.write(f"{day},{number * 7919 % keys},{time},plan {number % 7},{number % 1009}\n")
    return path


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("binary", type=Path, help="a release build of datoria")
    parser.add_argument(
        "--tools", nargs="+", default=["datoria", "dbt"], choices=["datoria", "dbt"], help="which to run"
    )
    parser.add_argument("--repeats", type=int, default=3, help="timed first builds, and timed new days")
    parser.add_argument("--home", type=Path, default=DEFAULT_HOME, help="for dbt and the projects")
    parser.add_argument("--days", type=int, default=365, help="in the log at first")
    parser.add_argument("--rows-per-day", type=int, default=10_000, help="in the log")
    parser.add_argument("--keys", type=int, default=100_000, help="over which the rows are spread")
    args = parser.parse_args()
    if min(args.repeats, args.days, args.rows_per_day, args.keys) < 1:
        parser.error("each count must be at least 1")
    return args


def compare(args: argparse.Namespace) -> dict[tuple[str, str, str], list[Sample]]:
    """The samples of each tool, kind and step. Each round takes one of everything, so that drift favours no side."""
    home = args.home.resolve()
    folder = home / "projects" / "merging"
    folder.mkdir(parents=True, exist_ok=True)
    tools = [DatoriaMerger(args.binary.resolve(), folder / "datoria"), DbtMerger(home / "peers/dbt", folder / "dbt")]
    tools = [tool for tool in tools if tool.name in args.tools]
    if "dbt" in args.tools:
        Dbt.install(home / "peers/dbt")
    log = write_days(folder / "log.csv", range(args.days), args.rows_per_day, args.keys)
    samples: dict[tuple[str, str, str], list[Sample]] = {}
    for number in range(2 * args.repeats):
        is_first, day = number < args.repeats, args.days + number - args.repeats
        csv = log if is_first else write_days(folder / "day.csv", range(day, day + 1), args.rows_per_day, args.keys)
        for tool in tools:
            if is_first:
                tool.start_afresh()
            tool.load(csv)
            for kind in KINDS:
                samples.setdefault((tool.name, kind, "first" if is_first else "new day"), []).append(tool.build(kind))
    answers = {f"{tool.name} {kind}": tool.current_rows(kind) for tool in tools for kind in KINDS}
    if len({tuple(answer) for answer in answers.values()}) > 1:
        raise BenchError(f"the current rows differ: {answers}")
    return samples


def main() -> int:
    args = arguments()
    try:
        samples = compare(args)
    except (BenchError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    seconds = {key: statistics.median(sample.seconds for sample in own) for key, own in samples.items()}
    peak = {key: max(sample.peak_bytes for sample in own) // MIB for key, own in samples.items()}
    print(f"A log of {args.days} days × {args.rows_per_day:,} rows over {args.keys:,} keys, on {os.cpu_count()} cores.")
    print("\n| job | step | tool | median seconds | peak MiB |\n| --- | --- | --- | --- | --- |")
    for key in sorted(samples, key=lambda key: (KINDS.index(key[1]), key[2])):
        print(f"| {key[1]} | {key[2]} | {key[0]} | {seconds[key]:.2f} | {peak[key]} |")
    print(
        "\ndbt's snapshot keeps only the versions that it sees when it runs. A HistoryJob keeps all that the log has."
    )
    if "datoria" in args.tools:
        first, day = (("datoria", "merge", step) for step in ("first", "new day"))
        share = seconds[day] / seconds[first]
        verdict = "met" if share <= 0.1 and peak[day] < 500 else "MISSED"
        print(f"A new day costs {share:.1%} of the first merge, in {peak[day]} MiB. At most 10%, under 500: {verdict}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
