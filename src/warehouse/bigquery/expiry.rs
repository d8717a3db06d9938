//! Keeps a dataset's default table expiry from deleting the tables and views that a project manages.

use std::sync::PoisonError;

use chrono::Utc;
use serde_json::{Value, json};

use super::failure::Reply;
use super::resource::number;
use super::{BigQuery, all};
use crate::model::ObjectId;
use crate::sql::spell;
use crate::warehouse::Error;

/// How far an inherited expiry may be from the creation time plus the default, in milliseconds.
const SLACK: u64 = 60_000;
const DAY: i64 = 86_400_000;

/// When the dataset's default would have a table or view expire, in milliseconds since 1970.
fn by_default(dataset: &Value, table: &Value) -> Option<i64> {
    number(&table["creationTime"])?.checked_add(number(&dataset["defaultTableExpirationMs"])?)
}

impl BigQuery {
    /// A sandbox is meant to go away, and its owner may count on the default for that.
    fn must_last(&self) -> bool {
        self.placement.dataset.is_none()
    }

    /// Clears the expiry of a table or view that has just been created without asking for one.
    pub(super) async fn make_lasting(&self, real: &ObjectId, created: &Value) -> Reply<()> {
        if self.must_last() && created.get("expirationTime").is_some() {
            self.api().amend(&self.api().table_url(real), |_| json!({ "expirationTime": null })).await?;
        }
        Ok(())
    }

    /// Remembers an object that still has the expiry that it inherited, as after a crash between the two steps above.
    /// An expiry that somebody chose is left alone.
    pub(super) fn notice_expiry(&self, real: &ObjectId, dataset: &Value, listed: &Value) {
        let expiries = number(&listed["expirationTime"]).zip(by_default(dataset, listed));
        if self.must_last() && expiries.is_some_and(|(own, inherited)| own.abs_diff(inherited) <= SLACK) {
            self.expiring.lock().unwrap_or_else(PoisonError::into_inner).insert(real.clone());
        }
    }

    pub(super) async fn clear_noticed_expiries(&self) -> Reply<()> {
        let noticed = std::mem::take(&mut *self.expiring.lock().unwrap_or_else(PoisonError::into_inner));
        let urls: Vec<_> = noticed.iter().map(|real| self.api().table_url(real)).collect();
        all(urls.iter().map(|url| self.api().amend(url, |_| json!({ "expirationTime": null }))).collect()).await?;
        Ok(())
    }

    /// A renamed table takes the default again, counted from when it was first created, and so may be deleted at once.
    /// The old table must outlive the swap, as it is the only way back.
    pub(super) async fn guard_rename(&self, real: &ObjectId, old: &Value) -> Reply<()> {
        let dataset: Value = self.api().get(&self.api().dataset_url(&real.dataset, &[])).await?;
        if !self.must_last() || by_default(&dataset, old).is_none_or(|end| end > Utc::now().timestamp_millis() + DAY) {
            return Ok(());
        }
        Err(Error::Invalid(format!(
            "{real} cannot be rebuilt or renamed safely: its dataset has a default table expiry, by which BigQuery may delete the \
             old table as soon as it is renamed. Remove the default while you migrate: ALTER SCHEMA {} SET OPTIONS \
             (default_table_expiration_days = NULL)",
            spell::identifier(&real.dataset.to_string())
        ))
        .into())
    }
}
