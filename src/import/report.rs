//! What became of each model, source and test: as data, and as `MIGRATION.md`.

use indexmap::IndexMap;
use serde::Serialize;

use super::draft::{Body, Draft, FunctionKind, Group, Node};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// It gives the same rows as before.
    #[default]
    Converted,
    /// It differs in a way that its notes tell. That includes a table which is made a source to keep its rows.
    Approximate,
    /// It could not be converted, and the new project does not do its work.
    Skipped,
}

#[derive(Serialize)]
pub struct Entry {
    pub name: String,
    /// The SDK's name for what it became.
    pub kind: Option<&'static str>,
    pub status: Status,
    pub notes: Vec<String>,
}

#[derive(Serialize)]
pub struct Report {
    pub models: Vec<Entry>,
    pub hooks: Vec<Entry>,
    pub sources: Vec<Entry>,
    pub tests: Vec<Entry>,
    /// About the project as a whole.
    pub notes: Vec<String>,
}

impl Report {
    pub fn of(draft: &Draft) -> Self {
        let entry = |node: &Node| Entry {
            name: node.name.clone(),
            kind: kind(node),
            status: node.status,
            notes: node.notes.clone(),
        };
        let group = |group| draft.nodes.iter().filter(|node| node.group == group).map(entry).collect();
        let mut notes = draft.remarks.clone();
        if draft.location.is_none() {
            notes.push(
                "The artifact does not say where the datasets are. `datasets.ts` has `US`: correct it if need be."
                    .into(),
            );
        }
        let untyped = draft.nodes.iter().filter(|node| node.is_untyped_source()).count();
        if untyped > 0 {
            notes.push(format!(
                "{untyped} of the sources have no schema. What reads them runs on BigQuery, but is not type-checked and does \
                 not run locally. Import with `--target`, or with dbt's `--catalog`, to get their columns."
            ));
        }
        let operations = draft.nodes.iter().filter(|node| node.is_operation()).count();
        if operations > 0 {
            notes.push(format!(
                "There are operations: {operations}. They run only on BigQuery, and not under `--dataset`. The first real \
                 `datoria run` runs them all, so delete any that the old schedule never selected. `datoria backfill NAME \
                 --mark-done` records one that the old tool has already run."
            ));
        }
        if draft.nodes.iter().any(Node::is_job) {
            notes.push(
                "Run `datoria adopt` before the first real run, or that run builds every table and partition again."
                    .into(),
            );
        }
        let [models, hooks, sources, tests] = [Group::Model, Group::Hook, Group::Source, Group::Test].map(group);
        Self { models, hooks, sources, tests, notes }
    }

    pub fn groups(&self) -> [(&'static str, &[Entry]); 4] {
        [("models", &self.models), ("hooks", &self.hooks), ("sources", &self.sources), ("tests", &self.tests)]
    }

    pub(super) fn markdown(&self, draft: &Draft) -> String {
        let mut page = format!(
            "# Moving from {}\n\n`datoria import` wrote this project. This page lists all that it changed or left out. Delete each \
             entry as you settle it.\n\n| | converted | approximate | skipped |\n| --- | --- | --- | --- |\n",
            draft.tool
        );
        for (name, entries) in self.groups() {
            let [converted, approximate, skipped] = count(entries);
            page += &format!("| {name} | {converted} | {approximate} | {skipped} |\n");
        }
        page += "\n## The whole project\n\n";
        page.extend(self.notes.iter().map(|note| format!("- {}\n", inert(note))));
        let sections = [
            (Status::Skipped, false, "Skipped", "The new project does not do this work. Any SQL is in a `.sql` file."),
            (
                Status::Approximate,
                true,
                "Still built by the old tool",
                "The new project reads these, and never writes them.",
            ),
            (Status::Approximate, false, "Approximate", "These work, but not quite as they did."),
            (Status::Converted, false, "Converted, with a remark", "These give the same rows."),
        ];
        for (status, is_kept, title, lead) in sections {
            // Many models usually share a note, which is then said once.
            let mut by_note: IndexMap<&str, Vec<String>> = IndexMap::new();
            let is_left = |node: &Node| node.status == Status::Approximate && matches!(node.body, Body::LeftBehind);
            for node in draft.nodes.iter().filter(|node| node.status == status && is_left(node) == is_kept) {
                node.notes.iter().for_each(|note| by_note.entry(note).or_default().push(inert(&node.name)));
            }
            if !by_note.is_empty() {
                page += &format!("\n## {title}\n\n{lead}\n\n");
                page.extend(
                    by_note.iter().map(|(note, names)| format!("- **{}**: {}\n", names.join("**, **"), inert(note))),
                );
            }
        }
        page
    }
}

/// How many are converted, approximate and skipped.
pub fn count(entries: &[Entry]) -> [usize; 3] {
    let statuses = [Status::Converted, Status::Approximate, Status::Skipped];
    statuses.map(|status| entries.iter().filter(|entry| entry.status == status).count())
}

/// One line of Markdown, in which the old project's text cannot become HTML, a link or a terminal's command.
fn inert(text: &str) -> String {
    let spell = |c: char| match c {
        '<' => "&lt;".to_owned(),
        '[' | '\\' => format!("\\{c}"),
        c if crate::diagnostic::is_control(c) => " ".to_owned(),
        c => c.to_string(),
    };
    text.chars().map(spell).collect()
}

fn kind(node: &Node) -> Option<&'static str> {
    Some(match &node.body {
        Body::View => "BQView",
        Body::Table | Body::Rebuilt(_) => "FullRefreshJob",
        Body::Partitioned(_) => "TransformationJob",
        Body::Fragment => "Fragment",
        Body::Function(function) if matches!(function.kind, FunctionKind::Table) => "BQTableFunction",
        Body::Function(_) => "BQUdf",
        Body::Operation(_) => "Operation",
        Body::Seed(_) => "BQTable",
        Body::Source | Body::LeftBehind => "BQSourceTable",
        Body::Expectation(_) => "Expectation",
        Body::DataTest { .. } => "DataTest",
        Body::UnitTest(_) => "UnitTest",
        Body::Nothing => return None,
    })
}
