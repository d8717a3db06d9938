//! `--events`: a line of JSON for each thing that happens in a run, written at once so that an orchestrator can follow.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::{Mutex, OnceLock, PoisonError};

use chrono::{SecondsFormat, Utc};
use serde::Serialize;

use super::json::{partition, status};
use crate::cli::{Failure, Session, failure, output};
use crate::plan::{JobIndex, JobPlan, Node, spell_needs};
use crate::run::{Event, JobReport};
use crate::workflow::run::{Outcome, Survey};

/// Every line has every key, so that a reader needs no defaults.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Line<'a> {
    event: &'static str,
    time: String,
    job: Option<&'a str>,
    partitions: Vec<Option<String>>,
    status: &'static str,
    rows: Option<u64>,
    bytes: Option<u64>,
    seconds: Option<f64>,
    warehouse_job_id: Option<&'a str>,
    message: Option<String>,
}

impl<'a> Line<'a> {
    fn of(event: &'static str, status: &'static str, node: &'a Node, indices: impl IntoIterator<Item = i64>) -> Self {
        let partitions = indices.into_iter().map(|index| partition(node, index)).collect();
        Self { event, status, job: Some(node.name()), partitions, ..Self::default() }
    }
}

pub struct EventLog {
    /// `None` is stdout.
    file: Option<Mutex<File>>,
    /// Each job that has been planned and has not finished, with the bytes that it has been billed.
    open: Mutex<BTreeMap<JobIndex, Option<u64>>>,
    write_error: OnceLock<String>,
}

impl EventLog {
    /// It is opened before anything is built, so that a bad path costs nothing.
    pub fn create(session: &Session, path: &Path) -> Result<Self, Failure> {
        let file = (path != "-").then(|| File::create(session.directory.join(path))).transpose();
        let file = file.map_err(|error| Failure::Environment(format!("cannot write {}: {error}", path.display())))?;
        Ok(Self { file: file.map(Mutex::new), open: Mutex::default(), write_error: OnceLock::new() })
    }

    pub fn is_stdout(&self) -> bool {
        self.file.is_none()
    }

    fn write(&self, line: Line) {
        let time = Utc::now().to_rfc3339_opts(SecondsFormat::Millis, true);
        let text = output::json_line(&Line { time, ..line }) + "\n";
        let Some(file) = &self.file else { return output::print_raw(&text) };
        if let Err(error) = file.lock().unwrap_or_else(PoisonError::into_inner).write_all(text.as_bytes()) {
            _ = self.write_error.set(error.to_string());
        }
    }

    fn open(&self) -> std::sync::MutexGuard<'_, BTreeMap<JobIndex, Option<u64>>> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Says what will become of each job that the run covers, before any is built.
    pub fn planned(&self, survey: &Survey) {
        let active = survey.request.active(&survey.graph);
        for (job, (node, plan)) in survey.graph.jobs.iter().zip(&survey.plan.jobs).enumerate() {
            if !plan.executions.is_empty() {
                self.open().insert(job, None);
                self.write(Line::of("planned", "planned", node, plan.executions.indices()));
            } else if node.is_skipped && survey.request.selected[job] {
                let message = Some("operations run only on BigQuery's real datasets".to_owned());
                self.write(Line { message, ..Line::of("skipped", "skipped", node, []) });
            } else if active[job] && plan.waits.is_empty() {
                self.write(Line::of("upToDate", "done", node, []));
            }
            for (span, waits) in plan.waiting_ranges() {
                let message = Some(format!("needs {}", spell_needs(node, &waits)));
                self.write(Line { message, ..Line::of("waiting", "waiting", node, span.indices()) });
            }
        }
    }

    pub fn observe(&self, survey: &Survey, job: JobIndex, event: &Event) {
        let (node, plan) = (&survey.graph.jobs[job], &survey.plan.jobs[job]);
        match event {
            Event::Started => self.write(Line::of("started", "running", node, [])),
            Event::Progress(_) => {}
            Event::Retrying(error, _) => {
                self.write(Line { message: Some(error.to_string()), ..Line::of("retrying", "running", node, []) });
            }
            Event::Tried(group) => {
                let bytes = group.receipt.as_ref().map(|receipt| receipt.usage.bytes_billed);
                if let Some(bytes) = bytes {
                    *self.open().entry(job).or_default().get_or_insert(0) += bytes;
                }
                let line = match group.published {
                    [] => Line::of("rejected", "running", node, group.executions.iter().copied()),
                    published => {
                        Line { rows: group.rows, ..Line::of("built", "done", node, published.iter().copied()) }
                    }
                };
                self.write(Line {
                    bytes,
                    seconds: Some(group.elapsed.as_secs_f64()),
                    warehouse_job_id: group.receipt.as_ref().and_then(|receipt| receipt.job_id.as_deref()),
                    message: group.error.map(ToString::to_string),
                    ..line
                });
            }
            Event::Finished(report) => self.finished(job, node, plan, report, false),
        }
    }

    /// Tells of the executions that were not built, and then of the job as a whole.
    fn finished(&self, job: JobIndex, node: &Node, plan: &JobPlan, report: &JobReport, never_started: bool) {
        let mut unbuilt: BTreeMap<_, Vec<i64>> = BTreeMap::new();
        for index in plan.executions.indices().filter(|index| never_started || report.unfinished.contains(*index)) {
            unbuilt.entry(status(node, Some(report), index)).or_default().push(index);
        }
        // "failed" sorts before "skipped", so the first is the worst.
        let worst = unbuilt.keys().next().map_or("done", |(status, _)| *status);
        for ((status, message), indices) in unbuilt {
            self.write(Line { message, ..Line::of(status, status, node, indices) });
        }
        let done = report.done.spans().iter().flat_map(|span| span.indices());
        let bytes = self.open().remove(&job).flatten();
        let seconds = Some(report.elapsed.as_secs_f64());
        self.write(Line { rows: report.rows, bytes, seconds, ..Line::of("finished", worst, node, done) });
    }

    /// Finishes the jobs that never started, and writes the last line. It fails if any line could not be written.
    pub fn end(self, outcome: Option<&Outcome>, result: Result<(), Failure>) -> Result<(), Failure> {
        if let Some(Outcome { survey, .. }) = outcome {
            let never_started: Vec<_> = self.open().keys().copied().collect();
            for job in never_started {
                self.finished(job, &survey.graph.jobs[job], &survey.plan.jobs[job], &JobReport::default(), true);
            }
        }
        let status = match &result {
            Ok(()) => "done",
            Err(Failure::Interrupted) => "interrupted",
            Err(_) => "failed",
        };
        self.write(Line {
            event: "ended",
            status,
            bytes: outcome.and_then(|outcome| outcome.usage).map(|usage| usage.bytes_billed),
            seconds: outcome.map(|outcome| outcome.elapsed.as_secs_f64()),
            message: result.as_ref().err().and_then(failure::message),
            ..Line::default()
        });
        let unwritten = self.write_error.into_inner().map(|why| format!("cannot write the events: {why}"));
        result.and(unwritten.map_or(Ok(()), |message| Err(Failure::Environment(message))))
    }
}
