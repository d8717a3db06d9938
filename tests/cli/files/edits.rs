//! A large file is read again only in part, and must still give the rows and the faults of a reading of the whole.

use fastrand::Rng;
use serde_json::Value;

use crate::support::Project;

const SOURCE: &str = "export const t = BQSourceTable({ dataset: ds, name: 't', partitioning: BQPartitioning.Day('day'), localData: '*.csv',
    schema: [BQField('note', T.String), BQField('day', T.Date), BQField('x', T.Float), BQField('since', T.Date)] });";
const HEADER: &str = "note,day,x,since\n";
const DAYS: usize = 28;

/// Long, so that few rows fill many blocks. Some notes run over lines that look like rows.
fn row(rng: &mut Rng, day: usize) -> String {
    let text = format!("{:0200}", rng.u32(..));
    let note = if rng.u8(..4) == 0 { format!("\"{text}\n{text},2025-02-01,1,\n\"\"\"") } else { text };
    format!("{note},2025-01-{:02},{},\n", day + 1, rng.u8(..))
}

fn rows(rng: &mut Rng) -> Vec<String> {
    (0..DAYS * 40).map(|index| row(rng, index / 40)).collect()
}

fn write(project: &Project, name: &str, header: &str, rows: &[String]) {
    project.write(name, format!("{header}{}", rows.concat()));
}

/// Each day's rows in brief, or the fault.
fn outcome(project: &Project) -> Result<Value, String> {
    let sql = "SELECT day, COUNT(*), SUM(x), MAX(since), SUM(MOD(FARM_FINGERPRINT(note), 1000003)) FROM d.t GROUP BY 1 ORDER BY 1";
    let outcome = project.run(&["query", sql, "--format", "json"]);
    if outcome.code == Some(0) { Ok(outcome.json()["rows"].take()) } else { Err(outcome.stdout + &outcome.stderr) }
}

/// What a warehouse that has never seen the files makes of them.
#[track_caller]
fn assert_as_if_new(project: &Project) -> Result<Value, String> {
    let new = Project::new(SOURCE);
    for name in ["a.csv", "b.csv"] {
        std::fs::read(project.root().join(name)).into_iter().for_each(|bytes| new.write(name, bytes));
    }
    let found = outcome(project);
    assert_eq!(found, outcome(&new));
    found
}

fn loaded(rows: &[String]) -> Project {
    let project = Project::new(SOURCE);
    write(&project, "a.csv", HEADER, rows);
    project.run(&["migrate"]).ok();
    outcome(&project).unwrap();
    project
}

/// Changes one row of the warehouse's bookkeeping.
fn tamper(project: &Project, sql: &str) {
    let connection = duckdb::Connection::open(project.root().join(".datoria/warehouse.duckdb")).unwrap();
    assert_eq!(connection.execute(sql, []).unwrap(), 1, "{sql}");
}

#[test]
fn days_that_are_far_from_an_edit_are_not_read() {
    let rng = &mut Rng::with_seed(4);
    let mut rows = rows(rng);
    let project = loaded(&rows);
    // Reading the first day would put its true version back.
    tamper(
        &project,
        "UPDATE datoria_partitions SET version = 1 WHERE part = (SELECT min(part) FROM datoria_partitions)",
    );
    for at in [1000, 700] {
        rows[at] = row(rng, at / 40);
        write(&project, "a.csv", HEADER, &rows);
        assert_as_if_new(&project).unwrap();
    }
    tamper(&project, "DELETE FROM datoria_partitions WHERE version = 1");
}

#[test]
fn any_series_of_edits_gives_the_rows_of_a_whole_reading() {
    let rng = &mut Rng::with_seed(8);
    let mut files = [("a.csv", rows(rng)), ("b.csv", rows(rng))];
    let project = loaded(&files[0].1);
    write(&project, "b.csv", HEADER, &files[1].1);
    for step in 0..14 {
        let (name, rows) = &mut files[rng.usize(..2)];
        let (at, day) = (rng.usize(..rows.len()), rng.usize(..DAYS));
        let stretch = at..rows.len().min(at + 300);
        match step % 7 {
            0 => rows[at] = row(rng, day),
            1 => rows.push(row(rng, DAYS + step / 7)),
            2 => drop(rows.drain(stretch)),
            3 => rows.extend_from_within(stretch),
            4 => rows.rotate_left(at),
            5 => rows.insert(0, row(rng, day)),
            _ => rows.retain(|row| !row.contains(&format!("2025-01-{:02}", day + 1))),
        }
        write(&project, name, HEADER, rows);
        assert_as_if_new(&project).unwrap();
    }
}

#[test]
fn an_edit_that_changes_the_meaning_of_far_rows_is_seen() {
    let plain = rows(&mut Rng::with_seed(1));
    let (early, late) = (100, plain.len() - 100);
    let with = |edits: &[(usize, &str)]| {
        let mut rows = plain.clone();
        edits.iter().for_each(|(at, cells)| rows[*at] = format!("n,2025-01-31,{cells}\n"));
        rows
    };
    let sum: u64 = plain.iter().map(|row| row.rsplit(',').nth(1).unwrap().parse::<u64>().unwrap()).sum();
    let cases = [
        // What settles the order of day and month comes first, or last.
        (
            with(&[(early, "1,13/01/2020"), (late, "1,02/03/2021")]),
            with(&[(early, "1,01/13/2020"), (late, "1,02/03/2021")]),
            "2021-02-03",
        ),
        (
            with(&[(early, "1,02/03/2021"), (late, "1,13/01/2020")]),
            with(&[(early, "1,02/03/2021"), (late, "1,01/13/2020")]),
            "2021-02-03",
        ),
        (plain.clone(), with(&[(early, "1,02/03/2021"), (late, "1,13/01/2020")]), "2021-03-02"),
        (with(&[(late, "1.5,")]), with(&[(early, "\"1,5\","), (late, "1.5,")]), "needs a decimal point"),
        (plain.clone(), [&plain[..], &[format!("Total,2025-01-31,{sum},\n")]].concat(), "the total of the rows"),
        (plain.clone(), with(&[(early, "1,\"")]), "closes before the end"),
        (plain.clone(), with(&[(late, "one,")]), "`one` is not a number"),
    ];
    for (before, after, expected) in cases {
        let project = loaded(&before);
        write(&project, "a.csv", HEADER, &after);
        let found = assert_as_if_new(&project).map_or_else(|fault| fault, |rows| rows.to_string());
        assert!(found.contains(expected), "{expected}: {found}");
    }

    let project = loaded(&plain);
    write(&project, "a.csv", "note,since,x,day\n", &plain);
    assert!(assert_as_if_new(&project).unwrap_err().contains("decides the row's partition"));
}

#[test]
fn an_edit_takes_back_a_partition_that_was_loaded_over_the_file() {
    let rng = &mut Rng::with_seed(2);
    let mut rows = rows(rng);
    let project = loaded(&rows);
    write(&project, "fix.txt", HEADER, &[row(rng, 0)]);
    project.run(&["load", "t", "fix.txt"]).ok();
    rows.push(row(rng, DAYS));
    write(&project, "a.csv", HEADER, &rows);
    assert_as_if_new(&project).unwrap();
}

#[test]
fn damaged_blocks_are_not_used() {
    let rng = &mut Rng::with_seed(3);
    let mut rows = rows(rng);
    let project = loaded(&rows);
    tamper(&project, "UPDATE datoria_blocks SET blocks = blocks[:100]");
    rows.truncate(500);
    write(&project, "a.csv", HEADER, &rows);
    assert_as_if_new(&project).unwrap();
}
