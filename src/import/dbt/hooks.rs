//! What a dbt model says of its table besides its query: hooks, grants, contract and constraints.

use serde_json::Value;

use super::Reader;
use crate::import::draft::{Body, Node, object_id};
use crate::import::json::{entries, list, text, texts};
use crate::import::script;
use crate::import::tokens::parse_type;
use crate::model::{DatasetId, Field, is_role, principal};
use crate::sql::spell;

impl Reader<'_> {
    pub(super) fn hooks(&self, node: &mut Node, entry: &Value) {
        let config = &entry["config"];
        let mut phase = |keys: [&str; 2]| {
            let mut scripts = Vec::new();
            for hook in keys.into_iter().flat_map(|key| list(&config[key])) {
                let Some(template) = text(&hook["sql"]).or_else(|| text(hook)) else { continue };
                let sql = self.fill(&template, entry);
                if is_jinja(&sql) { node.unrun.push(sql) } else { scripts.push(sql) }
            }
            script::join_apart(&scripts)
        };
        let (before, after) = (phase(["pre-hook", "pre_hook"]), phase(["post-hook", "post_hook"]));
        (node.hooks.before, node.hooks.after) = (before, after);
        let sets_policy = |code: &str| code.to_lowercase().contains("row access policy");
        if node.unrun.iter().any(|hook| sets_policy(hook))
            || !node.unrun.is_empty() && self.code(entry).any(sets_policy)
        {
            node.approximate(
                "A macro set its row access policies, and they are not declared. The live table keeps those that it has, \
                 but a new copy shows every row to all who can read it. Write them as `rowAccessPolicies`.",
            );
        }
    }

    /// The manifest has hooks as they were written. This fills in the names of tables, and leaves any other Jinja.
    pub(super) fn fill(&self, template: &str, entry: &Value) -> String {
        let value = |expression: &str| match expression {
            "this" => table(entry),
            "this.database" | "this.project" => text(&entry["database"]),
            "this.schema" | "this.dataset" => text(&entry["schema"]),
            "this.name" | "this.table" | "this.identifier" => text(&entry["alias"]),
            call if (call.starts_with("ref(") || call.starts_with("source(")) && call.ends_with(')') => {
                table(self.entry(self.unique_id(call, entry).filter(|_| call.matches('(').count() == 1)?))
            }
            _ => None,
        };
        let mut parts = template.split("{{");
        let start = parts.next().unwrap_or_default().to_owned();
        parts.fold(start, |sql, part| {
            let filled = part.split_once("}}").and_then(|(expression, rest)| Some(value(expression.trim())? + rest));
            sql + &filled.unwrap_or_else(|| format!("{{{{{part}"))
        })
    }
}

pub fn is_jinja(sql: &str) -> bool {
    ["{{", "{%", "{#"].iter().any(|opener| sql.contains(opener))
}

fn table(entry: &Value) -> Option<String> {
    let name = ["identifier", "alias", "name"].into_iter().find_map(|key| text(&entry[key]))?;
    Some(spell::object(&object_id(entry["database"].as_str()?, entry["schema"].as_str()?, &name)?))
}

pub fn access(node: &mut Node, config: &Value) {
    for (role, grantees) in entries(&config["grants"]) {
        let (role, grantees) = (role.trim_start_matches('+'), texts(grantees));
        if !is_role(role) || !grantees.iter().all(|grantee| principal(grantee).is_some()) {
            node.approximate(format!("It does not grant `{role}` to {}: IAM has no such name.", grantees.join(", ")));
        } else if !grantees.is_empty() {
            node.table.access.grants.entry(role.to_owned()).or_default().extend(grantees);
        }
    }
    // dbt ignores this setting on a table.
    for target in list(&config["grant_access_to"]).iter().filter(|_| config["materialized"] != "table") {
        let name = text(&target["project"]).zip(text(&target["dataset"]));
        match name.and_then(|(project, dataset)| DatasetId::parse(&format!("{project}.{dataset}"))) {
            Some(dataset) if matches!(node.body, Body::View) => _ = node.table.access.authorized_on.insert(dataset),
            _ => node.approximate(format!("It is not authorized on {target}.")),
        }
    }
}

/// dbt applies constraints only under an enforced contract, and only to a table.
pub fn contract(node: &mut Node, entry: &Value) {
    if entry["config"]["contract"]["enforced"] != true {
        return;
    }
    let columns = entries(&entry["columns"]).map(|(name, column)| (name.replace('`', ""), column));
    let field = |(name, column): (String, &Value)| {
        Some(Field::new(&name, &parse_type(column["data_type"].as_str()?)?)).filter(|_| !name.contains('.'))
    };
    match columns.clone().map(field).collect::<Option<Vec<_>>>().filter(|schema| !schema.is_empty()) {
        Some(schema) => (node.table.schema, node.table.is_contract) = (schema, true),
        None => node.remark("Its contract is not declared. `datoria schema` prints a `schema` to hold it to."),
    }
    if !node.is_job() {
        return;
    }
    let of_columns =
        columns.flat_map(|(name, column)| list(&column["constraints"]).iter().map(move |it| (vec![name.clone()], it)));
    let of_table = list(&entry["constraints"]).iter().map(|constraint| (texts(&constraint["columns"]), constraint));
    for (columns, constraint) in of_columns.chain(of_table) {
        match constraint["type"].as_str().unwrap_or_default() {
            "not_null" => node.table.required.extend(columns),
            "primary_key" => node.table.primary_key.extend(columns),
            // BigQuery has neither, so dbt did not make them.
            "unique" | "check" => {}
            other => node.remark(format!("Its `{other}` constraint is not declared. BigQuery did not enforce it.")),
        }
    }
}
