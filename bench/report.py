"""The measurements as Markdown tables, and the targets that they meet or miss."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from works import FAST_CHECKERS

MIB = 1 << 20


@dataclass(frozen=True)
class Result:
    seconds: list[float]
    peak_bytes: int
    answer: str
    measured_at: str

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)


# By work and tool.
Results = dict[tuple[str, str], Result]

# datoria is at least this many times as fast as the fastest of these peers is at that work, or at the one named last.
FASTER: list[tuple[str, tuple[str, ...], float, str | None]] = [
    ("check-cold", FAST_CHECKERS, 3.5, None),
    ("check-unchanged", FAST_CHECKERS, 1, None),
    ("check-edited", FAST_CHECKERS, 2, None),
    ("check-recoded", FAST_CHECKERS, 0.6, "check-edited"),
    ("check-cold", ("dbt",), 20, None),
    ("check-unchanged", ("dbt",), 100, None),
    ("check-edited", ("dbt",), 25, None),
    ("check-recoded", ("dbt",), 25, "check-edited"),
    ("run-first", ("dbt", "sqlmesh"), 2, None),
    ("run-first", ("sqlmesh",), 3, None),
    ("run-idle", ("sqlmesh",), 20, None),
]
# datoria takes at most this many times as long as another work or tool does.
WITHIN = [
    ("run-first", ("run-first", "duckdb"), 1.5),
    ("run-first", ("run-first", "duckdb-memory"), 1.25),
    ("check-inferred", ("check-declared", "datoria"), 1.5),
    ("run-corrected", ("run-first", "datoria"), 0.2),
    ("check-10x-jobs", ("check-cold", "datoria"), 12),
    ("run-10x-jobs", ("run-first", "datoria"), 12),
    ("run-10x-rows", ("run-first", "datoria"), 12),
    ("test-many", ("test-one", "datoria"), 10),
]
MOST_MIB = {"check-cold": 150}


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(3, *map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def measurements(results: Results) -> str:
    rows = []
    for (work, tool), result in results.items():
        own = results.get((work, "datoria"))
        ratio = f"{result.median / own.median:.2f}×" if own and tool != "datoria" else ""
        spread = f"{min(result.seconds):.3f}–{max(result.seconds):.3f} ({len(result.seconds)})"
        rows.append(
            [work, tool, f"{result.median:.3f}", spread, ratio, f"{result.peak_bytes / MIB:.0f}", result.answer]
        )
    return table(["work", "tool", "median s", "range (runs)", "× datoria's time", "peak MiB", "answer"], rows)


def targets(results: Results) -> str:
    """Leaves out a target unless all that it compares was measured."""
    rows = []
    for work, peers, least, instead in FASTER:
        rivals = [(instead or work, peer) for peer in peers]
        if all(key in results for key in ((work, "datoria"), *rivals)):
            ratio = min(results[key].median for key in rivals) / results[work, "datoria"].median
            rows.append((work, f"at least {least}× as fast as {' and '.join(peers)}", f"{ratio:.1f}×", ratio >= least))
    for work, other, most in WITHIN:
        if (work, "datoria") in results and other in results:
            ratio = results[work, "datoria"].median / results[other].median
            rows.append((work, f"at most {most}× the time of {other[1]}'s {other[0]}", f"{ratio:.2f}×", ratio <= most))
    for work, limit in MOST_MIB.items():
        if (work, "datoria") in results:
            peak = results[work, "datoria"].peak_bytes / MIB
            rows.append((work, f"under {limit} MiB", f"{peak:.0f} MiB", peak < limit))
    verdicts = [[work, target, measured, "met" if met else "MISSED"] for work, target, measured, met in rows]
    return (
        table(["work", "target", "measured", "verdict"], verdicts) if rows else "No target's sides were both measured."
    )
