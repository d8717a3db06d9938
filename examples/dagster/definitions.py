"""Every job of a datoria project as a Dagster asset.

Dagster owns the schedule and the history. datoria works out which partitions are due, so the assets are not
partitioned in Dagster, and each materialisation lists the partitions that were built.
"""

import json
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dagster as dg

PROJECT = os.environ.get("DATORIA_PROJECT", str(Path(__file__).resolve().parent.parent / "shop"))
TARGET = ["--target", os.environ["DATORIA_TARGET"]] if "DATORIA_TARGET" in os.environ else []
DATORIA = [os.environ.get("DATORIA", "datoria"), "-C", PROJECT, *TARGET]


def key(table: str) -> dg.AssetKey:
    return dg.AssetKey(table.rsplit(".", 2))


def spec(job: dict[str, Any]) -> dg.AssetSpec:
    # A job that reads its own earlier partitions would be a cycle to Dagster.
    # An operation is one asset, which stands for all the tables that it produces.
    inputs = {TABLES.get(read["job"], read["table"]) for read in job["inputs"]} - {job["table"]}
    return dg.AssetSpec(
        key(job["table"]),
        deps=[key(table) for table in sorted(inputs)],
        description=job["description"],
        metadata={"job": job["name"], "kind": job["kind"], "tests": job["tests"]},
        # A job with nothing to build is not materialised.
        skippable=True,
    )


JOBS = json.loads(subprocess.run([*DATORIA, "manifest"], check=True, stdout=subprocess.PIPE).stdout)["jobs"]
TABLES = {job["name"]: job["table"] for job in JOBS}


@dg.multi_asset(specs=[spec(job) for job in JOBS], can_subset=True)
def datoria(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[None]]:
    selected = [table for table in TABLES.values() if key(table) in context.selected_asset_keys]
    command = [*DATORIA, "run", "--events", "-", "--require-complete", "--", *selected]
    reason = None
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            for event in map(json.loads, process.stdout or []):
                if event["event"] == "finished" and event["status"] == "done":
                    asset = key(TABLES[event["job"]])
                    # A restatement can reach jobs downstream of the selection.
                    if asset in context.selected_asset_keys:
                        figures = {name: event[name] for name in ("partitions", "rows", "bytes", "seconds")}
                        yield dg.MaterializeResult(asset_key=asset, metadata=figures)
                elif event["event"] in ("failed", "skipped", "waiting"):
                    context.log.warning(f"{event['job']} {event['event']}: {event['message']}")
                elif event["event"] == "ended":
                    reason = event["message"]
        except BaseException:
            # On a cancelled run, datoria stops its statements and keeps what is built.
            process.terminate()
            raise
    if process.returncode != 0:
        raise dg.Failure(reason or f"datoria exited with {process.returncode}")


everything = dg.define_asset_job("everything", selection=[datoria])

defs = dg.Definitions(
    assets=[datoria],
    jobs=[everything],
    schedules=[dg.ScheduleDefinition(job=everything, cron_schedule="7 * * * *")],
)
