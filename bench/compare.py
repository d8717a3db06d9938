#!/usr/bin/env python3
"""Measures datoria beside dbt, SQLBuild, SQLMesh, Dataform and bare DuckDB, on one generated pipeline.

Exits 1 if a tool fails or the tools' answers differ. A missed target is printed, and is not a failure.
"""

from __future__ import annotations

import argparse
import dataclasses
import fnmatch
import json
import os
import platform
import shutil
import sys
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import report
from measure import BenchError, Sample
from pipeline import Pipeline
from report import Result, Results
from tools.bare import BareDuckDb, DuckDbInMemory
from tools.base import DEFAULT_HOME, Tool
from tools.dataform import Dataform
from tools.datoria import Datoria
from tools.dbt import Dbt
from tools.dbt_v2 import DbtV2Compile, DbtV2Parse
from tools.sqlbuild import SqlBuild
from tools.sqlmesh import SqlMesh
from works import Work, works

TOOLS: dict[str, type[Tool]] = {
    tool.name: tool
    for tool in (Datoria, DbtV2Parse, DbtV2Compile, SqlBuild, Dbt, SqlMesh, Dataform, BareDuckDb, DuckDbInMemory)
}


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def arguments() -> tuple[argparse.Namespace, list[Work]]:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    names = [work.name for work in works(Pipeline(1), Pipeline(1), 1)]
    parser.add_argument("binary", type=Path, help="a release build of datoria")
    parser.add_argument("--works", nargs="+", default=["*"], metavar="GLOB", help=f"of {', '.join(names)}")
    parser.add_argument("--tools", nargs="+", default=list(TOOLS), choices=list(TOOLS), help="which to measure")
    parser.add_argument("--repeats", type=positive, default=3, help="timed runs of each")
    parser.add_argument("--reuse-peers", action="store_true", help="take a peer's saved timing of the same work")
    parser.add_argument("--home", type=Path, default=DEFAULT_HOME, help="for the peers, the projects and saved timings")
    parser.add_argument("--check-jobs", type=positive, default=1000, help="jobs to check")
    parser.add_argument("--run-jobs", type=positive, default=20, help="jobs to run")
    parser.add_argument("--days", type=positive, default=365, help="days to run")
    parser.add_argument("--rows-per-day", type=positive, default=1000, help="in the source, and so in every job")
    parser.add_argument("--unit-tests", type=positive, default=200, help="in test-many")
    args = parser.parse_args()
    args.binary, args.home = args.binary.resolve(), args.home.resolve()
    if "datoria" in args.tools and not args.binary.is_file():
        parser.error(f"there is no binary at {args.binary}")
    for pattern in args.works:
        if not fnmatch.filter(names, pattern):
            parser.error(f"no work matches {pattern}; they are {', '.join(names)}")
    every = works(Pipeline(args.check_jobs), Pipeline(args.run_jobs, args.days, args.rows_per_day), args.unit_tests)
    return args, [work for work in every if any(fnmatch.fnmatch(work.name, pattern) for pattern in args.works)]


def measurement(work: Work, kind: type[Tool], args: argparse.Namespace) -> Iterator[Result | None]:
    """Pauses after each sample, with the result after the last. The project is left in place, to be profiled."""
    file = args.home / "timings.json"
    key = f"{work.name} {work.pipeline} {kind.name} {' '.join(kind.requirements)}"
    if args.reuse_peers and kind is not Datoria and key in saved(file):
        result = Result(**saved(file)[key])
        print(f"{work.name}, {kind.name}: {result.median:.3f} s, saved {result.measured_at}", file=sys.stderr)
        yield result
        return
    home = args.binary if kind is Datoria else args.home / "peers" / kind.name
    kind.install(home)
    folder = args.home / "projects" / work.name / kind.name
    shutil.rmtree(folder, ignore_errors=True)
    tool = kind(home, folder, work.pipeline)
    tool.set_up()
    samples: list[Sample] = []
    for sample in work.time(tool, args.repeats):
        samples.append(sample)
        print(f"{work.name}, {kind.name}: {sample.seconds:.3f} s", file=sys.stderr)
        yield None
    seconds, peak = [sample.seconds for sample in samples], max(sample.peak_bytes for sample in samples)
    result = Result(seconds, peak, work.answer(tool, samples[-1]), datetime.now().isoformat(" ", "minutes"))
    file.write_text(json.dumps(saved(file) | {key: dataclasses.asdict(result)}, indent=1))
    yield result


def saved(file: Path) -> dict[str, Any]:
    timings: dict[str, Any] = json.loads(file.read_text()) if file.exists() else {}
    return timings


def measure_in_rounds(chosen: list[Work], args: argparse.Namespace) -> tuple[Results, list[str]]:
    """Takes one sample of everything in each round, so that a machine whose speed drifts favours no side."""
    pairs = [(work, name) for work in chosen for name in work.tools if name in args.tools]
    pending = {(work.name, name): measurement(work, TOOLS[name], args) for work, name in pairs}
    order, results, faults = list(pending), {}, []
    while pending:
        for key, steps in list(pending.items()):
            try:
                if (result := next(steps)) is None:
                    continue
                results[key] = result
            except (BenchError, OSError) as error:
                faults.append(f"{', '.join(key)}: {error}")
            del pending[key]
    return {key: results[key] for key in order if key in results}, faults


def main() -> int:
    args, chosen = arguments()
    results, faults = measure_in_rounds(chosen, args)
    for work in chosen:
        answers = {tool: result.answer for (name, tool), result in results.items() if name == work.name}
        if len(set(answers.values())) > 1:
            faults.append(f"{work.name}: the tools disagree: {answers}")
    run = f"{args.run_jobs} jobs × {args.days} days × {args.rows_per_day:,} rows"
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}. check: {args.check_jobs:,} jobs. run: {run}.")
    print(f"\n{report.measurements(results)}\n\n{report.targets(results)}" if results else "Nothing was measured.")
    for fault in faults:
        print(f"\nerror: {fault}", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
