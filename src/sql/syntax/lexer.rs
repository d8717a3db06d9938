//! Text to tokens. It never fails: what is not a token becomes `Invalid`, and the parser reports it.

use super::literal::unescape;
use crate::sql::{Source, Span};

#[derive(Clone, Debug, PartialEq)]
pub struct Token {
    pub kind: TokenKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TokenKind {
    /// A keyword or a bare name. It may start with a digit, as parts of a table's path do.
    Word,
    /// In backticks, with its escapes undone.
    QuotedName(String),
    String(String),
    Bytes(Vec<u8>),
    Integer,
    Float,
    /// `@name`, `@@name` or `?`.
    Parameter,
    /// `>>` is two of `>`, because it may also close two types.
    Symbol(&'static str),
    /// By its position in `Source::holes`.
    Hole(usize),
    /// With what is wrong.
    Invalid(String),
}

impl Token {
    pub fn text<'a>(&self, source: &'a Source) -> &'a str {
        &source.text[self.span.range()]
    }
}

/// Longer ones first.
const SYMBOLS: [&str; 32] = [
    "<=", ">=", "<>", "!=", "<<", "||", "|>", "=>", "->", "(", ")", ",", ".", "=", "*", "[", "]", "-", "+", "/", "<",
    ">", ";", "&", "|", "^", "~", ":", "{", "}", "@", "$",
];

/// Every token of `source`, without comments.
pub fn tokens(source: &Source) -> Vec<Token> {
    let mut lexer = Lexer { text: &source.text, at: 0, tokens: Vec::with_capacity(source.text.len() / 5) };
    for (index, hole) in source.holes.iter().enumerate() {
        lexer.text = &source.text[..hole.span.start as usize];
        lexer.run();
        lexer.tokens.push(Token { kind: TokenKind::Hole(index), span: hole.span });
        lexer.at = hole.span.end as usize;
    }
    lexer.text = &source.text;
    lexer.run();
    lexer.tokens
}

struct Lexer<'a> {
    /// Up to the next hole.
    text: &'a str,
    at: usize,
    tokens: Vec<Token>,
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

impl Lexer<'_> {
    fn byte(&self, at: usize) -> u8 {
        self.text.as_bytes().get(at).copied().unwrap_or(0)
    }

    fn end_of(&self, from: usize, accepts: impl Fn(u8) -> bool) -> usize {
        from + self.text.as_bytes().iter().skip(from).take_while(|byte| accepts(**byte)).count()
    }

    fn push(&mut self, kind: TokenKind, end: usize) {
        self.tokens.push(Token { kind, span: Span::new(self.at, end) });
        self.at = end;
    }

    fn run(&mut self) {
        while self.at < self.text.len() {
            match (self.byte(self.at), self.byte(self.at + 1)) {
                (b' ' | b'\t' | b'\n' | b'\r' | 0x08 | 0x0b | 0x0c, _) => self.at += 1,
                (b'#', _) | (b'-', b'-') => self.at = self.end_of(self.at, |byte| byte != b'\n' && byte != b'\r'),
                (b'/', b'*') => match self.text[self.at + 2..].find("*/") {
                    Some(length) => self.at += length + 4,
                    None => self.push(TokenKind::Invalid("this comment is never closed".into()), self.text.len()),
                },
                (b'\'' | b'"' | b'`', _) => self.quoted(self.at, false, false),
                (b'0'..=b'9', _) if self.follows_field_dot() => self.word(),
                (b'0'..=b'9', _) => self.number(),
                (b'.', b'0'..=b'9') if !self.ends_a_path(self.tokens.len()) => self.number(),
                (byte, _) if is_word_byte(byte) => self.word(),
                (b'?', _) => self.push(TokenKind::Parameter, self.at + 1),
                (b'@', next) if next == b'@' || is_word_byte(next) => {
                    self.push(TokenKind::Parameter, self.end_of(self.at + 2, is_word_byte));
                }
                _ => self.symbol(),
            }
        }
    }

    /// Whether a dot after the first `count` tokens selects a field, and so does not start a number.
    fn ends_a_path(&self, count: usize) -> bool {
        let Some(last) = count.checked_sub(1).map(|index| &self.tokens[index]) else { return false };
        match last.kind {
            TokenKind::Word => last.span.end as usize >= self.at - 1 && !is_reserved(&self.text[last.span.range()]),
            TokenKind::QuotedName(_) | TokenKind::Symbol(")" | "]") => true,
            _ => false,
        }
    }

    fn follows_field_dot(&self) -> bool {
        self.tokens.last().is_some_and(|last| last.kind == TokenKind::Symbol("."))
    }

    fn word(&mut self) {
        let end = self.end_of(self.at, is_word_byte);
        if end - self.at <= 2 && matches!(self.byte(end), b'\'' | b'"') {
            match self.text[self.at..end].to_ascii_lowercase().as_str() {
                "r" => return self.quoted(end, true, false),
                "b" => return self.quoted(end, false, true),
                "rb" | "br" => return self.quoted(end, true, true),
                _ => {}
            }
        }
        self.push(TokenKind::Word, end);
    }

    fn number(&mut self) {
        let digits = |from| self.end_of(from, |byte| byte.is_ascii_digit());
        if self.byte(self.at) == b'0' && matches!(self.byte(self.at + 1), b'x' | b'X') {
            let end = self.end_of(self.at + 2, |byte| byte.is_ascii_hexdigit());
            if end > self.at + 2 && !is_word_byte(self.byte(end)) {
                return self.push(TokenKind::Integer, end);
            }
        }
        let whole = digits(self.at);
        let mut end = if self.byte(whole) == b'.' { digits(whole + 1) } else { whole };
        if matches!(self.byte(end), b'e' | b'E') {
            let exponent = end + 1 + usize::from(matches!(self.byte(end + 1), b'+' | b'-'));
            if self.byte(exponent).is_ascii_digit() {
                end = digits(exponent);
            }
        }
        // Letters straight after a number belong to a path, as in `project-42.dataset` or `project-4a2`.
        let glued = is_word_byte(self.byte(end)) || (self.byte(end) == b'`' && end == whole + 1);
        match (glued, self.byte(whole)) {
            (false, _) => self.push(if end == whole { TokenKind::Integer } else { TokenKind::Float }, end),
            (true, b'.') if whole == self.at => self.push(TokenKind::Symbol("."), whole + 1),
            (true, b'.') => self.push(TokenKind::Integer, whole),
            (true, _) => self.word(),
        }
        if glued && self.at == whole && self.byte(whole) == b'.' {
            self.push(TokenKind::Symbol("."), whole + 1);
        }
    }

    fn quoted(&mut self, open: usize, raw: bool, bytes: bool) {
        let quote = self.byte(open);
        let is_triple = |at| quote != b'`' && (at..at + 3).all(|at| self.byte(at) == quote);
        let width = if is_triple(open) { 3 } else { 1 };
        let mut close = open + width;
        while !(self.byte(close) == quote && (width == 1 || is_triple(close))) {
            if close >= self.text.len() || (width == 1 && matches!(self.byte(close), b'\n' | b'\r')) {
                let what = if quote == b'`' { "name" } else { "string" };
                let place = if width == 1 { "on its line" } else { "before the end" };
                let problem = format!("this {what} is not closed {place}");
                return self.push(TokenKind::Invalid(problem), close.min(self.text.len()));
            }
            close += if self.byte(close) == b'\\' { 2 } else { 1 };
        }
        let kind = unescape(&self.text[open + width..close], raw, bytes).and_then(|content| {
            if bytes {
                return Ok(TokenKind::Bytes(content));
            }
            match (String::from_utf8(content).map_err(|_| "this string is not valid UTF-8")?, quote) {
                (name, b'`') if name.is_empty() => Err("a name cannot be empty".into()),
                (name, b'`') => Ok(TokenKind::QuotedName(name)),
                (text, _) => Ok(TokenKind::String(text)),
            }
        });
        self.push(kind.unwrap_or_else(TokenKind::Invalid), close + width);
    }

    fn symbol(&mut self) {
        let rest = &self.text[self.at..];
        if let Some(symbol) = SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
            return self.push(TokenKind::Symbol(symbol), self.at + symbol.len());
        }
        let character = rest.chars().next().unwrap_or_default();
        let end = self.at + character.len_utf8();
        let problem = match character {
            _ if character.is_whitespace() || character == '\u{feff}' => return self.at = end,
            '%' => "GoogleSQL has no `%` operator; write MOD(a, b)".to_owned(),
            '‘' | '’' | '“' | '”' => format!("`{character}` is a typographic quote; write ' or \""),
            _ if character.is_alphabetic() => format!("a name that holds `{character}` must be in backticks"),
            _ => format!("`{}` has no meaning in GoogleSQL", character.escape_debug()),
        };
        self.push(TokenKind::Invalid(problem), end);
    }
}

