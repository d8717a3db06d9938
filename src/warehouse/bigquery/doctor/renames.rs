//! The assumptions behind `renamedFrom`, where Google's documentation says nothing.

use serde_json::{Value, json};

use super::Verdict::{Fail, Warn};
use super::writes::{merge, rows};
use super::{Doctor, Probe, ensure};
use crate::model::Table;
use crate::plan::facts::{Contents, Wanted};
use crate::warehouse::bigquery::failure::Reply;
use crate::warehouse::bigquery::{labels, rename};

pub const PROBES: &[Probe] = &[
    Probe {
        name: "renames",
        holds: "a table keeps its rows and labels when it and a column are renamed, and can be written at once",
        otherwise: (Fail, "Do not use `renamedFrom`: the table's job may fail, or build all its partitions again."),
        run: |doctor| Box::pin(renames(doctor)),
    },
    Probe {
        name: "rename-versions",
        holds: "renaming leaves the versions of a table's partitions as they were",
        otherwise: (Warn, "After a rename, the readers of a table that no partitioned job fills may be rebuilt once."),
        run: |doctor| Box::pin(versions(doctor)),
    },
];

/// Makes a table that has one row, and gives it as it is and as it is to be called.
async fn prepare(doctor: &Doctor, name: &str) -> Reply<(Table, Table)> {
    let (old, mut new) = (doctor.daily(&format!("{name}_before")), doctor.daily(&format!("{name}_after")));
    "m".clone_into(&mut new.schema[1].name);
    doctor.create(&old).await?;
    doctor.execute(&merge(&old, &[rows(1, "1")])).await?;
    Ok((old, new))
}

async fn rename_both(doctor: &Doctor, old: &Table, new: &Table) -> Reply<()> {
    doctor.execute(&rename::table_statement(&old.id, &new.id)).await?;
    doctor.execute(&rename::columns_statement(&new.id, &[("n", "m")])).await.map(drop)
}

async fn renames(doctor: &Doctor) -> Reply<()> {
    let ((old, new), api) = (prepare(doctor, "renamed").await?, doctor.bigquery.api());
    api.amend(&api.table_url(&old.id), |_: &Value| json!({ "labels": { labels::ORIGIN: "7" } })).await?;
    rename_both(doctor, &old, &new).await?;
    ensure(labels::origin(&doctor.fetch(&new).await?) == "7", "the table lost its labels")?;
    let second_day = format!("SELECT day, n AS m FROM ({})", rows(2, "2").1);
    doctor.execute(&merge(&new, &[(2, second_day)])).await?;
    let all = format!("SELECT day, m FROM {}", doctor.name(&new.id.name));
    doctor.expect_rows(&all, &["2025-01-01 1", "2025-01-02 2"]).await
}

async fn versions(doctor: &Doctor) -> Reply<()> {
    let read = async |table: &Table| -> Reply<Contents> {
        let wanted = Wanted { read: vec![table.clone().into()], ..Wanted::default() };
        Ok(doctor.bigquery.read_facts(&wanted).await?.contents.remove(&table.id).unwrap_or_default())
    };
    let (old, new) = prepare(doctor, "versioned").await?;
    let before = read(&old).await?.partitions;
    ensure(!before.is_empty(), "the table's partition was not listed")?;
    rename_both(doctor, &old, &new).await?;
    ensure(read(&new).await?.partitions == before, "the partition's time or size changed")
}
