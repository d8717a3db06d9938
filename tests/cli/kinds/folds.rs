//! What a `MergeJob` and a `HistoryJob` read, refuse and keep. `model` holds their rows against random logs.

use super::{Story, text};

/// `fold(MergeJob, name, job?, table?)` folds the log, which has the options `LOG_OPTIONS`.
const LOG: &str = "const source = BQSourceTable({ dataset: ds, name: 'log', localData: 'log.csv', LOG_OPTIONS \
    partitioning: BQPartitioning.Day('day'), schema: [BQField('day', T.Date), BQField('id', T.Integer), \
    BQField('n', T.Integer), BQField('plan', T.String), BQField('gone', T.Boolean)] }); \
    const fold = (kind, name, job, table) => kind({ name, destination: BQTable({ dataset: ds, name, ...table }), \
      source, key: ['id'], orderBy: 'n', deleted: 'gone', ...job });\n";
const BOTH: &str = "export const jobs = [fold(MergeJob, 'latest'), fold(HistoryJob, 'versions')];";
const EXPIRING: &str = "partitionExpiration: '3 days',";

fn source(log_options: &str, jobs: &str) -> String {
    LOG.replace("LOG_OPTIONS", log_options) + jobs
}

impl Story {
    /// Rows are `day of January,id,n,plan,gone`, with spaces between them.
    fn log(&self, rows: &str) {
        let rows: String = rows.split_whitespace().map(|row| format!("2025-01-0{row}\n")).collect();
        self.project.write("log.csv", format!("day,id,n,plan,gone\n{rows}"));
    }

    fn latest(&self) -> Vec<String> {
        self.rows("SELECT id, plan FROM d.latest")
    }

    fn versions(&self) -> Vec<String> {
        self.rows("SELECT id, plan, valid_from, valid_to FROM d.versions")
    }

    /// The first day of January that a run of this job says it reads.
    fn first_day_read(&self, job: &str) -> u32 {
        let log = self.cli(&format!("run {job} -v")).ok().stderr;
        let line = log.lines().find(|line| line.contains("reading the log")).unwrap_or_else(|| panic!("{log}"));
        line.split("2025-01-").nth(1).unwrap()[..2].parse().unwrap()
    }
}

#[test]
fn a_run_reads_only_the_partitions_that_can_matter() {
    let story = Story::new(&source("", BOTH));
    let mut rows = "1,1,10,a, 2,2,20,a, 3,2,30,,true 4,1,40,a,".to_owned();
    let mut first_days = |more: &str, withdrawn: &str| {
        rows = format!("{rows} {more}").replace(withdrawn, "");
        story.log(&rows);
        (story.first_day_read("latest"), story.first_day_read("versions"))
    };
    assert_eq!(first_days("", "none"), (1, 1));
    assert_eq!(first_days("5,3,50,a, 5,4,51,,true", "none"), (5, 5), "a new day");
    assert_eq!(first_days("5,5,52,a, 5,5,53,,true", "none"), (5, 5), "a day that grows");
    assert_eq!(first_days("6,1,35,b,", "none"), (5, 4), "a late row");
    assert_eq!(story.versions(), ["1 a 10 35", "1 a 40 null", "1 b 35 40", "2 a 20 30", "3 a 50 null", "5 a 52 53"]);
    assert_eq!(first_days("", "5,3,50,a,"), (1, 5), "a key's latest row is withdrawn");
    assert_eq!(first_days("", "3,2,30,,true"), (1, 4), "a deletion is withdrawn");
    assert_eq!(story.latest(), ["1 a", "2 a"]);
}

#[test]
fn a_null_or_a_tie_fails_the_job_and_changes_nothing() {
    let story = Story::new(&source("", BOTH));
    let good = "1,1,1,a, 1,1,1,a,";
    story.log(good);
    story.cli("run").ok();
    for (bad, complaint) in [
        ("2,,2,b,", "a row of d.log has NULL in `id`, which the job's `key` names, in the partition 2025-01-02"),
        ("2,1,,b,", "a row of d.log has NULL in `n`, which the job's `orderBy` names"),
        (
            "2,1,2,b, 2,1,2,c, 2,1,3,d,",
            r#"differ, but have the same `key` and `orderBy`: {"id":1,"n":2}, in the partition 2025-01-02"#,
        ),
        ("2,1,2,b, 2,1,2,b,true", "differ, but have the same"),
    ] {
        story.log(&format!("{good} {bad}"));
        for job in ["latest", "versions"] {
            story.cli(&format!("run {job}")).exits(1).says(complaint);
        }
        assert_eq!((story.latest(), story.versions()), (vec!["1 a".to_owned()], vec!["1 a 1 null".to_owned()]));
    }
    story.log(&format!("{good} 2,1,1,b,"));
    story.cli("run").ok();
    assert_eq!((story.latest(), story.versions()), (vec!["1 b".to_owned()], vec!["1 b 1 null".to_owned()]));
}

