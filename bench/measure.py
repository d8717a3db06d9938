"""Runs one command and measures it."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path


class BenchError(Exception):
    """A tool failed, or gave a wrong answer."""


@dataclass(frozen=True)
class Sample:
    seconds: float
    # Of the largest single process: a tool that forks workers uses more in all.
    peak_bytes: int
    output: str


def measure(command: Sequence[str | Path], folder: Path, environment: Mapping[str, str]) -> Sample:
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        started = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, env={**os.environ, **environment}, stdin=subprocess.DEVNULL, stdout=out, stderr=err
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        output = out.read().decode(errors="replace")
        if process.returncode != 0:
            said = (output + err.read().decode(errors="replace"))[-3000:]
            raise BenchError(f"{Path(command[0]).name} exited with {process.returncode} in {folder}:\n{said}")
    return Sample(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), output)
