"""What the benchmark asks of a tool, and how the peers are installed."""

from __future__ import annotations

import json
import os
import shutil
import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

from measure import BenchError, Sample, measure
from pipeline import Job, Pipeline

# The release that datoria links, so that all run on one engine.
DUCKDB = "duckdb==1.5.6"
# Where the peers are installed and the projects written, unless `--home` says otherwise.
DEFAULT_HOME = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "datoria-bench"

Digest = list[list[int]]


class Tool(ABC):
    """One tool, with one pipeline in a folder of its own."""

    name: ClassVar[str]
    requirements: ClassVar[tuple[str, ...]] = ()
    # The oldest Python that it installs on.
    python: ClassVar[tuple[int, int]] = (3, 10)
    environment: ClassVar[Mapping[str, str]] = {}
    # What it leaves in the folder to be faster next time, its warehouse included.
    state: ClassVar[tuple[str, ...]]

    def __init__(self, home: Path, folder: Path, pipeline: Pipeline) -> None:
        """`home` is where a peer is installed, or datoria's binary."""
        self.home, self.folder, self.pipeline = home, folder, pipeline
        self.csv = folder / "events.csv"

    @abstractmethod
    def write_project(self) -> None:
        """Everything but the jobs and the data."""

    @abstractmethod
    def write_job(self, job: Job, revision: int) -> None: ...

    def recode_job(self, job: Job, revision: int) -> None:
        """Edits the code around its SQL."""
        raise BenchError(f"{self.name} has no code to edit")

    def check(self) -> Sample:
        raise BenchError(f"{self.name} has nothing to check")

    def checked_jobs(self, sample: Sample) -> int:
        raise BenchError(f"{self.name} has nothing to check")

    def run(self, first: bool) -> Sample:
        raise BenchError(f"{self.name} cannot run locally")

    def digest(self) -> Digest:
        raise BenchError(f"{self.name} cannot run locally")

    def test(self) -> Sample:
        raise BenchError(f"{self.name} is not given unit tests")

    def passed_tests(self, sample: Sample) -> int:
        raise BenchError(f"{self.name} is not given unit tests")

    @classmethod
    def install(cls, home: Path) -> None:
        stamp, wanted = home / "requirements.txt", "\n".join(cls.requirements)
        if not cls.requirements or (stamp.exists() and stamp.read_text() == wanted):
            return
        print(f"installing {' '.join(cls.requirements)} in {home}", file=sys.stderr)
        home.mkdir(parents=True, exist_ok=True)
        cls.install_packages(home)
        stamp.write_text(wanted)

    @classmethod
    def install_packages(cls, home: Path) -> None:
        measure([python_of_at_least(cls.python), "-m", "venv", home], home, {})
        measure(
            [home / "bin/pip", "install", "--quiet", *cls.requirements], home, {"PIP_DISABLE_PIP_VERSION_CHECK": "1"}
        )

    def set_up(self) -> None:
        self.write_project()
        self.pipeline.write_csv(self.csv)
        for job in self.pipeline.each_job():
            self.write_job(job, 0)

    def forget(self) -> None:
        for path in (self.folder / name for name in self.state):
            if path.is_dir():
                shutil.rmtree(path)
            path.unlink(missing_ok=True)

    def write(self, name: str, text: str) -> None:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)

    def call(self, *command: str | Path) -> Sample:
        return measure(command, self.folder, self.environment)

    def digest_of_file(self, database: str, schema: str) -> Digest:
        rows = f"duckdb.connect('{database}').sql(open('digest.txt').read()).fetchall()"
        script = f"import duckdb, json; print(json.dumps({rows}))"
        self.write("digest.txt", self.pipeline.digest_sql(schema))
        # DuckDB draws a progress bar ahead of a slow answer.
        return as_digest(json.loads(self.call(self.home / "bin/python", "-c", script).output.splitlines()[-1]))


def python_of_at_least(version: tuple[int, int]) -> str:
    if sys.version_info >= version:
        return sys.executable
    name = f"python{version[0]}.{version[1]}"
    if found := shutil.which(name):
        return found
    raise BenchError(f"it cannot be installed without {name} on the PATH")


def as_digest(rows: list[list[int | str]]) -> Digest:
    return sorted([int(cell) for cell in row] for row in rows)
