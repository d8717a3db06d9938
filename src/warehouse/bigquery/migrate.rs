//! Applies a migration's changes by patching, so that what the project does not manage stays as it is.

use reqwest::Method;
use serde_json::{Value, json};

use super::api::reference;
use super::failure::Reply;
use super::fields::Order;
use super::jobs::Request;
use super::{BigQuery, labels, resource};
use crate::model::ObjectId;
use crate::plan::migrate::{Action, Column, ColumnKind, Labels, Relation, RoutineShape, TableShape, ViewShape};
use crate::sql::spell::{self, commas};
use crate::warehouse::Error;

impl BigQuery {
    pub(super) async fn perform(&self, action: &Action) -> Reply<()> {
        let api = self.api();
        match action {
            Action::CreateDataset { id, to } => {
                let labels = labels::write(&to.labels, None);
                let mut body = json!({ "location": to.location, "description": to.description, "labels": labels });
                if let Some(access) = self.private_access(id, &to.location).await? {
                    body["access"] = access;
                }
                api.create_dataset(id, body).await.map(drop)
            }
            Action::AlterDataset { id, to, .. } => {
                let patch = |live: &Value| json!({ "description": to.description, "labels": labels::patch(live, &to.labels, None) });
                api.amend(&api.dataset_access_url(id), patch).await
            }
            Action::CreateTable { id, to } => {
                let mut body = resource::table_body(to, &Value::Null, Order::Wanted);
                body["labels"] = labels::write(&to.labels, self.definition(id).as_deref()).into();
                self.create_table(self.real(id), to, body).await
            }
            Action::AlterTable { id, to, .. } => self.alter_table(id, to).await,
            Action::RebuildTable { id, to, .. } => self.rebuild_table(id, to).await,
            Action::RenameTable { id, former } => self.rename_table(id, former).await,
            Action::RenameColumns { id, to, .. } => self.rename_columns(id, to).await,
            Action::PutView { id, to } => self.put_view(id, to).await,
            Action::PutRoutine { id, to } => self.put_routine(self.real(id), to).await,
            Action::Replace { id, to, .. } => {
                // BigQuery cannot do this in one step, so find out first whether the second would fail.
                let create = match to {
                    Relation::Table(to) => Action::CreateTable { id: id.clone(), to: to.clone() },
                    Relation::View(to) => {
                        self.jobs.dry_run(&to.query, self.location(id)).await?;
                        Action::PutView { id: id.clone(), to: to.clone() }
                    }
                    Relation::Other(kind) => return Err(Error::Unsupported(format!("creating a {kind}")).into()),
                };
                let grants = self.grants_of_others(self.real(id)).await?;
                api.delete(&api.table_url(self.real(id))).await?;
                Box::pin(self.perform(&create)).await?;
                self.restore_grants(self.real(id), &grants).await
            }
            Action::SetAccess(change) => self.set_access(change).await,
        }
    }

    pub(super) fn definition(&self, id: &ObjectId) -> Option<String> {
        self.definitions().get(id).cloned()
    }

    pub(super) async fn create_table(&self, real: &ObjectId, shape: &TableShape, body: Value) -> Reply<()> {
        let partitioning = json!({ "timePartitioning": body["timePartitioning"] });
        let asked_to_expire = body.get("expirationTime").is_some();
        let created = self.api().create_table(real, body).await?;
        if !asked_to_expire {
            self.make_lasting(real, &created).await?;
        }
        let created = resource::table(&created);
        // A dataset's default would expire partitions that the planner counts on.
        if created.partition_expiration.is_some() && shape.partition_expiration.is_none() {
            self.api().amend(&self.api().table_url(real), |_| partitioning.clone()).await?;
        }
        Ok(())
    }

    async fn alter_table(&self, id: &ObjectId, to: &TableShape) -> Reply<()> {
        let (real, definition) = (self.real(id), self.definition(id));
        let url = self.api().table_url(real);
        let current: Value = self.api().get(&url).await?;
        let live = resource::table(&current);
        let widening = |column: &Column| match (&Column::find(&live.columns, &column.name)?.kind, &column.kind) {
            (ColumnKind::Scalar(old), ColumnKind::Scalar(new)) if old != new => {
                let (name, ty) = (spell::identifier(&column.name), spell::type_name(&column.ty()));
                Some(format!("ALTER COLUMN {name} SET DATA TYPE {ty}"))
            }
            _ => None,
        };
        let widenings = commas(to.columns.iter().filter_map(widening));
        if !widenings.is_empty() {
            let sql = format!("ALTER TABLE {} {widenings}", spell::object(real));
            let request = Request::query("migrate", &sql, self.location(id)).about(real);
            self.without_key(real, &current, self.jobs.run(&request)).await?;
        }
        let patch = |live: &Value| {
            let mut body = resource::table_body(to, live, Order::Live);
            body["labels"] = labels::patch(live, &to.labels, definition.as_deref());
            body
        };
        self.api().amend(&url, patch).await
    }

    /// CREATE OR REPLACE would drop the view's labels and its access policy.
    async fn put_view(&self, id: &ObjectId, to: &ViewShape) -> Reply<()> {
        let (real, definition) = (self.real(id), self.definition(id));
        let body = |live: &Value| {
            let mut body = resource::view_body(to);
            body["labels"] = labels::patch(live, &Labels::default(), definition.as_deref());
            if !live.is_null() {
                self.restrictions.unconfirm_view(real, &mut body["labels"]);
            }
            body
        };
        match self.api().amend(&self.api().table_url(real), body).await {
            Err(failure) if failure.is_not_found() && self.api().find(&self.api().table_url(real)).await?.is_none() => {
                self.make_lasting(real, &self.api().create_table(real, body(&Value::Null)).await?).await
            }
            outcome => outcome,
        }
    }

    async fn put_routine(&self, real: &ObjectId, to: &RoutineShape) -> Reply<()> {
        let api = self.api();
        let mut body = resource::routine_body(to);
        body["routineReference"] = reference(real, "routineId");
        let collection = api.dataset_url(&real.dataset, &["routines"]);
        match api.send(Method::POST, &collection, &body).await {
            Err(failure) if failure.has_status(409) => {
                let url = api.dataset_url(&real.dataset, &["routines", &real.name]);
                if api.find(&url).await?.is_some_and(|live| live["routineType"] == body["routineType"]) {
                    return api.send(Method::PUT, &url, &body).await.map(drop);
                }
                // An update cannot be relied on to change the kind of a routine.
                api.delete(&url).await?;
                api.send(Method::POST, &collection, &body).await.map(drop)
            }
            outcome => outcome.map(drop),
        }
    }
}
