//! `datoria status`: a calendar for each job.

use std::collections::BTreeMap;

use chrono::{Datelike, Timelike};
use serde::Serialize;

use super::output::{self, Color};
use super::run::{Lazy, MOST_LINES, SelectionArgs, abridge, runs};
use super::{Failure, Format, Session};
use crate::model::{Grain, Partition};
use crate::plan::{Axis, Cell, Node, Span, State};
use crate::workflow::run::survey;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  datoria status                           Every job
  datoria status 'daily_*' --from 2025-01  Some jobs, from January on")]
pub struct Args {
    #[command(flatten)]
    selection: SelectionArgs,
}

pub async fn run(session: &Session, args: Args) -> Result<(), Failure> {
    let project = session.analysis();
    let survey = survey(session, &project, &args.selection.selection()).await?;
    if session.format == Format::Json {
        let jobs = Lazy(|| survey.calendars().map(|(node, cells)| JobJson::of(node, cells)));
        output::print_json(&BTreeMap::from([("jobs", jobs)]));
        return Ok(());
    }
    survey.calendars().for_each(|(node, cells)| output::print_raw(&draw(node, &cells)));
    let legend = State::ALL.map(|state| format!("{} {}", glyphs(state, 1), state.name()));
    output::print_raw(&if survey.graph.jobs.is_empty() {
        "The project has no jobs.\n".into()
    } else {
        legend.join("  ") + "\n"
    });
    Ok(())
}

#[derive(Serialize)]
struct JobJson<'a> {
    job: &'a str,
    table: String,
    counts: BTreeMap<State, usize>,
    partitions: Vec<CellJson>,
}

#[derive(Serialize)]
struct CellJson {
    partition: Option<String>,
    state: State,
    reason: Option<String>,
}

impl<'a> JobJson<'a> {
    fn of(node: &'a Node, cells: Vec<Cell>) -> Self {
        let counts = counts(&cells);
        let partitions = cells.into_iter().map(|Cell { partition, state, reason }| CellJson {
            partition: partition.grain().map(|_| partition.to_string()),
            state,
            reason,
        });
        Self { job: node.name(), table: node.table.id.to_string(), counts, partitions: partitions.collect() }
    }
}

fn counts(cells: &[Cell]) -> BTreeMap<State, usize> {
    State::ALL.into_iter().map(|state| (state, cells.iter().filter(|cell| cell.state == state).count())).collect()
}

fn glyphs(state: State, count: usize) -> String {
    let (glyph, color) = match state {
        State::Built => ("■", Color::Green),
        State::Provisional => ("□", Color::Green),
        State::Stale => ("~", Color::Yellow),
        State::Missing => ("+", Color::Blue),
        State::Waiting => ("·", Color::Dim),
        State::Failed => ("x", Color::Red),
        State::Expired => ("-", Color::Dim),
    };
    output::paint(&glyph.repeat(count), color)
}

/// The first partition of the calendar's row that holds this one.
fn row_start(axis: Axis, partition: Partition, index: i64) -> i64 {
    let start = partition.start().unwrap_or_default();
    index
        - match axis {
            Axis::Time(Grain::Hour) => i64::from(start.hour()),
            Axis::Time(Grain::Day) => i64::from(start.day0()),
            Axis::Time(Grain::Month) => i64::from(start.month0()),
            Axis::Time(_) => i64::from(start.year() % 10),
            Axis::Whole | Axis::Integer { .. } => index.rem_euclid(50),
        }
}

fn row_title(axis: Axis, start: i64) -> String {
    let first = axis.partition(start);
    let period = match axis {
        Axis::Time(Grain::Hour) => first.first(Grain::Day),
        Axis::Time(Grain::Day) => first.first(Grain::Month),
        Axis::Time(Grain::Month) => first.first(Grain::Year),
        _ => None,
    };
    period.unwrap_or(first).to_string()
}

/// A row's title, and the state of each of its cells by position.
type Row = (String, Vec<(i64, State)>);

fn only_state((_, cells): &Row) -> Option<State> {
    cells.first().map(|(_, state)| *state).filter(|first| cells.iter().all(|(_, state)| state == first))
}

fn draw_row((title, cells): &Row, width: usize) -> String {
    let mut line = format!("  {title:>width$}  ");
    let mut next = 0;
    for (span, state) in runs(cells.iter().copied()) {
        line += &(" ".repeat((span.first - next) as usize) + &glyphs(state, span.len() as usize));
        next = span.last + 1;
    }
    line + "\n"
}

fn draw(node: &Node, cells: &[Cell]) -> String {
    let present = counts(cells).into_iter().filter(|(_, count)| *count > 0);
    let totals: Vec<String> = present.map(|(state, count)| format!("{count} {}", state.name())).collect();
    let totals = if totals.is_empty() { "nothing is due".to_owned() } else { totals.join(", ") };
    let totals = if node.is_skipped { "skipped here".to_owned() } else { totals };
    let role = if node.job.operation().is_some() {
        "(operation)".to_owned()
    } else {
        format!("→ {}", node.table.id.short())
    };
    let mut text = format!("{} {}: {totals}\n", output::safe(node.name()), output::safe(&role));

    let indexed: Vec<(i64, &Cell)> =
        cells.iter().filter_map(|cell| Some((node.axis.exact(cell.partition)?, cell))).collect();
    let start = |(index, cell): &(i64, &Cell)| row_start(node.axis, cell.partition, *index);
    let rows = indexed.chunk_by(|a, b| start(a) == start(b)).filter(|_| node.axis != Axis::Whole).map(|row| {
        let start = start(&row[0]);
        (row_title(node.axis, start), row.iter().map(|(index, cell)| (index - start, cell.state)).collect())
    });
    let rows: Vec<Row> = rows.collect();
    let width = rows.iter().map(|(title, _)| title.len()).max().unwrap_or(0);
    for alike in rows.chunk_by(|a, b| only_state(a).is_some() && only_state(a) == only_state(b)) {
        match (alike, only_state(&alike[0])) {
            ([first, between @ .., last], Some(state)) if between.len() > 2 => {
                let gap = format!("  {:>width$}  all {}\n", "⋮", state.name());
                text += &(draw_row(first, width) + &gap + &draw_row(last, width));
            }
            _ => text.extend(alike.iter().map(|row| draw_row(row, width))),
        }
    }

    // Neighbours in one state are one line, with the reason of the first.
    for state in State::ALL.into_iter().rev() {
        let explained = indexed.iter().filter(|(_, cell)| cell.state == state && cell.reason.is_some());
        let apart = |cell: &Cell| matches!(state, State::Built | State::Provisional).then(|| cell.reason.clone());
        let line = |(span, _): (Span, _)| {
            let reason = |index: i64| {
                let position = indexed.binary_search_by_key(&index, |(index, _)| *index).ok();
                position.and_then(|position| indexed[position].1.reason.as_deref()?.lines().next()).unwrap_or_default()
            };
            let more = if reason(span.first) == reason(span.last) { "" } else { ", …" };
            let place = format!("{} {}", state.name(), node.axis.spell(span));
            (span, format!("{}: {}{more}", place.trim_end(), reason(span.first)))
        };
        let lines = runs(explained.map(|(index, cell)| (*index, apart(cell)))).into_iter().map(line);
        text.extend(abridge(lines, MOST_LINES, |rest| rest).iter().map(|line| format!("  {}\n", output::safe(line))));
    }
    text + "\n"
}
