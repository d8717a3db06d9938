"""The pipeline that every tool is given: its shape, its SQL and its data."""

from __future__ import annotations

import random
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

SOURCE = "events"
START = date(2024, 1, 1)
# These type names mean the same in GoogleSQL and in DuckDB.
COLUMNS = {"event_date": "DATE", "id": "BIGINT", "grp": "BIGINT", "amount": "BIGINT", "qty": "BIGINT", "name": "STRING"}


@dataclass(frozen=True)
class Job:
    """Joins the rows of one earlier table to the daily totals of another."""

    number: int
    joined: str
    grouped: str

    @property
    def name(self) -> str:
        return job_name(self.number)

    def sql(self, joined: str, grouped: str, revision: int = 0) -> str:
        """Takes each input as the tool spells it. Another `revision` is an edit of the logic."""
        return f"""
  WITH totals AS (
    SELECT event_date, grp, CAST(SUM(amount) AS BIGINT) AS amount, COUNT(*) AS n
    FROM {grouped} AS g
    GROUP BY event_date, grp
  )
  SELECT j.event_date, j.id, j.grp,
    MOD(j.amount + totals.amount, 1000003) AS amount,
    MOD(j.qty + totals.n + {self.number + revision}, 1000) AS qty,
    j.name
  FROM {joined} AS j
  JOIN totals ON totals.event_date = j.event_date AND totals.grp = j.grp
"""


@dataclass(frozen=True)
class Pipeline:
    jobs: int
    days: int = 1
    rows_per_day: int = 1
    unit_tests: int = 0
    # If set, the jobs fill whole tables, in chains of this length.
    depth: int = 0
    declares_schemas: bool = True

    @property
    def last_day(self) -> date:
        return START + timedelta(days=self.days - 1)

    def each_job(self) -> list[Job]:
        """In dependency order. A longer pipeline starts with the jobs of a shorter one."""
        if self.depth:
            return [Job(n, job_name(n - 1) if n % self.depth else SOURCE, SOURCE) for n in range(self.jobs)]
        chance = random.Random(1)
        tables, jobs = [SOURCE], []
        for number in range(self.jobs):
            joined, grouped = chance.sample(tables, 2) if number else (SOURCE, SOURCE)
            jobs.append(Job(number, joined, grouped))
            tables.append(job_name(number))
        return jobs

    def middle_job(self) -> Job:
        return self.each_job()[self.jobs // 2]

    def write_csv(self, path: Path, revision: int = 0) -> None:
        """Another `revision` changes the amounts of the middle day, and nothing else."""
        with path.open("w") as file:
            file.write(",".join(COLUMNS) + "\n")
            for offset in range(self.days):
                day = START + timedelta(days=offset)
                correction = revision if offset == self.days // 2 else 0
                for row in range(self.rows_per_day):
                    amount = (row * 7919 + offset * 104729) % 10_000 + correction
                    file.write(f"{day},{offset * self.rows_per_day + row},{row % 50},{amount},{row % 13},user {row}\n")

    def digest_sql(self, schema: str) -> str:
        """A row for each job. Weighting by id makes a value in the wrong row change the sum."""
        sums = "COUNT(*), COUNT(DISTINCT event_date), SUM(MOD(amount * (id + 1), 9973)), SUM(MOD(qty * (id + 1), 9973))"
        selects = (f"SELECT {n}, {sums}, SUM(grp + LENGTH(name)) FROM {schema}.{job_name(n)}" for n in range(self.jobs))
        return "\nUNION ALL ".join(selects)


def job_name(number: int) -> str:
    return f"job_{number:05}"


def read_csv_sql(path: Path) -> str:
    """DuckDB's SQL for the source's rows."""
    types = ", ".join(f"'{name}': '{kind}'" for name, kind in COLUMNS.items())
    quoted = str(path).replace("'", "''")
    return f"SELECT {', '.join(COLUMNS)} FROM read_csv('{quoted}', header = true, columns = {{{types}}})"
