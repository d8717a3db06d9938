//! The graph of jobs as plain data, for an orchestrator. It is made offline.

use serde::Serialize;
use serde_json::{Map, Value};

use super::Analysis;
use crate::model::{Grain, Invalidation, Origin, Partition, PartitionExpr, Step};
use crate::plan::{Axis, Node};
use crate::testing::TableTests;

#[derive(Serialize)]
pub struct Manifest<'a> {
    /// Each comes after those that it reads.
    jobs: Vec<JobEntry<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct JobEntry<'a> {
    name: &'a str,
    kind: &'static str,
    /// For an operation, its own id.
    table: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    produces: Option<Vec<String>>,
    description: Option<&'a str>,
    /// Of its executions. A job that fills its table whole has none, however that table is partitioned.
    grain: Option<&'static str>,
    time_zone: Option<String>,
    start: Option<String>,
    end: Option<String>,
    tags: Vec<&'a str>,
    metadata: &'a Map<String, Value>,
    /// The tests that its rows must pass before they are published.
    tests: Vec<String>,
    inputs: Vec<InputEntry<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct InputEntry<'a> {
    table: String,
    job: Option<&'a str>,
    window: Option<Window>,
    invalidation: &'static str,
    cooldown_seconds: Option<u64>,
    optional: bool,
}

#[derive(Serialize)]
struct Window {
    grain: Option<&'static str>,
    from: WindowEnd,
    to: WindowEnd,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
enum WindowEnd {
    /// This many partitions after the one that is being built.
    Offset(i64),
    Partition(String),
    /// The way there from the partition that is being built, when it passes through another grain.
    Steps(Vec<Value>),
}

pub fn manifest(analysis: &Analysis) -> Manifest<'_> {
    Manifest { jobs: analysis.graph.jobs.iter().map(|node| job(analysis, node)).collect() }
}

fn job<'a>(analysis: &'a Analysis, node: &'a Node) -> JobEntry<'a> {
    let grain = node.axis.partition(node.start).grain();
    let spell = |index: i64| grain.map(|_| node.axis.partition(index).to_string());
    let inputs = node.inputs.iter().map(|input| {
        let (invalidation, cooldown) = match input.invalidation {
            Invalidation::Ignore => ("ignore", None),
            Invalidation::AfterChange => ("afterUpstreamChanged", None),
            Invalidation::AfterChangeAndCooldown(period) => ("afterUpstreamChanged", Some(period.as_secs())),
        };
        let window = input.window.as_ref();
        InputEntry {
            table: input.table.id.to_string(),
            job: input.writer().map(|writer| analysis.graph.jobs[writer].name()),
            window: window.map(|(from, to)| Window { grain: from.grain().map(name), from: end(from), to: end(to) }),
            invalidation,
            cooldown_seconds: cooldown,
            optional: input.optional,
        }
    });
    let tests = TableTests::of(analysis, &node.table);
    JobEntry {
        name: node.name(),
        kind: node.job.kind.name(),
        table: node.table.id.to_string(),
        produces: node.job.operation().map(|it| it.produces.iter().map(ToString::to_string).collect()),
        description: node.table.description.as_deref(),
        grain: grain.map(name),
        time_zone: matches!(node.axis, Axis::Time(_))
            .then(|| node.table.time_zone.map_or("UTC".to_owned(), |zone| zone.to_string())),
        start: spell(node.start),
        end: node.end.and_then(spell),
        tags: node.job.tags().collect(),
        metadata: &node.job.metadata,
        tests: tests.iter().flat_map(TableTests::names).map(str::to_owned).collect(),
        inputs: inputs.collect(),
    }
}

fn name(grain: Grain) -> &'static str {
    match grain {
        Grain::Hour => "hour",
        Grain::Day => "day",
        Grain::Month => "month",
        Grain::Year => "year",
        Grain::Integer => "integer",
    }
}

fn end(expr: &PartitionExpr) -> WindowEnd {
    if let (Origin::Fixed(_), Some(partition)) = (expr.origin, expr.evaluate(Partition::Whole)) {
        return WindowEnd::Partition(partition.to_string());
    }
    let shift = |sum: i64, step: &Step| if let Step::Plus(count) = step { sum.checked_add(*count) } else { None };
    let step = |step: &Step| match *step {
        Step::Plus(count) => serde_json::json!({ "plus": count }),
        Step::First(grain) => serde_json::json!({ "first": name(grain) }),
        Step::Last(grain) => serde_json::json!({ "last": name(grain) }),
        Step::Zone(zone) => serde_json::json!({ "timeZone": zone.to_string() }),
    };
    match expr.steps.iter().try_fold(0, shift) {
        Some(offset) => WindowEnd::Offset(offset),
        None => WindowEnd::Steps(expr.steps.iter().map(step).collect()),
    }
}
