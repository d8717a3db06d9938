//! Random logs, with late, repeated, corrected and withdrawn rows, edits of the jobs, and runs that are killed.
//!
//! After each run, every table must equal what plain loops here compute from the whole log, with no SQL and no state.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Stdio;
use std::time::Instant;

use fastrand::Rng;

use super::{Story, text};

#[derive(Clone, Copy, Debug, PartialEq)]
struct Row {
    day: i64,
    id: i64,
    /// Ten to a day, for rows that are not late.
    n: i64,
    plan: i64,
    note: i64,
    gone: bool,
}

/// The things about the jobs that an edit may change.
#[derive(Clone, Copy, Debug)]
struct Logic {
    /// The view leaves out the rows with this note.
    hidden: i64,
    tracks_note: bool,
}

fn pipeline(logic: Logic, expires: bool) -> String {
    let Logic { hidden, tracks_note } = logic;
    let expiry = if expires { "partitionExpiration: '5 days'," } else { "" };
    format!(
        "const ints = (...names) => names.map((name) => BQField(name, T.Integer));
         const daily = {{ dataset: ds, partitioning: BQPartitioning.Day('day', {{ timeZone: 'America/Los_Angeles' }}) }};
         const log = BQSourceTable({{ ...daily, name: 'log', localData: 'log.csv', {expiry}
           schema: [BQField('day', T.Date), ...ints('id', 'n', 'plan', 'note'), BQField('gone', T.Boolean)] }});
         // It has a copy of the rows with the note 2, and so lacks some days.
         const noted = BQSourceTable({{ ...daily, name: 'noted', localData: 'noted.csv', {expiry} schema: log.schema }});
         const view = BQView({{ ...daily, name: 'shown', query: sql`SELECT * FROM (
           SELECT * FROM ${{log.allPartitions()}} WHERE note != 2 UNION ALL SELECT * FROM ${{noted.allPartitions().optional()}}
         ) WHERE note != {hidden}` }});
         export const whole = FullRefreshJob({{ name: 'whole', destination: BQTable({{ ...daily, name: 'whole' }}),
           query: sql`SELECT * FROM ${{view.allPartitions()}}` }});
         const copies = BQView({{ ...daily, name: 'copies',
           query: sql`SELECT day, id, MIN(plan) AS plan FROM ${{log.allPartitions()}} GROUP BY day, id` }});
         const fold = (kind, name, job, table) => kind({{ name, destination: BQTable({{ dataset: ds, name, ...table }}),
           source: log, key: ['id'], orderBy: 'n', deleted: 'gone', ...job }});
         // A table with tests is written whole, as on BigQuery. Any other is patched.
         const tested = {{ columns: {{ id: {{ tests: [expect.notNull()] }} }} }};
         export const jobs = [
           fold(MergeJob, 'latest', {{}}, daily),
           fold(MergeJob, 'narrow', {{ source: view }}, {{ schema: ints('plan', 'n', 'id'), ...tested }}),
           fold(MergeJob, 'undeleted', {{ deleted: undefined, orderBy: ['n', 'note'] }}),
           fold(HistoryJob, 'versions', {{ tracked: {tracks_note} ? undefined : ['plan'] }}),
           fold(HistoryJob, 'plans', {{ source: view }}, {{ schema: ints('id', 'plan', 'valid_from', 'valid_to'), ...tested }}),
           fold(HistoryJob, 'snapshots', {{ source: copies, orderBy: 'day', deleted: undefined, snapshots: true }}),
         ];"
    )
}

/// Each row as its table, key, plan, start and end. A merge's row has no end.
const EVERYTHING: &str = "SELECT 'latest', id, plan, n, NULL FROM d.latest \
    UNION ALL SELECT 'narrow', id, plan, n, NULL FROM d.narrow \
    UNION ALL SELECT 'undeleted', id, plan, n, NULL FROM d.undeleted \
    UNION ALL SELECT 'versions', id, plan, valid_from, valid_to FROM d.versions \
    UNION ALL SELECT 'plans', id, plan, valid_from, valid_to FROM d.plans \
    UNION ALL SELECT 'snapshots', id, plan, EXTRACT(DAY FROM valid_from), EXTRACT(DAY FROM valid_to) FROM d.snapshots";

fn line(table: &str, row: &Row, end: Option<i64>) -> String {
    format!("{table} {} {} {} {}", row.id, row.plan, row.n, end.map_or("null".to_owned(), |end| end.to_string()))
}

