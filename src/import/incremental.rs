//! Decides what an incremental model becomes. A wrong guess is worse than a slow job, and a lost row is worst of all.

use std::collections::{BTreeSet, HashMap};

use super::Analyser;
use super::draft::{Body, Draft, Increment, Node, NodeIndex, Partitioned, Piece, TableOptions};
use super::findings::Reach;
use super::script::CLOCK;
use super::tokens::Tokens;
use crate::model::{Grain, Partition, Partitioning};

/// Parts of the names of columns that say when a row was last changed.
const CHANGE_TIMES: [&str; 5] = ["updat", "modif", "chang", "sync", "edited"];

/// Makes `node` a job that rebuilds its table from its full query, unless it is likely to hold rows that this query no
/// longer gives. `filter` is the text by which it did less than the full query on an incremental run.
pub fn rebuild_or_keep(node: &mut Node, increment: Increment, filter: Option<String>) {
    let Some(filter) = filter.map(|text| text.to_lowercase()) else {
        return node.keep_rows("It adds the result of its whole query to its table on each run");
    };
    if [&node.sql, &node.hooks.header].iter().any(|sql| Tokens::of(sql).mentions(&CLOCK)) {
        node.keep_rows("It is incremental, and what its full query gives depends on the day that it runs");
    } else if Tokens::of(&node.sql).mentions(&["GENERATE_UUID"]) {
        node.keep_rows("It is incremental, and its query makes up new ids each time");
    } else if !matches!(increment, Increment::Merge(_)) && CHANGE_TIMES.iter().any(|word| filter.contains(word)) {
        node.keep_rows(
            "It seems to add a row again each time that the row is changed, and has no key to replace it by",
        );
    } else {
        node.body = Body::Rebuilt(increment);
    }
}

/// The words of `incremental` from the first that `full` does not have there to the last. `None` if they are the same.
pub fn difference(full: &str, incremental: &str) -> Option<String> {
    let [full, other] = [full, incremental].map(|sql| sql.split_whitespace().collect::<Vec<_>>());
    let start = full.iter().zip(&other).take_while(|(a, b)| a == b).count();
    let end = full[start..].iter().rev().zip(other[start..].iter().rev()).take_while(|(a, b)| a == b).count();
    (full != other).then(|| other[start..other.len() - end].join(" "))
}

/// An incremental model also keeps the rows that something under it has since let go.
pub fn protect(draft: &mut Draft) {
    let follows_clock = |node: &Node| passes_rows_on(node) && picks_by_clock(&node.sql);
    let mut verdicts = HashMap::new();
    for index in 0..draft.nodes.len() {
        let node = &draft.nodes[index];
        // A partitioned job is built again only for a change in a window, and knows that expiry is none.
        let is_rebuilt = matches!(node.body, Body::Rebuilt(_));
        let is_watched =
            |input: &NodeIndex| is_rebuilt || matches!(reading(draft, node, *input), Some(Reading::Own(_)));
        let mut seen: BTreeSet<_> = node.references().filter(is_watched).collect();
        let (mut pending, mut forgetful) = (Vec::from_iter(seen.iter().copied()), None);
        while let Some(input) = pending.pop() {
            let under = &draft.nodes[input];
            let expires = is_rebuilt && under.table.expiration_days.is_some();
            if expires || *verdicts.entry(input).or_insert_with(|| follows_clock(under)) {
                forgetful = Some(under.name.clone());
                break;
            }
            pending.extend(under.references().filter(|next| passes_rows_on(under) && seen.insert(*next)));
        }
        let (Some(name), node) = (forgetful, &mut draft.nodes[index]) else { continue };
        if let Body::Partitioned(job) = &mut node.body {
            job.is_protected = true;
            node.approximate(format!(
                "It is `protected`, since the rows of {name} under it depend on the day. So late rows do not rebuild it."
            ));
        } else {
            node.keep_rows(&format!("It is incremental, and the rows of {name} under it expire or depend on the day"));
        }
    }
}

/// Whether it holds only what its inputs hold now.
fn passes_rows_on(node: &Node) -> bool {
    matches!(node.body, Body::View | Body::Fragment | Body::Table | Body::Function(_) | Body::Operation(_))
}

