//! A warehouse in memory, the commands that act on it, and what must hold after each.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{NaiveDate, TimeDelta};
use fastrand::Rng;

use super::periods::{Time, WHOLE, floor, partition, to_local};
use super::pipeline::{Kind, Pipeline, id};
use super::rules::{Leaf, Sight};
use crate::model::{Field, Table, Type};
use crate::plan::facts::{Facts, Version};
use crate::plan::migrate::{TableShape, table_change};
use crate::plan::outcome::Reason;
use crate::plan::{Damage, Graph, JobPlan, Mode, Node, Notes, Plan, Request, Snapshot, plan};

/// How often each thing of interest has happened.
pub type Tally = BTreeMap<&'static str, u64>;

pub type Row = (Time, [i64; 2]);

#[derive(Default)]
pub struct Stored {
    pub version: u64,
    pub rows: Vec<Row>,
    /// A migration has emptied a column since it was built.
    is_spoilt: bool,
    /// For a job's partition: what it saw of each of its `leaves`.
    pub saw: Vec<Sight>,
}

pub struct World {
    pub pipeline: Pipeline,
    graph: Graph,
    facts: Facts,
    pub tables: Vec<BTreeMap<Time, Stored>>,
    beginning: Time,
    pub now: Time,
    versions: u64,
    story: String,
    pub tally: Tally,
}

fn graph(pipeline: &Pipeline) -> Graph {
    let (graph, faults) = Graph::of(&pipeline.project());
    assert!(faults.is_empty(), "{faults:?}");
    graph
}

fn relation(node: &Node) -> usize {
    node.name()[1..].parse().unwrap()
}

fn waits(plan: &JobPlan, index: i64) -> bool {
    plan.waits.iter().any(|wait| wait.index == index)
}

impl World {
    /// Each beginning is a few days before the end of a month, and before the clocks change in one of the zones.
    pub fn new(random: &mut Rng, seed: u64) -> Self {
        let (month, day) = [(3, 29), (10, 26), (10, 31)][random.usize(..3)];
        let beginning = NaiveDate::from_ymd_opt(2024, month, day).unwrap().into();
        let pipeline = Pipeline::random(random, beginning);
        let (tables, story) = (pipeline.relations.iter().map(|_| BTreeMap::new()).collect(), format!("seed {seed}\n"));
        let (graph, facts, tally) = (graph(&pipeline), Facts::default(), Tally::new());
        Self { pipeline, graph, facts, tables, beginning, now: beginning, versions: 0, story, tally }
    }

    fn count(&mut self, what: &'static str) {
        *self.tally.entry(what).or_default() += 1;
    }

    #[track_caller]
    fn demand(&self, holds: bool, job: usize, period: Time, what: &str) {
        assert!(holds, "t{job} {period} {what}\n{}{:?}", self.story, self.pipeline);
    }

    /// Advances the clock, loads most of what has happened since, and corrects and deletes a little.
    pub fn drift(&mut self, random: &mut Rng) {
        let before = self.now;
        self.now += TimeDelta::minutes(random.i64(0..70 * 60));
        for (index, source) in
            self.pipeline.relations.iter().enumerate().filter(|(_, it)| matches!(it.kind, Kind::Source))
        {
            let moment = |random: &mut Rng, since: Time| {
                since + TimeDelta::minutes(random.i64(0..=(self.now - since).num_minutes()))
            };
            let mut moments: Vec<_> = (0..source.grain.map_or(0, |_| 8)).map(|_| moment(random, before)).collect();
            moments.extend(random.bool().then(|| moment(random, self.beginning)));
            moments.extend(source.grain.filter(|_| random.u8(..4) > 0).map(|_| self.now));
            let table = &mut self.tables[index];
            for moment in moments {
                let time = to_local(source.zone, moment);
                let stored = table.entry(source.grain.map_or(WHOLE, |grain| floor(grain, time))).or_default();
                self.versions += 1;
                stored.version = self.versions;
                stored.rows.push((time, [random.i64(1..100), random.i64(1..100)]));
            }
            if let Some(period) = random.choice(table.keys().copied()).filter(|_| random.u8(..3) == 0) {
                table.remove(&period);
            }
            let versions = table.iter().map(|(period, it)| (partition(source.grain, *period), Version(it.version)));
            self.facts.contents.entry(id(index)).or_default().partitions = versions.collect();
        }
    }