#[test]
fn data_tests_see_the_whole_table_before_it_is_published() {
    let story = Story::new(&source(
        "",
        "export const job = fold(MergeJob, 'latest', {}, { columns: { plan: { tests: [expect.unique()] } } });",
    ));
    story.log("1,1,1,a,");
    story.cli("run").ok();
    story.log("1,1,1,a, 2,2,2,a,");
    story.cli("run").exits(1).says("not published");
    assert_eq!(story.latest(), ["1 a"]);
    story.log("1,1,1,a, 2,2,2,a, 3,1,3,b,");
    story.cli("run").ok();
    assert_eq!(story.latest(), ["1 b", "2 a"]);
}

#[test]
fn an_empty_snapshot_is_refused() {
    let jobs = "const copies = TransformationJob({ name: 'copies', startPartition: BQPartition.Day(2025, 1, 1), \
        destination: BQTable({ dataset: ds, name: 'copies', partitioning: BQPartitioning.Day('day') }), \
        query: sql`SELECT day, id, plan FROM ${source.atExecutionDate()}` }); \
        export const job = fold(HistoryJob, 'versions', { source: copies, orderBy: 'day', deleted: undefined, snapshots: true });";
    let story = Story::new(&source("", jobs));
    story.log("1,1,1,a,");
    story.cli("run").ok();
    story.log("1,1,1,a, 3,1,3,b,");
    story.cli("run").exits(1).says("the snapshot d.copies 2025-01-02 is empty");
    assert_eq!(story.versions(), ["1 a 2025-01-01 null"]);
}

#[test]
fn rows_from_expired_partitions_stay_unless_a_rebuild_is_forced() {
    let mut story = Story::new(&source(EXPIRING, BOTH));
    story.now = "2025-01-03".to_owned();
    story.log("1,1,10,a, 1,2,11,a, 1,3,12,a, 1,3,14,,true 2,2,20,b,");
    story.cli("run").ok();
    story.now = "2025-01-07".to_owned();
    story.log("5,4,50,a, 5,1,13,b, 6,5,60,a,");
    story.cli("run").ok();
    // A withdrawal makes the merge read all that is left of the log.
    story.log("5,1,13,b, 6,5,60,a,");
    story.cli("run").ok();
    let versions = ["1 a 10 13", "1 b 13 null", "2 a 11 20", "2 b 20 null", "3 a 12 14", "5 a 60 null"];
    assert_eq!(story.latest(), ["1 b", "2 b", "5 a"]);
    assert_eq!(story.versions(), versions);

    story.cli("backfill latest").exits(1).says("up to 2025-01-02").says("datoria backfill latest --force");
    assert_eq!(story.built("run"), [""; 0]);
    story.project.define(&source(EXPIRING, &BOTH.replace("'versions'", "'versions', { tracked: ['plan', 'n'] }")));
    story.cli("run").exits(1).says("datoria backfill versions --force");
    assert_eq!(story.versions(), versions);
    story.cli("backfill versions --force").ok();
    assert_eq!(story.versions(), ["1 b 13 null", "5 a 60 null"]);
    assert_eq!(story.built("run"), [""; 0]);
}