/// Whether a query filters by the clock, or has today's date as a column. A time of loading is neither.
fn picks_by_clock(sql: &str) -> bool {
    let (tokens, mut is_in_filter) = (Tokens::of(sql), false);
    (0..tokens.all.len()).any(|index| {
        let is_any = |words: &[&str]| words.iter().any(|word| tokens.is(index, word));
        is_in_filter = is_any(&["WHERE", "HAVING", "QUALIFY", "ON"]) || is_in_filter && !is_any(&["SELECT", "ORDER"]);
        let is_column = || tokens.is(tokens.closer(index + 1).unwrap_or(index) + 1, "AS");
        is_any(&CLOCK) && (is_in_filter || tokens.is(index, "CURRENT_DATE") && is_column())
    })
}

/// How a partitioned job reads one of its inputs.
pub enum Reading<'a> {
    /// The partition that it builds, by a selector.
    Own(Grain),
    /// The same rows, by a filter on this column of the whole table.
    Filtered(Grain, &'a str),
    Whole,
}

/// `None` unless `reader` is a partitioned job.
pub fn reading<'a>(draft: &'a Draft, reader: &Node, input: NodeIndex) -> Option<Reading<'a>> {
    let (Body::Partitioned(job), Some(grain)) = (&reader.body, reader.table.partitioning.grain()) else { return None };
    let TableOptions { partitioning, event_time, .. } = &draft.nodes[input].table;
    let is_key = |column: &str| partitioning.column().is_some_and(|key| key.eq_ignore_ascii_case(column));
    Some(match (&job.proven, event_time) {
        (Some(proven), _) if proven.contains(&input) => Reading::Own(grain),
        (None, Some(column)) if is_key(column) && partitioning.grain() == Some(grain) => Reading::Own(grain),
        (None, Some(column)) => Reading::Filtered(grain, column),
        _ => Reading::Whole,
    })
}

/// Partitions each view that a microbatch model reads by time. `repair` takes that back if the analyser cannot prove it.
pub fn offer_windows(draft: &mut Draft) {
    for index in 0..draft.nodes.len() {
        for input in draft.nodes[index].references().collect::<Vec<_>>() {
            if let Some(Reading::Filtered(grain, column)) = reading(draft, &draft.nodes[index], input)
                && matches!(draft.nodes[input].body, Body::View)
            {
                draft.nodes[input].table.partitioning = Partitioning::Time { grain, column: column.to_owned() };
            }
        }
    }
}

/// Makes a partitioned job of each model that overwrote partitions, if each of them depends only on the same partition
/// of some inputs. Says whether it made any.
///
/// That is what `check` proves of a partitioned view. So each such query is tried as one, under a job that reads a
/// partition of it, and that job's inputs are the answer.
pub fn prove_windows<E>(draft: &mut Draft, start: Option<Partition>, analyse: Analyser<E>) -> Result<bool, E> {
    let (mut trial, mut probes) = (draft.clone(), Vec::new());
    for (index, node) in draft.nodes.iter().enumerate() {
        let (Body::Rebuilt(Increment::Overwrite), Partitioning::Time { grain, .. }, Some(id)) =
            (&node.body, &node.table.partitioning, &node.id)
        else {
            continue;
        };
        let Some(any_start) = Partition::Day(0).first(*grain) else { continue };
        let copy = |name: String, body, query| Node {
            id: Some(id.dataset.object(&name)),
            path: name.clone(),
            name,
            body,
            query,
            table: TableOptions { partitioning: node.table.partitioning.clone(), ..TableOptions::default() },
            ..Node::default()
        };
        let view = trial.add(copy(format!("datoria_trial_{index}"), Body::View, node.query.clone()));
        let job = Partitioned { start: any_start, is_protected: false, proven: Some(BTreeSet::from([view])) };
        let query = vec![Piece::Text("SELECT * FROM ".to_owned()), Piece::Reference(view, String::new())];
        probes.push((index, *grain, trial.add(copy(format!("datoria_probe_{index}"), Body::Partitioned(job), query))));
    }
    if probes.is_empty() {
        return Ok(false);
    }
    keep_only_beneath(&mut trial, probes.iter().map(|(.., probe)| *probe).collect());
    let findings = analyse(&super::write::project(&trial).files)?;
    let proof = |(index, grain, probe): (NodeIndex, Grain, NodeIndex)| {
        let reaches = findings.reaches.get(trial.nodes[probe].id.as_ref()?)?;
        Some((index, grain, windowed_inputs(draft, index, reaches)?))
    };
    let mut proven: Vec<_> = probes.into_iter().filter_map(proof).collect();

    // A job starts where its inputs do, and those may become partitioned jobs only in this loop.
    let count = proven.len();
    let inherited = |draft: &Draft, inputs: &BTreeSet<NodeIndex>| {
        let start = |input: &NodeIndex| {
            if let Body::Partitioned(job) = &draft.nodes[*input].body { Some(job.start) } else { None }
        };
        inputs.iter().map(start).min().flatten()
    };
    while let Some((position, start)) = proven.iter().enumerate().find_map(|(position, (_, grain, inputs))| {
        Some((position, inherited(draft, inputs).or_else(|| start?.first(*grain))?))
    }) {
        let (index, _, inputs) = proven.remove(position);
        draft.nodes[index].body = Body::Partitioned(Partitioned { start, is_protected: false, proven: Some(inputs) });
    }
    for (index, ..) in &proven {
        draft.nodes[*index]
            .remark("It could be built a partition at a time. Import with `--start DATE` to get that job.");
    }
    Ok(proven.len() < count)
}

