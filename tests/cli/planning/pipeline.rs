//! Small pipelines in which every table has a key `k` and a value `v`, and a job adds up what it reads.

use serde_json::Value;

use crate::support::{Outcome, Project};

/// One line. `source(name, grain, table?)` is filled from `name.csv`; `job(name, grain, reads, job?, table?)` sums
/// `reads`; `custom(name, grain, query, job?, table?)` has any query, given the job's own table.
pub const HELPERS: &str = concat!(
    "const { ExecutionHour: H, ExecutionDate: D, ExecutionMonth: M, ExecutionYear: Y, ExecutionInteger: N } = BQExpr; ",
    "const P = BQPartitioning; const day = (n, m = 1) => BQPartition.Day(2025, m, n); ",
    "const since = (n) => ({ startPartition: day(n) }); const watch = (read) => read.invalidateAfterUpstreamChanged(); ",
    "const grains = { hour: [P.Hour('k'), T.Timestamp, H], day: [P.Day('k'), T.Date, D], month: [P.Month('k'), T.Date, M], ",
    "year: [P.Year('k'), T.Date, Y], whole: [P.Unpartitioned, T.Integer, 0], ",
    "tens: [P.IntegerRange('k', { start: -10, end: 25, interval: 10 }), T.Integer, N] }; ",
    "const shape = (name, grain, { v, ...table } = {}) => ({ dataset: ds, name, partitioning: grains[grain][0], ",
    "schema: [BQField('k', grains[grain][1]), v ?? BQField('v', T.Integer)], ...table }); ",
    "const source = (name, grain, table) => BQSourceTable({ localData: name + '.csv', ...shape(name, grain, table) }); ",
    "const custom = (name, grain, query, job, table) => { const destination = BQTable(shape(name, grain, table)); ",
    "return TransformationJob({ name, destination, query: query(destination), ...job }); }; ",
    "const total = (reads) => reads.reduce((sum, read) => sql`${sum} + (SELECT IFNULL(SUM(v), 0) FROM ${read})`, sql`0`); ",
    "const job = (name, grain, reads, job, table) => custom(name, grain, (own) => sql`SELECT ${grains[grain][2]} AS k, ",
    "${total(typeof reads === 'function' ? reads(own) : reads)} AS v`, job, table);\n",
);

pub struct Pipeline {
    pub project: Project,
    pub now: String,
}

impl Pipeline {
    pub fn new(now: &str, source: &str) -> Self {
        Self { project: Project::new(&format!("{HELPERS}{source}")), now: now.to_owned() }
    }

    pub fn define(&self, source: &str) {
        self.project.define(&format!("{HELPERS}{source}"));
    }

    /// Rows are `key,value`, with spaces between them.
    pub fn fill(&self, table: &str, rows: &str) {
        self.project.write(
            format!("{table}.csv"),
            format!("k,v\n{}", rows.split_whitespace().map(|row| format!("{row}\n")).collect::<String>()),
        );
    }

    /// One value for each day from 1 January 2025. A 0 leaves that day without rows.
    pub fn days(&self, table: &str, values: &[i64]) {
        let first = chrono::NaiveDate::from_ymd_opt(2025, 1, 1).unwrap();
        let rows = first.iter_days().zip(values).filter(|(_, value)| **value != 0);
        self.fill(table, &rows.map(|(day, value)| format!("{day},{value} ")).collect::<String>());
    }

    pub fn command(&self, line: &str) -> std::process::Command {
        self.project.command(&line.split_whitespace().chain(["--now", &self.now]).collect::<Vec<_>>())
    }

    pub fn cli(&self, line: &str) -> Outcome {
        Outcome::of(&mut self.command(line))
    }

    #[track_caller]
    pub fn json(&self, line: &str, code: i32) -> Value {
        self.cli(&format!("{line} --format json")).exits(code).json()
    }

    /// The executions of a command that must succeed, as `brief` spells them.
    #[track_caller]
    pub fn built(&self, line: &str) -> String {
        brief(&self.json(line, 0)["executions"])
    }

    #[track_caller]
    pub fn rows(&self, sql: &str) -> Vec<Vec<String>> {
        let rows = self.project.json(&["query", sql, "--now", &self.now])["rows"].take();
        rows.as_array().unwrap().iter().map(|row| row.as_array().unwrap().iter().map(text).collect()).collect()
    }

    /// A table's values, in the order of its keys.
    #[track_caller]
    pub fn values(&self, table: &str) -> Vec<i64> {
        self.rows(&format!("SELECT v FROM d.{table} ORDER BY k, v")).iter().map(|row| row[0].parse().unwrap()).collect()
    }
}

pub fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// `a 01-01..01-05 (5); b 01-03`: each job's first and last partition, without the year of a day in 2025.
pub fn brief(list: &Value) -> String {
    let spell = |item: &Value| match text(&item["partition"]) {
        day if day.len() >= 10 => day.trim_start_matches("2025-").to_owned(),
        other => other,
    };
    let jobs = list.as_array().unwrap().chunk_by(|a, b| a["job"] == b["job"]).map(|items| match items {
        [only] => format!("{} {}", text(&only["job"]), spell(only)),
        [first, .., last] => format!("{} {}..{} ({})", text(&first["job"]), spell(first), spell(last), items.len()),
        [] => unreachable!(),
    });
    let mut jobs: Vec<String> = jobs.collect();
    jobs.sort();
    jobs.join("; ")
}

/// The executions that have this status, as `brief` spells them.
pub fn having(result: &Value, status: &str) -> String {
    brief(&result["executions"].as_array().unwrap().iter().filter(|item| item["status"] == status).cloned().collect())
}

/// One field of the entry for a job's partition.
#[track_caller]
pub fn field(list: &Value, job: &str, partition: &str, name: &str) -> String {
    let found =
        list.as_array().unwrap().iter().find(|item| item["job"] == job && text(&item["partition"]) == partition);
    text(&found.unwrap_or_else(|| panic!("no {job} {partition} in {list}"))[name])
}
