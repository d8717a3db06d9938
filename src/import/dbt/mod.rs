//! Reads dbt's `manifest.json`, with its catalog and its seeds. It runs no Jinja, so it needs compiled code.

mod checks;
mod hooks;
mod jinja;
mod model;
mod seed;

use std::collections::HashMap;

use serde_json::Value;

use super::draft::{Body, Draft, Group, Node, NodeIndex, Operation, declare_source, object_id, stem};
use super::json::{entries, labels, list, text, texts};
use super::script;
use super::tokens::{Tokens, parse_type};
use crate::model::{Field, Grain, ObjectId, Partitioning, Type};
use crate::sql::spell;

/// From dbt 1.3, the first with `compiled_code`, to dbt 1.10 and dbt v2.
const VERSIONS: std::ops::RangeInclusive<u32> = 7..=12;
/// The keys under which a manifest lists what becomes a node.
const KINDS: [&str; 3] = ["nodes", "sources", "functions"];
const HOW: &str = "run `dbt compile --full-refresh`, and import the target/manifest.json that it writes";

pub struct Artifacts<'a> {
    pub manifest: &'a Value,
    /// `Value::Null` if there is none.
    pub catalog: &'a Value,
    /// A manifest that was compiled for an incremental run, or `Value::Null`.
    pub incremental: &'a Value,
    /// Reads a file by its path from the dbt project's root.
    pub read_file: &'a dyn Fn(&str) -> Option<Vec<u8>>,
}

struct Reader<'a> {
    artifacts: &'a Artifacts<'a>,
    draft: Draft,
    /// By dbt's unique id.
    indices: HashMap<&'a str, NodeIndex>,
}

pub fn read(artifacts: &Artifacts) -> Result<Draft, String> {
    let manifest = artifacts.manifest;
    vet(manifest)?;
    if !artifacts.incremental.is_null() {
        vet(artifacts.incremental).map_err(|why| format!("in the one given as --incremental, {why}"))?;
    }
    let mut reader = Reader { artifacts, draft: Draft::new("dbt"), indices: HashMap::new() };
    reader.remark_on_project();
    // dbt lists its nodes in no fixed order, and tests refer to the rest.
    let mut all: Vec<_> = KINDS.into_iter().flat_map(|key| entries(&manifest[key])).collect();
    all.sort_by_key(|(id, entry)| (entry["resource_type"] == "test", entry["resource_type"] == "source", *id));
    let mut tables: HashMap<ObjectId, NodeIndex> = HashMap::new();
    for &(unique_id, entry) in &all {
        let mut node = reader.node(unique_id, entry);
        let table = node.id.clone().filter(|_| node.is_relation());
        let index =
            *table.map_or(&mut reader.draft.nodes.len(), |id| tables.entry(id).or_insert(reader.draft.nodes.len()));
        if let Some(first) = reader.draft.nodes.get(index) {
            node.body = Body::Nothing;
            node.remark(format!("It is the same table as {}, which stands for it.", first.name));
        }
        reader.draft.add(node);
        reader.indices.insert(unique_id, index);
    }
    // Each entry has added one node, in this order.
    for (index, (_, entry)) in all.iter().enumerate() {
        let inputs = list(&entry["depends_on"]["nodes"]).iter().filter_map(Value::as_str);
        reader.draft.nodes[index].after = inputs.filter_map(|id| reader.indices.get(id).copied()).collect();
    }
    let built = reader.draft.nodes.iter().filter(|node| node.group == Group::Model && node.is_relation());
    reader.draft.project = built.filter_map(|node| Some(node.id.as_ref()?.dataset.project.to_string())).next();
    let mut unit_tests: Vec<_> = entries(&manifest["unit_tests"]).collect();
    unit_tests.sort_by_key(|(id, _)| *id);
    for (_, entry) in unit_tests {
        let node = reader.unit_test(entry);
        reader.draft.add(node);
    }
    Ok(reader.draft)
}

fn vet(manifest: &Value) -> Result<(), String> {
    let schema = manifest["metadata"]["dbt_schema_version"].as_str().and_then(|url| url.split_once("/manifest/v"));
    let (_, version) = schema.ok_or_else(|| format!("it is not a dbt manifest; {HOW}"))?;
    let version = version.split(['.', '/']).next().unwrap_or_default();
    if !version.parse().is_ok_and(|version| VERSIONS.contains(&version)) {
        let (first, last) = VERSIONS.into_inner();
        return Err(format!(
            "its format is v{version}, and this release reads v{first} to v{last}; with dbt 1.10, {HOW}"
        ));
    }
    let mut models =
        entries(&manifest["nodes"]).map(|(_, entry)| entry).filter(|entry| entry["resource_type"] == "model");
    if models.clone().next().is_some() && !models.any(|model| model["compiled_code"].is_string()) {
        return Err(format!("it has no compiled SQL, as after `dbt parse`; {HOW}"));
    }
    Ok(())
}

