//! Writes TypeScript definitions from what exists elsewhere: live tables, or another tool's compiled project.
//!
//! `dbt` and `dataform` read an artifact into a `Draft`, with one `Node` for each model, source and test. `hooks` turns
//! scripts into definitions or operations, `link` turns the table names in SQL into references, and `write` makes the
//! files. The first draft is hopeful: `repair` has the analyser check it, gives up the smallest part that each error
//! points at, and repeats until none is left.

mod dataform;
mod dbt;
mod draft;
mod findings;
mod hooks;
mod incremental;
mod json;
mod known;
mod link;
mod order;
mod preamble;
mod repair;
mod report;
mod rows;
mod script;
mod sources;
mod statement;
mod table;
mod tokens;
mod write;

use std::collections::BTreeMap;

pub use dataform::read as read_dataform;
pub use dbt::{Artifacts as DbtArtifacts, read as read_dbt};
pub use draft::Draft;
pub use findings::Findings;
pub use report::{Report, Status, count};
pub use sources::{Module, field_list, sources};

use crate::model::Partition;

/// The contents of each file, by its path from the project's root. No path has a `..` in it or starts with a `/`.
pub type Files = BTreeMap<String, Vec<u8>>;

/// Analyses the project that these files would make.
pub type Analyser<'a, E> = &'a dyn Fn(&Files) -> Result<Findings, E>;

/// Settles the draft's scripts, and declares the tables that its SQL only names. Then it knows all of its sources.
pub fn prepare(draft: &mut Draft) {
    hooks::settle(draft);
    known::declare_missing(draft);
}

/// The files of a prepared draft, with `MIGRATION.md` among them. `start` is the first day of incremental models that name none.
pub fn convert<E>(mut draft: Draft, start: Option<Partition>, analyse: Analyser<E>) -> Result<(Files, Report), E> {
    link::link(&mut draft);
    incremental::protect(&mut draft);
    incremental::offer_windows(&mut draft);
    repair::repair(&mut draft, analyse)?;
    if incremental::prove_windows(&mut draft, start, analyse)? {
        repair::repair(&mut draft, analyse)?;
    }
    incremental::explain(&mut draft);
    order::explain(&mut draft);
    let (mut files, report) = (write::project(&draft).files, Report::of(&draft));
    files.insert("MIGRATION.md".to_owned(), report.markdown(&draft).into_bytes());
    Ok((files, report))
}