/// Takes out all that these nodes do not read, and all descriptions. An analysis takes time for each definition.
fn keep_only_beneath(draft: &mut Draft, mut pending: Vec<NodeIndex>) {
    let mut needed = BTreeSet::from_iter(pending.iter().copied());
    while let Some(node) = pending.pop() {
        pending.extend(draft.nodes[node].references().filter(|input| needed.insert(*input)));
    }
    for (index, node) in draft.nodes.iter_mut().enumerate() {
        if needed.contains(&index) {
            node.table.columns.clear();
        } else {
            *node = Node { name: format!("unused_{index}"), path: format!("unused_{index}"), ..Node::default() };
        }
    }
}

/// The inputs that may be read by a selector, or `None` if selectors in the model's own text cannot say what it reads.
fn windowed_inputs(
    draft: &Draft,
    index: NodeIndex,
    reaches: &[(crate::model::ObjectId, Reach)],
) -> Option<BTreeSet<NodeIndex>> {
    let direct: BTreeSet<NodeIndex> = draft.nodes[index].references().collect();
    // A selector cannot reach a table that is also read under a view, a fragment or a function.
    let passes_on = |node: &&NodeIndex| !draft.nodes[**node].is_job();
    let (mut beneath, mut pending) = (BTreeSet::new(), Vec::from_iter(direct.iter().filter(passes_on).copied()));
    while let Some(node) = pending.pop() {
        let reached: Vec<_> = draft.nodes[node].references().filter(|read| beneath.insert(*read)).collect();
        pending.extend(reached.iter().filter(passes_on));
    }
    let mut windowed = BTreeSet::new();
    for (table, _) in reaches.iter().filter(|(_, reach)| *reach != Reach::Whole) {
        let input = *direct.iter().find(|input| draft.nodes[**input].id.as_ref() == Some(table))?;
        let is_only_own = reaches.iter().all(|(other, reach)| other != table || *reach == Reach::Own);
        (is_only_own && !beneath.contains(&input)).then(|| windowed.insert(input))?;
    }
    Some(windowed).filter(|windowed| !windowed.is_empty())
}

/// Says how each incremental model now differs. It comes last, since a repair can change how a job reads an input.
pub fn explain(draft: &mut Draft) {
    for index in 0..draft.nodes.len() {
        let node = &draft.nodes[index];
        let inputs: BTreeSet<_> = node.references().collect();
        let is_filtered = |input: &&NodeIndex| matches!(reading(draft, node, **input), Some(Reading::Filtered(..)));
        let filtered = draft.names_of(inputs.iter().filter(is_filtered).copied());
        let note = match &node.body {
            Body::Rebuilt(increment) => format!(
                "It was incremental, and is now rebuilt whole from its full query. That costs more, and drops any rows that \
                 its inputs no longer have, so compare the tables before you switch. Write it as {}.",
                match increment {
                    Increment::Merge(key) => format!("a MergeJob with the key {}", key.join(", ")),
                    Increment::Overwrite | Increment::Append =>
                        "a TransformationJob with partition selectors".to_owned(),
                }
            ),
            Body::Partitioned(_) if !filtered.is_empty() => format!(
                "It reads its period of {filtered} by a filter, since no matching partitions are known there. So it does not wait \
                 for those rows, and late ones do not rebuild it. Declare that partitioning, and read it by a selector."
            ),
            _ => continue,
        };
        draft.nodes[index].approximate(note);
    }
}
