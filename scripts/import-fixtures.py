"""Compiles the projects in tests/cli/importing into the artifacts that the tests import.

Usage: import-fixtures.py DBT DBT_V2 DATAFORM_PREFIX

DBT is the `dbt` of a Python environment with `dbt-core<1.11` and `dbt-bigquery<1.11`. DBT_V2 is that of one with
`dbt-core==2.0.0a4`. DATAFORM_PREFIX is a folder in which npm has installed `@dataform/cli` and `@dataform/core`, both
3.0. No tool reaches BigQuery.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
FIXTURES = ROOT / "tests" / "cli" / "importing"
# What differs from one machine or one moment to the next.
VOLATILE = {"created_at", "root_path", "compiled_path", "build_path", "checksum", "unrendered_config"}
OFFLINE = {"DO_NOT_TRACK": "1", "DBT_SEND_ANONYMOUS_USAGE_STATS": "false", "DBT_DISABLE_VERSION_CHECK": "true"}


class NoTables(BaseHTTPRequestHandler):
    """A BigQuery that has nothing in it, so that dbt compiles each model's full query."""

    def do_GET(self) -> None:
        self.send_response(200 if self.path.split("?")[0].endswith(("/tables", "/datasets")) else 404)
        self.send_header("Content-Length", "2")
        self.end_headers()
        self.wfile.write(b"{}")

    def log_message(self, *_: object) -> None:
        pass


def steady(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: steady(item) for key, item in value.items() if key not in VOLATILE}
    return value


def save(name: str, artifact: Any) -> None:
    (FIXTURES / name).write_text(json.dumps(artifact, separators=(",", ":")) + "\n")


def compile_dbt(dbt: str, project: Path) -> None:
    server = ThreadingHTTPServer(("127.0.0.1", 0), NoTables)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    output = {"type": "bigquery", "method": "oauth-secrets", "token": "made-up", "project": "town-library"}
    output |= {"dataset": "lending", "api_endpoint": f"http://127.0.0.1:{server.server_port}"}
    (project / "profiles.yml").write_text(json.dumps({"library": {"target": "it", "outputs": {"it": output}}}))
    command = [dbt, "compile", "--quiet", "--full-refresh", "--no-populate-cache", "--no-version-check"]
    subprocess.run(
        [*command, "--exclude", "resource_type:unit_test"], cwd=project, env=os.environ | OFFLINE, check=True
    )
    save_manifest("manifest.json", project)


def compile_dbt_v2(dbt: str, project: Path) -> None:
    """For DuckDB, whose library is at hand. dbt v2 would download BigQuery's driver, and runs hooks as it compiles."""
    (project / "dbt_project.yml").write_text(json.dumps({"name": "library", "profile": "library"}))
    output = {"type": "duckdb", "path": "town-library.duckdb", "schema": "lending"}
    (project / "profiles.yml").write_text(json.dumps({"library": {"target": "it", "outputs": {"it": output}}}))
    environment = os.environ | OFFLINE | {"LD_LIBRARY_PATH": str(ROOT / ".duckdb")}
    subprocess.run([dbt, "compile", "--full-refresh", "--profiles-dir", "."], cwd=project, env=environment, check=True)
    save_manifest("manifest-v2.json", project)


def save_manifest(name: str, project: Path) -> None:
    manifest = json.loads((project / "target" / "manifest.json").read_text())
    # Most of a manifest is dbt's own macros, which are not ours to keep.
    kept = {key: steady(manifest[key]) for key in ("nodes", "sources", "unit_tests")}
    about = ("dbt_schema_version", "dbt_version", "adapter_type", "project_name")
    save(name, {"metadata": {key: manifest["metadata"][key] for key in about}, **kept})


def compile_dataform(prefix: Path, project: Path) -> None:
    core = Path("node_modules/@dataform/core")
    shutil.copytree(prefix / core, project / core)
    version = json.loads((project / core / "package.json").read_text())["version"]
    (project / "package.json").write_text(json.dumps({"dependencies": {"@dataform/core": version}}))
    command = [str(prefix / "node_modules/.bin/dataform"), "compile", "--json", "--timeout", "10m"]
    text = subprocess.run(command, cwd=project, check=True, stdout=subprocess.PIPE, text=True).stdout
    save("graph.json", json.loads(text[text.rfind("\n{\n") + 1 :]))


with tempfile.TemporaryDirectory() as scratch:
    compile_dbt(sys.argv[1], shutil.copytree(FIXTURES / "dbt", Path(scratch) / "dbt"))
    compile_dbt_v2(sys.argv[2], shutil.copytree(FIXTURES / "dbt", Path(scratch) / "dbt-v2"))
    compile_dataform(Path(sys.argv[3]).resolve(), shutil.copytree(FIXTURES / "dataform", Path(scratch) / "dataform"))
