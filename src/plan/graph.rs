//! A project's jobs, what each reads, and the order in which they can run.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use petgraph::Direction;
use petgraph::algo::{has_path_connecting, kosaraju_scc, toposort};
use petgraph::graph::{DiGraph, NodeIndex};

use super::axis::Axis;
use super::facts::Facts;
use super::ranges::Span;
use super::{extent, operation};
use crate::diagnostic::{Diagnostic, Location, code};
use crate::model::{
    Expectation, ExpectationKind, Field, Invalidation, Job, JobKind, ObjectId, Partition, PartitionExpr, Selector,
    Table,
};
use crate::sql::{Project, Statement};

/// A job's position in `Graph::jobs`.
pub type JobIndex = usize;

#[derive(Clone)]
pub struct Graph {
    /// Each comes after those that it reads.
    pub jobs: Vec<Node>,
    /// From a job to its readers. A job that reads itself has no edge for that.
    dag: DiGraph<(), ()>,
}

#[derive(Clone)]
pub struct Node {
    pub job: Arc<Job>,
    pub table: Arc<Table>,
    pub query: Arc<Statement>,
    pub axis: Axis,
    pub inputs: Vec<Input>,
    /// Declared or inferred, before expiry is considered.
    pub start: i64,
    /// Declared or inherited.
    pub end: Option<i64>,
    /// It is an operation, and the target runs none.
    pub is_skipped: bool,
}

/// A table that a job reads, directly or through views and functions.
#[derive(Clone)]
pub struct Input {
    pub table: Arc<Table>,
    pub axis: Axis,
    /// The job whose ledger says which partitions there are. Without one, the table's contents do.
    pub producer: Option<JobIndex>,
    /// For a window of a table that a job fills whole: that job. Its ledger knows no partitions, so it is no `producer`.
    /// Also the operation that produces the table, however it is read.
    pub filler: Option<JobIndex>,
    /// Its `filler` is an operation.
    pub is_produced: bool,
    /// `None` reads the whole table.
    pub window: Option<(PartitionExpr, PartitionExpr)>,
    pub invalidation: Invalidation,
    /// It is never waited for, and reads as empty while it is absent.
    pub optional: bool,
    /// It is waited for and not read, so no record has its version, and no change of it rebuilds anything.
    pub only_waits: bool,
    pub at: Option<Location>,
}

impl Input {
    /// The job that writes the table, in either way.
    pub fn writer(&self) -> Option<JobIndex> {
        self.producer.or(self.filler)
    }

    /// The window of one execution, which for integers may reach outside the table's range. `None` for a read of the
    /// whole table, and for a window off the calendar.
    pub fn window_of(&self, execution: Partition) -> Option<Span> {
        let (from, to) = self.window.as_ref()?;
        let (first, last) = (self.axis.index(from.evaluate(execution)?)?, self.axis.index(to.evaluate(execution)?)?);
        // The ledger has one way to store an empty window.
        Some(Span::new(first, last.max(first - 1)))
    }

    /// The partitions that one execution reads.
    pub fn span(&self, execution: Partition) -> Span {
        match self.window {
            None => self.axis.all(),
            Some(_) => self.window_of(execution).map_or(Span::EMPTY, |window| window.within(self.axis.all())),
        }
    }

    /// `orders 2025-01-14`, or only the name where `span` is the whole table.
    pub fn spell(&self, span: Span) -> String {
        let name = &self.table.id.name;
        if span.within(self.axis.all()) == self.axis.all() {
            name.to_string()
        } else {
            format!("{name} {}", self.axis.spell(span))
        }
    }
}

impl Node {
    fn of(project: &Project, job: &Arc<Job>) -> Option<Self> {
        let table_of = |id: &ObjectId| {
            project.model.tables.get(id).cloned().or_else(|| id.is_operation().then(|| operation::stand_in(id)))
        };
        let table = table_of(&job.destination)?;
        let query = project.job(&job.destination)?.clone();
        let axis = if job.kind.is_whole() { Axis::Whole } else { Axis::of(&table.partitioning) };
        // An unpartitioned job would otherwise never refresh.
        let watches = axis == Axis::Whole || project.model.watches_by_default;
        let default = if watches { Invalidation::AfterChange } else { Invalidation::Ignore };
        let mut inputs: Vec<Input> = Vec::new();
        // A change in `after` belongs to no partition, and a job that folds a log goes by the log alone.
        let follows = axis == Axis::Whole && !matches!(job.kind, JobKind::Fold(_));
        for (read, only_waits) in operation::dependencies(project, job, &query.inputs, follows) {
            let Some(table) = table_of(&read.dependency.relation) else { continue };
            let window = match &read.dependency.selector {
                Selector::Window { from, to } => Some((from.clone(), to.clone())),
                Selector::Bare | Selector::All => None,
            };
            let (invalidation, optional) = (read.dependency.invalidation.unwrap_or(default), read.dependency.optional);
            let invalidation = if only_waits { Invalidation::Ignore } else { invalidation };
            let same = |input: &Input| {
                input.table.id == table.id
                    && (only_waits && !input.optional
                        || (&input.window, input.invalidation, input.optional) == (&window, invalidation, optional))
            };
            if !inputs.iter().any(same) {
                let is_whole = window.is_none() && project.model.is_filled_whole(&table.id);
                let axis = if is_whole { Axis::Whole } else { Axis::of(&table.partitioning) };
                let (producer, filler, at) = (None, None, read.at.or_else(|| job.at.clone()));
                inputs.push(Input {
                    table,
                    axis,
                    producer,
                    filler,
                    is_produced: false,
                    window,
                    invalidation,
                    optional,
                    only_waits,
                    at,
                });
            }
        }
        Some(Self {
            job: job.clone(),
            table,
            query,
            axis,
            inputs,
            start: axis.all().first,
            end: None,
            is_skipped: false,
        })
    }

