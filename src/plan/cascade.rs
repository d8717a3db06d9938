//! How a restatement spreads downstream, and where it may stop.
//!
//! A restated partition is *narrow* if its rows and all but some of its columns provably come out as they were. That
//! takes an outline of the old query, inputs that have not changed, and nothing left to chance. A reader of narrow
//! partitions that uses none of the changed columns is spared. Any doubt rebuilds it, as if every column had changed.

use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use super::facts::Entry;
use super::inputs::Seen;
use super::outcome::Reason;
use super::planner::{JobPlanner, Verdict};
use super::ranges::Span;
use super::whole::Outlook;
use crate::model::{JobKind, Partition};
use crate::sql::Supposition;

/// The columns that may differ. `None` if the rows may.
type Changed = Option<Rc<BTreeSet<String>>>;

/// Answers of `JobPlanner::reach`, each of which costs a walk of the query. A job's partitions mostly ask the same.
#[derive(Default)]
pub(super) struct Reaches(HashMap<Question, Changed>);

#[derive(PartialEq, Eq, Hash)]
struct Question {
    logic: u64,
    /// For each input that is restated, its position and its number of changed columns. A job that reads itself can
    /// add to those from one partition to the next.
    inputs: Vec<(usize, usize)>,
    chance: bool,
}

impl JobPlanner<'_> {
    /// The position of each input that this plan restates under `partition`, with the first run of such partitions.
    fn restated_inputs(&self, partition: Partition, seen: &[Seen]) -> Vec<(usize, Span)> {
        let inputs = self.node.inputs.iter().zip(&self.supplies).enumerate();
        let restated = inputs.filter(|(_, (input, _))| !input.only_waits).filter_map(|(position, (input, supply))| {
            // Which partitions of a table that is filled whole will differ is not known, so all count.
            if let Some(filler) = input.filler.and_then(|job| self.upstream.get(job)) {
                let is_rewritten = matches!(self.outlook(input), Outlook::Planned | Outlook::Rewritten);
                return (is_rewritten && !filler.restated.is_empty()).then(|| (position, input.span(partition)));
            }
            let (_, upstream) = self.producer(supply).filter(|(_, upstream)| !upstream.restated.is_empty())?;
            // Other logic may have read another window.
            let then = seen.iter().filter(|seen| seen.key == supply.key).filter_map(Seen::window);
            Some((position, then.chain([input.span(partition)]).find_map(|span| upstream.restated.first_in(span))?))
        });
        restated.collect()
    }

    /// What the restatements upstream mean for a built partition. `None` if it read none of them.
    pub(super) fn cascade(&self, entry: &Entry, seen: &[Seen], may_be_spared: bool) -> Option<Verdict> {
        let restated = self.restated_inputs(entry.partition, seen);
        let &(position, span) = restated.first()?;
        let is_spared = may_be_spared
            && self.can_go_by_columns(entry, seen, &restated)
            && self.reach(self.node.query.fingerprint(), &restated, false).is_some_and(|columns| columns.is_empty());
        Some(if is_spared { Verdict::Spared } else { Verdict::Build(Reason::Cascade(position as u32, span)) })
    }

    /// The only columns in which a new execution can differ from the one of `entry`, if that can be told.
    pub(super) fn narrow_change(&self, entry: &Entry, seen: &[Seen]) -> Option<BTreeSet<String>> {
        let restated = self.restated_inputs(entry.partition, seen);
        let changed = self.reach(entry.logic, &restated, true)?;
        let lost = self.ledger.lost_columns(entry, &self.node.table);
        self.can_go_by_columns(entry, seen, &restated).then(|| changed.union(&lost).cloned().collect())
    }

    fn can_go_by_columns(&self, entry: &Entry, seen: &[Seen], restated: &[(usize, Span)]) -> bool {
        // The other kinds of job keep rows from one execution to the next.
        matches!(self.node.job.kind, JobKind::Transformation | JobKind::FullRefresh { .. })
            && restated.iter().all(|(position, _)| self.node.inputs[*position].filler.is_none())
            && self.has_same_inputs(entry, seen)
    }

    /// How the job's query, over the `restated` inputs, differs from the query of fingerprint `logic` over the old ones.
    /// With `chance`, what may come out differently each time counts too.
    fn reach(&self, logic: u64, restated: &[(usize, Span)], chance: bool) -> Changed {
        let changed_in = |position: usize| self.producer(&self.supplies[position]).map(|(_, it)| &it.changed_columns);
        let inputs = restated.iter().map(|(position, _)| (*position, changed_in(*position).map_or(0, BTreeSet::len)));
        let answer = || {
            let (query, mut supposition) = (&self.node.query, Supposition { chance, ..Supposition::default() });
            for (position, _) in restated {
                supposition
                    .columns
                    .insert(self.node.inputs[*position].table.id.clone(), changed_in(*position)?.clone());
            }
            let own = || (logic == query.fingerprint()).then(|| query.outline(&Supposition::default()));
            let before = self.ledger.outline(logic).or_else(own)?;
            before.changed_columns(&query.outline(&supposition)).map(Rc::new)
        };
        let question = Question { logic, inputs: inputs.collect(), chance };
        self.reaches.borrow_mut().0.entry(question).or_insert_with(answer).clone()
    }
}
