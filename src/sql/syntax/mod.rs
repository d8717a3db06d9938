//! GoogleSQL text to a syntax tree with exact spans. Knows no names and no types.

mod lexer;
mod literal;

pub use lexer::{Token, TokenKind, is_reserved, tokens};
