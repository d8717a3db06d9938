//! A job's first and last partition.

use chrono::TimeDelta;

use super::periods::{Grain, Time, Window, midnight};
use super::pipeline::{Pipeline, brief, field, text};
use crate::support::Outcome;

#[test]
fn a_start_is_the_first_partition_whose_windows_all_exist() {
    let pipeline = Pipeline::new(
        "2025-03-03",
        "export const a = job('a', 'day', [], since(1));
         export const late = job('late', 'day', [], since(10));
         export const yesterday = job('yesterday', 'day', [a.at(D.dayMinusDays(1))]);
         export const both = job('both', 'day', [a.range(D.dayMinusDays(6), D), late.atExecutionDate()]);
         export const month = job('month', 'month', [late.range(M.atFirstDayOfMonth(), M.atLastDayOfMonth())]);
         export const growing = job('growing', 'day', [a.range(day(20), D)]);
         export const declared = job('declared', 'day', [late.atExecutionDate()], since(8));",
    );
    assert_eq!(
        pipeline.built("run --plan"),
        "a 01-01..03-02 (61); both 01-10..03-02 (52); declared 01-08..03-02 (54); growing 01-20..03-02 (42); \
         late 01-10..03-02 (52); month 2025-02; yesterday 01-02..03-02 (60)"
    );
}

#[test]
fn readers_inherit_an_end() {
    let pipeline = Pipeline::new(
        "2025-06-01",
        "export const a = job('a', 'day', [], { ...since(1), endPartition: day(10, 2) });
         export const yesterday = job('yesterday', 'day', [a.at(D.dayMinusDays(1))]);
         export const month = job('month', 'month', [yesterday.range(M.atFirstDayOfMonth(), M.atLastDayOfMonth())],
             { startPartition: BQPartition.Month(2025, 1) });
         export const all = job('all', 'day', [a.allPartitions()], { startPartition: day(30, 5) });",
    );
    let plan = pipeline.json("run --plan", 0);
    assert_eq!(
        brief(&plan["executions"]),
        "a 01-01..02-10 (41); all 05-30..05-31 (2); month 2025-01; yesterday 01-02..02-11 (41)"
    );
    assert_eq!(brief(&plan["waiting"]), "");
}

#[test]
fn moving_a_start_reports_what_it_leaves_and_rebuilds_what_it_reaches() {
    let define = |start: u32| {
        format!(
            "export const a = custom('a', 'day', () => sql`SELECT ${{D}} AS k, 1 AS v`, since({start}));
             export const pair = job('pair', 'day', [a.range(D.dayMinusDays(1), D)], since(2));"
        )
    };
    let pipeline = Pipeline::new("2025-01-04", &define(2));
    pipeline.built("run");
    pipeline.define(&define(1));
    assert_eq!(pipeline.built("run"), "a 01-01; pair 01-02");
    pipeline.define(&define(3));
    pipeline.cli("run").ok().says("Built outside their job's range: 2 partitions (a 2025-01-01..2025-01-02)");
    assert_eq!(pipeline.values("pair"), [2, 2]);
}

#[test]
fn inferred_starts_and_ends_agree_with_brute_force() {
    let mut random = fastrand::Rng::with_seed(11);
    let mut jobs: Vec<(Grain, Time, Time)> = Vec::new();
    let mut source = String::new();
    while jobs.len() < 90 {
        let name = format!("j{}", jobs.len());
        let grain = [Grain::Hour, Grain::Day, Grain::Day, Grain::Month, Grain::Month, Grain::Year][random.usize(..6)];
        if jobs.len() < 16 {
            let start = grain.floor(midnight(2023, 12, 20) + TimeDelta::hours(random.i64(0..2000)));
            let end = grain.shift(start, [random.i32(900..1800), random.i32(60..800), 30, 3][grain as usize]);
            let (first, last) = (grain.literal(start), grain.literal(end));
            source += &format!(
                "export const {name} = job('{name}', '{}', [], {{ startPartition: {first}, endPartition: {last} }});\n",
                grain.name()
            );
            jobs.push((grain, start, end));
            continue;
        }
        let mut read = |_| {
            let (upstream, to) = (random.usize(..jobs.len()), random.i32(-2..2));
            (upstream, Window { job: grain, table: jobs[upstream].0, from: to - random.i32(0..4), to })
        };
        let reads: Vec<_> = (0..1 + jobs.len() % 2).map(&mut read).collect();
        let fits = |period: &Time| {
            reads.iter().all(|(upstream, window)| {
                let (from, to) = window.ends(*period);
                jobs[*upstream].1 <= from && to <= jobs[*upstream].2
            })
        };
        let candidates = grain.periods(midnight(2019, 1, 1)).take_while(|period| *period < midnight(2036, 1, 1));
        let fitting: Vec<Time> = candidates.filter(fits).collect();
        if fitting.is_empty() || fitting.len() > 2000 {
            continue;
        }
        let reads: Vec<_> =
            reads.iter().map(|(upstream, window)| format!("j{upstream}.range({})", window.typescript())).collect();
        source += &format!("export const {name} = job('{name}', '{}', [{}]);\n", grain.name(), reads.join(", "));
        jobs.push((grain, fitting[0], fitting[fitting.len() - 1]));
    }
    let plan = Pipeline::new("2040-01-01", &source).json("run --plan", 0);
    assert_eq!(brief(&plan["waiting"]), "");
    let planned: Vec<_> = plan["executions"].as_array().unwrap().chunk_by(|a, b| a["job"] == b["job"]).collect();
    assert_eq!(planned.len(), jobs.len());
    for executions in planned {
        let name = text(&executions[0]["job"]);
        let (grain, start, end) = jobs[name[1..].parse::<usize>().unwrap()];
        let expected: Vec<_> =
            grain.periods(start).take_while(|period| *period <= end).map(|period| grain.spell(period)).collect();
        assert_eq!(
            executions.iter().map(|item| text(&item["partition"])).collect::<Vec<_>>(),
            expected,
            "{name} in\n{source}"
        );
    }
}

