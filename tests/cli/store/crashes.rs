//! SIGKILL at random moments, and a full disk. The file is inspected directly, so that no command can repair it first.

use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::Stdio;
use std::time::{Duration, Instant};

use super::warehouse_path;
use crate::support::{Outcome, Project};

/// For each of three commands.
const KILLS: usize = 35;
const DAYS: i64 = 6;
const ROWS_A_DAY: i64 = 400;
/// 2025-01-07, when the last of the days has ended.
const EPOCH: i64 = 1_736_208_000;

/// Every row says which generation of the file it comes from.
fn write_generation(project: &Project, generation: i64) {
    let rows: String =
        (0..DAYS * ROWS_A_DAY).map(|id| format!("2025-01-0{},{id},{generation}\n", id % DAYS + 1)).collect();
    project.write("rows.csv", format!("day,id,generation\n{rows}"));
}

fn table(id_type: &str, options: &str) -> String {
    format!(
        "const partitioning = BQPartitioning.Day('day');
        const schema = [BQField('day', T.Date), BQField('id', T.{id_type}), BQField('generation', T.Integer)];
        export const t = BQTable({{ dataset: ds, name: 't', partitioning, schema, {options} }});"
    )
}

/// `b` has a test, so its rows are staged before they are published.
const JOBS: &str = "
    const job = (name, input, tests) => TransformationJob({ name, startPartition: BQPartition.Day(2025, 1, 1),
        destination: BQTable({ dataset: ds, name, partitioning, tests, schema: [...schema, BQField('built_at', T.Integer)] }),
        query: sql`SELECT day, id, generation, UNIX_SECONDS(CURRENT_TIMESTAMP()) AS built_at
            FROM ${input.atExecutionDate().invalidateAfterUpstreamChanged()}` });
    export const b = job('b', job('a', t, []), [expect.uniqueColumns(['id'])]);";

struct Inspection(duckdb::Connection);

impl Inspection {
    fn of(project: &Project) -> Self {
        let config = duckdb::Config::default().access_mode(duckdb::AccessMode::ReadOnly).unwrap();
        Self(duckdb::Connection::open_with_flags(warehouse_path(project), config).unwrap())
    }

    fn numbers(&self, sql: &str) -> Vec<i64> {
        self.0.prepare(sql).unwrap().query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
    }

    /// The generations in a table, each of whose partitions must be whole, single and of one generation.
    #[track_caller]
    fn generations(&self, table: &str) -> Vec<i64> {
        let whole =
            format!("count(*) = {ROWS_A_DAY} AND count(DISTINCT id) = {ROWS_A_DAY} AND count(DISTINCT generation) = 1");
        let mut found = self
            .numbers(&format!("SELECT if({whole}, min(generation), -1) FROM \"p.d.{table}\" GROUP BY day ORDER BY 1"));
        assert!(found.len() == DAYS as usize && found[0] >= 0, "{table} is torn: {found:?}");
        found.dedup();
        found
    }

    #[track_caller]
    fn assert_ledger_agrees(&self, table: &str) {
        let records = format!(
            "SELECT built_at FROM datoria_partitions JOIN datoria_objects USING (object) WHERE name = '{table}' ORDER BY part"
        );
        assert_eq!(
            self.numbers(&records),
            self.numbers(&format!("SELECT max(built_at) FROM \"p.d.{table}\" GROUP BY day ORDER BY day"))
        );
    }
}

struct Killer {
    random: fastrand::Rng,
    /// How long the command takes, so that the kills are spread over its work on any machine.
    lifetime: Duration,
    kills: usize,
}

impl Killer {
    fn new(seed: u64) -> Self {
        Self { random: fastrand::Rng::with_seed(seed), lifetime: Duration::from_millis(100), kills: 0 }
    }

    fn strike(&mut self, project: &Project, args: &[&str]) {
        let mut child = project.command(args).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        // The first half is mostly start-up, when nothing is at stake.
        let (start, delay) = (Instant::now(), self.lifetime.mul_f64(0.4 + 0.6 * self.random.f64()));
        while start.elapsed() < delay && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(1));
        }
        child.kill().unwrap();
        let status = child.wait().unwrap();
        if status.signal() == Some(libc::SIGKILL) {
            self.kills += 1;
            self.lifetime = self.lifetime.mul_f64(if self.kills < 8 { 1.3 } else { 1.05 });
        } else {
            assert!(status.success(), "{args:?}: {status}");
            self.lifetime = start.elapsed();
        }
    }
}

fn now(generation: i64) -> String {
    format!("--now={}", chrono::DateTime::from_timestamp(EPOCH + generation, 0).unwrap().to_rfc3339())
}

