//! BigQuery's functions and operators: their signatures, and how values flow through them.

mod bind;
#[cfg(test)]
mod example;
mod keywords;
mod mismatch;
mod rules;
mod signature;
mod table;

use std::collections::HashMap;
use std::fmt;
use std::sync::{LazyLock, OnceLock};

pub use bind::{Argument, bind};
use signature::{Pattern, Signature};
pub use table::FAMILIES;

pub struct Function {
    /// In upper case, such as `NET.HOST`. An operator's starts with `$`, such as `$add`.
    pub name: &'static str,
    pub kind: FunctionKind,
    pub flow: Flow,
    pub volatility: Volatility,
    /// In the notation of `signature.rs`. Empty for a function that exists, but whose calls we cannot check.
    pub notation: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FunctionKind {
    Scalar,
    /// Most can also take OVER.
    Aggregate,
    /// Needs OVER.
    Window,
}

/// How arguments reach the result, for lineage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// Computed from all of its arguments.
    Modify,
    /// The result is one of its arguments, unchanged.
    CopyAny,
    /// The result is one of these arguments, unchanged; the others only choose.
    Copy(&'static [usize]),
    /// The result is an array of the first argument's values.
    Collect,
    /// The result is an element of the first argument.
    Element,
    /// The first argument is a condition that chooses among the others.
    Conditional,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Volatility {
    /// The same arguments always give the same result.
    Immutable,
    /// The same throughout one statement, like CURRENT_DATE.
    Stable,
    /// New at each call, like RAND.
    Volatile,
}

struct Entry {
    function: &'static Function,
    signatures: OnceLock<Vec<Signature>>,
}

static INDEX: LazyLock<HashMap<&'static str, Entry>> =
    LazyLock::new(|| all().map(|function| (function.name, Entry { function, signatures: OnceLock::new() })).collect());

fn all() -> impl Iterator<Item = &'static Function> {
    FAMILIES.iter().flat_map(|(_, functions)| functions.iter())
}

/// A function by its name in any case, without `SAFE.`; or an operator, such as `$add`.
pub fn lookup(name: &str) -> Option<&'static Function> {
    INDEX.get(name).or_else(|| INDEX.get(name.to_ascii_uppercase().as_str())).map(|entry| entry.function)
}

/// For suggestions, so without the operators.
pub fn names() -> impl Iterator<Item = &'static str> {
    all().map(|function| function.name).filter(|name| !name.starts_with('$'))
}

impl Function {
    /// Whether the argument at `position` is a word, such as a date part, and not an expression.
    pub fn takes_keyword(&self, position: usize) -> bool {
        let mut params = self.signatures().iter().filter_map(|signature| signature.params.get(position));
        params.any(|param| matches!(param.pattern, Pattern::Keyword(_)))
    }

    /// Whether an argument written `INTERVAL n part` at `position` is passed as two: an INT64 and a keyword.
    pub fn unpacks_interval(&self, position: usize) -> bool {
        let stepped = ["_ADD", "_SUB", "_ARRAY"].iter().any(|suffix| self.name.ends_with(suffix));
        stepped && self.takes_keyword(position + 1)
    }

    /// For messages: its name, or an operator's symbol.
    pub fn label(&self) -> String {
        table::operator_symbol(self.name).map_or_else(|| self.name.to_owned(), |symbol| format!("operator `{symbol}`"))
    }

    fn signatures(&self) -> &'static [Signature] {
        match INDEX.get(self.name) {
            Some(entry) => entry.signatures.get_or_init(|| signature::parse(self.notation).unwrap_or_default()),
            None => &[],
        }
    }
}

/// The name alone, which says all the rest.
impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_entry_parses_and_has_a_name_of_its_own() {
        for function in all() {
            assert!(signature::parse(function.notation).is_some(), "{function:?}: {}", function.notation);
            assert!(!function.label().contains('$'), "{function:?} has no symbol");
        }
        assert_eq!(all().count(), INDEX.len());
    }
}
