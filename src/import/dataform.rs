//! Reads the output of `dataform compile --json`.

use std::collections::HashMap;

use serde_json::Value;

use super::draft::{Body, Draft, Group, Increment, Node, NodeIndex, Operation, UnitTest, object_id, stem};
use super::json::{entries, labels, list, text, texts};
use super::known::Known;
use super::preamble::Preamble;
use super::tokens::Tokens;
use super::{incremental, rows, script};
use crate::model::{DatasetId, Grain, ObjectId, Partitioning};

const HOW: &str = "run `dataform compile --json > graph.json`";

/// Fills in a node from one kind of action.
type Read = fn(&mut Node, &Value);

pub fn read(graph: &Value) -> Result<Draft, String> {
    let config = Some(&graph["projectConfig"]).filter(|config| config.is_object());
    let config = config.ok_or_else(|| format!("it is not a compiled Dataform graph; {HOW}"))?;
    if let Some(warehouse) = config["warehouse"].as_str().filter(|warehouse| *warehouse != "bigquery") {
        return Err(format!("it was compiled for {warehouse}, and datoria runs only BigQuery's SQL"));
    }
    let project = config["defaultDatabase"].as_str().unwrap_or_default();
    let mut draft = Draft::new("Dataform");
    draft.project = DatasetId::is_project(project).then(|| project.to_owned());
    draft.location = text(&config["defaultLocation"]);
    draft.remarks.push(
        "Variables, and all that JavaScript computed, are frozen at the values that they were compiled with.".into(),
    );
    for error in list(&graph["graphErrors"]["compilationErrors"]) {
        let [file, message] = ["fileName", "message"].map(|key| text(&error[key]).unwrap_or_default());
        draft.remarks.push(format!("Dataform could not compile {file}, so it may be missing here: {message}"));
    }
    let kinds: [(&str, Group, Read); 4] = [
        ("tables", Group::Model, table),
        ("operations", Group::Model, operation),
        ("declarations", Group::Source, declaration),
        ("assertions", Group::Test, assertion),
    ];
    let (mut declared, mut actions) = (HashMap::new(), Vec::new());
    for (key, group, read) in kinds {
        for action in list(&graph[key]) {
            let mut node = common(action, group, project);
            let next = draft.nodes.len();
            let is_first = node.id.clone().is_some_and(|id| *declared.entry(id).or_insert(next) == next);
            read(&mut node, action);
            if node.is_relation() && !is_first {
                node.body = Body::Nothing;
                node.skip("Its table is declared twice, or has a name that BigQuery does not allow.");
            }
            actions.push((draft.add(node), action));
        }
    }
    for (index, action) in actions {
        let inputs = list(&action["dependencyTargets"]).iter().filter_map(|target| id(target, project));
        draft.nodes[index].after = inputs.filter_map(|id| declared.get(&id).copied()).collect();
    }
    let known = Known::of(&draft);
    for action in list(&graph["tests"]) {
        let test = unit_test(&draft, &known, action, project);
        draft.add(test);
    }
    if draft.nodes.is_empty() {
        Err(format!("it has no actions; mend what Dataform reports, and {HOW}"))
    } else {
        Ok(draft)
    }
}

fn id(target: &Value, project: &str) -> Option<ObjectId> {
    object_id(target["database"].as_str().unwrap_or(project), target["schema"].as_str()?, target["name"].as_str()?)
}

fn common(action: &Value, group: Group, project: &str) -> Node {
    let (target, descriptor) = (&action["target"], &action["actionDescriptor"]);
    let mut node = Node {
        name: text(&target["name"]).or_else(|| text(&action["name"])).unwrap_or_default(),
        group,
        path: stem(action["fileName"].as_str().unwrap_or_default()),
        id: id(target, project),
        sql: action["query"].as_str().unwrap_or_default().to_owned(),
        description: text(&descriptor["description"]),
        tags: texts(&action["tags"]),
        ..Node::default()
    };
    // One JavaScript file may publish many tables, and each gets a file of its own name.
    if group == Group::Model && action["fileName"].as_str().is_some_and(|file| !file.ends_with(".sqlx")) {
        node.path = format!("{}/{}", node.path.rsplit_once('/').map_or("", |(folder, _)| folder), node.name);
    }
    for column in list(&descriptor["columns"]) {
        node.table.columns.extend(text(&column["description"]).map(|about| (texts(&column["path"]).join("."), about)));
        if !list(&column["bigqueryPolicyTags"]).is_empty() {
            node.approximate("Its policy tags are not set. Give its columns a classifier with `policyTags`.");
        }
    }
    node
}