    pub fn name(&self) -> &str {
        &self.job.name
    }

    /// The period that is running at `now`, on its table's clocks.
    pub fn running(&self, now: DateTime<Utc>) -> Option<i64> {
        self.axis.running(self.table.local_time(now))
    }

    /// Whether the partition's period had yet to end at that time, in seconds since 1970.
    pub fn is_unfinished(&self, partition: Partition, time: i64) -> bool {
        let running = DateTime::from_timestamp(time, 0).and_then(|time| self.running(time));
        running.is_some_and(|running| partition.number() >= running)
    }

    pub fn reads_itself(&self) -> bool {
        self.inputs.iter().any(|input| input.table.id == self.table.id)
    }

    /// The tables that its destination's `references` tests read.
    pub fn referenced(&self) -> Vec<&ObjectId> {
        let mut tests: Vec<&Expectation> = self.table.tests.iter().collect();
        let mut fields: Vec<&Field> = self.table.schema.iter().collect();
        while let Some(field) = fields.pop() {
            tests.extend(&field.tests);
            fields.extend(field.children());
        }
        let parents = tests.into_iter().filter_map(|test| match &test.kind {
            ExpectationKind::References { table, .. } => Some(table),
            _ => None,
        });
        parents.collect()
    }

    /// Its partitions, if time had no end and nothing expired.
    pub fn extent(&self) -> Span {
        Span::new(self.start, self.end.unwrap_or(i64::MAX)).within(self.axis.all())
    }
}

impl Graph {
    /// The graph, with its cycles and missing starts. It can be planned only if none of those is an error.
    pub fn of(project: &Project) -> (Self, Vec<Diagnostic>) {
        let mut nodes: Vec<Node> = project.model.jobs.values().filter_map(|job| Node::of(project, job)).collect();
        let declared = link(&mut nodes);
        let mut diagnostics = Vec::new();
        let mut rank = vec![0; nodes.len()];
        let mut in_cycle = Vec::new();
        let order = toposort(&declared, None).unwrap_or_else(|_| {
            let components = kosaraju_scc(&declared);
            for component in components.iter().filter(|component| component.len() > 1) {
                diagnostics.extend(cycle(&nodes, component));
                in_cycle.extend(component.iter().map(|member| nodes[member.index()].table.id.clone()));
            }
            components.into_iter().rev().flatten().collect()
        });
        // By depth, and then as defined, which reads better than the order of a search.
        for job in order {
            let upstream = declared.neighbors_directed(job, Direction::Incoming);
            rank[job.index()] = upstream.map(|producer| rank[producer.index()] + 1).max().unwrap_or(0);
        }
        let mut ranked: Vec<(usize, Node)> = rank.into_iter().zip(nodes).collect();
        ranked.sort_by_key(|(rank, _)| *rank);
        let mut jobs: Vec<Node> = ranked.into_iter().map(|(_, node)| node).collect();
        let dag = link(&mut jobs);
        diagnostics.extend(extent::settle(&mut jobs, &in_cycle, project));
        (Self { jobs, dag }, diagnostics)
    }

    /// The same graph, in which each query reads no rows from the optional tables that the warehouse lacks.
    pub fn without_absent(self: &Arc<Self>, facts: &Facts, request: &super::Request) -> Arc<Self> {
        let mut graph = self.clone();
        for (job, node) in self.jobs.iter().enumerate() {
            // A table that a job fills is created before it is read, unless that job is outside a sandbox.
            let is_absent = |input: &&Input| {
                let is_made = input.writer().is_some_and(|job| !request.isolated || request.selected[job]);
                input.optional && !is_made && !facts.contents.contains_key(&input.table.id)
            };
            let absent: Vec<_> = node.inputs.iter().filter(is_absent).map(|input| input.table.id.clone()).collect();
            if !absent.is_empty() {
                Arc::make_mut(&mut graph).jobs[job].query = Arc::new(node.query.without(absent));
            }
        }
        graph
    }

    /// The same graph for a target that runs no scripts. Nothing waits for an operation, and what it produces is read
    /// as it is found.
    pub fn without_operations(self: &Arc<Self>) -> Arc<Self> {
        if self.jobs.iter().all(|node| node.job.operation().is_none()) {
            return self.clone();
        }
        let mut jobs = self.jobs.clone();
        for node in &mut jobs {
            let is_skipped = node.job.operation().is_some();
            node.inputs.retain(|input| !is_skipped && !input.table.id.is_operation());
            node.is_skipped = is_skipped;
        }
        let dag = link(&mut jobs);
        Arc::new(Self { jobs, dag })
    }

