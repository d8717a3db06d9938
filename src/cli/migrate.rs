//! `datoria migrate`, and the part of it that other commands do first.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Serialize;

use super::{Access, Failure, Format, Session, output};
use crate::lineage::Graph;
use crate::model::{Label, ObjectId, Table};
use crate::plan::migrate::{self, Action, Change, Migration, Scope, Uses};
use crate::sql::Project;
use crate::warehouse::Warehouse;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  datoria migrate --plan    Show the changes, and the jobs that they affect
  datoria migrate           Make them, unless one could lose data
  datoria migrate --force   Make those too")]
pub struct Args {
    /// Show the changes without making them
    #[arg(long)]
    plan: bool,
    /// Also make the changes that could lose data
    #[arg(long)]
    force: bool,
}

pub async fn run(session: &Session, args: Args) -> Result<(), Failure> {
    let project = session.project()?;
    let warehouse = session.warehouse(&project, if args.plan { Access::Read } else { Access::Write }).await?;
    let Migration { mut changes, orphans } = pending(&project, &*warehouse, None, Search::Thorough).await?;
    changes.retain(|change| !creates_source(&project, change));
    let breaking = changes.iter().filter(|change| change.is_breaking()).count();
    let applied = !args.plan && (args.force || breaking == 0);
    if applied {
        let outcome = warehouse.apply_all(&changes).await;
        outcome.and(warehouse.finish().await)?;
    }

    let uses = Uses::of(&project);
    match session.format {
        Format::Json => output::print_json(&Report::of(&changes, &orphans, &uses, applied)),
        _ => print(&changes, &orphans, &uses, applied),
    }
    if applied || args.plan { Ok(()) } else { Err(refusal(&changes)) }
}

/// Makes the safe changes and syncs `localData`, for a command that writes. With `tables`, for those alone.
pub async fn prepare(
    session: &Session,
    project: &Project,
    warehouse: &dyn Warehouse,
    tables: Option<&BTreeSet<ObjectId>>,
) -> Result<(), Failure> {
    make_safe_changes(project, warehouse, tables, None).await?;
    Ok(warehouse.sync_local_data(&session.root, &with_local_data(project, tables)).await?)
}

/// As `prepare`, for the table that `load` is to fill.
pub async fn prepare_load(
    session: &Session,
    project: &Project,
    warehouse: &dyn Warehouse,
    id: &ObjectId,
) -> Result<(), Failure> {
    let tables = BTreeSet::from([id.clone()]);
    make_safe_changes(project, warehouse, Some(&tables), Some(id)).await?;
    // Otherwise the first command to read the table would put its localData over what is loaded now.
    Ok(warehouse.sync_local_data(&session.root, &with_local_data(project, Some(&tables))).await?)
}

/// For a command that only reads: syncs `localData`, and tells of the changes that are yet to be made.
pub async fn preview(
    session: &Session,
    project: &Project,
    warehouse: &dyn Warehouse,
    tables: Option<&BTreeSet<ObjectId>>,
) -> Result<(), Failure> {
    if tables.is_some_and(BTreeSet::is_empty) {
        return Ok(());
    }
    let Migration { mut changes, .. } = pending(project, warehouse, tables, Search::Quick).await?;
    let mut filled = if warehouse.holds_sources() { with_local_data(project, tables) } else { Vec::new() };
    filled.retain(|table| !changes.iter().any(|change| change.id() == Some(&table.id) && change.is_breaking()));
    let is_filled = |change: &mut Change| filled.iter().any(|table| change.id() == Some(&table.id));
    warehouse.apply_all(&changes.extract_if(.., is_filled).collect::<Vec<_>>()).await?;
    warehouse.sync_local_data(&session.root, &filled).await?;

    let (absent, altered): (Vec<_>, Vec<_>) = (changes.iter())
        .filter(|change| is_of_table(change))
        .partition(|change| matches!(change.action, Action::CreateTable { .. }));
    if !absent.is_empty() {
        let names: Vec<_> = absent.iter().filter_map(|change| change.id()).map(ObjectId::short).collect();
        output::note(&format!("note: not built or loaded yet: {}", some_of(&names)));
    }
    for change in altered {
        let by = if change.is_breaking() { "`datoria migrate --force`" } else { "the next run" };
        output::note(&format!("note: {} awaits {by}: {}", change.object(), summary(change)));
    }
    Ok(())
}

async fn make_safe_changes(
    project: &Project,
    warehouse: &dyn Warehouse,
    tables: Option<&BTreeSet<ObjectId>>,
    loading: Option<&ObjectId>,
) -> Result<(), Failure> {
    let Migration { mut changes, .. } = pending(project, warehouse, tables, Search::Quick).await?;
    let gets_rows =
        |id: &ObjectId| loading == Some(id) || project.model.tables.get(id).is_some_and(|it| it.local_data.is_some());
    changes.retain(|change| !creates_source(project, change) || change.id().is_some_and(gets_rows));
    if changes.iter().any(Change::is_breaking) {
        return Err(refusal(&changes));
    }
    warehouse.apply_all(&changes).await?;
    for change in
        changes.iter().filter(|change| is_of_table(change) && !matches!(change.action, Action::CreateTable { .. }))
    {
        output::note(&format!("migrated {}: {}", change.object(), summary(change)));
    }
    Ok(())
}

