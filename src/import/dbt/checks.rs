//! dbt's tests. A generic one that `expect` has becomes an expectation, and any other runs its compiled SQL.

use serde_json::Value;

use super::{Reader, seed};
use crate::import::draft::{Body, Expectation, Group, Node, NodeIndex, Row, Rule, UnitTest};
use crate::import::json::{entries, list, text, texts};
use crate::import::tokens::Tokens;

impl Reader<'_> {
    pub(super) fn test(&self, mut node: Node, entry: &Value) -> Node {
        let config = &entry["config"];
        let warns = config["severity"].as_str().is_some_and(|severity| severity.eq_ignore_ascii_case("warn"));
        let subject = self.subject(entry);
        if let Some(subject) = subject {
            node.path = self.draft.nodes[subject].path.clone();
        }
        (node.id, node.group, node.body) = (None, Group::Test, Body::DataTest { warns });
        // dbt computes a number from the test's rows, and fails if that meets a condition.
        let setting = |key: &str, default: &str| text(&config[key]).unwrap_or_else(|| default.to_owned());
        let (measure, condition) =
            (setting("fail_calc", "count(*)"), setting(if warns { "warn_if" } else { "error_if" }, "!= 0"));
        if measure.eq_ignore_ascii_case("count(*)") && ["!=0", ">0"].contains(&&*condition.replace(' ', "")) {
            if let Some(expectation) = subject.and_then(|subject| self.expectation(entry, subject, warns)) {
                node.body = Body::Expectation(expectation);
            }
        } else if !node.sql.is_empty() {
            let rows = node.sql.trim();
            node.sql =
                format!("SELECT * FROM (\nSELECT {measure} AS failures FROM (\n{rows}\n))\nWHERE failures {condition}");
            if !warns && setting("warn_if", "!= 0") != condition {
                node.remark("It fails as it did, but no longer warns below that threshold.");
            }
        }
        node
    }

    /// The model or the source that a generic test is declared on.
    fn subject(&self, entry: &Value) -> Option<NodeIndex> {
        let attached = entry["attached_node"].as_str().and_then(|id| self.indices.get(id).copied());
        attached.or_else(|| self.resolve(entry["test_metadata"]["kwargs"]["model"].as_str()?, entry))
    }

    fn resolve(&self, call: &str, user: &Value) -> Option<NodeIndex> {
        self.indices.get(self.unique_id(call, user)?).copied()
    }

    /// What a call such as `ref('orders', v=2)` or `source('shop', 'orders')` names. What `user` depends on comes first.
    pub(super) fn unique_id<'b>(&'b self, call: &str, user: &'b Value) -> Option<&'b str> {
        let (arguments, version) = match call.split_once('=') {
            Some((arguments, rest)) => (arguments, rest.split(')').next().map(|it| it.trim_matches([' ', '\'', '"']))),
            None => (call, None),
        };
        let quoted: Vec<_> = arguments.split(['\'', '"']).skip(1).step_by(2).collect();
        let is_source = call.contains("source(");
        let name = if is_source { quoted.join(".") } else { (*quoted.last()?).to_owned() };
        let fits = |id: &&str| {
            let (kind, rest) = id.split_once('.').unwrap_or_default();
            let Some(end) = rest.split_once('.').and_then(|(_, own)| own.strip_prefix(&name)) else { return false };
            // A model's id may end in its version, and a call without one means the latest.
            let is_version = |own: &str| match version {
                Some(version) => own == version,
                None => self.entry(id)["latest_version"].to_string().trim_matches('"') == own,
            };
            (kind == "source") == is_source
                && kind != "test"
                && (end.is_empty() || end.strip_prefix(".v").is_some_and(is_version))
        };
        let mut used = list(&user["depends_on"]["nodes"]).iter().filter_map(Value::as_str);
        used.find(fits).or_else(|| self.indices.keys().copied().filter(fits).min())
    }

    fn expectation(&self, entry: &Value, subject: NodeIndex, warns: bool) -> Option<Expectation> {
        let (metadata, compiled) = (&entry["test_metadata"], entry["compiled_code"].as_str());
        let arguments = metadata["kwargs"].get("arguments").unwrap_or(&metadata["kwargs"]);
        let column = match text(&entry["column_name"]).or_else(|| text(&metadata["kwargs"]["column_name"])) {
            Some(column) => Some(plain_column(&column)?),
            None => None,
        };
        // A macro may have rewritten a condition, and then only the compiled SQL has its meaning.
        let as_written = |sql: String| {
            compiled.is_none_or(|compiled| compiled.contains(&sql)).then_some(sql).filter(|sql| !sql.contains("{{"))
        };
        let filter = match text(&entry["config"]["where"]) {
            Some(condition) => Some(as_written(condition)?),
            None => None,
        };
        // A project may define a test of its own under a standard name.
        let name = metadata["name"].as_str()?;
        let package = metadata["namespace"].as_str().unwrap_or("dbt");
        let macros = texts(&entry["depends_on"]["macros"]);
        let is_own =
            |id: &String| id.ends_with(&format!(".test_{name}")) && !id.starts_with(&format!("macro.{package}."));
        let (rule, column) = match (package, name, column) {
            _ if macros.iter().any(is_own) => return None,
            ("dbt", "not_null", column @ Some(_)) => (Rule::NotNull, column),
            ("dbt", "unique", column @ Some(_)) => (Rule::Unique, column),
            ("dbt", "accepted_values", column @ Some(_)) => {
                let is_literal = |value: &Value| match value.as_str() {
                    Some(text) => arguments["quote"] != false && !text.contains(['\\', '{']),
                    None => value.is_number() || value.is_boolean(),
                };
                let values = arguments["values"].as_array().filter(|values| values.iter().all(is_literal))?;
                (Rule::Accepted(values.clone()), column)
            }
            ("dbt", "relationships", column @ Some(_)) => {
                let parent = self.resolve(arguments["to"].as_str()?, entry)?;
                (Rule::References(parent, plain_column(arguments["field"].as_str()?)?), column)
            }
            ("dbt_utils", "unique_combination_of_columns", _) => {
                let columns =
                    arguments["combination_of_columns"].as_array()?.iter().map(|name| plain_column(name.as_str()?));
                (Rule::UniqueColumns(columns.collect::<Option<_>>()?), None)
            }
            ("dbt_utils", "expression_is_true", column) => {
                let expression = as_written(text(&arguments["expression"])?)?;
                (Rule::Holds(column.map_or(expression.clone(), |column| format!("{column} {expression}"))), None)
            }
            _ => return None,
        };
        Some(Expectation { subject, column, rule, filter, warns })
    }

    pub(super) fn unit_test(&self, entry: &Value) -> Node {
        let name = text(&entry["name"]).unwrap_or_default();
        let mut node = Node { name, group: Group::Test, description: text(&entry["description"]), ..Node::default() };
        let model = list(&entry["depends_on"]["nodes"]).first().and_then(Value::as_str).unwrap_or_default();
        let read = || {
            let subject = *self.indices.get(model)?;
            let fixture = |given: &Value| {
                Some((self.resolve(given["input"].as_str()?, &self.artifacts.manifest["nodes"][model])?, rows(given)?))
            };
            let fixtures = list(&entry["given"]).iter().map(fixture).collect::<Option<_>>()?;
            Some(UnitTest { subject, fixtures, expected: rows(&entry["expect"])? })
        };
        let overrides = entries(&entry["overrides"]).flat_map(|(_, kind)| entries(kind));
        match read() {
            _ if overrides.clone().any(|(name, value)| name != "is_incremental" || *value != false) => {
                node.skip("It overrides macros or variables, which are frozen in the imported SQL.");
            }
            Some(test) => (node.path, node.body) = (self.draft.nodes[test.subject].path.clone(), Body::UnitTest(test)),
            None => node
                .skip("Its rows are not plain constants, or it reads its model's own table. Write it as a UnitTest."),
        }
        node
    }
}

/// dbt also takes any expression in place of a column.
fn plain_column(text: &str) -> Option<String> {
    let mut tokens = Tokens::of(text);
    tokens.name().filter(|_| tokens.is_done())
}

/// A fixture's rows, which are a list of objects, the text of a CSV file or a query.
fn rows(fixture: &Value) -> Option<Vec<Row>> {
    match &fixture["rows"] {
        Value::String(csv) if fixture["format"] == "csv" => {
            let (header, rows) = seed::rows(csv.trim().as_bytes(), ',').ok()?;
            let cell = |text: &str| if text.is_empty() { Value::Null } else { text.into() };
            Some(
                rows.iter()
                    .map(|row| header.iter().map(|name| name.trim().to_owned()).zip(row.iter().map(cell)).collect())
                    .collect(),
            )
        }
        Value::String(sql) if fixture["format"] == "sql" => crate::import::rows::of_sql(sql),
        Value::Array(rows) => rows.iter().map(|row| row.as_object().cloned()).collect(),
        Value::Null if fixture["fixture"].is_null() => Some(Vec::new()),
        _ => None,
    }
}