    /// Edits a query, or migrates a table in a way that spoils a column whatever the query then says.
    pub fn edit(&mut self, random: &mut Rng) {
        let (index, column) = (relation(&self.graph.jobs[random.usize(..3)]), random.usize(..2));
        let (before, edit) = (self.pipeline.table(index), random.u8(..9));
        self.story += &format!("edit {edit} of t{index}, column {column}\n");
        let own = &mut self.pipeline.relations[index];
        let Kind::Job(job) = &mut own.kind else { unreachable!() };
        let mut shapes = vec![before.clone()];
        let mut detour = before;
        match edit {
            0 => job.formulas.swap(0, 1),
            1 => job.formulas[column].terms[0].1 ^= 1,
            2 => job.formulas[2].constant += 1,
            3 => own.names[column] = [["a", "c"], ["b", "d"]][column][usize::from(own.names[column] < "c")],
            4 => shapes.push(Table {
                schema: {
                    _ = detour.schema.remove(column + 1);
                    detour.schema
                },
                ..detour
            }),
            5 => {
                detour.schema[column + 1] = Field::new(own.names[column], &Type::Bool);
                shapes.push(detour);
            }
            _ => match job.formulas.iter_mut().find_map(|formula| formula.params.as_mut()) {
                Some(params) => params.reverse(),
                None => job.formulas[column].constant += 1,
            },
        }
        self.graph = graph(&self.pipeline);
        shapes.push(self.pipeline.table(index));
        for pair in shapes.windows(2) {
            let change = table_change(&id(index), &TableShape::of(&pair[0]), &TableShape::of(&pair[1]));
            let Some(damage) = change.as_ref().and_then(Damage::of) else { continue };
            for stored in self.tables[index].values_mut() {
                stored.is_spoilt = true;
                stored.rows.iter_mut().for_each(|row| row.1[column] = 0);
            }
            let query = &self.graph.jobs[self.graph.find(&id(index)).unwrap()].query;
            let (notes, _) = damage.notes(self.facts.ledgers.entry(id(index)).or_default(), query, false);
            self.write(vec![(id(index), notes)]);
        }
    }

    fn write(&mut self, notes: Notes) {
        for (table, notes) in notes {
            notes.into_iter().for_each(|note| self.facts.ledgers.entry(table.clone()).or_default().note(note));
        }
    }

    fn request(&self, mode: Mode) -> Request {
        Request { mode, ..Request::everything(&self.graph, self.now.and_utc(), 1_000_000) }
    }

    /// Plans and carries out a command, which dies after `kill` executions. `backfill` has a job, a period and `--force`.
    pub fn command(&mut self, mode: Mode, backfill: Option<(usize, Time, bool)>, mut kill: Option<usize>) {
        self.story += &format!("{mode:?} {backfill:?} at {}, killed after {kill:?}\n", self.now);
        let mut request = self.request(mode);
        if let Some((job, period, force)) = backfill {
            request.selected = self.graph.jobs.iter().map(|node| relation(node) == job).collect();
            request.forced = request.selected.iter().map(|selected| *selected && force).collect();
            request.from = partition(self.pipeline.relations[job].grain, period).to_string().parse().ok();
            request.to = request.from;
        }
        let (graph, planned) = (self.graph.clone(), plan(&self.graph, &self.facts, &request).unwrap());
        self.write(planned.opening_notes(&graph, &self.facts, &request));
        let snapshots = |facts: &Facts, node: &Node| -> Vec<Snapshot> {
            node.inputs.iter().map(|input| Snapshot::of(&graph, &request, facts, input)).collect()
        };
        for (position, (node, own)) in graph.jobs.iter().zip(&planned.jobs).enumerate() {
            let (job, mut seen) = (relation(node), snapshots(&self.facts, node));
            let due = self.due(job);
            assert!(own.executions.indices().all(|index| due.iter().any(|(_, it)| *it == index)), "{}", self.story);
            for (period, index) in due {
                self.judge(&planned, position, period, index, &request);
                if own.executions.reason(index).is_none() {
                    continue;
                }
                if kill == Some(0) {
                    return self.count("killed");
                }
                kill = kill.map(|left| left - 1);
                self.versions += 1;
                let saw = self.leaves(job, period).iter().map(|leaf| self.look(leaf)).collect();
                let stored = Stored { version: self.versions, rows: self.compute(job, period), is_spoilt: false, saw };
                let record = node.record(index, Version(self.versions), &seen, request.now);
                self.demand(
                    record.provisional == stored.saw.iter().any(|it| it.provisional),
                    job,
                    period,
                    "is provisional or not",
                );
                self.tables[job].insert(period, stored);
                self.facts.ledgers.entry(id(job)).or_default().insert(&record);
                if node.reads_itself() {
                    seen = snapshots(&self.facts, node);
                }
                self.count("built");
            }
        }
        self.write(planned.closing_notes(&graph, &self.facts, |node| snapshots(&self.facts, node)));
        for (job, own) in graph.jobs.iter().map(relation).zip(&planned.jobs).filter(|(_, own)| !own.spared.is_empty()) {
            for (period, _) in self.due(job).into_iter().filter(|(_, index)| own.spared.contains(*index)) {
                let saw = self.leaves(job, period).iter().map(|leaf| self.look(leaf)).collect();
                self.tables[job].get_mut(&period).unwrap().saw = saw;
                self.count("spared");
            }
        }
    }

