//! Inferred schemas, and each kind of job that fills a whole table.

use std::process::Stdio;
use std::sync::{Mutex, mpsc};

use serde_json::{Value, json};

use super::Pair;
use crate::bigquery::http::{Request, Response, serve};
use crate::support::Project;

/// The log is the project's own table, so that `load` can create and fill it on both targets.
const LOG: &str = "const daily = { dataset: ds, partitioning: BQPartitioning.Day('day') };
    const fields = [BQField('day', T.Date), BQField('id', T.Integer), BQField('n', T.Integer), BQField('plan', T.String)];
    export const source = BQTable({ ...daily, name: 'log', schema: [...fields, BQField('gone', T.Boolean)] });
    const options = { source, key: ['id'], orderBy: 'n', deleted: 'gone' };\n";

/// Each replaces the days that it has rows for: late rows, a tie across days, a day that grows, and withdrawals.
const LOADS: [&str; 4] = [
    "1,1,10,a, 1,2,11,a, 1,2,11,a, 2,1,20,a, 2,2,21,,true",
    "3,1,15,b, 3,2,12,b, 3,3,30,a,",
    "3,1,15,b, 3,2,12,b, 3,3,30,a, 3,4,31,a, 4,3,30,c,",
    "2,5,22,a,",
];

impl Pair {
    /// Rows are `day of January,id,n,plan,gone`, with spaces between them.
    fn log(&self, rows: &str) {
        let rows: String = rows.split_whitespace().map(|row| format!("2025-01-0{row}\n")).collect();
        self.project.write("log.csv", format!("day,id,n,plan,gone\n{rows}"));
        self.both(&["load", "log", "log.csv"]);
    }

    /// Runs on the emulator, and loads `rows` after the log has been surveyed and before it is read. Returns how many
    /// times the run staged rows.
    fn race(&self, endpoint: &str, rows: &str) -> usize {
        let ((arrival, arrivals), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
        let (endpoint, released) = (endpoint.to_owned(), Mutex::new(released));
        let mut target = self.target.clone();
        target["endpoint"] = json!(serve(move |request| {
            if request.job_id().contains("_write_") && request.sql().contains("datoria_changes") {
                arrival.send(()).unwrap();
                _ = released.lock().unwrap().recv();
            }
            forward(&endpoint, &request)
        }));
        let twin = Project::empty();
        twin.write("pipeline.ts", self.read("pipeline.ts"));
        twin.write("datoria-config.json", json!({ "targets": { "bq": target } }).to_string());
        let mut command = twin.command(&["run", "--target", "bq", "--now", "2025-03-01"]);
        let mut run = command.stdout(Stdio::null()).spawn().unwrap();
        arrivals.recv_timeout(std::time::Duration::from_secs(600)).unwrap();
        self.log(rows);
        drop(release);
        assert!(run.wait().unwrap().success());
        1 + arrivals.try_iter().count()
    }

    /// The rows of a query with one column, which both targets must give.
    #[track_caller]
    fn texts(&self, sql: &str) -> Vec<String> {
        self.rows(sql).iter().map(|row| row.trim_matches(['[', ']', '"']).to_owned()).collect()
    }
}

fn forward(endpoint: &str, request: &Request) -> Response {
    let client = reqwest::Client::builder().no_proxy().build().unwrap();
    let copy = client.request(request.method.parse().unwrap(), format!("{endpoint}{}", request.path));
    let copy = copy.query(&request.query).header("content-type", "application/json").body(request.text.clone());
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        let reply = copy.send().await.unwrap();
        match (reply.status().as_u16(), reply.json::<Value>().await) {
            (status, Ok(body)) => Response::Json(status, body),
            (status, Err(_)) => Response::Text(status, ""),
        }
    })
}

