//! Renames tables and columns.
//!
//! The ledger knows a table by its name and its origin. Its rows are copied to the new name first, where they describe
//! nothing until a table of that origin has the name. So the one statement that renames the table moves its ledger too,
//! and a kill before it only leaves a copy to be made again.

use serde_json::{Value, json};

use super::failure::{ApiError, Reply};
use super::jobs::Request;
use super::ledger::Subject;
use super::turns::Meeting;
use super::{BigQuery, labels, resource};
use crate::model::ObjectId;
use crate::plan::migrate::TableShape;
use crate::sql::spell::{self, commas, identifier};
use crate::warehouse::Error;

/// How often another run's work on the table may come between, before the rename is given up.
const TRIES: usize = 3;

pub fn table_statement(former: &ObjectId, id: &ObjectId) -> String {
    format!("ALTER TABLE {} RENAME TO {}", spell::object(former), identifier(&id.name))
}

/// `names` are the former and the present ones.
pub fn columns_statement(id: &ObjectId, names: &[(&str, &str)]) -> String {
    let renames = names.iter().map(|(old, new)| format!("RENAME COLUMN {} TO {}", identifier(old), identifier(new)));
    format!("ALTER TABLE {} {}", spell::object(id), commas(renames))
}

impl BigQuery {
    /// `former` is a real id.
    pub(super) async fn rename_table(&self, id: &ObjectId, former: &ObjectId) -> Reply<()> {
        let (api, real) = (self.api(), self.real(id));
        let sql = table_statement(former, real);
        let request = Request::query("migrate", &sql, self.location(id)).about(real).insistent();
        self.open_ledger().await?;
        for _ in 0..TRIES {
            // Another run, or the job of one that was killed, may have done it meanwhile.
            let old = api.find(&api.table_url(former)).await?.filter(|old| resource::kind(old) == "table");
            let Some(old) = old else { return api.get::<Value>(&api.table_url(real)).await.map(drop) };
            self.guard_rename(former, &old).await?;
            self.prepare_rename(former).await?;
            // A write after this turn would be missing from the copy, and makes us start again.
            self.turns.learn(former, self.recorded_turn(former).await?).await;
            self.copy_ledger(former, real).await?;
            self.turns.learn(real, self.recorded_turn(real).await?).await;
            let rename = self.take_turn(former, &request, Meeting::Yield);
            let turn = match self.moving_key(former, &old, (real, &resource::table(&old)), rename).await {
                Err(ApiError::Local(Error::Overtaken(_))) => continue,
                outcome => outcome?.0,
            };
            if old.get("expirationTime").is_none() {
                self.make_lasting(real, &api.get(&api.table_url(real)).await?).await?;
            }
            return self.append(vec![Subject { table: former, origin: "", turn }.turn()]).await;
        }
        Err(Error::Environment(format!("other runs keep writing {former}: rename it when they have ended")).into())
    }

    pub(super) async fn rename_columns(&self, id: &ObjectId, to: &TableShape) -> Reply<()> {
        if to.is_renamed_by_copy() {
            return self.rebuild_table(id, to).await;
        }
        let real = self.real(id);
        let names = to.columns.iter().filter_map(|column| Some((column.renamed_from.as_deref()?, &*column.name)));
        let sql = columns_statement(real, &names.collect::<Vec<_>>());
        self.prepare_rename(real).await?;
        let live: Value = self.api().get(&self.api().table_url(real)).await?;
        let request = Request::query("migrate", &sql, self.location(id)).about(real);
        self.moving_key(real, &live, (real, to), self.jobs.run(&request)).await.map(drop)
    }

    /// Puts the table's origin in a label, so that it does not hang on the creation time surviving. It also removes the
    /// label that vouches for the table's definition, which a statement cannot update in the same step.
    async fn prepare_rename(&self, real: &ObjectId) -> Reply<()> {
        let patch =
            |live: &Value| json!({ "labels": { labels::ORIGIN: labels::origin(live), labels::DEFINITION: null } });
        self.api().amend(&self.api().table_url(real), patch).await
    }
}