    /// Whether one of the two jobs is upstream of the other.
    pub(super) fn are_ordered(&self, a: JobIndex, b: JobIndex) -> bool {
        let (a, b) = (NodeIndex::new(a), NodeIndex::new(b));
        has_path_connecting(&self.dag, a, b, None) || has_path_connecting(&self.dag, b, a, None)
    }

    pub fn find(&self, destination: &ObjectId) -> Option<JobIndex> {
        self.jobs.iter().position(|node| node.table.id == *destination)
    }

    /// The other jobs that `job` reads (`Incoming`), or that read it (`Outgoing`).
    fn neighbours(&self, job: JobIndex, direction: Direction) -> impl Iterator<Item = JobIndex> {
        self.dag.neighbors_directed(NodeIndex::new(job), direction).map(NodeIndex::index)
    }

    /// From each job to those that must not start before it has ended: its readers, and the jobs whose `references`
    /// tests look rows up in its table, unless it needs them first.
    pub fn order(&self) -> DiGraph<(), ()> {
        let mut order = self.dag.clone();
        for (child, node) in self.jobs.iter().enumerate() {
            for parent in node.referenced().into_iter().filter_map(|table| self.find(table)) {
                let (parent, child) = (NodeIndex::new(parent), NodeIndex::new(child));
                if !has_path_connecting(&order, child, parent, None) {
                    order.update_edge(parent, child, ());
                }
            }
        }
        order
    }

    /// Adds to `chosen` every job that is upstream (`Incoming`) or downstream (`Outgoing`) of one in it.
    pub fn spread(&self, chosen: &mut [bool], direction: Direction) {
        let mut pending: Vec<JobIndex> = (0..chosen.len()).filter(|job| chosen[*job]).collect();
        while let Some(job) = pending.pop() {
            pending.extend(self.neighbours(job, direction).filter(|next| !std::mem::replace(&mut chosen[*next], true)));
        }
    }
}

/// Points each input at its producer, by position.
fn link(nodes: &mut [Node]) -> DiGraph<(), ()> {
    let mut dag = DiGraph::new();
    let producers: HashMap<ObjectId, NodeIndex> =
        nodes.iter().map(|node| (node.table.id.clone(), dag.add_node(()))).collect();
    let is_whole: Vec<bool> = nodes.iter().map(|node| node.job.kind.is_whole()).collect();
    let mut operations: HashMap<ObjectId, JobIndex> = HashMap::new();
    for (job, node) in nodes.iter().enumerate().filter(|(_, node)| !node.is_skipped) {
        operations.extend(node.job.produces().iter().map(|table| (table.clone(), job)));
    }
    for (reader, node) in nodes.iter_mut().enumerate() {
        for input in &mut node.inputs {
            let writer = producers.get(&input.table.id).map(|producer| producer.index());
            input.filler = writer.filter(|job| is_whole[*job] && input.window.is_some());
            input.is_produced = operations.contains_key(&input.table.id);
            input.filler = input.filler.or(operations.get(&input.table.id).copied());
            input.producer = writer.filter(|_| input.filler.is_none());
            if let Some(producer) = input.writer().filter(|producer| *producer != reader) {
                dag.update_edge(NodeIndex::new(producer), NodeIndex::new(reader), ());
            }
        }
    }
    dag
}

/// The shortest loop through the first job of a strongly connected component.
fn cycle(nodes: &[Node], component: &[NodeIndex]) -> Option<Diagnostic> {
    let origin = component.iter().min()?.index();
    let mut reached: HashMap<JobIndex, (JobIndex, &Input)> = HashMap::new();
    let mut pending = VecDeque::from([origin]);
    while !reached.contains_key(&origin) {
        let reader = pending.pop_front()?;
        for input in &nodes[reader].inputs {
            if let Some(producer) = input.writer().filter(|job| *job != reader && !reached.contains_key(job)) {
                reached.insert(producer, (reader, input));
                pending.push_back(producer);
            }
        }
    }
    let earlier = |(reader, _): &(JobIndex, &Input)| reached.get(reader).copied().filter(|_| *reader != origin);
    let mut steps: Vec<_> = std::iter::successors(reached.get(&origin).copied(), earlier).collect();
    steps.reverse();
    let names: Vec<&str> = steps.iter().map(|(reader, _)| nodes[*reader].name()).collect();
    let message = format!("jobs read each other in a cycle: {} → {}", names.join(" → "), nodes[origin].name());
    let mut diagnostic = Diagnostic::error(code::CYCLE, message)
        .at(steps.first()?.1.at.clone())
        .help("a job may read its own earlier partitions, but not those of a job that reads it".to_owned());
    for (reader, input) in steps {
        let place = input.at.as_ref().map(|at| format!(" at {at}")).unwrap_or_default();
        diagnostic = diagnostic.note(format!("{} reads {}{place}", nodes[reader].name(), input.table.id.short()));
    }
    Some(diagnostic)
}
