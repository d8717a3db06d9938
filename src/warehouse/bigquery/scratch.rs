//! Tables that hold rows on their way into another. Each is for one attempt, and expires by itself after a crash.

use std::time::Duration;

use serde_json::{Value, json};

use super::failure::Reply;
use super::jobs::unique;
use super::{BigQuery, resource};
use crate::model::ObjectId;

pub const PREFIX: &str = "datoria_scratch_";
/// Longer than BigQuery lets a job run.
pub const LIFETIME: Duration = Duration::from_secs(2 * 86_400);

/// In the table's own dataset, so that it has the same location and the same readers.
pub fn beside(table: &ObjectId) -> ObjectId {
    table.dataset.object(&format!("{PREFIX}{}", unique()))
}

impl BigQuery {
    /// It is unpartitioned, so that it cannot inherit a partition expiry from its dataset. If its destination has row
    /// access policies, it gets one too, while it is still empty.
    pub(super) async fn create_scratch(&self, id: &ObjectId, fields: &Value, destination: &Value) -> Reply<()> {
        let body = json!({
            "schema": { "fields": fields },
            "expirationTime": resource::expiring_in(LIFETIME),
            "encryptionConfiguration": destination["encryptionConfiguration"],
        });
        let table = destination["tableReference"]["tableId"].as_str().unwrap_or_default();
        let policy = self.scratch_policy(&id.dataset.object(table)).await?;
        self.api().create_table(id, body).await?;
        match policy {
            Some(policy) => self.api().put_policy(id, "all_rows", &policy, false).await,
            None => Ok(()),
        }
    }

    /// A failure is of no account, as the table expires.
    pub(super) async fn drop_scratch(&self, id: &ObjectId) {
        let mut api = self.jobs.lingering.clone();
        api.retries = api.retries.min(1);
        let _ = api.delete(&api.table_url(id)).await;
    }
}
