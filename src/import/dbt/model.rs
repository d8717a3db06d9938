//! A dbt model or snapshot, by its materialisation.

use serde_json::Value;

use super::Reader;
use super::hooks::is_jinja;
use super::jinja::is_incremental_branch;
use crate::import::draft::{Body, Increment, Node, Partitioned, grain};
use crate::import::incremental;
use crate::import::json::{text, texts};
use crate::model::{Grain, Partition, Partitioning};
use crate::sql::spell;

impl Reader<'_> {
    pub(super) fn model(&self, node: &mut Node, unique_id: &str, entry: &Value) {
        let config = &entry["config"];
        let kind = config["materialized"].as_str().unwrap_or("view");
        node.body = match kind {
            "ephemeral" => Body::Fragment,
            "view" => Body::View,
            _ => Body::Table,
        };
        let partition_by = Some(&config["partition_by"]).filter(|it| !it.is_null() && node.is_job()).map(partitioning);
        if node.is_job() {
            node.table.partitioning = partition_by.clone().flatten().unwrap_or(Partitioning::Unpartitioned);
            node.table.partition_sql = partition_sql(&node.table.partitioning, &config["partition_by"]);
            node.table.clustering = texts(&config["cluster_by"]).iter().flat_map(|list| names(list)).collect();
            node.table.requires_filter = config["require_partition_filter"] == true && partition_by.is_some();
            node.table.expiration_days =
                config["partition_expiration_days"].as_u64().filter(|_| partition_by.is_some());
        }
        node.hooks.header = self.fill(config["sql_header"].as_str().unwrap_or_default(), entry);
        if kind == "snapshot" {
            node.keep_rows("It is a snapshot");
        } else if entry["language"] == "python" {
            node.sql.clear();
            node.skip("It is written in Python, which datoria does not run.");
        } else if node.sql.trim().is_empty() {
            node.skip("The manifest has no compiled SQL for it. Compile the whole project.");
        } else if is_jinja(&node.hooks.header) {
            node.skip("Its `sql_header` is Jinja, which the manifest does not have compiled.");
        } else if matches!(partition_by, Some(None)) {
            node.skip("Its partitioning is not one that a job's table can have.");
        } else {
            match kind {
                "view" | "table" | "ephemeral" => {}
                "materialized_view" => node.materialize(),
                "incremental" => self.incremental(node, unique_id, entry),
                other => node.skip(format!("datoria has no counterpart of the materialisation `{other}`.")),
            }
            if node.has_sql() {
                self.remark_on_frozen(node, entry);
            }
        }
    }

    fn incremental(&self, node: &mut Node, unique_id: &str, entry: &Value) {
        let config = &entry["config"];
        if is_incremental_branch(entry) {
            node.keep_rows("It was compiled for an incremental run, and not with `--full-refresh`");
        } else if config["incremental_strategy"] == "microbatch" {
            microbatch(node, entry);
        } else if config["full_refresh"] == false {
            node.keep_rows("It may never be fully refreshed");
        } else if self.has_frozen_time(entry) {
            node.keep_rows("It is incremental, and its Jinja may use the time of the run");
        } else {
            incremental::rebuild_or_keep(node, increment(config), self.filter(unique_id, entry));
        }
    }
}

/// The columns in a text such as `a, b`.
fn names(list: &str) -> Vec<String> {
    list.split(',').map(|name| name.trim().replace('`', "")).collect()
}

fn increment(config: &Value) -> Increment {
    let key: Vec<_> = texts(&config["unique_key"]).iter().flat_map(|list| names(list)).collect();
    match key[..] {
        _ if config["incremental_strategy"] == "insert_overwrite" => Increment::Overwrite,
        [] => Increment::Append,
        _ => Increment::Merge(key),
    }
}

fn partitioning(by: &Value) -> Option<Partitioning> {
    let column = text(&by["field"]).filter(|_| by["time_ingestion_partitioning"] != true)?.replace('`', "");
    if let Some(range) = by.get("range").filter(|range| range.is_object()) {
        let [start, end, interval] = ["start", "end", "interval"].map(|key| range[key].as_i64());
        return Some(Partitioning::IntegerRange { column, start: start?, end: end?, interval: interval? });
    }
    Some(Partitioning::Time { grain: by["granularity"].as_str().map_or(Some(Grain::Day), grain)?, column })
}

fn partition_sql(partitioning: &Partitioning, by: &Value) -> Option<String> {
    let (column, ty) =
        (spell::identifier(partitioning.column()?), by["data_type"].as_str().unwrap_or("date").to_uppercase());
    Some(match partitioning {
        Partitioning::IntegerRange { start, end, interval, .. } => {
            format!("RANGE_BUCKET({column}, GENERATE_ARRAY({start}, {end}, {interval}))")
        }
        Partitioning::Time { grain: Grain::Day, .. } if ty == "DATE" => column,
        _ => format!("{ty}_TRUNC({column}, {})", by["granularity"].as_str().unwrap_or("day").to_uppercase()),
    })
}

/// dbt builds each batch from that period of the inputs and overwrites its partition, just as a partitioned job does.
fn microbatch(node: &mut Node, entry: &Value) {
    let config = &entry["config"];
    let size =
        config["batch_size"].as_str().and_then(grain).filter(|size| node.table.partitioning.grain() == Some(*size));
    let begin = config["begin"].as_str().and_then(|begin| Partition::parse(Grain::Day, begin.get(..10)?));
    // After `dbt run`, or where the model asks for its batch, the SQL holds the dates of one batch.
    let asks =
        entry["raw_code"].as_str().is_some_and(|code| code.contains("model.batch") || code.contains("__dbt_internal"));
    let has_batch =
        asks || entry["batch"].is_object() || config.get("__dbt_internal_microbatch_event_time_start").is_some();
    match size.and_then(|size| begin?.first(size)) {
        Some(_) if has_batch => node.keep_rows("Its compiled SQL is that of one batch"),
        Some(start) => {
            node.body =
                Body::Partitioned(Partitioned { start, is_protected: config["full_refresh"] == false, proven: None });
        }
        None => node.keep_rows("Its batches are not its partitions, or it has no `begin`"),
    }
}
