//! Changes what BigQuery cannot change in place: fills a new table beside the old one, then swaps their names.

use std::sync::Arc;

use serde_json::{Value, json};

use super::dml::{self, ROW, Source};
use super::failure::{ApiError, Reply};
use super::fields::Order;
use super::jobs::Request;
use super::ledger::Subject;
use super::turns::Meeting;
use super::{BigQuery, access, labels, resource, scratch};
use crate::model::{ObjectId, Table};
use crate::plan::facts::Record;
use crate::plan::migrate::{Action, Change, TableShape};
use crate::sql::spell;
use crate::warehouse::{Content, Error};

/// Settings that a project cannot declare, and that the new table inherits.
const INHERITED: [&str; 5] =
    ["friendlyName", "encryptionConfiguration", "defaultCollation", "defaultRoundingMode", "resourceTags"];
/// Enough for the 10,000 partitions of a full table, at 4,000 a job.
const PASSES: u32 = 3;

/// The old table's name during the swap.
pub fn set_aside(id: &ObjectId) -> ObjectId {
    id.dataset.object(&format!("{}_datoria_old", id.name))
}

impl BigQuery {
    pub(super) async fn rebuild_table(&self, id: &ObjectId, to: &TableShape) -> Reply<()> {
        self.swap_table(id, to, None, &[]).await.map_err(|failure| match failure {
            ApiError::Local(Error::Overtaken(why)) => Error::Transient(format!("{why}: migrate again")).into(),
            other => other,
        })
    }

    /// Gives a table its declared shape and the staged rows. It is swapped only if it cannot be altered in place.
    pub(super) async fn reshape(
        &self,
        table: &Table,
        staged: &Arc<Table>,
        change: &Change,
        records: &[Record],
    ) -> Reply<Option<u64>> {
        if let Action::RebuildTable { id, to, .. } = &change.action {
            return self.swap_table(id, to, Some(staged), records).await.map(|()| None);
        }
        self.perform(&change.action).await?;
        self.replace_partitions(table, Content::Staged(staged), records).await
    }

    /// The new table gets the rows of `staged`, with their `records`, or else those of the old table.
    async fn swap_table(
        &self,
        id: &ObjectId,
        to: &TableShape,
        staged: Option<&Table>,
        records: &[Record],
    ) -> Reply<()> {
        let (api, real, location) = (self.api(), self.real(id), self.location(id));
        let policies = self.policies_to_carry(real).await?;
        self.open_ledger().await?;
        let old: Value = api.get(&api.table_url(real)).await?;
        self.guard_rename(real, &old).await?;
        let new = scratch::beside(real);
        let outcome = async {
            self.create_table(&new, to, self.successor(id, &old, to)).await?;
            self.carry_access(real, &old, &policies, &new).await?;
            match staged {
                Some(staged) => self.fill(id, &staged.id, &TableShape::of(staged), &new, to).await?,
                None => self.fill(id, real, &resource::table(&old), &new, to).await?,
            }
            api.amend(&api.table_url(&new), |_| json!({ "expirationTime": old["expirationTime"] })).await?;
            let sql = swap(real, &new);
            let request = Request::query("migrate", &sql, location).about(real).insistent();
            self.moving_key(real, &old, (real, to), self.take_turn(real, &request, Meeting::Yield)).await
        };
        let turn = match outcome.await {
            Ok((turn, _)) => turn,
            Err(failure) => {
                self.drop_scratch(&new).await;
                return Err(failure);
            }
        };
        let renamed: Value = api.find(&api.table_url(real)).await?.unwrap_or_default();
        if old.get("expirationTime").is_none() {
            self.make_lasting(real, &renamed).await?;
        }
        if records.is_empty() {
            return self.append(vec![Subject { table: real, origin: "", turn }.turn()]).await;
        }
        let subject = Subject { table: real, origin: &labels::origin(&renamed), turn };
        self.append(records.iter().map(|record| subject.record(record)).collect()).await
    }

    fn successor(&self, id: &ObjectId, old: &Value, to: &TableShape) -> Value {
        let mut body = resource::table_body(to, old, Order::Wanted);
        // A rename keeps the partitions, and may be followed by other changes before the table is as it is defined.
        let is_rename = to.has_former_names();
        body["labels"] = labels::write(&to.labels, self.definition(id).filter(|_| !is_rename).as_deref()).into();
        if is_rename || resource::same_partitioning(&resource::partitioning(old), &to.partitioning) {
            body["labels"][labels::ORIGIN] = labels::origin(old).into();
        }
        access::inherit_claims(old, &mut body["labels"]);
        for key in INHERITED {
            body[key] = old[key].clone();
        }
        body["expirationTime"] = resource::expiring_in(scratch::LIFETIME);
        body
    }

    async fn fill(
        &self,
        id: &ObjectId,
        source: &ObjectId,
        from: &TableShape,
        new: &ObjectId,
        to: &TableShape,
    ) -> Reply<()> {
        let real = self.real(id);
        let every_row = spell::any_partition_filter(&from.table(real), ROW);
        let rows = Source::fitted(&spell::object(source), &from.columns, &to.columns).filtered(&every_row);
        // It takes a turn even with nothing to copy, so that the swap can tell whether anyone has written since.
        let whole = if rows.columns.is_empty() { "SELECT 1".to_owned() } else { dml::insert(new, &rows) };
        let meeting = if source == real { Meeting::Wait } else { Meeting::Yield };
        match self.take_turn(real, &Request::query("migrate", &whole, self.location(id)).about(real), meeting).await {
            Err(failure) if failure.mentions("Too many partitions") => {}
            outcome => return outcome.map(drop),
        }
        let key = spell::partition_key(&to.table(new), "");
        for pass in 0..PASSES {
            let share = format!("ABS(MOD(FARM_FINGERPRINT(IFNULL(CAST({key} AS STRING), '')), {PASSES})) = {pass}");
            let part = Source { columns: rows.columns.clone(), sql: format!("SELECT * FROM ({})", rows.sql) };
            let sql = dml::insert(new, &part.filtered(&share));
            self.take_turn(real, &Request::query("migrate", &sql, self.location(id)).about(real), Meeting::Yield)
                .await?;
        }
        Ok(())
    }
}

/// One script, which goes on when this process dies, and puts the old table back if the new one cannot take its name.
pub fn swap(table: &ObjectId, new: &ObjectId) -> String {
    let aside = set_aside(table);
    let rename =
        |from, to: &ObjectId| format!("ALTER TABLE {} RENAME TO {};", spell::object(from), spell::identifier(&to.name));
    format!(
        "{}\nBEGIN\n  {}\nEXCEPTION WHEN ERROR THEN\n  {}\n  RAISE;\nEND;\nDROP TABLE {};",
        rename(table, &aside),
        rename(new, table),
        rename(&aside, table),
        spell::object(&aside),
    )
}
