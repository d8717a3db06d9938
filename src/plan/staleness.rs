//! Whether a built partition still reflects its inputs.

use super::facts::Entry;
use super::graph::Input;
use super::inputs::{Difference, Seen};
use super::outcome::{JobPlan, Reason};
use super::planner::{JobPlanner, Verdict};
use super::ranges::Ranges;
use super::snapshot::Snapshot;
use crate::model::Invalidation;

impl JobPlanner<'_> {
    fn snapshots(&self) -> &[Snapshot] {
        let snapshot = |input| Snapshot::of(self.graph, self.request, self.facts, input);
        self.snapshots.get_or_init(|| self.node.inputs.iter().map(snapshot).collect())
    }

    /// What the partition's last execution saw of the input at `position`, each with how that differs from what will be
    /// there. `coming` picks, from the plan of the input's job, the partitions to count as about to change.
    fn compare<'s>(
        &'s self,
        position: usize,
        entry: &Entry,
        seen: &'s [Seen<'s>],
        coming: fn(&JobPlan) -> &Ranges,
    ) -> impl Iterator<Item = (&'s Seen<'s>, Option<(Difference, super::Span)>)> {
        let (input, supply) = (&self.node.inputs[position], &self.supplies[position]);
        let foreseen = self.outlook(input).renewed(input);
        // If other logic read other windows of this table, those are what the rows depend on.
        let window = input.window_of(entry.partition);
        let of_table = move || seen.iter().filter(move |seen| seen.key == supply.key);
        let exact = of_table().any(|seen| seen.window() == window);
        of_table().filter(move |seen| !exact || seen.window() == window).map(move |seen| {
            let coming = self.producer(supply).map_or(&foreseen, |(_, upstream)| coming(upstream));
            (seen, seen.difference(&self.snapshots()[position], coming))
        })
    }

    /// `seen` is `None` if the record is damaged.
    pub(super) fn staleness(&self, entry: &Entry, seen: Option<&[Seen]>) -> Verdict {
        let Some(seen) = seen else { return Verdict::Build(Reason::Unreadable) };
        let now = self.request.now.timestamp();
        let early = entry.provisional && self.node.is_unfinished(entry.partition, entry.built_at);
        if early && now > entry.built_at {
            return Verdict::Build(Reason::Provisional);
        }
        let age = u64::try_from(now.saturating_sub(entry.built_at)).unwrap_or(0);
        let mut verdict = Verdict::Keep;
        for (position, input) in self.node.inputs.iter().enumerate() {
            let snapshot = &self.snapshots()[position];
            for (seen, difference) in self.compare(position, entry, seen, |plan| &plan.renewed) {
                // It read a period of a source that was still running. Once that has ended it is built for good, even
                // if nothing seems to have changed, for a source need not have versions.
                if let Some(window) = seen.window().filter(|window| seen.provisional && snapshot.has_ended(*window)) {
                    return Verdict::Build(Reason::ReadEarly(position as u32, window));
                }
                let Some((difference, span)) = difference else { continue };
                let is_settled = !seen.provisional && !early && !self.request.isolated;
                match (difference, input.invalidation) {
                    (Difference::Arrived, _) | (_, Invalidation::AfterChange) => {}
                    (Difference::Deleted, _) if input.optional => {}
                    (_, Invalidation::AfterChangeAndCooldown(cooldown)) => {
                        // A source's running period changes all the time, which is what a cooldown is for.
                        let may_wait = is_settled || (snapshot.is_of_source() && !early && !self.request.isolated);
                        if may_wait && age < cooldown.as_secs() {
                            verdict = Verdict::Cooling;
                            continue;
                        }
                    }
                    (_, Invalidation::Ignore) if is_settled => {
                        if verdict == Verdict::Keep {
                            verdict = Verdict::Ignored;
                        }
                        continue;
                    }
                    (_, Invalidation::Ignore) => {}
                }
                return Verdict::Build(Reason::Input(position as u32, difference, span));
            }
        }
        verdict
    }

    /// Whether a new execution would surely read what the last one did, apart from the columns that this plan restates.
    pub(super) fn has_same_inputs(&self, entry: &Entry, seen: &[Seen]) -> bool {
        let is_same = |(position, input): (usize, &Input)| {
            let window = input.window_of(entry.partition);
            let mut compared = self.compare(position, entry, seen, |plan| &plan.rewritten);
            self.snapshots()[position].is_dependable(input.span(entry.partition))
                && compared.any(|(seen, difference)| seen.window() == window && difference.is_none())
        };
        !entry.provisional && self.node.inputs.iter().enumerate().filter(|(_, input)| !input.only_waits).all(is_same)
    }
}
