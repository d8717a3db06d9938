//! The JSON result of `run` and `backfill`. Its lists are made as they are written, as they may hold millions.

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::Shown;
use crate::plan::{JobIndex, JobPlan, Node, Ranges, spell_needs};
use crate::run::JobReport;

/// Serialises as the list that the function yields.
pub struct Lazy<F>(pub F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for Lazy<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}

#[derive(Serialize)]
struct Execution<'a> {
    job: &'a str,
    partition: Option<String>,
    reason: String,
    status: &'static str,
    /// Why it failed or was skipped.
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<String>,
}

#[derive(Serialize)]
struct Waiting<'a> {
    job: &'a str,
    partition: Option<String>,
    needs: String,
}

#[derive(Serialize)]
struct Warning<'a> {
    job: &'a str,
    partition: Option<String>,
    message: &'a str,
}

/// Partitions that the plan leaves alone, for one reason.
#[derive(Serialize)]
struct LeftAlone<'a> {
    job: &'a str,
    count: u64,
    ranges: Vec<[Option<String>; 2]>,
}

pub(super) fn partition(node: &Node, index: i64) -> Option<String> {
    let partition = node.axis.partition(index);
    partition.grain().map(|_| partition.to_string())
}

pub(super) fn status(node: &Node, report: Option<&JobReport>, index: i64) -> (&'static str, Option<String>) {
    let Some(report) = report else { return ("planned", None) };
    if report.done.contains(index) {
        return ("done", None);
    }
    match (report.failed.get(&index), report.blocked.get(&index)) {
        (Some(message), _) => ("failed", Some(message.to_string())),
        (_, Some((input, span))) => ("skipped", Some(format!("{} was not built", node.inputs[*input].spell(*span)))),
        _ => ("skipped", Some("the run stopped early".to_owned())),
    }
}

impl Shown<'_> {
    /// Each job with its plan, and its report unless this is only a plan.
    pub(super) fn jobs(&self) -> impl Iterator<Item = (&Node, &JobPlan, Option<&JobReport>)> {
        let planned = self.survey.graph.jobs.iter().zip(&self.survey.plan.jobs).enumerate();
        planned.map(|(job, (node, plan))| (node, plan, self.report.as_ref().map(|report| &report.jobs[job])))
    }

    /// If this is a plan, and a run would not try the execution: the report that says why.
    pub(super) fn held(&self, job: JobIndex, index: i64) -> Option<&JobReport> {
        self.forecast.get(job).filter(|report| report.unfinished.contains(index))
    }

    /// Of the jobs that were asked for, those for which `set` has partitions.
    pub(super) fn left_alone(&self, set: fn(&JobPlan) -> &Ranges) -> impl Iterator<Item = (&Node, &Ranges)> {
        let active = self.survey.request.active(&self.survey.graph);
        let jobs = self.jobs().zip(active).filter(|(_, active)| *active);
        jobs.map(move |((node, plan, _), _)| (node, set(plan))).filter(|(_, set)| !set.is_empty())
    }

    fn left_alone_json(&self, set: fn(&JobPlan) -> &Ranges) -> Vec<LeftAlone<'_>> {
        let sets = self.left_alone(set).map(|(node, set)| LeftAlone {
            job: node.name(),
            count: set.count(),
            ranges: set.spans().iter().map(|span| [span.first, span.last].map(|end| partition(node, end))).collect(),
        });
        sets.collect()
    }
}

impl Serialize for Shown<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let executions = || {
            self.jobs().enumerate().flat_map(|(job, (node, plan, report))| {
                plan.executions.iter().map(move |execution| {
                    let report = report.or_else(|| self.held(job, execution.index));
                    let (status, message) = status(node, report, execution.index);
                    let (partition, reason) = (partition(node, execution.index), execution.reason.spell(node));
                    Execution { job: node.name(), partition, reason, status, message }
                })
            })
        };
        let waiting = || {
            self.jobs().flat_map(|(node, plan, _)| {
                plan.waiting().map(move |waits| Waiting {
                    job: node.name(),
                    partition: partition(node, waits[0].index),
                    needs: spell_needs(node, waits),
                })
            })
        };
        let warnings = || {
            self.jobs().flat_map(|(node, _, report)| {
                let warnings = report.into_iter().flat_map(|report| &report.warnings);
                warnings.map(move |(index, message)| Warning {
                    job: node.name(),
                    partition: partition(node, *index),
                    message,
                })
            })
        };
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("executions", &Lazy(executions))?;
        map.serialize_entry("waiting", &Lazy(waiting))?;
        map.serialize_entry("warnings", &Lazy(warnings))?;
        map.serialize_entry("ignoredChanges", &self.left_alone_json(|plan| &plan.ignored))?;
        map.serialize_entry("coolingDown", &self.left_alone_json(|plan| &plan.cooling))?;
        map.serialize_entry("changedLogic", &self.left_alone_json(|plan| &plan.other_logic))?;
        map.serialize_entry("expired", &self.left_alone_json(|plan| &plan.lost))?;
        map.serialize_entry("outsideRange", &self.left_alone_json(|plan| &plan.outside))?;
        map.serialize_entry("protected", &self.left_alone_json(|plan| &plan.protected))?;
        map.serialize_entry("spared", &self.left_alone_json(|plan| &plan.spared))?;
        let narrow = self.jobs().filter(|(_, plan, _)| !plan.changed_columns.is_empty());
        let narrow =
            narrow.map(|(node, plan, _)| serde_json::json!({ "job": node.name(), "columns": plan.changed_columns }));
        map.serialize_entry("changedColumns", &narrow.collect::<Vec<_>>())?;
        if let Some(report) = &self.report {
            map.serialize_entry("statements", &report.jobs.iter().map(|job| job.statements).sum::<u64>())?;
        }
        if let Some(estimate) = self.estimate() {
            map.serialize_entry("cost", &estimate)?;
        }
        if let Some(usage) = self.usage {
            map.serialize_entry("bytesProcessed", &usage.bytes_processed)?;
            map.serialize_entry("bytesBilled", &usage.bytes_billed)?;
            if usage.hidden_queries > 0 {
                map.serialize_entry("statementsOfHiddenSize", &usage.hidden_queries)?;
            }
        }
        map.end()
    }
}
