//! Makes the variables and temporary functions that a script declares ahead of a query part of that query.

use super::draft::Node;
use super::script;
use super::tokens::Tokens;

/// The statements that ran ahead of a query, in the same script.
#[derive(Default)]
pub struct Preamble<'a> {
    /// Each with its value as an expression.
    variables: Vec<(String, String)>,
    functions: Vec<&'a str>,
    /// Of the variables and functions.
    names: Vec<String>,
    /// The statements that declare and set those.
    declarations: Vec<&'a str>,
    /// Whether it chose a reservation or a label for the query, which changes no row.
    has_job_setting: bool,
    /// The statements that have nothing to do with the query's text.
    pub others: Vec<&'a str>,
}

impl<'a> Preamble<'a> {
    /// `None` if the query can only have its meaning in that script, as after a temporary table or a loop.
    pub fn of(script: &'a str) -> Option<Self> {
        let mut found = Some(Self::default()).filter(|_| !script::has_blocks(script))?;
        for statement in script::statements(script) {
            let tokens = Tokens::of(statement);
            let sets = |setting: &str| tokens.is(0, "SET") && tokens.slice(1..2).eq_ignore_ascii_case(setting);
            if let Some((name, value)) = assignment(statement) {
                let value = substitute(&value, &found.variables);
                found.variables.retain(|(own, _)| !own.eq_ignore_ascii_case(&name));
                found.variables.push((name.clone(), value));
                found.names.push(name);
                found.declarations.push(statement);
            } else if let Some(name) = temporary_function(statement) {
                found.functions.push(statement);
                found.names.push(name);
                found.declarations.push(statement);
            } else if sets("@@reservation") || sets("@@query_label") {
                found.has_job_setting = true;
            } else if script::starts_with(statement, &["DECLARE", "SET"])
                || tokens.mentions(&["TEMP", "TEMPORARY"])
                || found.is_used_by(statement)
            {
                return None;
            } else {
                found.others.push(statement);
            }
        }
        Some(found)
    }

    pub fn is_used_by(&self, sql: &str) -> bool {
        !self.names.is_empty() && Tokens::of(sql).mentions(&Vec::from_iter(self.names.iter().map(String::as_str)))
    }

    /// A script that ran after the query, with the declarations ahead of it if it needs them.
    pub fn carried_into(&self, script: String) -> String {
        if self.is_used_by(&script) {
            script::join(self.declarations.iter().copied().chain([&*script]))
        } else {
            script
        }
    }

    pub fn fold_into(&self, node: &mut Node) {
        let functions = script::join(&self.functions);
        let query = if functions.is_empty() { node.sql.clone() } else { format!("{functions}\n\n{}", node.sql) };
        node.sql = substitute(&query, &self.variables);
        if node.sql != query {
            node.approximate(
                "The values of its script's variables are written out in the query, wherever their names stood. BigQuery \
                 does not prune partitions by a subquery, so look at `run --plan --cost`.",
            );
        }
        if self.has_job_setting {
            node.remark("Its `@@reservation` or `@@query_label` is not set.");
        }
    }
}

/// The name of the function that a statement creates, if that is a temporary one.
fn temporary_function(statement: &str) -> Option<String> {
    let mut tokens = Tokens::of(statement);
    let creates = (tokens.eat("CREATE OR REPLACE") || tokens.eat("CREATE"))
        && (tokens.eat("TEMP") || tokens.eat("TEMPORARY"))
        && (tokens.eat("FUNCTION") || tokens.eat("AGGREGATE FUNCTION"));
    tokens.eat("IF NOT EXISTS");
    tokens.name().filter(|_| creates)
}

/// The variable and its value, from `DECLARE x [type] [DEFAULT value]` or `SET x = value`.
fn assignment(statement: &str) -> Option<(String, String)> {
    let mut tokens = Tokens::of(statement);
    if tokens.eat("SET") {
        let name = tokens.name()?;
        return tokens.eat("=").then(|| (name, format!("({})", tokens.rest())));
    }
    let name = tokens.eat("DECLARE").then(|| tokens.name())??;
    let start = tokens.at;
    if !tokens.is(start, "DEFAULT") {
        tokens.ty()?;
    }
    let ty = tokens.slice(start..tokens.at);
    let value = if tokens.eat("DEFAULT") { tokens.rest() } else { "NULL" };
    let value = if ty.is_empty() { format!("({value})") } else { format!("CAST({value} AS {ty})") };
    tokens.is_done().then_some((name, value))
}

fn substitute(sql: &str, variables: &[(String, String)]) -> String {
    if variables.is_empty() {
        return sql.to_owned();
    }
    let tokens = Tokens::of(sql);
    let (mut result, mut copied) = (String::new(), 0);
    for (index, token) in tokens.all.iter().enumerate() {
        let is_other_name =
            index > 0 && (tokens.is(index - 1, ".") || tokens.is(index - 1, "AS")) || tokens.is(index + 1, "(");
        if let Some((_, value)) = variables.iter().find(|(name, _)| tokens.is(index, name) && !is_other_name) {
            result.extend([&sql[copied..token.span.start as usize], value]);
            copied = token.span.end as usize;
        }
    }
    result + &sql[copied..]
}
