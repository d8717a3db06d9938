//! A cursor over the tokens of SQL that is not analysed yet, for finding names and reading simple statements.

use std::ops::Range;

use crate::model::{StructField, Type};
use crate::sql::{Token, TokenKind, lex};

/// Types nest no deeper than this, so that a hostile artifact cannot exhaust the stack.
const DEEPEST_TYPE: usize = 64;

pub struct Tokens<'a> {
    pub text: &'a str,
    pub all: Vec<Token>,
    /// The next token to read.
    pub at: usize,
}

impl<'a> Tokens<'a> {
    pub fn of(text: &'a str) -> Self {
        Self { text, all: lex(text), at: 0 }
    }

    pub fn is_done(&self) -> bool {
        self.at >= self.all.len()
    }

    /// The bytes from the first of these tokens to the last.
    pub fn span(&self, tokens: Range<usize>) -> Range<usize> {
        match self.all.get(tokens).unwrap_or_default() {
            [] => 0..0,
            [only] => only.span.range(),
            [first, .., last] => first.span.to(last.span).range(),
        }
    }

    pub fn slice(&self, tokens: Range<usize>) -> &'a str {
        &self.text[self.span(tokens)]
    }

    /// Whether the token at `index` is this keyword or symbol.
    pub fn is(&self, index: usize, wanted: &str) -> bool {
        let is_plain = |token: &Token| matches!(token.kind, TokenKind::Word | TokenKind::Symbol(_));
        self.all.get(index).is_some_and(is_plain) && self.slice(index..index + 1).eq_ignore_ascii_case(wanted)
    }

    /// Reads past these keywords or symbols, which are separated by spaces, if they all come next.
    pub fn eat(&mut self, wanted: &str) -> bool {
        let matches = wanted.split(' ').enumerate().all(|(offset, word)| self.is(self.at + offset, word));
        if matches {
            self.at += wanted.split(' ').count();
        }
        matches
    }

    /// A bare or backticked name.
    pub fn name_at(&self, index: usize) -> Option<&str> {
        match &self.all.get(index)?.kind {
            TokenKind::Word => Some(self.slice(index..index + 1)),
            TokenKind::QuotedName(name) => Some(name),
            _ => None,
        }
    }

    pub fn name(&mut self) -> Option<String> {
        let name = self.name_at(self.at)?.to_owned();
        self.at += 1;
        Some(name)
    }

    /// Reads a string literal, and gives its value.
    pub fn string(&mut self) -> Option<String> {
        let TokenKind::String(text) = &self.all.get(self.at)?.kind else { return None };
        self.at += 1;
        Some(text.clone())
    }

    /// Reads a dotted path, which is empty if none comes next.
    pub fn path(&mut self) -> String {
        let (path, end) = self.path_at(self.at);
        self.at = end;
        path
    }

    /// The dotted path that starts at `start`, and the index after it. Other dialects put its parts in double quotes.
    pub fn path_at(&self, start: usize) -> (String, usize) {
        let part = |index: usize| match &self.all.get(index)?.kind {
            TokenKind::String(name) if self.is(index + 1, ".") || index > start => Some(name.as_str()),
            _ => self.name_at(index),
        };
        let Some(mut path) = part(start).map(str::to_owned) else { return (String::new(), start) };
        let mut end = start + 1;
        while let Some(token) = self.all.get(end) {
            let touches = token.span.start == self.all[end - 1].span.end;
            let is_number = matches!(token.kind, TokenKind::Integer | TokenKind::Float);
            match part(end) {
                Some(part) if path.ends_with(['.', '-']) => path += part,
                // Only a project's id, which comes first, may have dashes and numbers in it.
                _ if self.is(end, ".") || touches && !path.contains('.') && (is_number || self.is(end, "-")) => {
                    path += self.slice(end..end + 1);
                }
                _ => break,
            }
            end += 1;
        }
        (path, end)
    }

    /// The index of the bracket that closes the one at `open`.
    pub fn closer(&self, open: usize) -> Option<usize> {
        let mut depth = 0;
        (open..self.all.len()).take_while(|_| self.is(open, "(")).find(|index| {
            depth += i32::from(self.is(*index, "(")) - i32::from(self.is(*index, ")"));
            depth == 0
        })
    }

    /// Reads a pair of brackets, and gives the text between them.
    pub fn bracketed(&mut self) -> Option<&'a str> {
        let (open, close) = (self.at, self.closer(self.at)?);
        self.at = close + 1;
        Some(&self.text[self.all[open].span.end as usize..self.all[close].span.start as usize])
    }

    /// Reads to the end, and gives that text.
    pub fn rest(&mut self) -> &'a str {
        let rest = self.slice(self.at..self.all.len());
        self.at = self.all.len();
        rest
    }

    /// Whether any bare word is one of these.
    pub fn mentions(&self, words: &[&str]) -> bool {
        (0..self.all.len()).any(|index| words.iter().any(|word| self.is(index, word)))
    }

    /// Reads a type, such as `ARRAY<STRUCT<a NUMERIC(10, 2)>>`. Lengths and precisions are dropped.
    pub fn ty(&mut self) -> Option<Type> {
        self.nested_type(0)
    }

    fn nested_type(&mut self, depth: usize) -> Option<Type> {
        let depth = Some(depth + 1).filter(|depth| *depth < DEEPEST_TYPE)?;
        let ty = if self.eat("ARRAY <") {
            let element = self.nested_type(depth)?;
            self.eat(">").then(|| Type::array(element))?
        } else if self.eat("STRUCT <") {
            let mut fields = Vec::new();
            while !self.eat(">") {
                fields.push(StructField { name: Some(self.name()?), ty: self.nested_type(depth)? });
                self.eat(",");
            }
            Type::Struct(fields.into())
        } else {
            let name = self.name()?;
            let other_dialect = || match name.to_ascii_uppercase().as_str() {
                "VARCHAR" | "TEXT" => Some(Type::String),
                "DOUBLE" => Some(Type::Float64),
                _ => None,
            };
            let ty = Type::scalar(&name).or_else(other_dialect)?;
            self.bracketed();
            ty
        };
        self.eat("NOT NULL");
        Some(ty)
    }
}

/// A whole text that is one type.
pub fn parse_type(text: &str) -> Option<Type> {
    let mut tokens = Tokens::of(text);
    tokens.ty().filter(|_| tokens.is_done())
}
