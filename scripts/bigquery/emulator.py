"""Serves the local-bigquery emulator on 127.0.0.1, with the few things added that BigQuery has and it lacks.

Usage: emulator.py FOLDER. FOLDER becomes HOME and holds the data. The endpoint is written to FOLDER/endpoint,
and each statement that it gets to FOLDER/statements.jsonl, for `analyse.py`.
"""

import asyncio
import importlib.resources
import json
import os
import re
import shutil
import socket
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

FOLDER = Path(sys.argv[1]).resolve()
os.environ.update(
    HOME=str(FOLDER), OTEL_SDK_DISABLED="true", DATA_DIR=str(FOLDER / "data"), CALLER="user:me@example.com"
)

import duckdb  # noqa: E402


def keep_duckdb_offline() -> None:
    """Takes its extensions from their packages. Setting a time zone while connecting would download one."""
    connect = duckdb.connect

    def connect_offline(database: str = ":memory:", config: dict[str, Any] | None = None) -> duckdb.DuckDBPyConnection:
        connection = connect(database, config={"autoinstall_known_extensions": False})
        connection.execute("SET GLOBAL TimeZone = 'UTC'")
        return connection

    duckdb.connect = connect_offline
    (platform,) = duckdb.connect().execute("PRAGMA platform").fetchone()
    extensions = FOLDER / ".duckdb" / "extensions" / f"v{duckdb.__version__}" / platform
    extensions.mkdir(parents=True, exist_ok=True)
    for name in ("ducklake", "spatial"):
        package = Path(str(importlib.resources.files(f"duckdb_extension_{name}")))
        shutil.copy(next(package.rglob("*.duckdb_extension")), extensions)


keep_duckdb_offline()

import uvicorn  # noqa: E402
from local_bigquery import app  # noqa: E402
from local_bigquery.catalog import datasets, iam, routines, row_access, tabledata, tables  # noqa: E402
from local_bigquery.engine import database, types  # noqa: E402
from local_bigquery.errors import BigQueryError  # noqa: E402
from local_bigquery.jobs import query as queries  # noqa: E402
from local_bigquery.models import Policy, Table, TableFieldSchema  # noqa: E402
from local_bigquery.sql.rules import information_schema  # noqa: E402
from local_bigquery.sql.rules import tables as table_rules  # noqa: E402
from sqlglot import exp  # noqa: E402


def partition_id(table: Table) -> str:
    if ranged := table.rangePartitioning:
        key, bounds = database.quote(ranged.field), ranged.range
        within = f"CAST({key} - ({key} - ({bounds.start})) % {bounds.interval} AS VARCHAR)"
        outside = f"{key} < {bounds.start} OR {key} >= {bounds.end}"
        return f"CASE WHEN {key} IS NULL THEN '__NULL__' WHEN {outside} THEN '__UNPARTITIONED__' ELSE {within} END"
    if (timed := table.timePartitioning) and timed.field:
        pattern = information_schema.PARTITION_FORMATS[timed.type]
        return f"coalesce(strftime({database.quote(timed.field)}, '{pattern}'), '__NULL__')"
    return "NULL"


def partitions(project: str, dataset: str | None) -> tuple[list[str], list[list[Any]]]:
    """INFORMATION_SCHEMA.PARTITIONS with integer ranges, sizes, and a time that advances with each write."""
    columns = [
        *information_schema.IDENTITY,
        "partition_id",
        "total_rows INT64",
        "total_logical_bytes INT64",
        "last_modified_time TIMESTAMP",
    ]
    written = "CAST(TIMESTAMP '2020-01-01' + to_seconds(max(snapshot_id)) AS VARCHAR)"
    rows = []
    for table in information_schema._tables(project, dataset):
        identity = information_schema._identity(table)
        if table.type == "TABLE" and tables.fields(table):
            query = f"SELECT {partition_id(table)}, count(*), 8 * count(*), {written} FROM {tables.name(*identity)}"
            rows += [[*identity, *row] for row in database.fetch(f"{query} GROUP BY 1")]
    return columns, rows


def add_nested_fields(name: str, path: list[str], live: list[TableFieldSchema], wanted: list[TableFieldSchema]) -> None:
    known = {field.name.casefold(): field for field in live}
    for field in wanted:
        if old := known.get(field.name.casefold()):
            inner = [field.name, "element"] if field.mode == "REPEATED" else [field.name]
            add_nested_fields(name, path + inner, old.fields or [], field.fields or [])
        elif path:
            database.execute(
                f"ALTER TABLE {name} ADD COLUMN {database.quote(*path)}.{types.column(field, nested=True)}"
            )


def thorough(update: Callable[..., Table]) -> Callable[..., Table]:
    """A patch also changes a view's query, and adds fields to a struct."""

    def patch(project: str, dataset: str, table: str, body: Table, *rest: Any, **options: Any) -> Table:
        live, name = tables.load(project, dataset, table), tables.name(project, dataset, table)
        if body.view:
            query = queries.translate_view(project, dataset, body.view.query)
            database.execute(f"CREATE OR REPLACE VIEW {name} AS {query}")
        add_nested_fields(name, [], tables.fields(live), tables.fields(body))
        return update(project, dataset, table, body, *rest, **options)

    return patch


def sparing_merges(check: Callable[[exp.Expression, exp.Table, bool], None]) -> Callable[..., None]:
    """A MERGE is emulated by queries of its target's `rowid`, which must not need a partition filter of their own."""

    def lenient(tree: exp.Expression, table: exp.Table, is_target: bool) -> None:
        is_merged = any(column.name == "rowid" and column.table == table.alias for column in tree.find_all(exp.Column))
        check(tree, table, is_target or is_merged)

    return lenient


