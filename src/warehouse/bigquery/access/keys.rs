//! Primary keys. BigQuery does not enforce one, yet drops joins on the strength of it, so a false key gives wrong rows.

use serde_json::{Value, json};

use super::claims::CONFIRMED;
use crate::model::ObjectId;
use crate::plan::migrate::TableShape;
use crate::sql::spell::{self, commas};
use crate::warehouse::Error;
use crate::warehouse::bigquery::dml::ROW;
use crate::warehouse::bigquery::failure::Reply;
use crate::warehouse::bigquery::fields::{items, text};
use crate::warehouse::bigquery::jobs::{Request, amount};
use crate::warehouse::bigquery::{BigQuery, resource};

pub fn of(table: &Value) -> Vec<String> {
    items(&table["tableConstraints"]["primaryKey"]["columns"]).iter().filter_map(text).collect()
}

/// A patch that gives a table this key, or none, and keeps its foreign keys.
fn patch(live: &Value, key: &[String]) -> Value {
    let foreign = &live["tableConstraints"]["foreignKeys"];
    if key.is_empty() && foreign.is_null() {
        return json!({ "tableConstraints": null });
    }
    let primary = (!key.is_empty()).then(|| json!({ "columns": key }));
    json!({ "tableConstraints": { "primaryKey": primary, "foreignKeys": foreign } })
}

impl BigQuery {
    /// New rows are tested against the key as they are written. Those that are there already are tested here.
    pub(super) async fn set_key(&self, id: &ObjectId, key: &[String]) -> Reply<()> {
        let (real, url) = (self.real(id), self.api().table_url(self.real(id)));
        let live: Value = self.api().get(&url).await?;
        if !key.is_empty() && (amount(&live["numRows"]) > 0 || live["streamingBuffer"].is_object()) {
            self.check_all_rows(vec![id]).await?;
            let columns: Vec<_> = key.iter().map(|column| format!("{ROW}.{}", spell::identifier(column))).collect();
            let nulls: Vec<_> = columns.iter().map(|column| format!("{column} IS NULL")).collect();
            let sql = format!(
                "SELECT 1 FROM {} AS {ROW} WHERE {} GROUP BY {} HAVING COUNT(*) > 1 OR LOGICAL_OR({}) LIMIT 1",
                spell::object(real),
                spell::any_partition_filter(&resource::table(&live).table(real), ROW),
                commas(columns.iter().cloned()),
                nulls.join(" OR "),
            );
            if !self.jobs.rows(&Request::query("migrate", &sql, self.location(id)).about(real)).await?.rows.is_empty() {
                return Err(Error::Invalid(format!(
                    "({}) cannot be its primary key, as some of its rows repeat those values or have a NULL there. Take \
                     `primaryKey` out until the rows are put right",
                    key.join(", ")
                ))
                .into());
            }
        }
        self.api().amend(&url, |live| patch(live, key)).await
    }

    /// BigQuery neither renames a table that has a key nor changes the key's columns, so the key is off during `work`.
    /// If it does not come back, the table's access stays unconfirmed, and the next run sets a declared key again.
    pub async fn without_key<T>(
        &self,
        real: &ObjectId,
        live: &Value,
        work: impl Future<Output = Reply<T>>,
    ) -> Reply<T> {
        self.moving_key(real, live, (real, &resource::table(live)), work).await
    }

    /// As `without_key`, for `work` that leaves the table with the id and the names of `after`.
    pub async fn moving_key<T>(
        &self,
        real: &ObjectId,
        live: &Value,
        after: (&ObjectId, &TableShape),
        work: impl Future<Output = Reply<T>>,
    ) -> Reply<T> {
        let (key, url) = (of(live), self.api().table_url(real));
        if key.is_empty() {
            return work.await;
        }
        let with = |now: &Value, key: &[String], confirmation: &Value| {
            let mut body = patch(now, key);
            body["labels"] = json!({ CONFIRMED: confirmation });
            body
        };
        self.api().amend(&url, |now| with(now, &[], &Value::Null)).await?;
        let outcome = work.await;
        let (url, key) =
            if outcome.is_ok() { (self.api().table_url(after.0), after.1.present_names(&key)) } else { (url, key) };
        if let Err(failure) = self.jobs.lingering.amend(&url, |now| with(now, &key, &live["labels"][CONFIRMED])).await {
            tracing::warn!(table = %real, ?failure, "the primary key was not put back");
        }
        outcome
    }
}
