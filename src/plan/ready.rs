//! Whether an execution's inputs are there yet, and whether they are there still.

use std::collections::HashMap;

use super::extent::first_reaching;
use super::facts::Facts;
use super::graph::{Graph, Input, JobIndex, Node};
use super::inputs::Seen;
use super::outcome::JobPlan;
use super::ranges::Span;
use super::request::Request;
use super::snapshot::{key, oldest_alive};
use crate::model::Partition;

#[derive(Clone, Copy, PartialEq)]
pub enum Readiness {
    Ready,
    Waits(Span),
    /// It has expired, or can no longer be built.
    Gone,
}

/// Where one input's partitions come from.
pub struct Supply {
    pub producer: Option<JobIndex>,
    pub key: [u8; 4],
    alive: i64,
    /// With no producer: the newest partition that is ready, if the table exists.
    horizon: Option<i64>,
}

/// For each table by its key, the newest partition that any job has read. Deleting that does not make it unready.
pub fn read_before(graph: &Graph, facts: &Facts) -> HashMap<[u8; 4], i64> {
    let mut newest = HashMap::new();
    for (node, ledger) in graph.jobs.iter().filter_map(|node| Some((node, facts.ledgers.get(&node.table.id)?))) {
        // An optional read does not show that its window was there.
        let optional: Vec<_> = node.inputs.iter().filter(|input| input.optional).map(key).collect();
        for seen in ledger.entries().last().and_then(|entry| ledger.seen(entry)).unwrap_or_default() {
            if let Some(window) = seen.window().filter(|window| !window.is_empty() && !optional.contains(&seen.key)) {
                newest.entry(seen.key).and_modify(|last| *last = window.last.max(*last)).or_insert(window.last);
            }
        }
    }
    newest
}

impl Supply {
    pub fn of(graph: &Graph, request: &Request, facts: &Facts, read: &HashMap<[u8; 4], i64>, input: &Input) -> Self {
        let key = key(input);
        let horizon = match request.rewrites.contents(facts, &input.table.id) {
            Some(contents) if contents.opaque => Some(i64::MAX),
            Some(contents) => {
                let newest = contents.partitions.keys().rev().find_map(|partition| input.axis.exact(*partition));
                Some(newest.max(read.get(&key).copied()).unwrap_or(i64::MIN))
            }
            // A run creates the project's own tables first, and a plan alone must foresee that.
            None => (!input.table.is_source && !request.isolated).then_some(i64::MIN),
        };
        let alive = oldest_alive(graph, input, request.now).unwrap_or(i64::MIN);
        Self { producer: request.producer(input), key, alive, horizon }
    }

    /// The first execution of `node` whose window begins after all that is gone from the start of `input`.
    pub fn first_usable(&self, node: &Node, input: &Input, upstream: Option<(&Node, &JobPlan)>) -> Option<i64> {
        let (from, _) = input.window.as_ref().filter(|_| !input.optional)?;
        let oldest = match upstream {
            None => Some(self.alive).filter(|alive| *alive > i64::MIN)?,
            Some((producer, plan)) => {
                let built = plan.available.first_in(Span::new(self.alive, plan.first));
                Some(built.map_or(plan.first, |built| built.first)).filter(|oldest| *oldest > producer.start)?
            }
        };
        Some(first_reaching(node.axis, input, from, oldest))
    }

    /// `seen` is what the partition's last execution read.
    pub fn readiness(
        &self,
        input: &Input,
        execution: Partition,
        upstream: Option<(&Node, &JobPlan)>,
        seen: &[Seen],
        request: &Request,
    ) -> Readiness {
        let span = input.span(execution);
        let waits_for = |needs: Option<Span>| needs.map_or(Readiness::Ready, Readiness::Waits);
        if input.optional {
            // A partition that a backfill has marked is not absent, and its readers must follow it.
            return waits_for(upstream.and_then(|(_, plan)| plan.held.first_in(span)));
        }
        if input.window.is_none() {
            let Some((producer, plan)) = upstream else { return waits_for(self.horizon.is_none().then_some(span)) };
            // A table that its job has yet to begin is not an empty one.
            let ended = producer.running(request.now).map_or(i64::MAX, |running| running - 1);
            let unbegun =
                plan.available.is_empty() && !Span::new(plan.first, ended).within(producer.extent()).is_empty();
            return waits_for(plan.held.first_in(span).or(unbegun.then_some(span)));
        }
        if span.is_empty() {
            return Readiness::Ready;
        }
        if span.first < self.alive {
            return Readiness::Gone;
        }
        if let Some((producer, plan)) = upstream {
            let needed = span.within(Span::new(producer.start, i64::MAX));
            return match plan.lost.first_in(needed) {
                Some(_) => Readiness::Gone,
                None => waits_for(plan.available.first_gap(needed)),
            };
        }
        let Some(horizon) = self.horizon else { return Readiness::Waits(span) };
        let own = seen.iter().filter(|seen| seen.key == self.key).filter_map(Seen::window);
        let horizon = own.filter(|window| !window.is_empty()).fold(horizon, |horizon, window| horizon.max(window.last));
        waits_for((span.last > horizon).then(|| Span::new(span.first.max(horizon + 1), span.last)))
    }
}
