//! Unit tests, data tests and checks, on any warehouse.

pub mod checks;
mod compare;
mod expectations;
mod fixtures;
mod outcome;
mod query;
mod standalone;
mod suite;
mod table;
mod unit;
mod values;

pub use compare::{Diff, Difference};
pub use outcome::{Evidence, Kind, Outcome, Status};
pub use query::QueryTest;
pub use suite::Suite;
pub use table::TableTests;
pub use unit::PreparedTest;

use crate::diagnostic::Diagnostic;
use crate::sql::Project;

/// What is wrong with the tests of fields and tables. A run depends on these.
pub fn check_expectations(project: &Project) -> Vec<Diagnostic> {
    let tests = project.model.tables.values().filter_map(|table| TableTests::of(project, table));
    tests.flat_map(|tests| tests.check(project)).collect()
}
