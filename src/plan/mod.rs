//! Which partitions to build, and why. Does no I/O and reads no clock.
//!
//! `plan` is a function of a `Graph` of jobs, a warehouse's `Facts` and a `Request`. Within it a partition is an index
//! on its table's `Axis`.

mod adopt;
mod axis;
mod calendar;
mod cascade;
mod entries;
mod extent;
pub mod facts;
mod graph;
mod impact;
mod inputs;
mod log;
mod logic;
pub mod migrate;
mod operation;
mod outcome;
mod planner;
mod ranges;
mod ready;
mod renames;
mod request;
mod select;
#[cfg(test)]
mod simulation;
mod snapshot;
mod staleness;
mod stray;
mod whole;

pub use adopt::{Adopter, Doubt, Finding};
pub use axis::Axis;
pub use calendar::{Cell, State, calendar};
pub use entries::Notes;
pub use graph::{Graph, Input, JobIndex, Node};
pub use impact::Impact;
pub use inputs::record as record_inputs;
pub use log::{Log, Memory, Update};
pub use logic::Damage;
pub use operation::Occasion;
pub use outcome::{JobPlan, Plan, Reason, spell_needs};
pub use planner::plan;
pub use ranges::{Ranges, Span};
pub use request::{Bound, Mode, Request};
pub use select::{Chooser, Chosen};
pub use snapshot::{Snapshot, mix};

use rayon::prelude::*;

use crate::diagnostic::Diagnostic;
use crate::sql::Project;

/// The graph of jobs, with its faults: cycles among jobs, missing starts, impossible windows, and rows that are bound to
/// land in another partition.
pub fn check(project: &Project) -> (Graph, Vec<Diagnostic>) {
    let (graph, mut diagnostics) = Graph::of(project);
    // Advice on a query that has errors would only distract from them.
    let is_valid = |node: &&Node| node.query.query.is_some() || node.query.unsupported.is_some();
    diagnostics.par_extend(graph.jobs.par_iter().filter(is_valid).filter_map(|node| {
        stray::check(node).or_else(|| whole::suggest(node)).or_else(|| stray::unprotected_snapshot(node))
    }));
    diagnostics.extend(operation::check(&graph));
    (graph, diagnostics)
}
