//! What can be told of a script from its words alone: its statements, and the tables that it reads, makes and changes.

use std::collections::HashSet;

use super::tokens::Tokens;
use crate::sql::TokenKind;

pub const CLOCK: [&str; 4] = ["CURRENT_DATE", "CURRENT_TIMESTAMP", "CURRENT_DATETIME", "CURRENT_TIME"];

/// The statements of a script, each with the comments before it and without its semicolon. A block falls into pieces.
pub fn statements(script: &str) -> Vec<&str> {
    let tokens = Tokens::of(script);
    let (mut found, mut start) = (Vec::new(), 0);
    for (index, token) in tokens.all.iter().enumerate() {
        if tokens.is(index, ";") {
            start = token.span.end as usize;
        } else if index + 1 == tokens.all.len() || tokens.is(index + 1, ";") {
            found.push(&script[start..token.span.end as usize]);
        }
    }
    found
}

pub fn starts_with(statement: &str, words: &[&str]) -> bool {
    let tokens = Tokens::of(statement);
    words.iter().any(|word| tokens.is(0, word))
}

/// Whether it has a block, a loop or a transaction, so that its statements cannot be taken one by one.
pub fn has_blocks(script: &str) -> bool {
    let words = ["BEGIN", "IF", "FOR", "WHILE", "LOOP", "REPEAT", "CASE", "END", "UNTIL", "COMMIT"];
    statements(script).iter().any(|statement| starts_with(statement, &words))
}

/// Whether it only selects constants, which is how a template fills a place that must not be empty.
pub fn is_idle(statement: &str) -> bool {
    let tokens = Tokens::of(statement);
    tokens.is(0, "SELECT") && !tokens.mentions(&["FROM", "("])
}

/// One script that runs these in turn.
pub fn join<T: AsRef<str>>(scripts: impl IntoIterator<Item = T>) -> String {
    let terminated = |script: T| {
        let (script, tokens) = (script.as_ref(), Tokens::of(script.as_ref()));
        // The semicolon must come before a comment at the end.
        let (code, comment) = script.split_at(tokens.all.last()?.span.end as usize);
        let end = if tokens.is(tokens.all.len() - 1, ";") { "" } else { ";" };
        Some(format!("{}{end}{}", code.trim_start_matches(['\r', '\n']), comment.trim_end()))
    };
    scripts.into_iter().filter_map(terminated).collect::<Vec<_>>().join("\n\n")
}

/// As `join`, for scripts that ran as separate jobs. BigQuery takes a `DECLARE` only at the start of a block.
pub fn join_apart(scripts: &[String]) -> String {
    let needs_block = |script: &str| scripts.len() > 1 && starts_with(script, &["DECLARE"]);
    join(scripts.iter().map(|it| if needs_block(it) { format!("BEGIN\n{}\nEND", join([it])) } else { it.clone() }))
}

/// Something lasting that a script creates.
pub struct Made {
    pub path: String,
    /// False for a function, a procedure or a model.
    pub is_table: bool,
}

pub fn made(script: &str) -> Vec<Made> {
    let mut tokens = Tokens::of(script);
    let creates: Vec<_> = (0..tokens.all.len()).filter(|index| tokens.is(*index, "CREATE")).collect();
    let read = |create: usize| {
        tokens.at = create + 1;
        for word in ["OR REPLACE", "EXTERNAL", "SNAPSHOT", "MATERIALIZED", "AGGREGATE"] {
            tokens.eat(word);
        }
        let is_other = ["TABLE FUNCTION", "FUNCTION", "PROCEDURE", "MODEL"].iter().any(|kind| tokens.eat(kind));
        (is_other || tokens.eat("TABLE") || tokens.eat("VIEW")).then_some(())?;
        tokens.eat("IF NOT EXISTS");
        Some(Made { path: tokens.path(), is_table: !is_other })
    };
    creates.into_iter().filter_map(read).filter(|made| made.path.contains('.')).collect()
}

/// The names of the tables whose rows or columns a script changes.
pub fn changed_tables(script: &str) -> Vec<String> {
    let mut tokens = Tokens::of(script);
    let verbs = "INSERT INTO,INSERT,MERGE INTO,MERGE,UPDATE,DELETE FROM,DELETE,TRUNCATE TABLE,DROP TABLE,LOAD DATA INTO,\
        LOAD DATA OVERWRITE,CREATE OR REPLACE TABLE";
    let (mut found, runs_strings) = (Vec::new(), tokens.mentions(&["EXECUTE"]));
    for index in 0..tokens.all.len() {
        tokens.at = index;
        let alters = tokens.eat("ALTER TABLE");
        if alters || verbs.split(',').any(|verb| tokens.eat(verb)) {
            tokens.eat("IF EXISTS");
            let path = tokens.path();
            if !alters || ["ADD COLUMN", "DROP COLUMN", "RENAME"].iter().any(|change| tokens.eat(change)) {
                found.push(path);
            }
        } else if let (TokenKind::String(text), true) = (&tokens.all[index].kind, runs_strings) {
            found.extend(changed_tables(text));
        }
    }
    found.retain(|path| path.contains('.'));
    found
}

/// The qualified names that stand after `FROM` or `JOIN`, with the `*` of a wildcard.
pub fn read_tables(sql: &str) -> Vec<String> {
    let tokens = Tokens::of(sql);
    let (mut found, mut calls) = (Vec::new(), Vec::new());
    // `FROM orders.items` reads an array if `orders` is an alias. Any name that ends a path may be one.
    let ends_path = |index: &usize| !tokens.is(index + 1, ".") && !tokens.is(index + 1, "-");
    let names = (0..tokens.all.len()).filter(ends_path).filter_map(|index| tokens.name_at(index));
    let aliases: HashSet<_> = names.filter_map(|name| name.rsplit('.').next()).map(str::to_lowercase).collect();
    for index in 0..tokens.all.len() {
        let follows = |word: &str| index > 0 && tokens.is(index - 1, word);
        if tokens.is(index, "(") {
            calls.push(follows("EXTRACT"));
        } else if tokens.is(index, ")") {
            calls.pop();
        }
        let is_from = tokens.is(index, "FROM") && !follows("DISTINCT") && calls.last() != Some(&true);
        if is_from || tokens.is(index, "JOIN") {
            let (path, end) = tokens.path_at(index + 1);
            let is_array = path.split('.').next().is_some_and(|first| aliases.contains(&first.to_lowercase()))
                && !tokens.name_at(index + 1).is_some_and(|first| first.contains('.'));
            if path.contains('.') && !is_array && !tokens.is(end, "(") {
                found.push(path + if tokens.is(end, "*") { "*" } else { "" });
            }
        }
    }
    found
}

/// Whether it only sets things up, so that to run it again would change nothing.
pub fn is_definition(script: &str) -> bool {
    let defines = |statement: &&str| {
        let mut tokens = Tokens::of(statement);
        let computes =
            ["TABLE", "MODEL", "SNAPSHOT"].iter().any(|kind| tokens.eat(&format!("CREATE OR REPLACE {kind}")));
        starts_with(statement, &["CREATE", "ALTER", "GRANT", "REVOKE"]) && (!computes || tokens.eat("FUNCTION"))
    };
    let all = statements(script);
    all.iter().all(defines)
        || all.first().is_some_and(|first| defines(first) && Tokens::of(first).mentions(&["PROCEDURE"]))
}
