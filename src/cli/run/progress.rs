//! What a run shows on stderr as it goes: a line for each job that ends, and on a terminal, bars beneath.

use std::collections::HashMap;
use std::io::IsTerminal;
use std::sync::Mutex;
use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::text::{MOST_LINES, abridge, label, runs};
use crate::cli::output::{self, count};
use crate::plan::{Graph, JobIndex, Node, Plan, Span};
use crate::run::{Event, JobReport};

pub struct Progress<'a> {
    graph: &'a Graph,
    plan: &'a Plan,
    bars: Option<Bars>,
}

struct Bars {
    area: MultiProgress,
    total: ProgressBar,
    running: Mutex<HashMap<JobIndex, ProgressBar>>,
}

fn bar(name: &str, length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{prefix:28!} {wide_bar} {human_pos:>7}/{human_len:7} {elapsed:>4}");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("━╸─");
    let bar = ProgressBar::with_draw_target(Some(length), ProgressDrawTarget::hidden());
    bar.with_style(style).with_prefix(output::safe(name).into_owned())
}

impl<'a> Progress<'a> {
    pub fn new(graph: &'a Graph, plan: &'a Plan) -> Self {
        let bars = (std::io::stderr().is_terminal() && plan.executions() > 0).then(|| {
            let area = MultiProgress::new();
            let total = area.add(bar("all jobs", plan.executions()));
            total.enable_steady_tick(Duration::from_millis(250));
            Bars { area, total, running: Mutex::default() }
        });
        Self { graph, plan, bars }
    }

    pub fn show(&self, job: JobIndex, event: Event) {
        let name = self.graph.jobs[job].name();
        match event {
            Event::Retrying(error, pause) => {
                self.say(&[format!("retrying {name} in {:.1}s: {error}", pause.as_secs_f64())]);
            }
            Event::Finished(report) => self.say(&self.account(job, report)),
            Event::Started | Event::Progress(_) | Event::Tried(_) => {}
        }
        let Some(bars) = &self.bars else { return };
        let Ok(mut running) = bars.running.lock() else { return };
        let length = self.plan.jobs[job].executions.len() as u64;
        let own = running.entry(job).or_insert_with(|| bars.area.insert_before(&bars.total, bar(name, length)));
        let position = match event {
            Event::Progress(ended) => ended,
            Event::Finished(_) => length,
            Event::Started | Event::Retrying(..) | Event::Tried(_) => own.position(),
        };
        bars.total.inc(position.saturating_sub(own.position()));
        own.set_position(position);
        if matches!(event, Event::Finished(_)) {
            own.finish_and_clear();
            bars.area.remove(own);
        }
    }

    fn say(&self, lines: &[String]) {
        let write = || lines.iter().for_each(|line| output::note(line));
        match &self.bars {
            Some(bars) => bars.area.suspend(write),
            None => write(),
        }
    }

    fn account(&self, job: JobIndex, report: &JobReport) -> Vec<String> {
        let node = &self.graph.jobs[job];
        let mut lines = Vec::new();
        if let Some((first, last)) = report.done.spans().first().zip(report.done.spans().last()) {
            let span = Span::new(first.first, last.last);
            let built = node.job.operation().is_none().then(|| count(report.done.count() as usize, "partition"));
            let mut figures = Vec::from_iter(built);
            figures.extend(report.rows.map(|rows| count(rows as usize, "row")));
            figures.push(format!("{:.2}s", report.elapsed.as_secs_f64()));
            let ranges = self.plan.jobs[job].executions.ranges(|index| report.done.contains(index));
            let mut reasons: Vec<String> = ranges.into_iter().map(|(_, reason)| reason.spell(node)).collect();
            reasons.dedup();
            let more = if reasons.len() > 2 { ", and more" } else { "" };
            reasons.truncate(2);
            let verb = if node.job.operation().is_some() { "done   " } else { "built  " };
            lines.push(format!("{verb} {} ({}): {}{more}", label(node, span), figures.join(", "), reasons.join(", ")));
        }
        let mut warnings: Vec<(i64, &str)> =
            report.warnings.iter().map(|(at, message)| (*at, message.as_str())).collect();
        warnings.sort_by_key(|(index, message)| (*message, *index));
        lines.extend(remarks(node, "warning", warnings));
        lines.extend(setbacks(node, report));
        lines
    }
}

fn remarks<'a>(node: &Node, word: &str, messages: impl IntoIterator<Item = (i64, &'a str)>) -> Vec<String> {
    let each = runs(messages).into_iter();
    let each = each.map(|(span, message)| (span, format!("{word} {}: {message}", label(node, span))));
    abridge(each, MOST_LINES, |rest| format!("{word} {}: {rest}", node.name()))
}

/// The lines for a job's partitions that failed, or that were skipped for a failure upstream.
pub fn setbacks(node: &Node, report: &JobReport) -> Vec<String> {
    let mut lines = remarks(node, "failed ", report.failed.iter().map(|(index, message)| (*index, &**message)));
    let blocked = runs(report.blocked.iter().map(|(index, (input, _))| (*index, *input))).into_iter();
    let each = blocked.map(|(span, input)| {
        let lacks = |end| report.blocked.get(&end).map_or(span, |(_, lacks)| *lacks);
        let lacks = Span::new(lacks(span.first).first, lacks(span.last).last);
        (span, format!("skipped {}: needs {}", label(node, span), node.inputs[input].spell(lacks)))
    });
    lines.extend(abridge(each, MOST_LINES, |rest| format!("skipped {}: {rest}", node.name())));
    lines
}

impl Drop for Progress<'_> {
    fn drop(&mut self) {
        if let Some(bars) = &self.bars {
            bars.total.finish_and_clear();
        }
    }
}