#[test]
#[ignore = "needs the emulator"]
fn a_log_that_changes_during_a_run_leaves_nothing_wrong_behind() {
    let job = "export const job = MergeJob({ name: 'latest', destination: BQTable({ dataset: ds, name: 'latest' }), ...options });";
    let pair = Pair::of(&format!("{LOG}{job}"));
    let Some(endpoint) = pair.target["endpoint"].as_str() else {
        return println!("skipped: it has to stand between datoria and an emulator");
    };
    pair.log("1,1,10,a, 2,1,20,b, 2,2,21,a,");
    pair.run(0);
    // What the survey sees, what the write sees, what stays, how often rows are staged, and the table in the end.
    for (surveyed, written, kept, tries, expected) in [
        // The latest row of a key is withdrawn.
        ("2,1,20,b, 2,2,21,a, 2,3,22,a,", "2,2,21,a, 2,3,22,a,", "2,2,21,a, 2,3,22,a,", 2, "1a 2a 3a"),
        // A deletion is appended, and withdrawn.
        ("3,4,30,a,", "3,4,30,a, 3,2,31,,true 3,4,32,b,", "3,4,30,a,", 1, "1a 2a 3a 4a"),
        // So is one that is older than another.
        ("4,5,40,a, 4,4,45,,true", "4,5,40,a, 4,4,45,,true 4,3,41,,true", "4,5,40,a, 4,4,45,,true", 2, "1a 2a 3a 5a"),
    ] {
        pair.log(surveyed);
        assert_eq!(pair.race(endpoint, written), tries, "{written}");
        pair.log(kept);
        pair.both(&["run"]);
        assert_eq!(pair.texts("SELECT CONCAT(CAST(id AS STRING), plan) FROM latest").join(" "), expected);
    }
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn both_targets_say_the_same_of_a_log_that_has_expired() {
    // The warehouse keeps the rows, as they are not old by its clock. The jobs do not read them again.
    let log = LOG.replace("name: 'log',", "name: 'log', partitionExpiration: '36500 days',");
    let jobs = "export const jobs = [MergeJob, HistoryJob].map((kind, n) =>
        kind({ name: 't' + n, destination: BQTable({ dataset: ds, name: 't' + n }), ...options }));";
    let pair = Pair::of(&format!("{log}{jobs}"));
    let warnings = |now: &str| {
        let [local, bigquery] = ["local", "bq"].map(|target| {
            pair.project.run(&["run", "--target", target, "--now", now, "--format", "json"]).ok().json()["warnings"]
                .take()
        });
        assert_eq!(local, bigquery);
        local.as_array().unwrap().len()
    };
    pair.log("1,1,19,,true 1,2,18,,true 1,3,17,a, 3,1,15,a, 4,3,40,b,");
    assert_eq!(warnings("2025-03-01"), 0);
    pair.log("4,2,16,a,");
    assert_eq!(warnings("2124-12-09T12:00"), 3);
    assert_eq!(pair.texts("SELECT CONCAT(CAST(id AS STRING), plan) FROM t0"), ["2a"]);
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn a_merge_follows_its_log() {
    let job = "export const job = MergeJob({ name: 'latest', destination: BQTable({ ...daily, name: 'latest' }), ...options });";
    let pair = Pair::of(&format!("{LOG}{job}"));
    let expected = ["1a", "1a 3a", "1a 3c 4a", "1b 2b 3c 4a 5a"];
    for (rows, expected) in LOADS.into_iter().zip(expected) {
        pair.log(rows);
        assert_eq!(pair.run(0).len(), 1);
        assert_eq!(pair.texts("SELECT CONCAT(CAST(id AS STRING), plan) FROM latest").join(" "), expected);
    }
    pair.assert_settled();
    pair.log("5,1,50,a, 5,1,50,b,");
    pair.on("bq", &["run"]).exits(1).says("differ, but have the same");
    assert_eq!(pair.rows("SELECT * FROM latest").len(), 5);
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn histories_follow_a_log_and_snapshots() {
    let jobs = "const copies = BQView({ ...daily, name: 'copies', query: sql`SELECT DISTINCT day, id FROM ${source.allPartitions()}` });
        export const jobs = [
          HistoryJob({ name: 'versions', destination: BQTable({ dataset: ds, name: 'versions' }), ...options }),
          HistoryJob({ name: 'stays', destination: BQTable({ dataset: ds, name: 'stays' }), source: copies, key: ['id'],
            orderBy: 'day', snapshots: true }),
        ];";
    let pair = Pair::of(&format!("{LOG}{jobs}"));
    let versions = "SELECT CONCAT(CAST(id AS STRING), plan, CAST(valid_from AS STRING), '-', IFNULL(CAST(valid_to AS STRING), '')) FROM versions";
    let expected = [
        "1a10- 2a11-21",
        "1a10-15 1a20- 1b15-20 2a11-12 2b12-21 3a30-",
        "1a10-15 1a20- 1b15-20 2a11-12 2b12-21 3c30- 4a31-",
        "1a10-15 1b15- 2a11-12 2b12- 3c30- 4a31- 5a22-",
    ];
    for (rows, expected) in LOADS.into_iter().zip(expected) {
        pair.log(rows);
        assert_eq!(pair.run(0).len(), 2);
        assert_eq!(pair.texts(versions).join(" "), expected);
    }
    // Keys 1 and 2 are missing from the second day, come back on the third, and leave again on the fourth.
    assert_eq!(pair.rows("SELECT id, valid_from, valid_to FROM stays").len(), 7);
    pair.assert_settled();
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn a_full_refresh_changes_its_columns_and_feeds_a_reader_of_days() {
    let source = |column: &str, value: &str, shown: &str| {
        format!(
            "{LOG}const whole = FullRefreshJob({{ name: 'whole', query: sql`SELECT day, {value} AS {column} FROM ${{source.allPartitions()}}`,
               destination: BQTable({{ ...daily, name: 'whole', columns: {{ {column}: {{ tests: [expect.notNull()] }} }} }}) }});
             const view = BQView({{ ...daily, name: 'named', query: sql`SELECT day, {shown} AS value FROM ${{whole.allPartitions()}}` }});
             export const reader = TransformationJob({{ name: 'reader', destination: BQTable({{ ...daily, name: 'reader' }}),
               startPartition: BQPartition.Day(2025, 1, 1), endPartition: BQPartition.Day(2025, 1, 3),
               query: sql`SELECT day, SUM(value) AS total FROM ${{view.atExecutionDate().invalidateAfterUpstreamChanged()}} GROUP BY day` }});"
        )
    };
    // The emulator cannot describe a view whose column has gone, so only the second version of it names one.
    let pair = Pair::of(&source("once", "n", "1"));
    pair.log("1,1,1,a, 2,1,2,a,");
    assert_eq!(pair.run(0).len(), 3);
    pair.define(&source("twice", "2 * n", "twice"));
    assert_eq!(pair.run(0).len(), 3);
    assert_eq!(pair.texts("SELECT CAST(total AS STRING) FROM reader"), ["2", "4"]);
    pair.assert_settled();
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn a_dry_run_gives_the_readers_of_an_untyped_source_their_columns() {
    let pair = Pair::of(LOG);
    pair.log("1,1,1,a, 2,1,2,b,");
    let source = |mode: &str| {
        format!(
            "const daily = {{ dataset: ds, partitioning: BQPartitioning.Day('day') }};
             const log = BQSourceTable({{ ...daily, name: 'log' }});
             const first = TransformationJob({{ name: 'first', startPartition: BQPartition.Day(2025, 1, 1),
               destination: BQTable({{ ...daily, name: 'first', columns: {{ {mode}: {{ mode: 'REQUIRED' }} }} }}),
               query: sql`SELECT day, UPPER(plan) AS loud FROM ${{log.atExecutionDate()}}` }});
             export const second = FullRefreshJob({{ name: 'second', destination: BQTable({{ dataset: ds, name: 'second' }}),
               query: sql`SELECT f.loud, l.n FROM ${{first.allPartitions()}} f JOIN ${{log.allPartitions()}} l ON l.day = f.day` }});"
        )
    };
    pair.define(&source("lowd"));
    pair.on("bq", &["run"]).exits(1).says("did you mean `loud`?");
    pair.define(&source("loud"));
    assert_eq!(pair.on("bq", &["run"]).ok().json()["executions"].as_array().unwrap().len(), 3);
    let rows =
        pair.on("bq", &["query", "SELECT loud, CAST(n AS STRING) FROM second ORDER BY n"]).ok().json()["rows"].take();
    assert_eq!(rows, json!([["A", "1"], ["B", "2"]]));
    assert_eq!(pair.on("bq", &["run"]).ok().json()["executions"], json!([]));
    assert_eq!(pair.on("bq", &["schema", "second"]).ok().json()["columns"][1]["type"], "INT64");
}
