#!/usr/bin/env python3
"""Measures `datoria diff` on two local tables of ten million rows, with few rows changed and with all of them.

Exits 1 if datoria fails or counts wrongly. A missed target is printed, and is not a failure.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path

import report
from compare import positive
from measure import BenchError, measure

MOST_MIB = 2048
# Each table but the first changes the amount of every nth row.
STRIDES = {"few": 1000, "every": 1}

DEFINITIONS = """\
import { BQDataset, BQTable, FullRefreshJob, sql } from "@datoria/sdk";

const dataset = BQDataset({ project: "bench", name: "bench", location: "EU" });
const job = (name: string, stride: number, change: number) =>
  FullRefreshJob({
    name,
    destination: BQTable({ dataset, name }),
    query: sql`
      SELECT id, DATE_ADD(DATE '2024-01-01', INTERVAL MOD(id, 365) DAY) AS day, CONCAT('user ', CAST(id AS STRING)) AS name,
        MOD(id * 7919, 10000) + IF(MOD(id, ${stride}) = 0, ${change}, 0) AS amount, id / 7 AS ratio
      FROM (SELECT high * 1000 + low AS id
            FROM UNNEST(GENERATE_ARRAY(0, THOUSANDS - 1)) AS high, UNNEST(GENERATE_ARRAY(0, 999)) AS low)`,
  });

export const jobs = [job("original", 1, 0), ...Object.entries(STRIDES).map(([name, stride]) => job(name, stride, 1))];
"""


def compare(binary: Path, folder: Path, thousands: int) -> list[list[str]]:
    (folder / "datoria-config.json").write_text("{}")
    source = DEFINITIONS.replace("THOUSANDS", str(thousands)).replace("STRIDES", json.dumps(STRIDES))
    (folder / "tables.ts").write_text(source)
    measure([binary, "run", "--concurrency", "1"], folder, {})
    rows = []
    for table, stride in STRIDES.items():
        changed = thousands * 1000 // stride
        for key, counted in (("--key id", "changed"), ("", "onlyInB")):
            # It exits with 1 because the tables differ.
            command = f'"$0" diff original {table} {key} --format json; test $? = 1'
            sample = measure(["sh", "-c", command, binary], folder, {})
            if (found := json.loads(sample.output)[counted]) != changed:
                raise BenchError(f"diff counted {found} rows as {counted} in {table}, not {changed}")
            peak = sample.peak_bytes // report.MIB
            verdict = "met" if peak < MOST_MIB else "MISSED"
            rows.append([f"{changed:,}", "id" if key else "none", f"{sample.seconds:.1f}", str(peak), verdict])
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("binary", type=Path, help="a release build of datoria")
    parser.add_argument("--thousands", type=positive, default=10_000, help="of rows in each table")
    args = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory() as folder:
            rows = compare(args.binary.resolve(), Path(folder), args.thousands)
    except (BenchError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    print(f"Two tables of {args.thousands * 1000:,} rows and 5 columns, on {os.cpu_count()} cores.\n")
    print(report.table(["rows changed", "key", "seconds", "peak MiB", f"under {MOST_MIB} MiB"], rows))
    return 0


if __name__ == "__main__":
    sys.exit(main())
