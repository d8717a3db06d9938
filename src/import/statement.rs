//! Reads the statements that a definition can stand for: those that make a function, or set a table's access or key.

use super::draft::{Function, FunctionKind, Policy};
use super::tokens::Tokens;
use crate::model::{is_role, principal};
use crate::sql::TokenKind;

/// What a statement says of the table or dataset that it names.
pub enum Setting {
    Grant { roles: Vec<String>, grantees: Vec<String>, is_on_dataset: bool },
    Policy(Policy),
    PrimaryKey(Vec<String>),
}

/// The name that a statement is about, and what it sets there.
pub fn setting(statement: &str) -> Option<(String, Setting)> {
    let mut tokens = Tokens::of(statement);
    let found = if tokens.eat("GRANT") {
        let roles = separated(&mut tokens, Tokens::name).filter(|roles| roles.iter().all(|role| is_role(role)))?;
        let is_on_dataset = tokens.eat("ON SCHEMA");
        (is_on_dataset || tokens.eat("ON TABLE") || tokens.eat("ON VIEW")).then_some(())?;
        let path = tokens.path();
        tokens.eat("TO").then_some(())?;
        (path, Setting::Grant { roles, grantees: principals(&mut tokens)?, is_on_dataset })
    } else if tokens.eat("ALTER TABLE") {
        tokens.eat("IF EXISTS");
        let path = tokens.path();
        tokens.eat("ADD PRIMARY KEY (").then_some(())?;
        let columns = separated(&mut tokens, Tokens::name)?;
        tokens.eat(") NOT ENFORCED").then_some((path, Setting::PrimaryKey(columns)))?
    } else if tokens.eat("CREATE OR REPLACE ROW ACCESS POLICY") || tokens.eat("CREATE ROW ACCESS POLICY") {
        tokens.eat("IF NOT EXISTS");
        let is_word = |name: &String| name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        let name = tokens.name().filter(|name| name.starts_with(char::is_alphabetic) && is_word(name))?;
        let path = tokens.eat("ON").then(|| tokens.path())?;
        let grantees = tokens.eat("GRANT TO (").then(|| principals(&mut tokens))??;
        let filter = tokens.eat(") FILTER USING").then(|| tokens.bracketed())??;
        // A declared filter may not read a table or call a stored function.
        let words = Tokens::of(filter);
        let is_call = |index| matches!(words.path_at(index), (path, end) if path.contains('.') && words.is(end, "("));
        (!words.mentions(&["FROM"]) && !(0..words.all.len()).any(is_call)).then_some(())?;
        (path, Setting::Policy(Policy { name, grantees, filter: filter.trim().to_owned() }))
    } else {
        return None;
    };
    tokens.is_done().then_some(found)
}

/// Reads one or more items with commas between them.
fn separated<'a>(tokens: &mut Tokens<'a>, item: fn(&mut Tokens<'a>) -> Option<String>) -> Option<Vec<String>> {
    let mut items = vec![item(tokens)?];
    while tokens.eat(",") {
        items.push(item(tokens)?);
    }
    Some(items)
}

fn principals(tokens: &mut Tokens) -> Option<Vec<String>> {
    separated(tokens, Tokens::string).filter(|all| all.iter().all(|one| principal(one).is_some()))
}

/// A stored function, as its `CREATE` statement gives it.
pub struct Created {
    pub path: String,
    pub function: Function,
    /// Empty if it is in JavaScript.
    pub body: String,
    pub description: Option<String>,
}

pub fn function(statement: &str) -> Option<Created> {
    let mut tokens = Tokens::of(statement);
    (tokens.eat("CREATE OR REPLACE") || tokens.eat("CREATE")).then_some(())?;
    let is_table = tokens.eat("TABLE");
    tokens.eat("FUNCTION").then_some(())?;
    tokens.eat("IF NOT EXISTS");
    let path = tokens.path();

    let (mut list, mut params) = (Tokens::of(tokens.bracketed()?), Vec::new());
    while !list.is_done() {
        params.push((list.name()?, if list.eat("ANY TYPE") { None } else { Some(list.ty()?) }));
        list.eat(",");
    }
    let returns = if !is_table && tokens.eat("RETURNS") { Some(tokens.ty()?) } else { None };
    _ = tokens.eat("DETERMINISTIC") || tokens.eat("NOT DETERMINISTIC");
    let is_javascript = tokens.eat("LANGUAGE js");
    let description = options(&mut tokens)?;
    tokens.eat("AS").then_some(())?;
    let (kind, body) = match (is_javascript, is_table) {
        (true, _) => (FunctionKind::JavaScript(tokens.string()?), ""),
        (_, true) => (FunctionKind::Table, tokens.rest()),
        _ => (FunctionKind::Scalar, tokens.bracketed()?),
    };
    let description = description.or(options(&mut tokens)?);
    let function = Function { params, returns, kind, statement: statement.trim().to_owned() };
    tokens.is_done().then(|| Created { path, function, body: body.to_owned(), description })
}

/// Reads an `OPTIONS` list, if one comes next, and gives its description. `None` if it has any other option.
fn options(tokens: &mut Tokens) -> Option<Option<String>> {
    if !tokens.eat("OPTIONS") {
        return Some(None);
    }
    let mut list = Tokens::of(tokens.bracketed()?);
    let is_description = list.eat("description =");
    match &list.all[list.at..] {
        [] => Some(None),
        [only] if is_description => {
            Some(if let TokenKind::String(text) = &only.kind { Some(text.clone()) } else { None })
        }
        _ => None,
    }
}