#[derive(PartialEq)]
enum Search {
    Quick,
    Thorough,
}

async fn pending(
    project: &Project,
    warehouse: &dyn Warehouse,
    tables: Option<&BTreeSet<ObjectId>>,
    search: Search,
) -> Result<Migration, Failure> {
    let placement = warehouse.placement();
    let classifiers = &project.model.classifiers;
    let lineage = classifiers.values().any(|classifier| !classifier.policy_tags.is_empty()).then(|| Graph::of(project));
    let tag_of = |label: &Label| classifiers.get(&label.domain)?.policy_tags.get(label.name.as_ref()?).cloned();
    let wanted = {
        // A column takes one tag, so of several labels the first by name has it.
        let policy_tag = |id: &ObjectId, path: &str| {
            let labels: BTreeSet<_> = lineage.as_ref()?.labels_of(id, path).into_iter().collect();
            labels.into_iter().find_map(tag_of)
        };
        let scope = Scope { placement, sources: warehouse.holds_sources(), tables, policy_tag: &policy_tag };
        migrate::wanted(project, &scope).map_err(Failure::Project)?
    };
    let live =
        if search == Search::Quick { warehouse.presumed_live(&wanted).await? } else { warehouse.live(&wanted).await? };
    Ok(Migration::between(&live, &wanted, project, placement))
}

fn with_local_data(project: &Project, tables: Option<&BTreeSet<ObjectId>>) -> Vec<Arc<Table>> {
    let wanted =
        |table: &&Arc<Table>| table.local_data.is_some() && tables.is_none_or(|tables| tables.contains(&table.id));
    project.model.tables.values().filter(wanted).cloned().collect()
}

/// The local copy of a source is made when it first gets rows.
fn creates_source(project: &Project, change: &Change) -> bool {
    matches!(&change.action, Action::CreateTable { id, .. } if project.model.tables.get(id).is_some_and(|it| it.is_source))
}

fn is_of_table(change: &Change) -> bool {
    use Action::{AlterTable, CreateTable, RebuildTable, Replace};
    matches!(change.action, CreateTable { .. } | AlterTable { .. } | RebuildTable { .. } | Replace { .. })
}

fn summary(change: &Change) -> String {
    change.differences.iter().map(|difference| difference.text.as_str()).collect::<Vec<_>>().join("; ")
}

fn some_of(names: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 8;
    let shown = names.iter().take(SHOWN).map(AsRef::as_ref).collect::<Vec<_>>().join(", ");
    if names.len() > SHOWN { format!("{shown} and {} more", names.len() - SHOWN) } else { shown }
}

fn refusal(changes: &[Change]) -> Failure {
    let mut message = "nothing was changed, because this could lose data:\n".to_owned();
    for change in changes {
        for difference in change.differences.iter().filter(|difference| difference.breaking) {
            message += &format!("  {}: {}\n", change.object(), difference.text);
        }
    }
    Failure::Project(message + "See it with `datoria migrate --plan`, and accept it with `datoria migrate --force`.")
}

fn print(changes: &[Change], orphans: &[(ObjectId, String)], uses: &Uses<'_>, applied: bool) {
    for change in changes {
        output::print(&output::safe(&change.object()));
        for difference in &change.differences {
            let mark = if difference.breaking {
                format!("  {}", output::paint("breaking", output::Color::Red))
            } else {
                String::new()
            };
            output::print_raw(&format!("  {}{mark}\n", output::safe(&difference.text)));
        }
        let jobs: Vec<_> = uses.affected_jobs(change).into_iter().collect();
        if !jobs.is_empty() {
            output::print(&format!("  affects {}: {}", output::count(jobs.len(), "job"), some_of(&jobs)));
        }
    }
    for (id, kind) in orphans {
        output::print(&format!("{id}\n  this {kind} is not in the project, and is left as it is"));
    }
    output::print(&match (changes.iter().map(|change| change.differences.len()).sum(), applied) {
        (0, _) => "Nothing to migrate.".to_owned(),
        (count, true) => format!("Made {}.", output::count(count, "change")),
        (count, false) => format!("{} to make.", output::count(count, "change")),
    });
}

#[derive(Serialize)]
struct Report<'a> {
    changes: Vec<ChangeLine<'a>>,
    orphans: Vec<OrphanLine<'a>>,
    applied: bool,
}

#[derive(Serialize)]
struct ChangeLine<'a> {
    object: String,
    change: &'a str,
    breaking: bool,
    affects: BTreeSet<&'a str>,
}

#[derive(Serialize)]
struct OrphanLine<'a> {
    object: String,
    kind: &'a str,
}

impl<'a> Report<'a> {
    fn of(changes: &'a [Change], orphans: &'a [(ObjectId, String)], uses: &Uses<'a>, applied: bool) -> Self {
        let lines = changes.iter().flat_map(|change| {
            let affects = uses.affected_jobs(change);
            change.differences.iter().map(move |difference| ChangeLine {
                object: change.object(),
                change: &difference.text,
                breaking: difference.breaking,
                affects: affects.clone(),
            })
        });
        let orphans = orphans.iter().map(|(id, kind)| OrphanLine { object: id.to_string(), kind });
        Self { changes: lines.collect(), orphans: orphans.collect(), applied }
    }
}
