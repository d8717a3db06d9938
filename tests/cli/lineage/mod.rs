//! Lineage, classifiers, checks, reports and the explorer.

mod checks;
mod edges;
mod explorer;
mod formats;
mod labels;
mod soundness;

use crate::support::Project;

/// `table(name, "a b:String")` declares columns, INT64 unless they say; `job` also fills the table.
const HELPERS: &str = concat!(
    "const fields = (names, options = {}) => names.split(' ').map((it) => it.split(':'))",
    ".map(([name, type]) => BQField(name, T[type ?? 'Integer'], 'NULLABLE', options[name])); ",
    "const table = (name, columns, options, more) => BQTable({ dataset: ds, name, partitioning: BQPartitioning.Unpartitioned, ",
    "schema: typeof columns === 'string' ? fields(columns, options) : columns, ...more }); ",
    "const job = (name, columns, query, options, more) => ",
    "TransformationJob({ name, destination: table(name, columns, options, more), query }); ",
    "const view = (name, query) => BQView({ dataset: ds, name, query });\n",
);

/// `source` starts on line 3.
fn project(source: &str) -> Project {
    Project::new(&format!("{HELPERS}{source}"))
}

/// Four tables: one grouped from the source, and two that read that.
fn chain() -> Project {
    project(
        "export const source = table('source', 'user_id phone:String txn_date:Date qty');
        export const middle = job('middle', 'user_id phone:String txn_date:Date qty',
          sql`SELECT user_id, MAX(phone) AS phone, txn_date, SUM(qty) AS qty FROM ${source} GROUP BY user_id, txn_date`);
        export const sink = job('sink', 'user_id phone:String txn_date:Date qty', sql`SELECT * FROM ${middle} WHERE qty > 180`);
        export const knis = job('knis', 'txn_date:Date qty', sql`SELECT txn_date, SUM(qty) AS qty FROM ${middle} GROUP BY txn_date`);",
    )
}

/// `from`, `kind` and `to` of each edge, without `p.d.`.
fn edges(project: &Project, args: &[&str]) -> Vec<[String; 3]> {
    let lineage = project.json(&[&["lineage"], args].concat());
    let edge =
        |edge: &serde_json::Value| ["from", "kind", "to"].map(|key| edge[key].as_str().unwrap().replace("p.d.", ""));
    lineage["edges"].as_array().unwrap().iter().map(edge).collect()
}
