//! Tells the ledger which columns a migration leaves without their values, so that their partitions count as changed.

use crate::plan::facts::Wanted;
use crate::plan::migrate::{Change, Objects, Relation, TableShape};
use crate::plan::{Damage, Notes};
use crate::sql::Project;
use crate::warehouse::{Error, Result, Warehouse};

/// Applies `changes`. The notes go first, so that a kill can only make a partition seem changed, never seem whole.
pub async fn apply_noting_damage(project: &Project, warehouse: &dyn Warehouse, changes: &[Change]) -> Result<()> {
    // A table can get notes only under its present name, so then the renames are a step of their own.
    let has_both = |id| changes.iter().any(|change| change.id() == id && Damage::of(change).is_some());
    if !changes.iter().any(|change| change.is_rename() && has_both(change.id())) {
        return note_and_apply(project, warehouse, changes).await;
    }
    let (renames, others): (Vec<_>, Vec<_>) = changes.iter().cloned().partition(Change::is_rename);
    match warehouse.apply_all(&renames).await {
        Err(error) if warehouse.refused_objects().is_empty() => Err(error),
        renamed => note_and_apply(project, warehouse, &others).await.and(renamed),
    }
}

async fn note_and_apply(project: &Project, warehouse: &dyn Warehouse, changes: &[Change]) -> Result<()> {
    let damaged = changes.iter().filter_map(|change| {
        let id = change.id()?;
        Some((project.model.tables.get(id)?, project.job(id)?, Damage::of(change)?))
    });
    let damaged: Vec<_> = damaged.collect();
    let (mut notes, mut retractions) = (Notes::new(), Notes::new());
    if !damaged.is_empty() {
        let built = damaged.iter().map(|(table, ..)| (*table).clone()).collect();
        let facts = warehouse.facts(&Wanted { built, ..Wanted::default() }).await?;
        let has_renames = project.model.has_renames();
        for (table, query, damage) in &damaged {
            let Some(ledger) = facts.ledgers.get(&table.id) else { continue };
            let (before, undo) = damage.notes(ledger, query, has_renames);
            if !before.is_empty() {
                notes.push((table.id.clone(), before));
                retractions.push((table.id.clone(), undo));
            }
        }
    }
    if notes.is_empty() {
        return warehouse.apply_all(changes).await;
    }
    warehouse.note(&notes).await?;
    let outcome = warehouse.apply_all(changes).await;
    // After any other error, a change may yet be under way.
    if matches!(outcome, Err(Error::Query(_) | Error::Invalid(_))) {
        let shapes = damaged.iter().map(|(table, ..)| (table.id.clone(), Relation::Table(TableShape::of(table))));
        let wanted = Objects { relations: shapes.collect(), ..Objects::default() };
        let live = warehouse.live(&wanted).await?;
        retractions.retain(|(id, _)| match (live.relations.get(id), wanted.relations.get(id)) {
            (Some(Relation::Table(live)), Some(Relation::Table(wanted))) => !live.has_layout_of(wanted),
            _ => false,
        });
        warehouse.note(&retractions).await?;
    }
    outcome
}