impl Reader<'_> {
    fn remark_on_project(&mut self) {
        let (manifest, remarks) = (self.artifacts.manifest, &mut self.draft.remarks);
        if let Some(adapter) = manifest["metadata"]["adapter_type"].as_str().filter(|adapter| *adapter != "bigquery") {
            remarks.push(format!(
                "This SQL was compiled for {adapter}, and datoria reads it as BigQuery's. What BigQuery would refuse is skipped, \
                 but the same text can also mean something else there. Compile with dbt-bigquery if you can."
            ));
        }
        remarks.push(
            "Macros are expanded, and variables and the time of the run are frozen at their compiled values.".into(),
        );
        for key in ["exposures", "metrics", "semantic_models", "saved_queries", "disabled"] {
            let names: Vec<_> = entries(&manifest[key]).map(|(id, _)| id.as_str()).collect();
            if !names.is_empty() {
                remarks.push(format!("What the manifest has under `{key}` is left out: {}.", names.join(", ")));
            }
        }
    }

    fn entry(&self, unique_id: &str) -> &Value {
        KINDS.into_iter().find_map(|key| self.artifacts.manifest[key].get(unique_id)).unwrap_or(&Value::Null)
    }

    /// Where its file is from the dbt project's root, where packages are too.
    fn file(&self, entry: &Value) -> String {
        let path = entry["original_file_path"].as_str().unwrap_or_default().replace('\\', "/");
        let (package, project) =
            (entry["package_name"].as_str(), self.artifacts.manifest["metadata"]["project_name"].as_str());
        match package.zip(project) {
            Some((package, project)) if package != project && !path.starts_with("dbt_packages/") => {
                format!("dbt_packages/{package}/{path}")
            }
            _ => path,
        }
    }

    fn node(&self, unique_id: &str, entry: &Value) -> Node {
        let part = |key: &str| entry[key].as_str().unwrap_or_default();
        let table = ["identifier", "alias", "name"].into_iter().find_map(|key| text(&entry[key])).unwrap_or_default();
        let mut node = Node {
            name: part("name").to_owned(),
            path: stem(&self.file(entry)).replacen("dbt_packages/", "packages/", 1),
            id: object_id(part("database"), part("schema"), &table),
            sql: unwrap(part("compiled_code")),
            description: text(&entry["description"]),
            tags: texts(&entry["tags"]),
            ..Node::default()
        };
        if let Some(version) = entry.get("version").filter(|version| !version.is_null()) {
            node.name += &format!("_v{}", text(version).unwrap_or_else(|| version.to_string()));
        }
        match part("resource_type") {
            "test" => return self.test(node, entry),
            "source" => {
                (node.name, node.group) = (format!("{}.{}", part("source_name"), node.name), Group::Source);
                declare_source(&mut node);
            }
            "model" | "snapshot" => self.model(&mut node, unique_id, entry),
            "seed" => node.body = Body::Table,
            "operation" => run_hook(&mut node, entry),
            "function" => function(&mut node, entry),
            // dbt only compiles an analysis, and nothing checks a fragment that no query uses.
            "analysis" if !node.sql.trim().is_empty() => (node.id, node.body) = (None, Body::Fragment),
            "analysis" => node.skip("It is an analysis, and the manifest has no compiled SQL for it."),
            other => node.skip(format!("datoria has no counterpart of dbt's {other}.")),
        }
        if node.is_relation() && node.id.is_none() {
            node.body = Body::Nothing;
            node.skip("BigQuery does not allow the name of its project or dataset.");
        } else if node.is_relation() {
            self.describe(&mut node, unique_id, entry);
            if node.group == Group::Model {
                self.hooks(&mut node, entry);
                hooks::access(&mut node, &entry["config"]);
                hooks::contract(&mut node, entry);
            }
            if part("resource_type") == "seed" {
                seed::read(&mut node, &entry["config"], (self.artifacts.read_file)(&self.file(entry)));
            }
        }
        node
    }

    /// What is said of a table of any kind: its columns, its labels, and the settings that have no counterpart.
    fn describe(&self, node: &mut Node, unique_id: &str, entry: &Value) {
        let config = &entry["config"];
        node.table.event_time = text(&config["event_time"]);
        node.table.labels = labels(&config["labels"]);
        let columns = entries(&entry["columns"]);
        let described =
            columns.clone().filter_map(|(name, column)| Some((name.replace('`', ""), text(&column["description"])?)));
        node.table.columns = described.collect();
        let in_columns = |key: &str| columns.clone().any(|(_, column)| !list(&column[key]).is_empty());
        if in_columns("policy_tags") {
            node.approximate("Its policy tags are not set. Give its columns a classifier with `policyTags`.");
        }
        if ["warn_after", "error_after"].iter().any(|key| entry["freshness"][key]["count"].is_number()) {
            node.remark("Its freshness is not tested. `expect.fresh` does that, by the table's partitions.");
        }
        for key in ["kms_key_name", "hours_to_expiration"].into_iter().filter(|key| !config[key].is_null()) {
            node.approximate(format!("Its `{key}` is not applied: {}", config[key]));
        }

        let catalog = self.artifacts.catalog;
        let live = ["nodes", "sources"].into_iter().find_map(|key| catalog[key].get(unique_id)).unwrap_or(&Value::Null);
        // A nested field is listed again under its dotted path.
        let mut columns: Vec<_> = entries(&live["columns"]).filter(|(name, _)| !name.contains('.')).collect();
        columns.sort_by_key(|(_, column)| column["index"].as_u64());
        let field = |(name, column): (&String, &Value)| Some(Field::new(name, &parse_type(column["type"].as_str()?)?));
        // A schema that lacked one column would change what `*` gives.
        node.table.schema = columns.into_iter().map(field).collect::<Option<_>>().unwrap_or_default();
        let key = text(&live["stats"]["partitioning_type"]["value"]);
        if let (Body::Source, Partitioning::Unpartitioned, Some(column)) = (&node.body, &node.table.partitioning, key)
            && node
                .table
                .schema
                .iter()
                .any(|field| field.name == column && [Type::Date, Type::Timestamp].contains(&field.ty()))
        {
            node.table.partitioning = Partitioning::Time { grain: Grain::Day, column };
            node.remark(
                "The catalog gives its partition column, but not its grain. `check --target` says if it is not daily.",
            );
        }
    }
}

