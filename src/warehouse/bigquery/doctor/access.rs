//! The assumptions behind grants, row access policies and primary keys. They grant only to the account itself.

use super::Verdict::Warn;
use super::{Doctor, Probe, ensure};
use crate::model::{Grant, Partitioning};
use crate::plan::migrate::{AccessChange, AccessShape, PolicyShape, Securable};
use crate::warehouse::bigquery::failure::Reply;
use crate::warehouse::bigquery::rebuild;

pub const PROBES: &[Probe] = &[
    Probe {
        name: "grants",
        holds: "a grant on a table or a dataset reads back as it was made, and can be revoked",
        otherwise: (Warn, "Do not declare `grants`."),
        run: |doctor| Box::pin(grants(doctor)),
    },
    Probe {
        name: "row-policies",
        holds: "a row access policy reads back as it was made or updated, and can be deleted",
        otherwise: (Warn, "Do not declare `rowAccessPolicies`."),
        run: |doctor| Box::pin(row_policies(doctor)),
    },
    Probe {
        name: "hidden-rows",
        holds: "the account can tell whether policies hide rows from it",
        otherwise: (Warn, "Do not read tables with row access policies: a job could miss rows without a word."),
        run: |doctor| Box::pin(hidden_rows(doctor)),
    },
    Probe {
        name: "primary-keys",
        holds: "a patch sets and clears a primary key, so a table that has one can be rebuilt",
        otherwise: (Warn, "Do not declare `primaryKey`."),
        run: |doctor| Box::pin(primary_keys(doctor)),
    },
];

async fn new_table(doctor: &Doctor, name: &str) -> Reply<Securable> {
    let table = doctor.table(name, Partitioning::Unpartitioned);
    doctor.create(&table).await?;
    Ok(Securable::Relation(table.id))
}

/// Migrates to `wanted`, and fails unless the access then reads back as planned.
async fn migrate(doctor: &Doctor, on: &Securable, wanted: &AccessShape) -> Reply<()> {
    let (on, wanted) = (on.clone(), wanted.clone());
    let change = AccessChange { on, wanted, is_forced: true, changes_policies: true, changes_key: true };
    let before = doctor.bigquery.access_of(&change.on, &change.wanted).await?;
    doctor.bigquery.set_access(&change).await?;
    // Asking for what was there before shows a setting that was not removed, though it is no longer claimed.
    let asked = if change.wanted.is_empty() { &before } else { &change.wanted };
    let after = doctor.bigquery.access_of(&change.on, asked).await?;
    let expected = before.migrated(&change.wanted).0;
    ensure(AccessShape { is_unconfirmed: false, ..after } == expected, "the access did not read back as it was set")
}

async fn policy(doctor: &Doctor, filter: &str) -> Reply<AccessShape> {
    let grantees = [doctor.bigquery.account(doctor.location()).await?].into();
    let policies = [("own".to_owned(), PolicyShape { filter: filter.to_owned(), grantees })].into();
    Ok(AccessShape { policies, ..AccessShape::default() })
}

async fn grants(doctor: &Doctor) -> Reply<()> {
    let principal = doctor.bigquery.account(doctor.location()).await?;
    let grants = [Grant { role: "roles/bigquery.dataViewer".to_owned(), principal }].into();
    let granted = AccessShape { grants, ..AccessShape::default() };
    for on in [new_table(doctor, "granted").await?, Securable::Dataset(doctor.scratch.clone())] {
        migrate(doctor, &on, &granted).await?;
        migrate(doctor, &on, &AccessShape::default()).await?;
    }
    Ok(())
}

async fn row_policies(doctor: &Doctor) -> Reply<()> {
    let on = new_table(doctor, "filtered").await?;
    migrate(doctor, &on, &policy(doctor, "n IN (1, 2) or day = '2025-01-01'").await?).await?;
    let mut updated = policy(doctor, "n > 2").await?;
    updated.policies.values_mut().for_each(|policy| policy.grantees.clear());
    migrate(doctor, &on, &updated).await?;
    migrate(doctor, &on, &AccessShape::default()).await
}

async fn hidden_rows(doctor: &Doctor) -> Reply<()> {
    let (on, id) = (new_table(doctor, "hidden").await?, doctor.scratch.object("hidden"));
    migrate(doctor, &on, &policy(doctor, "TRUE").await?).await?;
    ensure(doctor.bigquery.api().sees_all_rows(&id).await?, "a policy whose filter is TRUE did not show all rows")?;
    migrate(doctor, &on, &policy(doctor, "n = 1").await?).await?;
    ensure(!doctor.bigquery.api().sees_all_rows(&id).await?, "the rows could be listed in spite of a filter")
}

async fn primary_keys(doctor: &Doctor) -> Reply<()> {
    let (on, table) = (new_table(doctor, "keyed").await?, doctor.table("keyed", Partitioning::Unpartitioned));
    new_table(doctor, "successor").await?;
    migrate(doctor, &on, &AccessShape { primary_key: vec!["n".to_owned()], ..AccessShape::default() }).await?;
    let (live, swap) = (doctor.fetch(&table).await?, rebuild::swap(&table.id, &doctor.scratch.object("successor")));
    doctor.bigquery.without_key(&table.id, &live, doctor.execute(&swap)).await?;
    let key = |table: &serde_json::Value| table["tableConstraints"]["primaryKey"].clone();
    ensure(key(&doctor.fetch(&table).await?) == key(&live), "the key was not put back")
}
