#!/usr/bin/env python3
"""Times `datoria import` of a dbt manifest of the benchmark's pipeline, and checks that every model came through.

The manifest is written here, with the keys that dbt 1.10 gives each node. A model has descriptions and two tests. One
in ten is a view, and one in ten overwrites partitions, so that the importer tries its proof. One in a hundred is broken,
so that it has to check the project more than once.
"""

import argparse
import json
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

from measure import measure
from pipeline import COLUMNS, SOURCE, START, Job, Pipeline

TARGET_SECONDS = 5
TARGET_MIB = 500
FIXTURE = Path(__file__).resolve().parent.parent / "tests/cli/importing/manifest.json"
SOURCE_ID = f"source.bench.raw.{SOURCE}"

Node = dict[str, Any]


def table(name: str) -> str:
    return f"`acme`.`bench`.`{name}`"


def unique_id(name: str) -> str:
    return SOURCE_ID if name == SOURCE else f"model.bench.{name}"


def node(sample: Node, name: str, **own: Any) -> Node:
    place = {"package_name": "bench", "database": "acme", "schema": "bench"}
    return {**sample, **place, "name": name, "alias": name, "identifier": name, **own}


def model(sample: Node, job: Job, is_broken: bool) -> Node:
    config = {**sample["config"], "cluster_by": None}
    raw = job.sql(f"{{{{ ref('{job.joined}') }}}}", f"{{{{ ref('{job.grouped}') }}}}")
    if job.number % 10 == 3:
        config["materialized"] = "view"
    elif job.number % 10 == 7:
        by_day = {"field": "event_date", "data_type": "date"}
        config |= {"materialized": "incremental", "incremental_strategy": "insert_overwrite", "partition_by": by_day}
        raw += "{% if is_incremental() %} WHERE j.event_date >= _dbt_max_partition {% endif %}"
    compiled = job.sql(table(job.joined), table(job.grouped))
    return node(
        sample,
        job.name,
        config=config,
        original_file_path=f"models/part_{job.number // 50}/{job.name}.sql",
        raw_code=raw,
        compiled_code=compiled.replace("j.name", "j.nom") if is_broken else compiled,
        depends_on={"nodes": [unique_id(job.joined), unique_id(job.grouped)]},
        columns={name: {"name": name, "description": f"The {name} of an event."} for name in COLUMNS},
    )


def test(sample: Node, job: Job, kind: str) -> Node:
    fault = "WHERE id IS NULL" if kind == "not_null" else "GROUP BY id HAVING COUNT(*) > 1"
    return node(
        sample,
        f"{kind}_{job.name}_id",
        attached_node=unique_id(job.name),
        column_name="id",
        test_metadata={"name": kind, "kwargs": {"column_name": "id"}},
        compiled_code=f"SELECT id FROM {table(job.name)} {fault}",
        depends_on={"nodes": [unique_id(job.name)]},
    )


def write_artifacts(folder: Path, jobs: list[Job], broken: set[str]) -> None:
    real = json.loads(FIXTURE.read_text())
    sample_test = next(own for key, own in real["nodes"].items() if key.startswith("test.library.unique_fees_branch"))
    nodes = {unique_id(job.name): model(real["nodes"]["model.library.fees"], job, job.name in broken) for job in jobs}
    for job in jobs:
        nodes |= {f"test.bench.{kind}_{job.name}": test(sample_test, job, kind) for kind in ("unique", "not_null")}
    source = node(real["sources"]["source.library.desk.members"], SOURCE, source_name="raw")
    metadata = {**real["metadata"], "project_name": "bench"}
    manifest = {"metadata": metadata, "nodes": nodes, "sources": {SOURCE_ID: source}}
    (folder / "manifest.json").write_text(json.dumps(manifest))

    # With the columns of the broken models known, their readers are type-checked like the rest.
    columns = {name: {"type": kind, "index": index} for index, (name, kind) in enumerate(COLUMNS.items())}
    catalog = {
        "metadata": {"dbt_schema_version": "catalog/v1"},
        "nodes": {unique_id(job.name): {"columns": columns} for job in jobs},
        "sources": {SOURCE_ID: {"columns": columns, "stats": {"partitioning_type": {"value": "event_date"}}}},
    }
    (folder / "catalog.json").write_text(json.dumps(catalog))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="a release build of datoria")
    parser.add_argument("--models", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    binary, jobs = options.binary.resolve(), Pipeline(options.models).each_job()
    broken = {job.name for job in jobs if job.number % 100 == 15}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_artifacts(folder, jobs, broken)
        command = [str(binary), "import", "--dbt", "manifest.json", "--catalog", "catalog.json", "--format", "json"]
        samples = [
            measure([*command, "--start", str(START), "--output", f"new_{repeat}"], folder, {})
            for repeat in range(options.repeats)
        ]
        measure([binary, "check"], folder / "new_0", {})
    models = json.loads(samples[0].output)["models"]
    skipped = {own["name"] for own in models if own["status"] == "skipped"}
    if len(models) != len(jobs) or skipped != broken:
        sys.exit(f"{len(models)} models came through, and these were misjudged: {sorted(skipped ^ broken)}")

    seconds = statistics.median(sample.seconds for sample in samples)
    mebibytes = max(sample.peak_bytes for sample in samples) / 2**20
    print(f"import of {len(jobs):,} models: {seconds:.2f} s (median), {mebibytes:.0f} MiB at most")
    targets = {f"under {TARGET_SECONDS} s": seconds < TARGET_SECONDS, f"under {TARGET_MIB} MiB": mebibytes < TARGET_MIB}
    for target in (target for target, is_met in targets.items() if not is_met):
        print(f"missed: {target}", file=sys.stderr)
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
