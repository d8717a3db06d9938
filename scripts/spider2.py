#!/usr/bin/env python3
"""Score how many of Spider2's BigQuery queries datoria resolves.

Each line of CASES is {"id", "sql", "tables"}, where "tables" maps a full name to its fields in BigQuery's JSON form.
The tables are declared as sources, and the query goes to `datoria query --dry-run`.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

OUTCOMES = ("resolved", "unsupported", "rejected", "CRASH")

DEFINITIONS = """\
import { BQDataset, BQField, BQFieldType as T, BQPartitioning, BQSourceTable } from "@datoria/sdk";
import declared from "./tables.json";

const types = {
  STRING: T.String, BYTES: T.Bytes, INT64: T.Integer, FLOAT64: T.Float, NUMERIC: T.Numeric, BIGNUMERIC: T.BigNumeric,
  BOOL: T.Boolean, DATE: T.Date, TIME: T.Time, DATETIME: T.DateTime, TIMESTAMP: T.Timestamp, JSON: T.Json,
  INTERVAL: T.Interval, GEOGRAPHY: T.Geography,
};
// Spider2 gives names that are reserved words in backticks.
const field = ({ name, type, mode, fields }) =>
  fields
    ? BQField.struct(name.replaceAll("`", ""), mode, fields.map(field))
    : BQField(name.replaceAll("`", ""), types[type], mode);

export const tables = declared.map(({ project, dataset, name, sharded, fields }) =>
  BQSourceTable({
    dataset: BQDataset({ project, name: dataset, location: "US" }),
    name,
    partitioning: sharded ? BQPartitioning.Sharded : BQPartitioning.Unpartitioned,
    schema: fields.map(field),
  }),
);
"""


def declaration(path: str, fields: list[dict[str, Any]]) -> dict[str, Any]:
    """A wildcard is declared as the sharded table that has its prefix for a name."""
    project, dataset, name = path.rsplit(".", 2)
    sharded = name.endswith("*")
    name = name.rstrip("*").rstrip("_") if sharded else name
    return {"project": project, "dataset": dataset, "name": name, "sharded": sharded, "fields": fields}


def judge(datoria: Path, case: dict[str, Any]) -> tuple[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        tables = [declaration(path, fields) for path, fields in case["tables"].items()]
        Path(folder, "datoria-config.json").write_text("{}")
        Path(folder, "tables.json").write_text(json.dumps(tables))
        Path(folder, "sources.js").write_text(DEFINITIONS)
        command = [str(datoria), "-C", folder, "query", "--dry-run", "-"]
        try:
            done = subprocess.run(command, input=case["sql"], capture_output=True, encoding="utf-8", timeout=60)
        except subprocess.TimeoutExpired:
            return "CRASH", "no answer in 60 s"
    if done.returncode == 1:
        return ("unsupported" if "[unsupported]" in done.stderr else "rejected"), done.stderr
    return ("resolved" if done.returncode == 0 else "CRASH"), done.stderr


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("datoria", type=Path, help="the binary")
    parser.add_argument("cases", type=Path, help="a JSON Lines file")
    parser.add_argument("--show", type=int, default=0, help="print this many cases that do not resolve")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--target", type=float, default=98, help="fail if a lower percentage resolves")
    args = parser.parse_args()
    with args.cases.open(encoding="utf-8") as lines:
        cases = [json.loads(line) for line in lines]
    with ThreadPoolExecutor(args.jobs) as pool:
        results = list(pool.map(lambda case: judge(args.datoria.resolve(), case), cases))
    failures = [(case["id"], *result) for case, result in zip(cases, results) if result[0] != "resolved"]
    for name, outcome, detail in failures[: args.show]:
        print(f"--- {outcome} {name}\n{detail[:1500]}")
    counts = Counter(outcome for outcome, _ in results)
    share = 100 * counts["resolved"] / max(len(cases), 1)
    print(f"spider2 {share:.1f}%  " + "  ".join(f"{outcome} {counts[outcome]}" for outcome in OUTCOMES))
    return int(share < args.target or counts["CRASH"] > 0)


if __name__ == "__main__":
    sys.exit(main())
