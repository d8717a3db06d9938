//! Random pipelines and random histories, held against a naive model of the rules.
//!
//! After each command, the executions must be exactly those that the model expects, so nothing is rebuilt whose inputs
//! had not changed. After each full run, every table must equal a computation from scratch.

use std::collections::{BTreeMap, BTreeSet};

use chrono::TimeDelta;

use super::periods::{Grain, Time, Window, midnight};
use super::pipeline::{Pipeline, text};

const MODULUS: i64 = 1_000_003;

/// The key of an unpartitioned table's one partition.
const WHOLE: Time = Time::MIN;

/// Just before a leap day and the end of its month.
fn beginning() -> Time {
    midnight(2024, 2, 22)
}

struct Table {
    grain: Option<Grain>,
    /// Empty for a source.
    reads: Vec<(usize, Option<Window>)>,
    start: Time,
    /// A source's value in each partition, or the number of the build of a job's.
    versions: BTreeMap<Time, i64>,
    /// For each built partition, the versions that it read.
    seen: BTreeMap<Time, Vec<Vec<(Time, i64)>>>,
    newest_read: Option<Time>,
}

struct World {
    tables: Vec<Table>,
    now: Time,
    builds: i64,
    pipeline: Pipeline,
    story: String,
}

fn grain_name(grain: Option<Grain>) -> &'static str {
    grain.map_or("whole", Grain::name)
}

fn spell(grain: Option<Grain>, period: Time) -> String {
    grain.map_or("null".to_owned(), |grain| grain.spell(period))
}

impl Table {
    fn new(grain: Option<Grain>, reads: Vec<(usize, Option<Window>)>, start: Time) -> Self {
        Self { grain, reads, start, versions: BTreeMap::new(), seen: BTreeMap::new(), newest_read: None }
    }

    fn due(&self, now: Time) -> Vec<Time> {
        let Some(grain) = self.grain else { return vec![WHOLE] };
        grain.periods(self.start).take_while(|period| grain.shift(*period, 1) <= now).collect()
    }
}

fn bounds(window: Option<Window>, period: Time) -> std::ops::RangeInclusive<Time> {
    let (from, to) = window.map_or((Time::MIN, Time::MAX), |window| window.ends(period));
    from..=to
}

impl World {
    fn new(random: &mut fastrand::Rng) -> Self {
        use Grain::{Day, Hour, Month};
        let mut tables: Vec<Table> =
            [Some(Day), Some(Day), Some(Hour), None].map(|grain| Table::new(grain, vec![], WHOLE)).into();
        let mut source = String::new();
        for (index, table) in tables.iter().enumerate() {
            source += &format!("export const t{index} = source('t{index}', '{}');\n", grain_name(table.grain));
        }
        for index in tables.len()..11 {
            let grain = [Some(Day), Some(Day), Some(Day), Some(Month), Some(Hour), None][random.usize(..6)];
            let mut reads = Vec::new();
            for _ in 0..random.usize(1..=2) {
                let upstream = random.usize(..index);
                let window = grain.zip(tables[upstream].grain).filter(|_| random.u8(..8) > 0).map(|(job, table)| {
                    let to = if table > job { -1 } else { random.i32(-1..=0) };
                    Window { job, table, from: to - random.i32(0..3), to }
                });
                reads.push((upstream, window));
            }
            let from_jobs: Vec<_> =
                reads.iter().filter(|(table, window)| !tables[*table].reads.is_empty() && window.is_some()).collect();
            let declared = grain.filter(|_| from_jobs.is_empty() || random.bool());
            let start = match (grain, declared) {
                (None, _) => WHOLE,
                (_, Some(grain)) => grain.floor(beginning() + TimeDelta::hours(random.i64(0..72))),
                (Some(grain), None) => {
                    let fits = |period: &Time| {
                        from_jobs
                            .iter()
                            .all(|(table, window)| *bounds(*window, *period).start() >= tables[*table].start)
                    };
                    grain.periods(midnight(2024, 1, 1)).find(fits).unwrap()
                }
            };
            if let Some(grain) = grain.filter(|grain| *grain != Hour && random.u8(..3) == 0) {
                reads.push((index, Some(Window { job: grain, table: grain, from: random.i32(-3..0), to: -1 })));
            }
            let read = |(table, window): &(usize, Option<Window>)| {
                let name = if *table == index { "own".to_owned() } else { format!("t{table}") };
                format!(
                    "watch({name}.{})",
                    window.map_or("allPartitions()".into(), |window| format!("range({})", window.typescript()))
                )
            };
            source += &format!(
                "export const t{index} = custom('t{index}', '{0}', (own) => sql`SELECT ${{grains.{0}[2]}} AS k, \
                 MOD(31 * (${{total([{1}])}}) + 7, {MODULUS}) AS v`, {{ {2} }});\n",
                grain_name(grain),
                reads.iter().map(read).collect::<Vec<_>>().join(", "),
                declared.map_or(String::new(), |grain| format!("startPartition: {}", grain.literal(start))),
            );
            tables.push(Table::new(grain, reads, start));
        }
        Self { tables, now: beginning(), builds: 0, pipeline: Pipeline::new("", &source), story: source }
    }