#[test]
fn a_row_that_may_have_expired_or_been_withdrawn_is_kept_with_a_warning() {
    let schema = "{ schema: [BQField('id', T.Integer), BQField('n', T.Integer), BQField('plan', T.String)] }";
    let mut story =
        Story::new(&source(EXPIRING, &format!("export const job = fold(MergeJob, 'latest', {{}}, {schema});")));
    story.now = "2025-01-03".to_owned();
    story.log("1,1,10,a,");
    story.cli("run").ok();
    story.now = "2025-01-07".to_owned();
    story.log("6,2,5,a, 6,3,6,a,");
    story.cli("run").ok();
    story.log("6,3,6,a,");
    story.cli("run").ok().says(r#"for the key {"id":2}: kept a row that d.log no longer has"#);
    assert_eq!(story.latest(), ["1 a", "2 a", "3 a"]);
}

#[test]
fn an_expired_deletion_still_holds_and_what_cannot_be_known_is_said() {
    let mut story = Story::new(&source(EXPIRING, BOTH));
    let mut warnings = |day: u32, rows: &str| {
        story.now = format!("2025-01-0{day}");
        story.log(rows);
        let result = story.cli("run --format json").ok().json();
        let spell = |it: &serde_json::Value| format!("{} {}", text(&it["job"]), text(&it["message"]));
        let mut warnings: Vec<_> = result["warnings"].as_array().unwrap().iter().map(spell).collect();
        warnings.sort();
        (warnings, story.latest())
    };
    let (said, rows) = warnings(4, "1,1,19,,true 1,2,18,,true 1,3,17,a, 3,1,15,a, 4,3,40,b,");
    assert_eq!((said, rows), (vec![], vec!["3 b".to_owned()]));

    // The withdrawal has the merge read key 1's late row again, now without the deletion that outranks it.
    let (said, rows) = warnings(5, "3,1,15,a, 4,4,41,a,");
    assert_eq!(rows, ["4 a"]);
    assert_eq!(said.len(), 1, "{said:?}");
    assert!(said[0].starts_with(r#"latest for the key {"id":3}: removed a withdrawn row"#), "{said:?}");

    let (said, rows) = warnings(6, "3,1,15,a, 4,4,41,a, 5,2,16,a, 5,5,50,a,");
    assert_eq!(rows, ["2 a", "4 a", "5 a"]);
    assert_eq!(said.len(), 2, "{said:?}");
    assert!(said[0].starts_with(r#"latest for the key {"id":2}: added a late row"#), "{said:?}");
    assert!(said[1].starts_with(r#"versions for the key {"id":2}: changed old versions"#), "{said:?}");
}

#[test]
fn partitions_that_expire_unread_are_named_and_one_that_expires_early_keeps_its_rows() {
    let mut story = Story::new(&source(EXPIRING, "export const job = fold(MergeJob, 'latest');"));
    story.now = "2025-01-03".to_owned();
    story.log("1,1,10,a, 2,2,20,a,");
    story.cli("run").ok();
    story.now = "2025-01-04T23:59".to_owned();
    story.log("2,2,20,a,");
    assert!(!story.cli("run").ok().stderr.contains("warning"));
    story.now = "2025-01-09".to_owned();
    story.log("3,3,30,a, 8,4,80,a,");
    story.cli("run").ok().says("partitions of d.log from 2025-01-03 on expired before this job read them");
    assert_eq!(story.latest(), ["1 a", "2 a", "4 a"]);
}

#[test]
fn a_log_that_reads_the_clock_is_read_again_each_day() {
    let jobs = "const view = BQView({ dataset: ds, name: 'due', partitioning: BQPartitioning.Day('day'), \
        query: sql`SELECT * FROM ${source.allPartitions()} WHERE n <= EXTRACT(DAY FROM CURRENT_DATE())` }); \
        export const job = fold(MergeJob, 'latest', { source: view });";
    let mut story = Story::new(&source("", jobs));
    story.log("1,1,1,a, 1,1,2,b, 2,2,1,a,");
    for (now, rows) in [("2025-02-01", ["1 a", "2 a"]), ("2025-02-02", ["1 b", "2 a"])] {
        story.now = now.to_owned();
        story.cli("run").ok();
        assert_eq!(story.latest(), rows);
    }
}

#[test]
fn rows_that_another_job_left_are_not_replaced_from_an_expiring_log() {
    let job = "export const job = FullRefreshJob({ name: 'latest', destination: BQTable({ dataset: ds, name: 'latest' }), \
        query: sql`SELECT * FROM ${source.allPartitions()}` });";
    let mut story = Story::new(&source(EXPIRING, job));
    story.now = "2025-01-03".to_owned();
    story.log("1,1,10,a,");
    story.cli("run").ok();
    story.now = "2025-01-09".to_owned();
    story.project.define(&source(EXPIRING, "export const job = fold(MergeJob, 'latest');"));
    story.cli("run").exits(1).says("holds rows of which the ledger knows nothing");
    assert_eq!(story.latest(), ["1 a"]);
}

#[test]
fn nested_columns_of_a_sharded_log_are_matched_by_name_and_compared_by_value() {
    let story = Story::new(
        "const [x, y, tags] = [BQField('x', T.Integer), BQField('y', T.String), BQField('tags', T.String, 'REPEATED')];
         const [id, n, doc] = [BQField('id', T.String), BQField('n', T.Numeric), BQField('doc', T.Json)];
         const source = BQSourceTable({ dataset: ds, name: 'log', localData: 'log_*.jsonl', partitioning: BQPartitioning.Sharded,
           schema: [id, n, doc, tags, BQField.struct('points', 'REPEATED', [x, y])] });
         const points = BQField.struct('points', 'REPEATED', [y, BQField('x', T.Float)]);
         const options = { source, key: ['id'], orderBy: 'n' };
         export const jobs = [
           MergeJob({ name: 'latest', destination: BQTable({ dataset: ds, name: 'latest', schema: [points, n, id] }), ...options }),
           HistoryJob({ name: 'versions', destination: BQTable({ dataset: ds, name: 'versions' }), ...options }),
         ];",
    );
    let days = [(r#""a", "n": 1.5"#, 1), (r#""a", "n": 2.5"#, 1), (r#""a", "n": 3.5"#, 2), (r#""b", "n": 4.5"#, 7)];
    for (day, (start, x)) in days.into_iter().enumerate() {
        let row = format!(r#"{{"id": {start}, "doc": {{"k": 1}}, "points": [{{"x": {x}, "y": "p"}}]}}"#);
        story.project.write(format!("log_2025010{}.jsonl", day + 1), row);
        story.cli("run").ok();
    }
    assert_eq!(story.rows("SELECT id, CAST(points[0].x AS INT64), points[0].y FROM d.latest"), ["a 2 p", "b 7 p"]);
    let versions = story.rows("SELECT id, points[0].x, valid_from, valid_to FROM d.versions");
    assert_eq!(versions, ["a 1 1.5 3.5", "a 2 3.5 null", "b 7 4.5 null"]);
}
