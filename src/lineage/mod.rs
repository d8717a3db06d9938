//! Where each column's values come from, and which labels travel with them. Reads the typed tree and nothing else.
//!
//! `trace` turns a query into a `flow`, in one pass. `build` sums the flows of a project up as the edges of a `graph`.
//! `labels` runs over the flows themselves, because a rule applies at one call and not to a whole edge.

mod access;
mod audit;
mod build;
mod flow;
mod graph;
mod labels;
pub mod metadata;
pub mod openlineage;
mod paths;
mod reports;
mod trace;
mod value;
mod vocabulary;
mod walk;

pub use flow::Callee;
pub use graph::*;
pub use labels::{Arrival, Change, Holder};
pub use paths::Stop;
pub use reports::built_in_reports;
pub use vocabulary::hopeless_comparisons;
pub use walk::*;
