"""dbt Core v2, in Rust, with its fastest flags. It does not read the SQL."""

from __future__ import annotations

from pathlib import Path

from measure import Sample

from tools.dbt import Dbt

LIBRARY_FOLDER = Path(__file__).resolve().parents[2] / ".duckdb"


class DbtV2Compile(Dbt):
    """Renders the Jinja of the models that changed, and of those downstream."""

    name = "dbt-v2-compile"
    requirements = ("--only-binary=:all:", "--no-deps", "dbt-core==2.0.0a4")
    # It opens the warehouse to compile, with the DuckDB that it finds. It would otherwise download one.
    environment = {**Dbt.environment, "DBT_DISABLE_VERSION_CHECK": "true", "LD_LIBRARY_PATH": str(LIBRARY_FOLDER)}

    def check(self) -> Sample:
        changed = ["--dirty"] if (self.folder / "target").exists() else []
        return self.call(self.home / "bin/dbt", "--quiet", "compile", "--partial-parse", "--partial-load", *changed)


class DbtV2Parse(DbtV2Compile):
    """Finds the models and their references, and gives no SQL."""

    name = "dbt-v2-parse"

    def check(self) -> Sample:
        return self.call(self.home / "bin/dbt", "--quiet", "parse", "--partial-parse")

    def checked_jobs(self, sample: Sample) -> int:
        return self.call(self.home / "bin/dbt", "--quiet", "ls", "--partial-parse").output.count("bench.job_")