fn table(node: &mut Node, action: &Value) {
    let (options, table) = (&action["bigquery"], &mut node.table);
    let extra = |name: &str| text(&options["additionalOptions"][name]).unwrap_or_default();
    table.labels = labels(&options["labels"]);
    table.clustering = texts(&options["clusterBy"]).iter().map(|column| column.replace('`', "")).collect();
    table.requires_filter =
        options["requirePartitionFilter"] == true || extra("require_partition_filter").eq_ignore_ascii_case("true");
    let days = options["partitionExpirationDays"].as_u64().filter(|days| *days > 0);
    table.expiration_days = days.or_else(|| extra("partition_expiration_days").parse().ok());
    table.partition_sql = text(&options["partitionBy"]);
    let partition_by = table.partition_sql.as_deref().map(partitioning);
    table.partitioning = partition_by.clone().flatten().unwrap_or(Partitioning::Unpartitioned);
    let is_set = |name: &str| {
        name == "require_partition_filter" || name == "partition_expiration_days" && table.expiration_days.is_some()
    };
    let unset: Vec<_> =
        entries(&options["additionalOptions"]).map(|(name, _)| &**name).filter(|it| !is_set(it)).collect();
    if !unset.is_empty() {
        node.approximate(format!("These options of its table are not set: {}.", unset.join(", ")));
    }

    (node.hooks.header, node.hooks.after) = (script_at(action, "preOps"), script_at(action, "postOps"));
    let kind = text(&action["type"]).or_else(|| text(&action["enumType"])).unwrap_or_default().to_lowercase();
    node.body = if kind == "view" { Body::View } else { Body::Table };
    if action["disabled"] == true {
        (node.body, node.hooks) = (Body::LeftBehind, Default::default());
        node.remark("It is disabled, so neither tool builds it. It is declared as a source.");
    } else if matches!(partition_by, Some(None)) {
        node.skip("Its partitioning is not one that a job's table can have.");
    } else if action["materialized"] == true {
        node.materialize();
    } else if kind == "incremental" {
        incremental_table(node, action);
    }
}

/// Dataform joins the operations before and after a table into one script with its query.
fn script_at(action: &Value, key: &str) -> String {
    script::join(list(&action[key]).iter().filter_map(Value::as_str))
}

fn incremental_table(node: &mut Node, action: &Value) {
    let [before, after] = ["incrementalPreOps", "incrementalPostOps"].map(|key| script_at(action, key));
    // A variable that is set otherwise on an incremental run is a filter too, if the query reads it.
    let reads_header = Preamble::of(&node.hooks.header).is_some_and(|preamble| preamble.is_used_by(&node.sql));
    let filter = (text(&action["incrementalQuery"]).and_then(|other| incremental::difference(&node.sql, &other)))
        .or_else(|| text(&action["where"]))
        .or_else(|| incremental::difference(&node.hooks.header, &before).filter(|_| reads_header));
    let key = texts(&action["uniqueKey"]);
    let increment = match (key.is_empty(), &node.table.partition_sql) {
        (false, _) => Increment::Merge(key),
        (true, Some(_)) => Increment::Overwrite,
        (true, None) => Increment::Append,
    };
    if action["protected"] == true {
        node.keep_rows("It is protected");
    } else {
        incremental::rebuild_or_keep(node, increment, filter);
    }
    // To clear the rows that a run will replace is part of being incremental. To add other rows is not.
    let full = [&node.hooks.header, &node.hooks.after].map(|script| script::statements(script)).concat();
    let is_lost = |statement: &&str| {
        let is_routine = script::starts_with(statement, &["DECLARE", "SET", "DELETE", "ALTER"]);
        !is_routine && !script::is_idle(statement) && !full.iter().any(|own| own.trim() == statement.trim())
    };
    let lost = [&before, &after].into_iter().filter(|script| script::statements(script).iter().any(is_lost));
    node.unrun = lost.cloned().collect();
}

