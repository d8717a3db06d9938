//! Runs an operation, unless some run has already sent its script for the same occasion.
//!
//! A script that fails may have done part of its work, so a failure counts as a run. Nothing here ever retries one: it
//! is sent again when a success would have been followed by another run too, or when the user asks for it.

use std::time::Instant;

use super::job::JobRun;
use super::{Event, GroupReport};
use crate::model::Partition;
use crate::plan::facts::{Hold, Note, NoteKind, Record, Setback};
use crate::plan::{Occasion, Reason};
use crate::warehouse::{Ending, Error, Performance, Result, Stamp};

impl JobRun<'_> {
    pub(super) async fn perform(&mut self) {
        let (runner, node, started) = (self.runner, self.node, Instant::now());
        self.report.rows = None;
        let Some(execution) = runner.plan.jobs[self.job].executions.iter().next() else { return };
        let index = execution.index;
        if !self.admit(index) || runner.must_stop(self.shared) || self.hold_back_script(index, execution.reason) {
            return;
        }
        let record = self.record(index);
        let ours = Stamp { occasion: node.occasion(&self.snapshots, record.built_at), version: record.version };
        let last = self.ledger.setback(Partition::Whole).and_then(|it| Some((it.hold?, it.message.clone())));

        let mut notes = Vec::new();
        if !runner.request.marks_done {
            notes.push(self.ledger.started());
            // The user has asked for another try, so if this run dies, the next must see that through.
            let released = last.as_ref().filter(|_| execution.reason == Reason::Requested);
            notes.extend(released.map(|(_, message)| self.failure_note(message, None)));
        }
        let error = match self.settle(notes, record, ours).await {
            Ok(Performance { failure: None, stamp, .. }) => {
                if stamp.version != ours.version {
                    self.report.adopted.insert(index, stamp.version);
                }
                self.mark_done(index, stamp.version, self.record(index).provisional);
                None
            }
            Ok(Performance { failure: Some(failure), .. }) => {
                self.report.failed.insert(index, self.with_advice(&failure).into());
                Some(Error::Query(failure))
            }
            Err(error) => {
                self.give_up(index, &error, last.is_some());
                Some(error)
            }
        };
        self.report.statements += 1;
        let executions = [index];
        let tried = GroupReport {
            executions: &executions,
            published: if error.is_none() { &executions } else { &[] },
            error: error.as_ref(),
            rows: None,
            elapsed: started.elapsed(),
            receipt: runner.warehouse.take_receipt(&node.table.id),
        };
        (runner.observe)(self.job, Event::Tried(&tried));
    }

    /// Reports the script as failed without sending it, if it has failed on the same occasion.
    pub(super) fn hold_back_script(&mut self, index: i64, reason: Reason) -> bool {
        let setback = self.ledger.setback(Partition::Whole).filter(|_| reason != Reason::Requested);
        let Some(Setback { message, hold: Some(Hold { cause, context, since, .. }), .. }) = setback else {
            return false;
        };
        let now = self.node.occasion(&self.snapshots, self.runner.request.now.timestamp());
        if !self.node.would_repeat(Occasion { cause: *cause, context: *context, time: *since }, now) {
            return false;
        }
        let message = self.with_advice(&format!("{message}\nThat was an earlier run."));
        self.report.failed.insert(index, message.into());
        self.report.unfinished.insert(index);
        true
    }

    /// Gives the performance that stands for this execution, after telling the ledger of it. `notes` go first.
    async fn settle(&self, notes: Vec<Note>, record: Record, ours: Stamp) -> Result<Performance> {
        let (runner, node) = (self.runner, self.node);
        let scripts = runner.warehouse.scripts().ok_or_else(|| Error::Unsupported("operations".to_owned()))?;
        if !notes.is_empty() {
            runner.note(vec![(node.table.id.clone(), notes)]).await?;
        }
        let (script, mut after) = (Some(&*node.query).filter(|_| !runner.request.marks_done), None);
        let mut performance = loop {
            let performance = scripts.perform(&node.job, script, ours, after).await?;
            let Stamp { occasion, version } = performance.stamp;
            // A run that began after this one has seen all that this one has.
            if version == ours.version
                || occasion.time > ours.occasion.time
                || node.would_repeat(occasion, ours.occasion)
            {
                break performance;
            }
            after = Some(performance.turn);
        };
        performance.failure = performance.failure.map(|why| format!("{why} (job {})", performance.job_id));

        let Stamp { occasion: Occasion { cause, context, time }, version } = performance.stamp;
        let ending = match &performance.failure {
            Some(message) => {
                Ending::Failed(self.failure_note(message, Some(Hold { cause, context, tries: 1, since: time })))
            }
            None if (cause, context) == (ours.occasion.cause, ours.occasion.context) => {
                Ending::Succeeded(Record { version, built_at: time, ..record })
            }
            // Only a run that sees the same inputs can say what the script read.
            None => return Ok(performance),
        };
        match scripts.conclude(&node.table.id, performance.turn, ending).await {
            Ok(()) => Ok(performance),
            Err(error) => Err(Error::Environment(format!(
                "the script has run, as job {}, and the next run will record that: {error}",
                performance.job_id
            ))),
        }
    }

    fn failure_note(&self, message: &str, hold: Option<Hold>) -> Note {
        let kind = NoteKind::Failed(Setback { message: message.into(), alone: true, hold });
        Note { partition: Partition::Whole, about: self.ledger.version(Partition::Whole), kind }
    }

    fn with_advice(&self, failure: &str) -> String {
        let name = self.node.name();
        format!(
            "{failure}\nThe script may have done part of its work, so it is not tried again until it or an input \
             changes.\n`datoria backfill {name}` runs it from the start. If you finish it by hand, add `--mark-done`."
        )
    }

    /// The script was refused, or its outcome is not known. The next run takes the same turn, so it needs no hold.
    fn give_up(&mut self, index: i64, error: &Error, has_hold: bool) {
        match error {
            Error::Cancelled => {
                let warning = "a script that was sent goes on, and the next run picks up its outcome";
                self.report.warnings.push((index, warning.to_owned()));
                _ = self.shared.halted.set(Error::Cancelled);
                return;
            }
            Error::Environment(_) | Error::Transient(_) => _ = self.shared.halted.set(error.clone()),
            Error::Denied(why) => _ = self.shared.denied.set(Error::Environment(why.clone())),
            _ => {}
        }
        let message = error.to_string();
        self.report.failed.insert(index, message.as_str().into());
        // A newer note would hide the hold of an earlier failure.
        if !has_hold && self.ledger.failure(Partition::Whole).is_none_or(|known| **known != *message) {
            self.notes.push(self.failure_note(&message, None));
        }
    }
}
