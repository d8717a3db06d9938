"""The rows of the benchmark: what is timed, on which tools, and what each must answer."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from measure import BenchError, Sample
from pipeline import Pipeline
from tools.base import Tool

# Given a tool that is set up and a number of repeats, takes one sample at a time.
Timing = Callable[[Tool, int], Iterator[Sample]]
# Given the last sample, an answer on which all tools must agree.
Answering = Callable[[Tool, Sample], str]
FAST_CHECKERS = ("dbt-v2-parse", "dbt-v2-compile", "sqlbuild")


@dataclass(frozen=True)
class Work:
    name: str
    pipeline: Pipeline
    tools: tuple[str, ...]
    time: Timing
    answer: Answering


def checked(tool: Tool, last: Sample) -> str:
    jobs = tool.checked_jobs(last)
    if jobs != tool.pipeline.jobs:
        raise BenchError(f"{tool.name} saw {jobs} of {tool.pipeline.jobs} jobs")
    return f"{jobs} jobs"


def built(tool: Tool, _: Sample) -> str:
    digest, pipeline = tool.digest(), tool.pipeline
    expected = [[number, pipeline.days * pipeline.rows_per_day, pipeline.days] for number in range(pipeline.jobs)]
    if [row[:3] for row in digest] != expected:
        raise BenchError(f"{tool.name} did not build every row of every day: {digest[:3]}")
    return hashlib.sha256(json.dumps(digest).encode()).hexdigest()[:12]


def passed(tool: Tool, last: Sample) -> str:
    count = tool.passed_tests(last)
    if count != tool.pipeline.unit_tests:
        raise BenchError(f"{count} of {tool.pipeline.unit_tests} unit tests passed")
    return f"{count} passed"


def check_cold(tool: Tool, repeats: int) -> Iterator[Sample]:
    for _ in range(repeats):
        tool.forget()
        yield tool.check()


def check_unchanged(tool: Tool, repeats: int) -> Iterator[Sample]:
    tool.check()
    for _ in range(repeats):
        yield tool.check()


def check_edited(tool: Tool, repeats: int) -> Iterator[Sample]:
    tool.check()
    for repeat in range(repeats):
        tool.write_job(tool.pipeline.middle_job(), repeat + 1)
        yield tool.check()


def check_recoded(tool: Tool, repeats: int) -> Iterator[Sample]:
    tool.check()
    for repeat in range(repeats):
        tool.recode_job(tool.pipeline.middle_job(), repeat + 1)
        yield tool.check()


def run_first(tool: Tool, repeats: int) -> Iterator[Sample]:
    for _ in range(repeats):
        tool.forget()
        yield tool.run(first=True)


def run_idle(tool: Tool, repeats: int) -> Iterator[Sample]:
    tool.run(first=True)
    for _ in range(repeats):
        yield tool.run(first=False)


def run_corrected(tool: Tool, repeats: int) -> Iterator[Sample]:
    tool.run(first=True)
    # Counting down ends at the same data, however many repeats there are.
    for revision in range(repeats, 0, -1):
        tool.pipeline.write_csv(tool.csv, revision)
        yield tool.run(first=False)


def unit_tests(tool: Tool, repeats: int) -> Iterator[Sample]:
    for _ in range(repeats):
        tool.forget()
        yield tool.test()


def works(check: Pipeline, run: Pipeline, tests: int) -> list[Work]:
    """Those that a target compares stand close together, so that they are timed close together."""
    checkers = ("datoria", *FAST_CHECKERS, "dbt", "sqlmesh", "dataform")
    chains = replace(check, depth=50)
    # Where no peer runs, bare DuckDB rebuilds everything, to say what the answer is.
    refereed = ("datoria", "duckdb")
    return [
        Work("check-10x-jobs", replace(check, jobs=check.jobs * 10), ("datoria",), check_cold, checked),
        Work("check-cold", check, checkers, check_cold, checked),
        Work("check-unchanged", check, checkers, check_unchanged, checked),
        Work("check-recoded", check, ("datoria",), check_recoded, checked),
        Work("check-edited", check, checkers, check_edited, checked),
        Work("check-declared", chains, ("datoria",), check_cold, checked),
        Work("check-inferred", replace(chains, declares_schemas=False), ("datoria",), check_cold, checked),
        Work("run-10x-jobs", replace(run, jobs=run.jobs * 10), refereed, run_first, built),
        Work("run-corrected", run, refereed, run_corrected, built),
        Work("run-first", run, ("datoria", "duckdb-memory", "duckdb", "dbt", "sqlmesh"), run_first, built),
        Work("run-10x-rows", replace(run, rows_per_day=run.rows_per_day * 10), refereed, run_first, built),
        Work("run-idle", run, ("datoria", "sqlmesh"), run_idle, built),
        Work("test-one", Pipeline(jobs=2, unit_tests=1), ("datoria",), unit_tests, passed),
        Work("test-many", Pipeline(jobs=2, unit_tests=tests), ("datoria",), unit_tests, passed),
    ]