    /// Holds the plan's decision on one partition against the rules. All that it reads has been built by now.
    fn judge(&mut self, planned: &Plan, position: usize, period: Time, index: i64, request: &Request) {
        let (job, own) = (relation(&self.graph.jobs[position]), &planned.jobs[position]);
        let (definition, leaves) = (self.pipeline.job(job).unwrap(), self.leaves(job, period));
        let (reason, stored) = (own.executions.reason(index), self.tables[job].get(&period));
        let cause = self.cause(job, period).filter(|_| request.mode == Mode::Run);
        let is_guarded = definition.protected && stored.is_some() && !request.forced[position];
        self.demand(reason.is_none() || !is_guarded, job, period, "is protected");
        let has_job_inputs = || {
            leaves.iter().all(|it| it.window.is_none() || self.pipeline.job(it.table).is_none() || self.is_there(it))
        };
        self.demand(reason.is_none() || has_job_inputs(), job, period, "runs before its inputs");
        let is_right = match reason {
            Some(Reason::Requested) => request.mode == Mode::Backfill,
            Some(Reason::Marked) => {
                self.facts.ledgers[&id(job)].is_marked(self.graph.jobs[position].axis.partition(index))
            }
            Some(Reason::OtherLogic) => request.mode == Mode::BackfillChanged || definition.restates,
            Some(Reason::Cascade(..)) => {
                leaves.iter().zip(&stored.unwrap().saw).any(|(leaf, then)| self.look(leaf) != *then)
            }
            Some(_) => cause.is_some(),
            None if cause.is_none() || own.spared.contains(index) => true,
            None => {
                let is_promised = planned.jobs.iter().any(|plan| !plan.held.is_empty());
                waits(own, index) && (is_promised || !leaves.iter().all(|leaf| self.is_there(leaf)))
            }
        };
        self.demand(is_right, job, period, &format!("is planned for {reason:?}, and the rules say {cause:?}"));
        let restated = matches!(reason, Some(Reason::OtherLogic)).then_some("restated");
        let events =
            [cause.filter(|_| reason.is_some()), restated, own.protected.contains(index).then_some("protected")];
        events.into_iter().flatten().for_each(|event| self.count(event));
    }

    pub fn backfill(&mut self, random: &mut Rng, kill: impl Fn(&mut Rng) -> Option<usize>) {
        let job = relation(&self.graph.jobs[random.usize(..self.graph.jobs.len())]);
        if let Some(period) = random.choice(self.tables[job].keys().copied()) {
            self.command(Mode::Backfill, Some((job, period, random.bool())), kill(random));
        }
    }

    /// The partitions that do not hold what their query gives from the present inputs.
    fn outdated(&self) -> BTreeSet<(usize, Time)> {
        let all = self.graph.jobs.iter().map(relation).flat_map(|job| self.tables[job].iter().map(move |it| (job, it)));
        all.filter(|(job, (period, it))| it.rows != self.compute(*job, **period))
            .map(|(job, it)| (job, *it.0))
            .collect()
    }

    /// Calls `test` for each outdated partition, with its plan in the next `run` and its index there.
    fn for_outdated(&self, next: &Plan, test: impl Fn(usize, Time, &JobPlan, i64)) {
        // The reader of a spoilt partition may well hold better rows than it would get now.
        let is_spoilt = |leaf: &Leaf| self.stored(leaf).any(|(_, stored)| stored.is_spoilt);
        for (job, period) in self.outdated().into_iter().filter(|it| !self.leaves(it.0, it.1).iter().any(is_spoilt)) {
            let index = partition(self.pipeline.relations[job].grain, period).number();
            test(job, period, &next.jobs[self.graph.find(&id(job)).unwrap()], index);
        }
    }

    /// `backfill --changed` brings its changes all the way down, whatever the readers' invalidation.
    pub fn restate(&mut self, kill: Option<usize>) {
        let before = self.outdated();
        self.command(Mode::BackfillChanged, None, kill);
        if kill.is_none() {
            self.for_outdated(
                &plan(&self.graph, &self.facts, &self.request(Mode::Run)).unwrap(),
                |job, period, own, index| {
                    let is_excused = self.pipeline.job(job).unwrap().protected || waits(own, index);
                    let was_so = before.contains(&(job, period)) && !own.other_logic.contains(index);
                    self.demand(is_excused || was_so, job, period, "was left behind by a restatement");
                },
            );
        }
    }

    /// After a run there is nothing to build, and the plan names every partition that a build from scratch would change.
    pub fn run_and_check(&mut self) {
        self.command(Mode::Run, None, None);
        let next = plan(&self.graph, &self.facts, &self.request(Mode::Run)).unwrap();
        assert_eq!(next.executions(), 0, "{}{:?}", self.story, self.pipeline);
        self.for_outdated(&next, |job, period, own, index| {
            let is_told = [&own.ignored, &own.other_logic, &own.protected].iter().any(|set| set.contains(index));
            self.demand(is_told || waits(own, index), job, period, "is stale in silence");
        });
    }
}
