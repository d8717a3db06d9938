//! Rows on their way into a table: they are staged beside it and tested there, in turns like any write.

use std::sync::Arc;

use serde_json::Value;

use super::dml::{self, Source};
use super::failure::{ApiError, Reply};
use super::fields::{self, Order};
use super::jobs::Request;
use super::turns::Meeting;
use super::write::declared;
use super::{BigQuery, scratch};
use crate::model::{ObjectId, Partition, Rows, Table};
use crate::sql::{GoogleSql, Statement, spell};
use crate::warehouse::Error;

/// Staged rows are read again to be tested, and again to be published.
const SCANS: u64 = 3;

pub struct Staged {
    /// The declared id of the table that the rows are for.
    pub table: ObjectId,
    pub partitions: usize,
}

impl BigQuery {
    pub(super) async fn stage_rows(
        &self,
        table: &Table,
        query: &Statement,
        partitions: &[Partition],
    ) -> Reply<Arc<Table>> {
        let (real, location) = (self.real(&table.id), self.location(&table.id));
        self.check_migrated(&table.id, query)?;
        self.check_visible(query, Some(&table.id)).await?;
        // A table that is filled whole may get its declared columns only together with these rows.
        let live = match partitions {
            [Partition::Whole] => self.api().get(&self.api().table_url(real)).await?,
            _ => self.destination(table).await?,
        };
        self.open_ledger().await?;
        let (id, columns) = (scratch::beside(real), declared(table));
        let fill = async {
            self.create_scratch(&id, &fields::fields(&columns, &live["schema"], Order::Wanted), &live).await?;
            if query.recursive {
                for &partition in partitions {
                    self.stage_recursive(table, &live, query, partition, &id).await?;
                }
                return Ok(());
            }
            let rows = self.fused(table, query, partitions)?;
            let sql = rows.preamble + &dml::insert(&id, &self.source(query, &rows.query, &columns, &columns));
            // One partition cannot be split, so it is tried on whatever the budget has left.
            let scans = if partitions.len() > 1 { SCANS } else { 1 };
            let request = Request { scans, ..Request::query("stage", &sql, location).about(real) };
            self.take_turn(real, &request, Meeting::Yield).await.map(drop)
        };
        if let Err(failure) = fill.await {
            self.drop_scratch(&id).await;
            return Err(self.explain(table, query, partitions, failure).await);
        }
        self.staged().insert(id.clone(), Staged { table: table.id.clone(), partitions: partitions.len() });
        Ok(Arc::new(Table { id, partition_expiration: None, require_partition_filter: false, ..table.clone() }))
    }

    /// WITH RECURSIVE cannot be a subquery, so its result becomes a table before it is fitted and guarded.
    async fn stage_recursive(
        &self,
        table: &Table,
        live: &Value,
        query: &Statement,
        execution: Partition,
        staged: &ObjectId,
    ) -> Reply<()> {
        let (real, location) = (self.real(&table.id), self.location(&table.id));
        self.check_shards(query)?;
        let GoogleSql { preamble, query: text } = query.googlesql(execution, &self.placement).map_err(Error::Query)?;
        let result = scratch::beside(real);
        let (name, expiry) = (spell::object(&result), (chrono::Utc::now() + scratch::LIFETIME).format("%F %T+00"));
        let mut create = format!(
            "{preamble}CREATE OR REPLACE TABLE {name} OPTIONS (expiration_timestamp = TIMESTAMP '{expiry}') AS\n{text}"
        );
        let fitted = query.fitted(GoogleSql { preamble: String::new(), query: format!("SELECT * FROM {name}") });
        let (rows, columns) = (format!("({})", dml::guarded(table, execution, &fitted.query)), declared(table));
        let insert = dml::insert(staged, &Source::fitted_by_name(&rows, &columns, &columns));
        let outcome = async {
            // A table that a query creates has its rows before it can have a policy.
            if self.scratch_policy(real).await?.is_some() {
                let statistics = self.jobs.dry_run(&format!("{preamble}{text}"), location).await?;
                let given = fields::columns(&statistics["query"]["schema"]);
                self.create_scratch(&result, &fields::fields(&given, &live["schema"], Order::Wanted), live).await?;
                let names = spell::commas(given.iter().map(|column| spell::identifier(&column.name)));
                create = format!("{preamble}INSERT INTO {name} ({names})\n{text}");
            }
            self.take_turn(real, &Request::query("stage", &create, location).about(real), Meeting::Yield).await?;
            self.take_turn(real, &Request::query("stage", &insert, location).about(real), Meeting::Yield)
                .await
                .map(drop)
        };
        let outcome = outcome.await;
        self.drop_scratch(&result).await;
        outcome
    }

    pub(super) async fn discard_staged(&self, id: &ObjectId) {
        if self.staged().remove(id).is_some() {
            self.drop_scratch(id).await;
        }
    }

    /// A query of staged rows takes a turn, so that another run can see that we are still at work on their table.
    pub(super) async fn run_query(&self, statement: &Statement, execution: Partition) -> Reply<Rows> {
        let sql = statement.googlesql(execution, &self.placement).map_err(Error::Query)?.to_string();
        let tested =
            statement.reads.iter().find_map(|read| Some(self.staged().get(&read.dependency.relation)?.table.clone()));
        let Some(table) = tested else {
            return self.jobs.rows(&Request::query("query", &sql, self.location_of(statement))).await;
        };
        let request = Request::query("test", &sql, self.location(&table)).about(self.real(&table));
        let turn = self.take_turn(self.real(&table), &request, Meeting::Yield).await;
        self.jobs.rows_of(&turn.map_err(ApiError::of_one_table)?.1.id).await
    }
}
