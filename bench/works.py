"""The rows of the benchmark: what is timed, on which tools, and what each must answer."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from measure import BenchError, Sample
from pipeline import Pipeline
from tools.base import Tool

# Given a tool that is set up and a number of repeats: the samples, and an answer on which all tools must agree.
Timing = Callable[[Tool, int], tuple[list[Sample], str]]


@dataclass(frozen=True)
class Work:
    name: str
    pipeline: Pipeline
    tools: tuple[str, ...]
    time: Timing


def checked(tool: Tool, samples: list[Sample]) -> tuple[list[Sample], str]:
    jobs = tool.checked_jobs(samples[-1])
    if jobs != tool.pipeline.jobs:
        raise BenchError(f"{tool.name} saw {jobs} of {tool.pipeline.jobs} jobs")
    return samples, f"{jobs} jobs"


def built(tool: Tool, samples: list[Sample]) -> tuple[list[Sample], str]:
    digest, pipeline = tool.digest(), tool.pipeline
    expected = [[number, pipeline.days * pipeline.rows_per_day, pipeline.days] for number in range(pipeline.jobs)]
    if [row[:3] for row in digest] != expected:
        raise BenchError(f"{tool.name} did not build every row of every day: {digest[:3]}")
    return samples, hashlib.sha256(json.dumps(digest).encode()).hexdigest()[:12]


def each(repeats: Iterable[int], prepare: Callable[[int], None], timed: Callable[[], Sample]) -> list[Sample]:
    samples = []
    for repeat in repeats:
        prepare(repeat)
        samples.append(timed())
    return samples


def check_cold(tool: Tool, repeats: int) -> tuple[list[Sample], str]:
    return checked(tool, each(range(repeats), lambda _: tool.forget(), tool.check))


def check_unchanged(tool: Tool, repeats: int) -> tuple[list[Sample], str]:
    tool.check()
    return checked(tool, [tool.check() for _ in range(repeats)])


def check_edited(tool: Tool, repeats: int) -> tuple[list[Sample], str]:
    tool.check()
    job = tool.pipeline.each_job()[tool.pipeline.jobs // 2]
    return checked(tool, each(range(repeats), lambda repeat: tool.write_job(job, repeat + 1), tool.check))


def check_recoded(tool: Tool, repeats: int) -> tuple[list[Sample], str]:
    tool.check()
    job = tool.pipeline.each_job()[tool.pipeline.jobs // 2]
    return checked(tool, each(range(repeats), lambda repeat: tool.recode_job(job, repeat + 1), tool.check))


def run_first(tool: Tool, repeats: int) -> tuple[list[Sample], str]:
    return built(tool, each(range(repeats), lambda _: tool.forget(), lambda: tool.run(first=True)))


def run_idle(tool: Tool, repeats: int) -> tuple[list[Sample], str]:
    tool.run(first=True)
    return built(tool, [tool.run(first=False) for _ in range(repeats)])


def run_corrected(tool: Tool, repeats: int) -> tuple[list[Sample], str]:
    tool.run(first=True)
    # Counting down ends at the same data, however many repeats there are.
    revisions = range(repeats, 0, -1)
    return built(tool, each(revisions, lambda n: tool.pipeline.write_csv(tool.csv, n), lambda: tool.run(first=False)))


def unit_tests(tool: Tool, repeats: int) -> tuple[list[Sample], str]:
    samples = []
    for _ in range(repeats):
        tool.forget()
        sample, passed = tool.test()
        if passed != tool.pipeline.unit_tests:
            raise BenchError(f"{passed} of {tool.pipeline.unit_tests} unit tests passed")
        samples.append(sample)
    return samples, f"{tool.pipeline.unit_tests} passed"


def works(check: Pipeline, run: Pipeline, tests: int) -> list[Work]:
    checkers = ("datoria", "dbt", "sqlmesh", "dataform")
    # Where no peer runs, bare DuckDB rebuilds everything, to say what the answer is.
    refereed = ("datoria", "duckdb")
    return [
        Work("check-cold", check, checkers, check_cold),
        Work("check-unchanged", check, checkers, check_unchanged),
        Work("check-edited", check, checkers, check_edited),
        Work("check-recoded", check, ("datoria",), check_recoded),
        Work("check-10x-jobs", replace(check, jobs=check.jobs * 10), ("datoria",), check_cold),
        Work("run-first", run, ("datoria", "dbt", "sqlmesh", "duckdb"), run_first),
        Work("run-idle", run, ("datoria", "sqlmesh"), run_idle),
        Work("run-corrected", run, refereed, run_corrected),
        Work("run-10x-jobs", replace(run, jobs=run.jobs * 10), refereed, run_first),
        Work("run-10x-rows", replace(run, rows_per_day=run.rows_per_day * 10), refereed, run_first),
        Work("test-one", Pipeline(jobs=2, unit_tests=1), ("datoria",), unit_tests),
        Work("test-many", Pipeline(jobs=2, unit_tests=tests), ("datoria",), unit_tests),
    ]
