//! Valid queries, damaged at random, get diagnostics and never a panic.

use serde_json::json;

use super::{TABLES, VALID, cases};
use crate::support::Project;

const MUTANTS: usize = 1_500;

const STRAYS: [&str; 24] = [
    "(",
    ")",
    "[",
    "]",
    ",",
    ".",
    "*",
    "'",
    "`",
    "\\",
    "é",
    "-",
    "<",
    ">",
    "NULL",
    "[]",
    "0",
    "99999999999999999999",
    "|>",
    "STRUCT()",
    "COUNT(*)",
    "OVER ()",
    "/*",
    ";",
];

/// Words, and every other character by itself.
fn pieces(query: &str) -> Vec<&str> {
    let word = regex::Regex::new(r"(?s)\w+\s*|.\s*").unwrap();
    word.find_iter(query).map(|piece| piece.as_str()).collect()
}

#[test]
fn mutated_queries_never_panic() {
    let queries: Vec<_> = VALID.into_iter().flat_map(cases).collect();
    let queries: Vec<_> = queries.iter().map(|query| pieces(query)).collect();
    let mut random = fastrand::Rng::with_seed(20_250_115);
    let mut mutant = || {
        let mut own = queries[random.usize(..queries.len())].clone();
        for _ in 0..random.usize(1..=2) {
            let (at, other) = (random.usize(..own.len()), random.usize(..own.len()));
            let donor = &queries[random.usize(..queries.len())];
            match random.u8(..6) {
                0 if own.len() > 1 => drop(own.remove(at)),
                1 => own.swap(at, other),
                2 => own[at] = STRAYS[random.usize(..STRAYS.len())],
                3 => own.insert(at, donor[random.usize(..donor.len())]),
                // A name in place of a name keeps the syntax, and so reaches the resolver.
                _ => {
                    let names: Vec<_> = (0..own.len())
                        .filter(|at| own[*at].starts_with(|c: char| c.is_lowercase() || c.is_numeric()))
                        .collect();
                    if let (Some(to), Some(from)) = (random.choice(&names), random.choice(&names)) {
                        own[*to] = own[*from];
                    }
                }
            }
        }
        own.concat()
    };
    let mutants: Vec<_> = (0..MUTANTS).map(|_| mutant()).collect();
    let project = Project::new(&format!(
        "{TABLES} import mutants from './mutants.json';
         export const views = mutants.map((text, n) => BQView({{ dataset: ds, name: `v${{n}}`, query: sql.raw(text) }}));"
    ));
    project.write("mutants.json", json!(mutants).to_string());

    let outcome = project.run(&["check", "--format", "json"]).exits(1);
    let found = outcome.json();
    let codes: Vec<_> =
        found["diagnostics"].as_array().unwrap().iter().map(|own| own["code"].as_str().unwrap()).collect();
    for reached in ["syntax", "unknown-column", "type-error", "not-grouped", "ambiguous-column"] {
        assert!(codes.contains(&reached), "no mutant got as far as {reached}");
    }
}