/// Each key's rows from the oldest on, with only the later partition's row of any that tie.
fn by_key(rows: &[Row]) -> Vec<Vec<Row>> {
    let mut sorted = rows.to_vec();
    sorted.sort_by_key(|row| row.day);
    let winners: BTreeMap<_, _> = sorted.into_iter().map(|row| ((row.id, row.n), row)).collect();
    winners.into_values().collect::<Vec<_>>().chunk_by(|a, b| a.id == b.id).map(<[Row]>::to_vec).collect()
}

fn merge(table: &str, rows: &[Row]) -> Vec<String> {
    by_key(rows)
        .iter()
        .filter_map(|rows| rows.last().filter(|row| !row.gone))
        .map(|row| line(table, row, None))
        .collect()
}

fn history(table: &str, rows: &[Row], tracks_note: bool) -> Vec<String> {
    let mut lines = Vec::new();
    for mut rows in by_key(rows) {
        rows.dedup_by_key(|row| (!row.gone).then_some((row.plan, tracks_note.then_some(row.note))));
        let versions = rows.iter().enumerate().filter(|(_, row)| !row.gone);
        lines.extend(versions.map(|(index, row)| line(table, row, rows.get(index + 1).map(|next| next.n))));
    }
    lines
}

fn from_scratch(log: &[Row], logic: Logic) -> Vec<String> {
    let shown: Vec<Row> = log.iter().filter(|row| row.note != logic.hidden).copied().collect();
    let undeleted =
        (0..KEYS).filter_map(|id| log.iter().filter(|it| it.id == id).max_by_key(|it| (it.n, it.note, it.day)));
    // In a copy of a day, a key that has no row is deleted.
    let copies = log.iter().flat_map(|any| {
        (0..KEYS).map(|id| {
            let plan = log.iter().filter(|row| (row.day, row.id) == (any.day, id)).map(|row| row.plan).min();
            Row { id, n: any.day, plan: plan.unwrap_or(0), gone: plan.is_none(), ..*any }
        })
    });
    let mut lines = [
        merge("latest", log),
        merge("narrow", &shown),
        undeleted.map(|row| line("undeleted", row, None)).collect(),
        history("versions", log, logic.tracks_note),
        history("plans", &shown, false),
        history("snapshots", &copies.collect::<Vec<_>>(), false),
    ]
    .concat();
    lines.sort();
    lines
}

const KEYS: i64 = 5;

/// Adds a row, or where that would be a tie, repeats the row that it ties with.
fn add(log: &mut Vec<Row>, random: &mut Rng, day: i64, lateness: i64) {
    let (id, n) = (random.i64(0..KEYS), day * 10 + random.i64(0..10) - random.i64(0..=lateness));
    let row = Row { day, id, n, plan: random.i64(0..2), note: random.i64(0..3), gone: random.u8(..4) == 0 };
    log.push(log.iter().copied().find(|old| (old.day, old.id, old.n) == (day, id, n)).unwrap_or(row));
}

/// One step in the life of a log. Once partitions expire, a withdrawal may need rows that are gone, so there are none.
fn change(log: &mut Vec<Row>, random: &mut Rng, today: i64, expires: bool) {
    for _ in 0..random.usize(0..6) {
        let (day, lateness) =
            ((today - random.i64(0..2)).max(1), [0, 0, 15, if expires { 20 } else { 90 }][random.usize(..4)]);
        add(log, random, day, lateness);
    }
    let Some(victim) = random.choice(log.iter().copied()).filter(|_| !expires) else { return };
    match random.u8(..8) {
        0 => log.retain(|row| row.day != victim.day),
        1 | 2 => log.retain(|row| *row != victim),
        3 => log.iter_mut().filter(|row| **row == victim).for_each(|row| row.plan = 1 - row.plan),
        4 => log.iter_mut().filter(|row| **row == victim).for_each(|row| row.gone = !row.gone),
        5 => add(log, random, victim.day, 10),
        _ => {}
    }
}

/// No two versions of a key overlap, which also leaves it at most one that is current.
fn assert_no_overlap(lines: &[String]) {
    let mut spans: BTreeMap<_, Vec<(i64, i64)>> = BTreeMap::new();
    for parts in lines.iter().map(|line| line.split(' ').collect::<Vec<_>>()) {
        spans
            .entry((parts[0], parts[1]))
            .or_default()
            .push((parts[3].parse().unwrap(), parts[4].parse().unwrap_or(i64::MAX)));
    }
    for (key, spans) in &mut spans {
        spans.sort();
        assert!(
            spans.iter().all(|(from, to)| from < to) && spans.windows(2).all(|pair| pair[0].1 <= pair[1].0),
            "{key:?}"
        );
    }
}

