//! From fragments to the typed tree. Knows no warehouse.

mod absent;
mod catalog;
mod clock;
pub mod coerce;
mod compile;
mod drift;
mod dry_run;
pub mod editor;
mod fill;
mod fingerprint;
mod fit;
mod fold;
pub mod functions;
mod infer;
mod link;
mod mentions;
mod partition_filter;
mod policy;
mod project;
mod resolve;
mod script;
mod selectors;
mod shards;
mod slicing;
mod source;
pub mod spell;
mod spellings;
mod statement;
mod syntax;
mod template;
pub mod tree;
mod view;
pub mod visit;
mod zones;

pub use drift::Drift;
pub use fill::{GoogleSql, Substitute, udf_definition};
pub use fingerprint::{Formerly, Outline, Supposition};
pub use fold::{Expired, Folding, Pass, Trust};
pub use project::Project;
pub use selectors::stray_row_advice;
pub use shards::CENTURY;
pub use source::*;
pub use statement::{Read, Statement};
pub use syntax::{Token, TokenKind, is_reserved};

/// The tokens of plain SQL text, without its comments.
pub fn lex(text: &str) -> Vec<Token> {
    syntax::tokens(&Source { text: text.to_owned(), ..Source::default() })
}
