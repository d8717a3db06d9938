//! The fingerprint of SQL that has no typed tree: its tokens, and the views and functions that it uses.

use super::{Formerly, Hash, Supposition, leaf, node, tags};
use crate::model::Selector;
use crate::sql::syntax::{TokenKind, is_reserved, tokens};
use crate::sql::{HoleKind, Statement};
use crate::stack::deeper;

/// In the first edition. `of_beneath` hashes each view and function under the statement.
pub fn first(statement: &Statement, of_beneath: fn(&Statement) -> Hash) -> Hash {
    words(statement, &Formerly::default(), &of_beneath)
}

fn words(statement: &Statement, formerly: &Formerly, of_beneath: &dyn Fn(&Statement) -> Hash) -> Hash {
    let source = &statement.template.source;
    let own = tokens(source).into_iter().map(|token| match (&token.kind, token.text(source)) {
        (TokenKind::Word, word) if is_reserved(word) => leaf(&word.to_uppercase()),
        (TokenKind::Hole(index), _) => match &source.holes[*index].kind {
            HoleKind::Read(read) => node(&formerly.id(&read.relation).to_string(), [tags::selector(&read.selector)]),
            HoleKind::Partition(expr) => tags::partition(expr),
            HoleKind::Udf(id) => leaf(&id.to_string()),
        },
        (_, text) => leaf(text),
    });
    node("tokens", own.chain(statement.beneath.iter().map(|beneath| deeper(|| of_beneath(beneath)))))
}

pub fn second(statement: &Statement, formerly: &Formerly) -> Hash {
    let of_beneath = |beneath: &Statement| match beneath.is_view {
        true if formerly.is_empty() => beneath.fingerprint(),
        true => beneath.outline(&Supposition { formerly: formerly.clone(), ..Supposition::default() }).hash(),
        false => second(beneath, formerly),
    };
    let tokens = words(statement, formerly, &of_beneath);
    let functions = statement.functions.iter().map(|udf| tags::function(udf));
    let windows = statement.reads.iter().filter(|read| matches!(read.dependency.selector, Selector::Window { .. }));
    let windowed =
        windows.filter_map(|read| statement.tables.iter().find(|table| table.id == read.dependency.relation));
    let partitionings = windowed.map(|table| tags::partitioning(&formerly.table(table).partitioning));
    node("text", [tokens].into_iter().chain(functions).chain(partitionings))
}
