//! A target on BigQuery.

use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct BigQueryTarget {
    pub project: String,
}