def overwriting(write: Callable[..., bool]) -> Callable[..., bool]:
    """WRITE_TRUNCATE_DATA replaces a table's rows and keeps all else."""

    def overwrite(cursor: Any, query: str, params: Any, table: Any, config: Any, *rest: Any, **options: Any) -> bool:
        if config.writeDisposition != "WRITE_TRUNCATE_DATA":
            return write(cursor, query, params, table, config, *rest, **options)
        merge = f"MERGE INTO {tables.name(*table)} USING ({query}) AS source ON FALSE"
        with database.writing(*table):
            cursor.execute(
                f"{merge} WHEN NOT MATCHED BY SOURCE THEN DELETE WHEN NOT MATCHED THEN INSERT BY NAME", params
            )
        return False

    return overwrite


def with_grantees(get: Callable[[str], Policy]) -> Callable[[str], Policy]:
    """The IAM policy of a row access policy lists its grantees."""

    def get_policy(resource: str) -> Policy:
        if "/rowAccessPolicies/" not in resource:
            return get(resource)
        members = row_access.get(*resource.split("/")[1::2]).grantees or []
        return Policy(bindings=[{"role": "roles/bigquery.filteredDataViewer", "members": members}])

    return get_policy


def unfiltered(list_rows: Callable[..., Any]) -> Callable[..., Any]:
    """Only an account with the TRUE filter may list the rows of a table that has row access policies."""

    def list_all(project: str, dataset: str, table: str, *rest: Any) -> Any:
        if "(TRUE)" not in (row_access.predicate(project, dataset, table) or "(TRUE)").split(" OR "):
            raise BigQueryError("accessDenied", "Row access policies hide some rows")
        return list_rows(project, dataset, table, *rest)

    return list_all


WRITING = threading.RLock()


def alone(create: Callable[..., Any]) -> Callable[..., Any]:
    """Of two requests to create one thing, BigQuery tells the second that it exists. DuckLake would fail its commit."""

    def create_alone(*arguments: Any, **options: Any) -> Any:
        with WRITING:
            return create(*arguments, **options)

    return create_alone


CAPTURING = threading.Lock()


def capture(sql: str) -> None:
    """Keeps a statement with the tables and routines that it names, as they are now."""
    named: dict[str, dict[str, Any]] = {"tables": {}, "routines": {}}
    for path in set(re.findall(r"`([\w-]+\.\w+\.[\w.*$-]+)`", sql)):
        project, dataset, name = path.split(".", 2)
        if name == "INFORMATION_SCHEMA.PARTITIONS":
            columns = [f"{column} STRING".split() for column in partitions(project, dataset)[0]]
            named["tables"][path] = {"schema": {"fields": [{"name": it[0], "type": it[1]} for it in columns]}}
            continue
        if name.endswith("*"):
            shards = (table.tableReference.tableId for table in tables.list_(project, dataset))
            name = max((shard for shard in shards if shard.startswith(name[:-1])), default=name)
        if routine := routines.load(project, dataset, name):
            named["routines"][path] = routine.dump()
        elif tables.exists(project, dataset, name):
            named["tables"][path] = {"schema": tables.load(project, dataset, name).dump()["schema"]}
    with CAPTURING, (FOLDER / "statements.jsonl").open("a") as file:
        file.write(json.dumps({"sql": sql, **named}) + "\n")


# The emulator takes minutes over a query that is much longer, and holds up every other request meanwhile.
LONGEST_QUERY = 64_000


async def refuse_as_too_large(send: Any) -> None:
    message = "The query is too large for the emulator."
    error = {"code": 400, "message": message, "errors": [{"reason": "invalid", "message": message}]}
    await send({"type": "http.response.start", "status": 400, "headers": [(b"content-type", b"application/json")]})
    await send({"type": "http.response.body", "body": json.dumps({"error": error}).encode()})


def capturing(app: Any) -> Any:
    """Captures the query of each job and view before the emulator gets it."""

    async def serve(scope: dict[str, Any], receive: Any, send: Any) -> None:
        if scope["type"] != "http" or scope["path"].startswith("/upload"):
            await app(scope, receive, send)
            return
        messages = [await receive()]
        while messages[-1].get("more_body"):
            messages.append(await receive())
        body = b"".join(message.get("body", b"") for message in messages)
        request = json.loads(body) if body.startswith(b"{") else {}
        holder = request.get("view") or request.get("configuration", {}).get("query") or {}
        if sql := holder.get("query"):
            await asyncio.to_thread(capture, sql)
            if len(sql) > LONGEST_QUERY:
                await refuse_as_too_large(send)
                return

        async def replay() -> Any:
            return messages.pop(0) if messages else await receive()

        await app(scope, replay, send)

    return serve


def main() -> None:
    tables.create, datasets.create = alone(tables.create), alone(datasets.create)
    # DuckLake also fails a write that commits beside a change to its catalog.
    database.writing = lambda *_: WRITING
    tables.write = overwriting(tables.write)
    # Without these, a dry run of a query with temporary functions is an internal error.
    queries.DRY_STATEMENT_TYPES.update(TEMP_FUNCTION="SCRIPT", SQL="SCRIPT")
    information_schema.VIEWS["PARTITIONS"] = partitions
    tables.update = thorough(tables.update)
    table_rules._check = sparing_merges(table_rules._check)
    iam.get, tabledata.list_rows = with_grantees(iam.get), unfiltered(tabledata.list_rows)
    database.connection()
    listener = socket.create_server(("127.0.0.1", 0))
    (FOLDER / "endpoint").write_text(f"http://127.0.0.1:{listener.getsockname()[1]}")
    uvicorn.Server(uvicorn.Config(capturing(app), log_level="warning", timeout_keep_alive=60)).run([listener])


main()