fn write_log(story: &Story, log: &[Row]) {
    let cell = |it: &Row| format!("2025-01-{:02},{},{},{},{},{}\n", it.day, it.id, it.n, it.plan, it.note, it.gone);
    for (file, least_note) in [("log.csv", 0), ("noted.csv", 2)] {
        let rows: String = log.iter().filter(|row| row.note >= least_note).map(cell).collect();
        story.project.write(file, format!("day,id,n,plan,note,gone\n{rows}"));
    }
}

fn play(seed: u64, expires: bool) -> usize {
    let mut random = Rng::with_seed(seed);
    let (mut log, mut logic) = (Vec::new(), Logic { hidden: 0, tracks_note: true });
    let (mut story, mut compared, mut took) = (Story::new(&pipeline(logic, expires)), 0, None);
    for today in 1..=12 {
        story.now = format!("2025-01-{today:02}T12:00");
        let before = log.clone();
        change(&mut log, &mut random, today, expires);
        write_log(&story, &log);
        if !expires && random.u8(..8) == 0 {
            logic = Logic { hidden: random.i64(0..3), tracks_note: random.bool() };
            story.project.define(&pipeline(logic, expires));
        }
        // The log changes again after a kill, so the next run cannot simply repeat the one that died.
        if let Some(took) = took.take().filter(|_| random.u8(..4) == 0) {
            let mut command = story.project.command(&["run", "--now", &story.now]);
            let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
            std::thread::sleep(std::time::Duration::mul_f64(took, random.f64()));
            child.kill().unwrap();
            child.wait().unwrap();
            continue;
        }
        let started = Instant::now();
        story.cli("run").ok();
        took = Some(started.elapsed());
        let rows = story.rows(EVERYTHING);
        assert_no_overlap(&rows);
        assert_eq!(rows, from_scratch(&log, logic), "seed {seed}, day {today}, {logic:?}\nfrom {before:?}\nto {log:?}");
        compared += rows.len();
        if !expires {
            let shown = log.iter().filter(|row| row.note != logic.hidden);
            let mut shown: Vec<_> = shown.map(|row| format!("{} {} {}", row.id, row.n, row.plan)).collect();
            shown.sort();
            assert_eq!(story.rows("SELECT id, n, plan FROM d.whole"), shown, "seed {seed}, day {today}");
        }
    }
    story.cli("run").ok();
    assert_eq!(story.built("run"), [""; 0]);
    compared
}

/// Anything happens to the partitions that have not expired. Counts the rows compared once some have.
fn play_with_doubts(seed: u64) -> usize {
    let mut random = Rng::with_seed(seed);
    let (mut log, logic) = (Vec::<Row>::new(), Logic { hidden: 0, tracks_note: true });
    let (mut story, mut compared) = (Story::new(&pipeline(logic, true).replace("5 days", "2 days")), 0);
    // The tables and keys that a warning has named. One that counts several keys, or none, excuses all.
    let mut excused = BTreeSet::new();
    for today in 1..=10 {
        story.now = format!("2025-01-{today:02}T12:00");
        let (mut alive, expired): (Vec<Row>, Vec<Row>) = log.iter().partition(|row| row.day >= today - 2);
        change(&mut alive, &mut random, today, false);
        log = [expired, alive].concat();
        write_log(&story, &log);
        for warning in story.cli("run --format json").ok().json()["warnings"].as_array().unwrap() {
            let named =
                text(&warning["message"]).strip_prefix(r#"for the key {"id":"#).map(|rest| rest[..1].to_owned());
            let keys = named.map_or_else(|| (0..KEYS).map(|id| id.to_string()).collect(), |key| vec![key]);
            excused.extend(keys.iter().map(|key| format!("{} {key} ", text(&warning["job"]))));
        }
        let (mut rows, mut expected) = (story.rows(EVERYTHING), from_scratch(&log, logic));
        assert_no_overlap(&rows);
        for lines in [&mut rows, &mut expected] {
            lines.retain(|line| !excused.iter().any(|start| line.starts_with(start)));
        }
        assert_eq!(rows, expected, "seed {seed}, day {today}, {log:?}");
        compared += if today > 3 { rows.len() } else { 0 };
    }
    compared
}

/// `DATORIA_MODEL_SEEDS=200` tries more.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("DATORIA_MODEL_SEEDS").map_or(1, |seeds| seeds.parse().unwrap())
}

#[test]
fn merges_and_histories_equal_a_build_from_scratch() {
    assert!(seeds().map(|seed| play(seed, false)).sum::<usize>() > 50);
}

#[test]
fn they_equal_it_also_when_most_of_the_log_has_expired() {
    assert!(seeds().map(|seed| play(seed, true)).sum::<usize>() > 50);
}

#[test]
fn a_key_differs_from_it_only_after_a_warning() {
    assert!(seeds().map(play_with_doubts).sum::<usize>() > 50);
}
