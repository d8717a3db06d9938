//! The rows of a unit test that gave them as SQL.

use serde_json::Value;

use super::draft::Row;
use super::tokens::Tokens;
use crate::sql::TokenKind;

/// From `SELECT 1 AS a UNION ALL SELECT 2`. `None` if it has anything but constants.
pub fn of_sql(sql: &str) -> Option<Vec<Row>> {
    let (mut tokens, mut names, mut rows) = (Tokens::of(sql), Vec::new(), Vec::<Row>::new());
    while rows.is_empty() || tokens.eat("UNION ALL") {
        tokens.eat("SELECT").then_some(())?;
        let mut values = Vec::new();
        while values.is_empty() || tokens.eat(",") && !tokens.is_done() && !tokens.is(tokens.at, "UNION") {
            values.push(constant(&mut tokens)?);
            let name = if tokens.eat("AS") || !tokens.is(tokens.at, "UNION") { tokens.name() } else { None };
            // Only the first row's names count.
            if rows.is_empty() {
                names.push(name?);
            }
        }
        (values.len() == names.len()).then(|| rows.push(names.iter().cloned().zip(values).collect()))?;
    }
    tokens.eat(";");
    tokens.is_done().then_some(rows)
}

/// A fixture's value takes the type of its column, so the type that the SQL gave it is dropped.
fn constant(tokens: &mut Tokens) -> Option<Value> {
    if tokens.eat("CAST (") {
        let value = literal(tokens)?;
        return (tokens.eat("AS") && tokens.ty().is_some() && tokens.eat(")")).then_some(value);
    }
    if ["DATE", "DATETIME", "TIME", "TIMESTAMP", "NUMERIC", "BIGNUMERIC", "JSON"].iter().any(|ty| tokens.eat(ty)) {
        let is_call = tokens.eat("(");
        return tokens.string().filter(|_| !is_call || tokens.eat(")")).map(Value::from);
    }
    literal(tokens)
}

fn literal(tokens: &mut Tokens) -> Option<Value> {
    let words = [("NULL", Value::Null), ("TRUE", true.into()), ("FALSE", false.into())];
    if let Some((_, value)) = words.into_iter().find(|(word, _)| tokens.eat(word)) {
        return Some(value);
    }
    let sign = if tokens.eat("-") { "-" } else { "" };
    if matches!(tokens.all.get(tokens.at)?.kind, TokenKind::Integer | TokenKind::Float) {
        tokens.at += 1;
        return serde_json::from_str(&format!("{sign}{}", tokens.slice(tokens.at - 1..tokens.at))).ok();
    }
    tokens.string().filter(|_| sign.is_empty()).map(Value::from)
}