    /// Advances the clock, loads most of what has happened since, and corrects, deletes and back-fills a little.
    fn drift(&mut self, random: &mut fastrand::Rng) {
        let before = self.now;
        self.now += TimeDelta::hours(random.i64(0..100));
        self.pipeline.now = self.now.format("%Y-%m-%dT%H:%M").to_string();
        for (index, table) in self.tables.iter_mut().enumerate().filter(|(_, table)| table.reads.is_empty()) {
            let periods = |from: Time| match table.grain {
                Some(grain) => grain.periods(grain.floor(from)).take_while(|period| *period < self.now).collect(),
                None => vec![WHOLE],
            };
            let (recent, all): (Vec<Time>, Vec<Time>) = (periods(before), periods(beginning()));
            for period in recent {
                if random.u8(..5) > 0 {
                    table.versions.entry(period).or_insert(random.i64(1..1000));
                }
            }
            match (random.u8(..6), random.choice(all)) {
                (0 | 1, Some(period)) => _ = table.versions.insert(period, random.i64(1..1000)),
                (2, Some(period)) => _ = table.versions.remove(&period),
                (3, _) => _ = table.versions.pop_last(),
                _ => {}
            }
            let key = |period: &Time| match table.grain {
                Some(Grain::Hour) => period.format("%Y-%m-%dT%H:17:00").to_string(),
                Some(grain) => grain.spell(*period),
                None => "0".to_owned(),
            };
            let rows: String =
                table.versions.iter().map(|(period, value)| format!("{},{value} ", key(period))).collect();
            self.pipeline.fill(&format!("t{index}"), &rows);
        }
    }

    fn is_ready(&self, (input, window): (usize, Option<Window>), period: Time) -> bool {
        let table = &self.tables[input];
        let Some((from, to)) = window.map(|window| window.ends(period)) else {
            return table.reads.is_empty() || !table.versions.is_empty() || table.due(self.now).is_empty();
        };
        if table.reads.is_empty() {
            return table.versions.keys().copied().chain(table.newest_read).any(|newest| newest >= to);
        }
        let mut needed = table.grain.unwrap().periods(from).take_while(|period| *period <= to);
        needed.all(|period| period < table.start || table.versions.contains_key(&period))
    }

    fn inputs(&self, job: usize, period: Time) -> Vec<Vec<(Time, i64)>> {
        let read = |(input, window): &(usize, Option<Window>)| {
            self.tables[*input]
                .versions
                .range(bounds(*window, period))
                .map(|(period, version)| (*period, *version))
                .collect()
        };
        self.tables[job].reads.iter().map(read).collect()
    }