/// From the expression after `PARTITION BY`.
fn partitioning(expression: &str) -> Option<Partitioning> {
    let mut tokens = Tokens::of(expression);
    let first = tokens.name()?;
    let (grain, column) = match tokens.bracketed().map(Tokens::of) {
        None => (Grain::Day, first),
        Some(mut arguments) => {
            let column = arguments.name()?;
            arguments.eat(",");
            if arguments.eat("GENERATE_ARRAY") {
                let numbers = arguments.bracketed()?.split(',').map(|number| number.trim().parse().ok());
                let [start, end, interval] = numbers.collect::<Option<Vec<i64>>>()?[..] else { return None };
                return Some(Partitioning::IntegerRange { column, start, end, interval });
            }
            (arguments.name().map_or(Some(Grain::Day), |unit| super::draft::grain(&unit))?, column)
        }
    };
    (tokens.is_done() && !column.starts_with("_PARTITION")).then_some(Partitioning::Time { grain, column })
}

fn operation(node: &mut Node, action: &Value) {
    let queries: Vec<_> = list(&action["queries"]).iter().filter_map(Value::as_str).map(str::to_owned).collect();
    node.sql = script::join_apart(&queries);
    // Its output may also be a function, a procedure or a model.
    let is_output = |path: &str| node.id.as_ref().is_some_and(|id| id.ends_with(path));
    let makes_other = script::made(&node.sql).iter().any(|made| !made.is_table && is_output(&made.path));
    let makes_table = action["hasOutput"] == true && !makes_other;
    node.id = node.id.take().filter(|_| makes_table);
    node.body = Body::Operation(Operation { makes_table, ..Operation::default() });
    if action["disabled"] == true {
        node.skip("It is disabled.");
    } else if makes_table && node.sql.is_empty() {
        node.body = Body::LeftBehind;
        node.remark("It has no statement, so neither tool builds it. It is declared as a source.");
    }
}

fn declaration(node: &mut Node, _: &Value) {
    super::draft::declare_source(node);
}

fn assertion(node: &mut Node, action: &Value) {
    (node.id, node.body) = (None, Body::DataTest { warns: false });
    if action["disabled"] == true {
        node.skip("It is disabled.");
    }
}

/// The graph does not name the table that a test is of. It has that table's query, with rows in place of each input.
fn unit_test(draft: &Draft, known: &Known, action: &Value, project: &str) -> Node {
    let mut node = Node { id: None, ..common(action, Group::Test, project) };
    let [query, expected] = ["testQuery", "expectedOutputQuery"].map(|key| text(&action[key]).unwrap_or_default());
    let tested = Tokens::of(&query);
    let subjects = draft.nodes.iter().enumerate().filter(|(_, table)| table.has_own_query());
    let mut matches = subjects.filter_map(|(index, table)| Some((index, inputs(&table.sql, &tested, known)?)));
    let mut read = || {
        let (subject, inputs) = matches.next().filter(|_| matches.next().is_none())?;
        let fixtures =
            inputs.into_iter().map(|(input, sql)| Some((input, rows::of_sql(sql)?))).collect::<Option<_>>()?;
        Some(UnitTest { subject, fixtures, expected: rows::of_sql(&expected)? })
    };
    match read() {
        Some(test) => node.body = Body::UnitTest(test),
        None => node.skip("Its rows are not plain constants, or no one table has its query. Write it as a UnitTest."),
    }
    node.sql = script::join([&query, &expected]);
    node
}

/// If `tested` is `query` with a subquery in place of each table, the text of each of those.
fn inputs<'a>(query: &str, tested: &Tokens<'a>, known: &Known) -> Option<Vec<(NodeIndex, &'a str)>> {
    let (own, mut at, mut found) = (Tokens::of(query), 0, Vec::new());
    for index in 0..own.all.len() {
        if let Some((input, close)) = own.name_at(index).and_then(|name| known.find(name)).zip(tested.closer(at)) {
            if found.iter().all(|(other, _)| *other != input) {
                found.push((input, tested.slice(at + 1..close)));
            }
            at = close;
        } else if own.slice(index..index + 1) != tested.slice(at..at + 1) {
            return None;
        }
        at += 1;
    }
    (at == tested.all.len()).then_some(found)
}