/// dbt v2 puts a query that reads an ephemeral model in a subquery between two marks. This takes it out again.
fn unwrap(sql: &str) -> String {
    let unwrapped = || {
        let (ephemerals, rest) = sql.split_once("--EPHEMERAL-SELECT-WRAPPER-START\nselect * from (")?;
        let query = rest.trim_end().strip_suffix("--EPHEMERAL-SELECT-WRAPPER-END\n)")?;
        let tokens = Tokens::of(query);
        if !tokens.is(0, "WITH") {
            return Some(format!("{ephemerals}{query}"));
        }
        // The query's own CTEs join the list.
        let with = tokens.span(0..1);
        let joined = format!("{},{}{}", ephemerals.trim_end(), &query[..with.start], &query[with.end..]);
        Some(joined).filter(|_| !tokens.is(1, "RECURSIVE"))
    };
    unwrapped().unwrap_or_else(|| sql.to_owned())
}

/// An `on-run-start` or `on-run-end` hook.
fn run_hook(node: &mut Node, entry: &Value) {
    (node.id, node.group, node.path) = (None, Group::Hook, format!("hooks/{}", node.name));
    node.tags.clear();
    let template = entry["raw_code"].as_str().unwrap_or_default();
    if !hooks::is_jinja(template) && node.sql.is_empty() {
        node.sql = template.to_owned();
    }
    // These variables have their values only at the end of a real run.
    let needs_run = hooks::is_jinja(template) && ["results", "schemas"].iter().any(|word| template.contains(word));
    if needs_run || script::statements(&node.sql).is_empty() {
        node.sql = template.to_owned();
        node.skip("It ran at the start or the end of each run, and its Jinja gives its SQL only then.");
    } else {
        node.body = Body::Operation(Operation::default());
        node.remark(
            "It ran at the start or the end of each run. Only what uses something that it creates waits for it.",
        );
    }
}

/// A function, as the statement that creates it. `hooks::settle` makes a definition of that.
fn function(node: &mut Node, entry: &Value) {
    let is_plain = entry["language"].as_str().is_none_or(|language| language == "sql")
        && entry["config"]["type"].as_str().is_none_or(|kind| kind == "scalar");
    let statement = || {
        let argument = |it: &Value| Some(format!("{} {}", text(&it["name"])?, text(&it["data_type"])?));
        let arguments: Vec<_> = list(&entry["arguments"]).iter().map(argument).collect::<Option<_>>()?;
        let (name, returns) = (spell::object(node.id.as_ref()?), text(&entry["returns"]["data_type"])?);
        let body = text(&entry["compiled_code"]).filter(|_| is_plain)?;
        Some(format!("CREATE OR REPLACE FUNCTION {name}({}) RETURNS {returns} AS (\n{body}\n)", arguments.join(", ")))
    };
    match statement() {
        Some(sql) => (node.id, node.sql, node.body) = (None, sql, Body::Operation(Operation::default())),
        None => node.skip("It is not a scalar function in SQL, or the manifest does not have it compiled."),
    }
}