    /// Plays a command on the model, one partition at a time, and then for real. `is_due` is given what it has built.
    fn play(&mut self, command: &str, is_due: impl Fn(&Self, usize, Time, &BTreeSet<(usize, Time)>) -> bool) {
        let (mut built, mut waiting) = (BTreeSet::new(), BTreeSet::new());
        for job in (0..self.tables.len()).filter(|job| !self.tables[*job].reads.is_empty()).collect::<Vec<_>>() {
            for period in self.tables[job].due(self.now) {
                if !is_due(self, job, period, &built) {
                    continue;
                }
                if !self.tables[job].reads.iter().all(|read| self.is_ready(*read, period)) {
                    waiting.insert((job, period));
                    continue;
                }
                for (input, window) in self.tables[job].reads.clone() {
                    let newest = &mut self.tables[input].newest_read;
                    *newest = window.map(|window| window.ends(period).1).max(*newest);
                }
                let seen = self.inputs(job, period);
                self.builds += 1;
                self.tables[job].seen.insert(period, seen);
                self.tables[job].versions.insert(period, self.builds);
                built.insert((job, period));
            }
        }
        self.story += &format!("{command} --now {}\n", self.pipeline.now);
        let result = self.pipeline.json(command, 0);
        for (list, expected) in [("executions", built), ("waiting", waiting)] {
            let name = |(job, period): &(usize, Time)| format!("t{job} {}", spell(self.tables[*job].grain, *period));
            let expected: BTreeSet<String> = expected.iter().map(name).collect();
            let actual = result[list].as_array().unwrap().iter();
            let actual = actual.map(|item| format!("{} {}", text(&item["job"]), text(&item["partition"]))).collect();
            let wrong: Vec<_> =
                expected.symmetric_difference(&actual).map(|name| (name, expected.contains(name))).collect();
            assert!(wrong.is_empty(), "{list}, and whether each was expected: {wrong:?}\n{}", self.story);
        }
    }

    fn run(&mut self, only: Option<usize>) {
        self.play(&format!("run {}", only.map_or(String::new(), |job| format!("t{job}"))), |world, job, period, _| {
            only.is_none_or(|only| only == job)
                && world.tables[job].seen.get(&period) != Some(&world.inputs(job, period))
        });
    }

    fn backfill(&mut self, target: usize, chosen: Time) {
        let range = self.tables[target]
            .grain
            .map_or(String::new(), |grain| format!("--from {0} --to {0}", grain.spell(chosen)));
        self.play(&format!("backfill t{target} {range}"), |world, job, period, built| {
            let table = &world.tables[job];
            let reads_rebuilt = table.reads.iter().any(|(input, window)| {
                let bounds = bounds(*window, period);
                built.range((*input, *bounds.start())..=(*input, *bounds.end())).next().is_some()
            });
            (job, period) == (target, chosen) || (reads_rebuilt && table.versions.contains_key(&period))
        });
    }

    fn compare_with_a_build_from_scratch(&self) {
        let mut values: Vec<BTreeMap<Time, i64>> = Vec::new();
        let (mut selects, mut expected) = (Vec::new(), Vec::new());
        for (index, table) in self.tables.iter().enumerate() {
            if table.reads.is_empty() {
                values.push(table.versions.clone());
                continue;
            }
            values.push(BTreeMap::new());
            for period in table.versions.keys() {
                let read =
                    table.reads.iter().flat_map(|(input, window)| values[*input].range(bounds(*window, *period)));
                let value = (31 * read.map(|(_, value)| value).sum::<i64>() + 7) % MODULUS;
                values[index].insert(*period, value);
                let key = table.grain.map_or(0, |_| period.and_utc().timestamp());
                expected.push([index as i64, key, value].map(|number| number.to_string()).to_vec());
            }
            let key = if table.grain.is_some() { "UNIX_SECONDS(CAST(k AS TIMESTAMP))" } else { "k" };
            selects.push(format!("SELECT {index} AS t, {key} AS k, v FROM d.t{index}"));
        }
        assert_eq!(
            self.pipeline.rows(&format!("{} ORDER BY t, k", selects.join(" UNION ALL "))),
            expected,
            "{}",
            self.story
        );
    }
}

fn play_a_history(seed: u64) -> i64 {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut world = World::new(&mut random);
    world.story += &format!("// seed {seed}\n");
    for _ in 0..7 {
        world.drift(&mut random);
        let job = random.usize(4..world.tables.len());
        match (random.u8(..3), random.choice(world.tables[job].versions.keys().copied())) {
            (0, _) => world.run(Some(job)),
            (1, Some(period)) => world.backfill(job, period),
            _ => {}
        }
        world.run(None);
        world.compare_with_a_build_from_scratch();
    }
    world.builds
}

/// `DATORIA_MODEL_SEEDS=200` tries more.
#[test]
fn tables_equal_a_build_from_scratch_and_nothing_else_is_rebuilt() {
    let seeds = std::env::var("DATORIA_MODEL_SEEDS").map_or(4, |seeds| seeds.parse().unwrap());
    assert!((0..seeds).map(play_a_history).sum::<i64>() > 100);
}