#[test]
fn a_killed_run_tears_nothing_and_the_next_one_finishes() {
    let project = Project::new(&(table("Integer", "localData: 'rows.csv'") + JOBS));
    write_generation(&project, 0);
    project.run(&["run", &now(0)]).ok();
    let (mut killer, mut generation) = (Killer::new(1), 0);
    while killer.kills < KILLS {
        generation += 1;
        write_generation(&project, generation);
        let now = now(generation);
        killer.strike(&project, &["run", &now, if generation % 2 == 0 { "--no-fuse" } else { "--concurrency=2" }]);
        let file = Inspection::of(&project);
        assert_eq!(file.generations("t").len(), 1);
        for table in ["a", "b"] {
            file.generations(table);
            file.assert_ledger_agrees(table);
        }
        let stale = file.numbers(&format!(
            "SELECT count(DISTINCT day) FROM \"p.d.a\" WHERE generation < {generation} UNION ALL \
             SELECT count(DISTINCT day) FROM \"p.d.b\" WHERE generation < {generation}"
        ));
        drop(file);
        let executions = project.json(&["run", &now])["executions"].as_array().unwrap().len();
        assert_eq!(executions as i64, stale.iter().sum::<i64>());
        assert_eq!(Inspection::of(&project).generations("b"), [generation]);
    }
}

#[test]
fn a_killed_load_is_all_or_nothing() {
    let project = Project::new(&table("Integer", ""));
    let load = ["load", "t", "rows.csv"];
    write_generation(&project, 0);
    project.run(&load).ok();
    let (mut killer, mut generation) = (Killer::new(2), 0);
    while killer.kills < KILLS {
        generation += 1;
        write_generation(&project, generation);
        killer.strike(&project, &load);
        let found = Inspection::of(&project).generations("t");
        assert!(found == [generation] || found == [generation - 1], "{found:?} in round {generation}");
        assert_eq!(project.json(&load)["unchanged"], if found == [generation] { DAYS } else { 0 });
    }
    assert_eq!(Inspection::of(&project).generations("t"), [generation]);
}

#[test]
fn a_killed_migration_leaves_the_old_table_or_the_new_one() {
    let project = Project::new(&table("Integer", ""));
    write_generation(&project, 0);
    project.run(&["load", "t", "rows.csv"]).ok();
    let (mut killer, mut to_text) = (Killer::new(3), false);
    while killer.kills < KILLS {
        to_text = !to_text;
        project.define(&table(if to_text { "String" } else { "Integer" }, ""));
        killer.strike(&project, &["migrate", "--force"]);
        let file = Inspection::of(&project);
        assert_eq!(file.generations("t"), [0]);
        let is_done =
            file.numbers("SELECT DISTINCT (typeof(id) = 'VARCHAR')::BIGINT FROM \"p.d.t\"") == [i64::from(to_text)];
        drop(file);
        assert_eq!(project.json(&["migrate", "--force"])["changes"].as_array().unwrap().is_empty(), is_done);
    }
}

/// Runs as on a disk where no file can grow past `bytes`.
fn with_room_for(bytes: u64, project: &Project, args: &[&str]) -> Outcome {
    let mut command = project.command(args);
    let limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    // SAFETY: both calls are safe between fork and exec.
    unsafe {
        command.pre_exec(move || {
            libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
            libc::setrlimit(libc::RLIMIT_FSIZE, &limit);
            Ok(())
        });
    }
    Outcome::of(&mut command)
}

#[test]
fn a_full_disk_loses_nothing() {
    let project = Project::new(&(table("Integer", "localData: 'rows.csv'") + JOBS));
    write_generation(&project, 0);
    with_room_for(5000, &project, &["run", &now(0)]).exits(2);
    project.run(&["run", &now(0)]).ok();

    let mut failures = 0;
    for (generation, bytes) in (1..).zip([0, 20_000, 70_000, 130_000, 300_000, 1_000_000]) {
        write_generation(&project, generation);
        let outcome = with_room_for(bytes, &project, &["run", &now(generation)]);
        if outcome.code != Some(0) {
            outcome.exits(2).says("File too large");
            failures += 1;
        }
        let file = Inspection::of(&project);
        for table in ["t", "a", "b"] {
            assert!(file.generations(table)[0] >= generation - 1);
        }
        ["a", "b"].iter().for_each(|table| file.assert_ledger_agrees(table));
        drop(file);
        project.run(&["run", &now(generation)]).ok();
        assert_eq!(Inspection::of(&project).generations("b"), [generation]);
    }
    assert!(failures >= 3);

    project.define(&table("String", ""));
    with_room_for(1000, &project, &["migrate", "--force"]).exits(2);
    assert_eq!(Inspection::of(&project).generations("t"), [6]);
    project.run(&["migrate", "--force"]).ok().says("from INT64 to STRING");
}
