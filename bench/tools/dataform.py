"""Dataform: `compile`, which evaluates JavaScript and does not read the SQL. It runs only on BigQuery."""

from __future__ import annotations

import json
import shutil
from pathlib import Path

from measure import Sample, measure
from pipeline import SOURCE, Job

from tools.base import Tool

CORE = "3.0.62"


class Dataform(Tool):
    name = "dataform"
    requirements = ("@dataform/cli@3.0.69", f"@dataform/core@{CORE}")
    state = ()

    @classmethod
    def install_packages(cls, home: Path) -> None:
        options = ["--no-audit", "--no-fund", "--ignore-scripts", "--prefix", str(home)]
        measure(["npm", "install", *options, *cls.requirements], home, {})

    def write_project(self) -> None:
        settings = {"defaultProject": "bench", "defaultDataset": "bench", "defaultLocation": "EU"}
        self.write("workflow_settings.yaml", json.dumps(settings))
        # With the version in the settings instead, it would install this package again in the time measured.
        self.write("package.json", json.dumps({"dependencies": {"@dataform/core": CORE}}))
        shutil.copytree(self.home / "node_modules/@dataform/core", self.folder / "node_modules/@dataform/core")
        self.write(f"definitions/{SOURCE}.sqlx", f'config {{ type: "declaration", name: "{SOURCE}" }}\n')

    def write_job(self, job: Job, revision: int) -> None:
        config = 'config { type: "incremental", bigquery: { partitionBy: "event_date" } }'
        read = '${ref("%s")}'
        self.write(f"definitions/{job.name}.sqlx", config + job.sql(read % job.joined, read % job.grouped, revision))

    def check(self) -> Sample:
        return self.call(self.home / "node_modules/.bin/dataform", "compile", "--json", "--timeout", "30m")

    def checked_jobs(self, sample: Sample) -> int:
        return len(json.loads(sample.output[sample.output.rfind("\n{\n") + 1 :])["tables"])
