#!/usr/bin/env python3
"""Times `datoria run --plan` on daily jobs over three years, at two sizes, and checks that it scales.

Each job reads a 7-day window of one earlier table and one day of another. Times and peak memory are of the whole
process: evaluating the project, analysing its SQL, reading the ledger, planning and printing.
"""

import argparse
import datetime
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

FIRST_DAY = datetime.date(2022, 1, 1)
DAYS = 1096
MEMORY_TARGET_MIB = 300
GROWTH_TARGET = 12

SHARED = """\
import { BQDataset, BQField, BQFieldType, BQPartitioning, BQSourceTable } from "@datoria/sdk";
export const shape = (name: string) => ({
  dataset: BQDataset({ project: "bench", name: "planning", location: "EU" }),
  name,
  partitioning: BQPartitioning.Day("day"),
  schema: [BQField("day", BQFieldType.Date, "REQUIRED"), BQField("amount", BQFieldType.Integer)],
});
export const t0 = BQSourceTable({ ...shape("t0"), localData: "t0.csv" });
"""

JOB = """\
export const t{job} = TransformationJob({{
  name: "t{job}",
  destination: BQTable(shape("t{job}")),
  startPartition: BQPartition.Day(2022, 1, 1),
  query: sql`
    SELECT ${{today}} AS day, MOD(SUM(amount), 1000003) AS amount FROM (
      SELECT amount FROM ${{t{week}.range(today.dayMinusDays(6), today).invalidateAfterUpstreamChanged()}}
      UNION ALL SELECT amount FROM ${{t{day}.atExecutionDate().invalidateAfterUpstreamChanged()}})`,
}});
"""


@dataclass
class Measure:
    seconds: float
    mebibytes: float
    partitions: int


def write_project(root: Path, jobs: int) -> None:
    (root / "datoria-config.json").write_text("{}")
    (root / "shared.ts").write_text(SHARED)
    header = (
        'import { BQExpr, BQPartition, BQTable, TransformationJob, sql } from "@datoria/sdk";\n'
        'import { shape, t0 } from "./shared";\nconst today = BQExpr.ExecutionDate;\n'
    )
    bodies = (JOB.format(job=job, week=job // 2, day=job // 3) for job in range(1, jobs + 1))
    (root / "jobs.ts").write_text(header + "".join(bodies))
    write_source(root, corrected=None)


def write_source(root: Path, corrected: int | None) -> None:
    rows = (f"{FIRST_DAY + datetime.timedelta(day)},{day + (day == corrected)}\n" for day in range(DAYS))
    (root / "t0.csv").write_text("day,amount\n" + "".join(rows))


def measure(binary: Path, root: Path, *arguments: str) -> Measure:
    command = [str(binary), *arguments, "--now", str(FIRST_DAY + datetime.timedelta(DAYS))]
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(command, cwd=root, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        text = output.read()
    summary = re.search(r"^(?:(?:Plan:|Built) ([\d,]+) partition|Nothing to build\.)", text, re.MULTILINE)
    if process.returncode != 0 or not summary:
        sys.exit(f"{' '.join(command)} failed:\n{text[-2000:]}")
    unit = 1 << 20 if sys.platform == "darwin" else 1 << 10
    return Measure(seconds, usage.ru_maxrss / unit, int((summary[1] or "0").replace(",", "")))


def partitions_after_correction(jobs: int, corrected: int) -> int:
    """A table changes from the corrected day on, for six days more than the table whose window it reads."""
    changed = [1]
    for job in range(1, jobs + 1):
        changed.append(min(max(changed[job // 2] + 6, changed[job // 3]), DAYS - corrected))
    return sum(changed[1:])


def scenarios(binary: Path, jobs: int, repeats: int) -> dict[str, Measure]:
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)

        def plan(expected: int, command: str = "run") -> Measure:
            runs = [measure(binary, root, command, "--plan") for _ in range(repeats)]
            if any(run.partitions != expected for run in runs):
                sys.exit(f"{command} --plan has {runs[0].partitions} partitions, not {expected}")
            return Measure(statistics.median(run.seconds for run in runs), max(run.mebibytes for run in runs), expected)

        write_project(root, jobs)
        results = {"nothing built": plan(jobs * DAYS)}
        build = measure(binary, root, "run")
        print(
            f"built {build.partitions:,} partitions in {build.seconds:.1f} s, {build.mebibytes:.0f} MiB",
            file=sys.stderr,
        )
        results["all built"] = plan(0)
        results["backfill of all"] = plan(jobs * DAYS, "backfill")
        write_source(root, corrected=500)
        results["one day corrected"] = plan(partitions_after_correction(jobs, 500))
        return results


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="a release build of datoria")
    parser.add_argument("--jobs", type=int, default=1000, help="the larger size; the smaller is a tenth of it")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each plan; the median time is shown")
    options = parser.parse_args()
    sizes = (max(options.jobs // 10, 1), options.jobs)
    small, large = (scenarios(options.binary.resolve(), jobs, options.repeats) for jobs in sizes)

    print(f"| plan | {sizes[0]:,} jobs | {sizes[1]:,} jobs | partitions planned | growth in time |")
    print("| --- | --- | --- | --- | --- |")
    missed = []
    for name, top in large.items():
        growth = top.seconds / small[name].seconds
        cells = [f"{run.seconds:.2f} s, {run.mebibytes:.0f} MiB" for run in (small[name], top)]
        print(f"| {name} | {' | '.join(cells)} | {top.partitions:,} | {growth:.1f}× |")
        if top.mebibytes > MEMORY_TARGET_MIB:
            missed.append(f"{name}: over {MEMORY_TARGET_MIB} MiB")
        if growth > GROWTH_TARGET:
            missed.append(f"{name}: ten times the jobs took over {GROWTH_TARGET} times as long")
    for target in missed:
        print(f"missed: {target}", file=sys.stderr)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
