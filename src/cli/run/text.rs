//! A plan and its outcome for people: ranges, never a line for each partition.

use indicatif::{BinaryBytes, HumanCount};

use super::{Shown, cost, progress};
use crate::cli::output::{self, count};
use crate::plan::{JobPlan, Mode, Node, Ranges, Span, spell_needs};

/// Of one kind, for one job.
pub const MOST_LINES: usize = 6;

/// The summary of a run should fit a screen.
const MOST_WAITING_AFTER_RUN: usize = 15;

/// `daily 2025-01-01..2025-01-31`, or only the name of an unpartitioned job.
pub fn label(node: &Node, span: Span) -> String {
    format!("{} {}", node.name(), node.axis.spell(span)).trim_end().to_owned()
}

/// Joins neighbouring partitions that have the same value.
pub fn runs<T: PartialEq>(partitions: impl IntoIterator<Item = (i64, T)>) -> Vec<(Span, T)> {
    let mut runs: Vec<(Span, T)> = Vec::new();
    for (index, value) in partitions {
        match runs.last_mut() {
            Some((span, same)) if span.last + 1 == index && *same == value => span.last = index,
            _ => runs.push((Span::one(index), value)),
        }
    }
    runs
}

/// The first `most` lines, and then one that counts the partitions of the rest.
pub fn abridge<L>(lines: impl Iterator<Item = (Span, L)>, most: usize, last: impl FnOnce(String) -> L) -> Vec<L> {
    let mut lines = lines.fuse();
    let mut shown: Vec<L> = lines.by_ref().take(most).map(|(_, line)| line).collect();
    let rest: u64 = lines.map(|(span, _)| span.len()).sum();
    if rest > 0 {
        shown.push(last(format!("and {} more, which `--format json` lists", HumanCount(rest))));
    }
    shown
}

fn rows(node: &Node, ranges: impl Iterator<Item = (Span, String)>) -> Vec<Vec<String>> {
    let row =
        |span: Span, text| vec![node.name().into(), node.axis.spell(span), HumanCount(span.len()).to_string(), text];
    let rest = |text| vec![node.name().into(), "…".into(), String::new(), text];
    abridge(ranges.map(|(span, text)| (span, row(span, text))), MOST_LINES, rest)
}

fn print_rows(last_title: &str, rows: &[Vec<String>]) {
    if !rows.is_empty() {
        output::print_table(&["job", "partitions", "count", last_title], rows);
        output::print("");
    }
}

