//! Row access policies, through the API's own resource: there a filter and its grantees are never part of a statement.

use reqwest::{Method, Url};
use serde_json::{Value, json};

use super::grants;
use crate::model::ObjectId;
use crate::plan::migrate::{Policies, PolicyShape};
use crate::warehouse::bigquery::api::{Api, reference, with_query};
use crate::warehouse::bigquery::failure::Reply;
use crate::warehouse::bigquery::fields::{items, text};

impl Api {
    fn policies_url(&self, table: &ObjectId, rest: &[&str]) -> Url {
        self.dataset_url(&table.dataset, &[&["tables", &*table.name, "rowAccessPolicies"], rest].concat())
    }

    /// A listing has no grantees, which are in the IAM policy of each.
    pub async fn policies(&self, table: &ObjectId) -> Reply<Policies> {
        let mut policies = Policies::new();
        for entry in self.list(&self.policies_url(table, &[]), "rowAccessPolicies").await?.unwrap_or_default() {
            let name = text(&entry["rowAccessPolicyReference"]["policyId"]).unwrap_or_default();
            let url = self.policies_url(table, &[&format!("{name}:getIamPolicy")]);
            let grants = grants::of_policy(&self.send(Method::POST, &url, &json!({})).await?);
            let filter = text(&entry["filterPredicate"]).unwrap_or_default();
            policies
                .insert(name, PolicyShape { filter, grantees: grants.into_iter().map(|it| it.principal).collect() });
        }
        Ok(policies)
    }

    /// A policy that exists is updated in place. Without it even for a moment, a table might show all of its rows.
    pub async fn put_policy(&self, table: &ObjectId, name: &str, policy: &PolicyShape, exists: bool) -> Reply<()> {
        let mut id = reference(table, "tableId");
        id["policyId"] = name.into();
        let body =
            json!({ "rowAccessPolicyReference": id, "filterPredicate": policy.filter, "grantees": policy.grantees });
        if !exists {
            match self.send(Method::POST, &self.policies_url(table, &[]), &body).await {
                Err(failure) if failure.has_status(409) => {}
                outcome => return outcome.map(drop),
            }
        }
        self.send(Method::PUT, &self.policies_url(table, &[name]), &body).await.map(drop)
    }

    /// BigQuery refuses to delete a table's last policy, unless `may_be_last` is set.
    pub async fn delete_policy(&self, table: &ObjectId, name: &str, may_be_last: bool) -> Reply<()> {
        self.delete(&with_query(&self.policies_url(table, &[name]), "force", &may_be_last.to_string())).await
    }

    /// A query silently leaves out the rows that the account may not see, but listing a table's rows is refused unless
    /// it may see them all. That costs nothing, and we ask for one value.
    pub async fn sees_all_rows(&self, table: &ObjectId) -> Reply<bool> {
        let Some(live) = self.find(&self.table_url(table)).await? else { return Ok(true) };
        let mut url =
            with_query(&self.dataset_url(&table.dataset, &["tables", &table.name, "data"]), "maxResults", "1");
        // A column with a policy tag could be refused for that other reason.
        let is_open = |field: &&Value| field["policyTags"].is_null() && field["fields"].is_null();
        if let Some(name) = items(&live["schema"]["fields"]).iter().find(is_open).and_then(|it| it["name"].as_str()) {
            url = with_query(&url, "selectedFields", name);
        }
        match self.find(&url).await {
            Err(failure) if failure.has_reason("accessDenied") => Ok(false),
            outcome => outcome.map(|_| true),
        }
    }
}