#[test]
fn the_last_partition_is_the_last_period_that_has_ended() {
    let mut pipeline = Pipeline::new(
        "2024-12-31T23:59:59Z",
        "export const h = job('h', 'hour', [], { startPartition: BQPartition.Hour(2024, 12, 31, 22) });
         export const d = job('d', 'day', [], { startPartition: BQPartition.Day(2024, 12, 31) });
         export const m = job('m', 'month', [], { startPartition: BQPartition.Month(2024, 12) });
         export const y = job('y', 'year', [], { startPartition: BQPartition.Year(2024) });",
    );
    assert_eq!(pipeline.built("run"), "h 2024-12-31T22");
    pipeline.now = "2025-01-01T00:00:00Z".into();
    assert_eq!(pipeline.built("run"), "d 2024-12-31; h 2024-12-31T23; m 2024-12; y 2024");
    assert_eq!(pipeline.built("run"), "");
}

#[test]
fn from_and_to_apply_to_each_grain() {
    let pipeline = Pipeline::new(
        "2025-03-10T05:30:00Z",
        "export const h = job('h', 'hour', [], { startPartition: BQPartition.Hour(2025, 1, 1, 0) });
         export const d = job('d', 'day', [], since(1));
         export const m = job('m', 'month', [], { startPartition: BQPartition.Month(2025, 1) });",
    );
    assert_eq!(
        pipeline.built("run --plan --from 2025-01-31 --to 2025-02-01"),
        "d 01-31..02-01 (2); h 01-31T00..02-01T23 (48); m 2025-01"
    );
    assert_eq!(pipeline.built("run --plan --from 2025-03-10 --to 2025-03-10"), "d 03-10; h 03-10T00..03-10T05 (6)");
    assert_eq!(pipeline.built("run --plan d m --from 2025-03 --to 2030"), "d 03-01..03-10 (10); m 2025-03");
    pipeline.cli("run --from 2025-02-30").exits(2).says("expected a partition");
    pipeline.cli("run --from 2025-02 --to 2025-01").exits(2).says("not after it");
    pipeline.cli("run --from 7").exits(2).says("no selected job has partitions of the kind");
}

#[test]
fn a_provisional_partition_is_built_again_and_so_are_its_readers() {
    let mut pipeline = Pipeline::new(
        "2025-01-02T12:00:00Z",
        "const s = source('s', 'day');
         export const a = job('a', 'day', [s.atExecutionDate()], since(1));
         export const all = job('all', 'day', [a.allPartitions()], { ...since(1), endPartition: day(1) });
         export const last = job('last', 'day', [all.atExecutionDate()]);",
    );
    pipeline.days("s", &[1, 2]);
    assert_eq!(pipeline.built("run --to 2025-01-02"), "a 01-01..01-02 (2); all 01-01; last 01-01");
    pipeline.days("s", &[1, 5]);
    pipeline.now = "2025-01-02T18:00:00Z".into();
    assert_eq!(pipeline.built("run"), "");
    pipeline.now = "2025-01-03".into();
    // Apart, as after an interruption.
    let first = pipeline.json("run a", 0);
    assert!(field(&first["executions"], "a", "2025-01-02", "reason").starts_with("provisional"));
    assert_eq!(pipeline.built("run"), "all 01-01; last 01-01");
    assert_eq!(pipeline.values("last"), [6]);
    assert_eq!(pipeline.built("run"), "");
}

#[test]
fn an_integer_range_job_covers_its_table() {
    let pipeline = Pipeline::new(
        "2025-01-01",
        "const s = source('s', 'tens');
         export const a = job('a', 'tens', [watch(s.at(N))]);
         export const pairs = job('pairs', 'tens', [watch(a.range(N.minus(10), N))]);",
    );
    pipeline.fill("s", "-3,1 5,2 9,3 24,4");
    assert_eq!(pipeline.built("run"), "a -10..20 (4); pairs -10..20 (4)");
    assert_eq!(pipeline.values("pairs"), [1, 6, 5, 4]);
    pipeline.fill("s", "-3,1 5,7 9,3 24,4");
    assert_eq!(pipeline.built("run"), "a 0; pairs 0..10 (2)");
    assert_eq!(pipeline.built("backfill a --from -5 --to -1"), "a -10; pairs -10..0 (2)");
}

#[test]
fn results_do_not_depend_on_the_time_zone() {
    let run_in = |zone: &str| {
        let pipeline = Pipeline::new(
            "2025-03-31T00:30",
            "const s = source('s', 'hour');
             export const d = job('d', 'day', [s.range(D.atFirstHourOfDay(), D.atLastHourOfDay())], { startPartition: day(29, 3) });",
        );
        pipeline.fill("s", "2025-03-29T00:00:00,1 2025-03-29T23:59:59,2 2025-03-30T01:30:00,4 2025-03-30T23:00:00,8");
        let json = |line: &str| Outcome::of(pipeline.command(line).env("TZ", zone)).ok().json();
        (brief(&json("run --format json")["executions"]), pipeline.values("d"))
    };
    for zone in ["UTC", "Pacific/Kiritimati", "America/Los_Angeles", "Europe/Oslo"] {
        assert_eq!(run_in(zone), ("d 03-29..03-30 (2)".to_owned(), vec![3, 12]), "{zone}");
    }
}