impl Shown<'_> {
    pub fn print(&self) {
        if self.report.is_none() {
            let planned = self.jobs().enumerate().flat_map(|(job, (node, plan, _))| {
                let due = plan.executions.ranges(|index| self.held(job, index).is_none());
                rows(node, due.into_iter().map(|(span, reason)| (span, reason.spell(node))))
            });
            print_rows("reason", &planned.collect::<Vec<_>>());
            for ((node, ..), report) in self.jobs().zip(&self.forecast) {
                progress::setbacks(node, report).iter().for_each(|line| output::print(line));
            }
        }
        let waiting = self.jobs().flat_map(|(node, plan, _)| {
            rows(node, plan.waiting_ranges().into_iter().map(|(span, waits)| (span, spell_needs(node, &waits))))
        });
        let mut waiting: Vec<_> = waiting.collect();
        if self.report.is_some() && waiting.len() > MOST_WAITING_AFTER_RUN {
            waiting.truncate(MOST_WAITING_AFTER_RUN);
            waiting.push(["…", "", "", "more, which `--plan` lists"].map(String::from).to_vec());
        }
        print_rows("waits for", &waiting);
        self.remark(|plan| &plan.ignored, "Ignored input changes", "`backfill` rebuilds them");
        self.remark(|plan| &plan.cooling, "Input changes in cooldown", "a later run rebuilds them");
        self.remark(|plan| &plan.other_logic, "Logic changed", "`backfill --changed` restates them");
        self.remark(|plan| &plan.protected, "Spared as protected", "`backfill JOB --force` rebuilds them");
        for (node, plan, _) in self.jobs().filter(|(_, plan, _)| !plan.changed_columns.is_empty()) {
            let columns: Vec<&str> = plan.changed_columns.iter().map(String::as_str).collect();
            output::print(&format!("Changed columns of {}: {}.", node.name(), columns.join(", ")));
        }
        self.remark(|plan| &plan.spared, "Spared", "they read none of the changed columns");
        self.remark(|plan| &plan.lost, "Expired before being built", "they are left out");
        self.remark(
            |plan| &plan.outside,
            "Built outside their job's range",
            "they stay readable, and are not kept fresh",
        );
        self.print_estimate();
        output::print(&self.summary());
    }

    fn remark(&self, set: fn(&JobPlan) -> &Ranges, what: &str, advice: &str) {
        let jobs: Vec<_> = self.left_alone(set).collect();
        let total: u64 = jobs.iter().map(|(_, set)| set.count()).sum();
        let name = |(node, set): &(&Node, &Ranges)| match set.spans() {
            [only] => label(node, *only),
            _ => node.name().to_owned(),
        };
        let mut names: Vec<String> = jobs.iter().take(3).map(name).collect();
        names.extend((jobs.len() > 3).then(|| count(jobs.len() - 3, "other job")));
        if total > 0 {
            output::print(&format!("{what}: {} ({}); {advice}.", count(total as usize, "partition"), names.join(", ")));
        }
    }

    fn summary(&self) -> String {
        let plan = &self.survey.plan;
        let (planned, waiting) = (plan.executions(), plan.waiting());
        let also = |number: u64, what: &str| {
            if number == 0 { String::new() } else { format!(", {} {what}", HumanCount(number)) }
        };
        let waits = also(waiting, "waiting");
        if planned == 0 {
            return match self.survey.request.mode {
                _ if waiting > 0 => format!("Nothing to build yet{waits}."),
                Mode::Run => "Nothing to build.".to_owned(),
                _ if plan.jobs.iter().any(|job| !job.protected.is_empty()) => {
                    "Nothing to backfill: the selected partitions are protected.".to_owned()
                }
                Mode::Backfill => "Nothing to backfill: no selected job has a partition in that range.".to_owned(),
                Mode::BackfillChanged => {
                    "Nothing to backfill: no selected partition was built by other logic.".to_owned()
                }
            };
        }
        let Some(report) = &self.report else {
            let due = plan.jobs.iter().zip(&self.forecast);
            let due: Vec<u64> = due.map(|(job, held)| job.executions.len() as u64 - held.unfinished.count()).collect();
            let (jobs, total) = (due.iter().filter(|due| **due > 0).count(), due.iter().sum::<u64>());
            let held = also(planned - total, "held back by earlier failures");
            return format!("Plan: {} of {}{held}{waits}.", count(total as usize, "partition"), count(jobs, "job"));
        };
        let done: u64 = report.jobs.iter().map(|job| job.done.count()).sum();
        let failed: u64 = report.jobs.iter().map(|job| job.failed.len() as u64).sum();
        let warnings: usize = report.jobs.iter().map(|job| job.warnings.len()).sum();
        let built = match report.jobs.iter().filter(|job| !job.done.is_empty()).count() {
            0 => "nothing".to_owned(),
            jobs => format!("{} of {}", count(done as usize, "partition"), count(jobs, "job")),
        };
        let mut summary = format!(
            "Built {built} in {:.2}s{}{}{waits}{}.",
            self.elapsed.as_secs_f64(),
            also(failed, "failed"),
            also(planned - done - failed, "skipped"),
            also(warnings as u64, if warnings == 1 { "warning" } else { "warnings" }),
        );
        if let Some(usage) = self.usage {
            let money = self.price.as_ref().map(|price| format!(", {}", cost::money(usage.bytes_billed, price)));
            summary += &format!(" Billed {}{}.", BinaryBytes(usage.bytes_billed), money.unwrap_or_default());
            if usage.hidden_queries > 0 {
                let hidden = count(usage.hidden_queries, "statement");
                summary += &format!(" The true bill may be far higher: row access policies hide the size of {hidden}.");
            }
        }
        if done < planned {
            summary += " The next `datoria run` goes on from here.";
        }
        summary
    }
}