/// Whether `word` needs backticks to be a name.
#[rustfmt::skip]
pub fn is_reserved(word: &str) -> bool {
    let mut buffer = [0; 20];
    let Some(upper) = buffer.get_mut(..word.len()) else { return false };
    upper.copy_from_slice(word.as_bytes());
    upper.make_ascii_uppercase();
    matches!(
        &*upper,
        b"ALL" | b"AND" | b"ANY" | b"ARRAY" | b"AS" | b"ASC" | b"ASSERT_ROWS_MODIFIED" | b"AT" | b"BETWEEN" | b"BY"
        | b"CASE" | b"CAST" | b"COLLATE" | b"CONTAINS" | b"CREATE" | b"CROSS" | b"CUBE" | b"CURRENT" | b"DEFAULT"
        | b"DEFINE" | b"DESC" | b"DISTINCT" | b"ELSE" | b"END" | b"ENUM" | b"ESCAPE" | b"EXCEPT" | b"EXCLUDE"
        | b"EXISTS" | b"EXTRACT" | b"FALSE" | b"FETCH" | b"FOLLOWING" | b"FOR" | b"FROM" | b"FULL" | b"GROUP"
        | b"GROUPING" | b"GROUPS" | b"HASH" | b"HAVING" | b"IF" | b"IGNORE" | b"IN" | b"INNER" | b"INTERSECT"
        | b"INTERVAL" | b"INTO" | b"IS" | b"JOIN" | b"LATERAL" | b"LEFT" | b"LIKE" | b"LIMIT" | b"LOOKUP" | b"MERGE"
        | b"NATURAL" | b"NEW" | b"NO" | b"NOT" | b"NULL" | b"NULLS" | b"OF" | b"ON" | b"OR" | b"ORDER" | b"OUTER"
        | b"OVER" | b"PARTITION" | b"PRECEDING" | b"PROTO" | b"QUALIFY" | b"RANGE" | b"RECURSIVE" | b"RESPECT"
        | b"RIGHT" | b"ROLLUP" | b"ROWS" | b"SELECT" | b"SET" | b"SOME" | b"STRUCT" | b"TABLESAMPLE" | b"THEN" | b"TO"
        | b"TREAT" | b"TRUE" | b"UNBOUNDED" | b"UNION" | b"UNNEST" | b"USING" | b"WHEN" | b"WHERE" | b"WINDOW"
        | b"WITH" | b"WITHIN" | b"GRAPH_TABLE"
    )
}
