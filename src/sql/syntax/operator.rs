//! Operators, by precedence climbing.

use super::TokenKind;
use super::ast::{Expr, ExprKind};
use super::parser::{Parsed, Parser, syntax};
use crate::sql::Span;

const COMPARISONS: [(&str, &str); 7] = [
    ("=", "$equal"),
    ("!=", "$not_equal"),
    ("<>", "$not_equal"),
    ("<", "$less"),
    ("<=", "$less_or_equal"),
    (">", "$greater"),
    (">=", "$greater_or_equal"),
];

const SUBSCRIPTS: [(&str, &str); 4] = [
    ("OFFSET", "$offset"),
    ("ORDINAL", "$ordinal"),
    ("SAFE_OFFSET", "$safe_offset"),
    ("SAFE_ORDINAL", "$safe_ordinal"),
];

impl Parser<'_> {
    pub fn expr(&mut self) -> Parsed<Expr> {
        self.logical("OR", "$or", |parser| parser.logical("AND", "$and", Self::negation))
    }

    /// An expression in parentheses.
    pub fn enclosed_expr(&mut self) -> Parsed<Expr> {
        let start = self.span();
        let expr = self.recovering(Self::expr)?;
        Ok(expr.unwrap_or_else(|| self.node(start, ExprKind::Invalid)))
    }

    pub fn node(&self, start: Span, kind: ExprKind) -> Expr {
        Expr { kind, span: self.since(start) }
    }

    fn logical(&mut self, word: &str, name: &'static str, term: fn(&mut Self) -> Parsed<Expr>) -> Parsed<Expr> {
        let start = self.span();
        let first = term(self)?;
        if !self.is(word) {
            return Ok(first);
        }
        let mut terms = vec![first];
        while self.eat(word) {
            terms.push(term(self)?);
        }
        Ok(self.node(start, ExprKind::Operator(name, terms)))
    }

    fn negation(&mut self) -> Parsed<Expr> {
        let start = self.span();
        if self.eat("NOT") {
            let operand = self.nested(Self::negation)?;
            return Ok(self.node(start, ExprKind::Operator("$not", vec![operand])));
        }
        self.chain(|parser| {
            let mut left = parser.comparand()?;
            let mut compared = false;
            while parser.starts_comparison() {
                // BigQuery takes `a IS NULL = b` and `a IN (..) IS TRUE`, but not `a < b < c`.
                let is_symbol = matches!(parser.kind(0), Some(TokenKind::Symbol(_)));
                if is_symbol && compared {
                    let problem = syntax(parser.span(), "comparisons cannot be chained");
                    return Err(Box::new(problem.help("join them with AND, or add parentheses".to_owned())));
                }
                compared = is_symbol;
                left = parser.comparison(start, left)?;
                parser.link()?;
            }
            Ok(left)
        })
    }

    fn starts_comparison(&self) -> bool {
        match self.kind(0) {
            Some(TokenKind::Symbol(symbol)) => COMPARISONS.iter().any(|(own, _)| own == symbol),
            _ => self.is("IS") || self.is_any(usize::from(self.is("NOT")), &["IN", "LIKE", "BETWEEN"]),
        }
    }

    fn comparison(&mut self, start: Span, left: Expr) -> Parsed<Expr> {
        if let Some((_, name)) = COMPARISONS.into_iter().find(|(symbol, _)| self.eat(symbol)) {
            let right = self.comparand()?;
            return Ok(self.node(start, ExprKind::Operator(name, vec![left, right])));
        }
        let is = self.eat("IS");
        let negated = self.eat("NOT");
        let kind = if is {
            self.is_test(left)?
        } else if self.eat("BETWEEN") {
            let low = self.comparand()?;
            self.expect("AND")?;
            ExprKind::Operator("$between", vec![left, low, self.comparand()?])
        } else if self.eat("IN") {
            self.membership(left, "$in", "$in_array")?
        } else {
            self.expect("LIKE")?;
            let all = self.eat("ALL");
            if all || self.eat("ANY") || self.eat("SOME") {
                let kind = self.quantified_like(left, negated, all)?;
                return Ok(self.node(start, kind));
            }
            ExprKind::Operator("$like", vec![left, self.comparand()?])
        };
        let test = self.node(start, kind);
        Ok(if negated { self.node(start, ExprKind::Operator("$not", vec![test])) } else { test })
    }

    fn is_test(&mut self, left: Expr) -> Parsed<ExprKind> {
        let tests = [("NULL", "$is_null"), ("TRUE", "$is_true"), ("FALSE", "$is_false")];
        if let Some((_, name)) = tests.into_iter().find(|(word, _)| self.eat(word)) {
            Ok(ExprKind::Operator(name, vec![left]))
        } else if self.eat("UNKNOWN") {
            Ok(ExprKind::IsUnknown(Box::new(left)))
        } else if self.eat_all(&["DISTINCT", "FROM"]) {
            Ok(ExprKind::Operator("$is_distinct_from", vec![left, self.comparand()?]))
        } else {
            Err(self.unexpected("NULL, TRUE, FALSE, UNKNOWN or DISTINCT FROM"))
        }
    }

    /// What follows IN or LIKE ANY: a list, an array or a query.
    fn membership(&mut self, left: Expr, of_list: &'static str, of_array: &'static str) -> Parsed<ExprKind> {
        if self.eat("UNNEST") {
            return Ok(ExprKind::Operator(of_array, vec![left, self.enclosed_expr()?]));
        }
        if !self.is("(") {
            let problem = self.unexpected("`(` or UNNEST");
            return Err(Box::new(problem.help("to look in an array, write UNNEST(array)".to_owned())));
        }
        if self.starts_query(1) {
            return Ok(ExprKind::InQuery(Box::new(left), Box::new(self.subquery()?)));
        }
        Ok(match self.recovering(|parser| parser.list(Self::expr))? {
            Some(items) => ExprKind::Operator(of_list, std::iter::once(left).chain(items).collect()),
            None => ExprKind::Invalid,
        })
    }

    fn quantified_like(&mut self, left: Expr, negated: bool, all: bool) -> Parsed<ExprKind> {
        let (of_list, of_array) = match (negated, all) {
            (false, false) => ("$like_any", "$like_any_array"),
            (false, true) => ("$like_all", "$like_all_array"),
            (true, false) => ("$not_like_any", "$not_like_any_array"),
            (true, true) => ("$not_like_all", "$not_like_all_array"),
        };
        Ok(match self.membership(left, of_list, of_array)? {
            ExprKind::InQuery(left, query) => {
                let patterns = Expr { span: query.span, kind: ExprKind::ArrayQuery(None, query) };
                ExprKind::Operator(of_array, vec![*left, patterns])
            }
            kind => kind,
        })
    }

    /// An expression of the operators that bind tighter than comparisons.
    pub fn comparand(&mut self) -> Parsed<Expr> {
        self.binary(0)
    }

    fn binary(&mut self, loosest: u8) -> Parsed<Expr> {
        self.chain(|parser| {
            let start = parser.span();
            let mut left = parser.unary()?;
            while let Some((name, strength)) = parser.binary_operator().filter(|found| found.1 >= loosest) {
                parser.at += if name == "$shift_right" { 2 } else { 1 };
                let right = parser.binary(strength + 1)?;
                left = parser.node(start, ExprKind::Operator(name, vec![left, right]));
                parser.link()?;
            }
            Ok(left)
        })
    }

    fn binary_operator(&self) -> Option<(&'static str, u8)> {
        let Some(TokenKind::Symbol(symbol)) = self.kind(0) else { return None };
        Some(match *symbol {
            "|" => ("$bit_or", 0),
            "^" => ("$bit_xor", 1),
            "&" => ("$bit_and", 2),
            "<<" => ("$shift_left", 3),
            ">" if self.is_at(1, ">") && self.touches(1) => ("$shift_right", 3),
            "+" => ("$add", 4),
            "-" => ("$subtract", 4),
            "*" => ("$multiply", 5),
            "/" => ("$divide", 5),
            "||" => ("$concat", 5),
            _ => return None,
        })
    }

    fn unary(&mut self) -> Parsed<Expr> {
        let start = self.span();
        let name = match self.kind(0) {
            // The sign belongs to the literal: the least INT64 has no positive twin.
            Some(TokenKind::Symbol("-")) if matches!(self.kind(1), Some(TokenKind::Integer | TokenKind::Float)) => {
                self.bump();
                return self.number(start, "-");
            }
            Some(TokenKind::Symbol("-")) => "$negate",
            Some(TokenKind::Symbol("+")) => "$plus",
            Some(TokenKind::Symbol("~")) => "$bit_not",
            _ => return self.primary().and_then(|primary| self.postfix(primary)),
        };
        self.bump();
        let operand = self.nested(Self::unary)?;
        Ok(self.node(start, ExprKind::Operator(name, vec![operand])))
    }

    /// Fields, subscripts and chained calls.
    pub fn postfix(&mut self, mut expr: Expr) -> Parsed<Expr> {
        loop {
            let start = expr.span;
            let kind = if self.eat("[") {
                let keyword = SUBSCRIPTS.into_iter().find(|(word, _)| self.are(&[word, "("]));
                self.at += usize::from(keyword.is_some());
                let index = if keyword.is_some() { self.enclosed_expr()? } else { self.nested(Self::expr)? };
                self.expect("]")?;
                ExprKind::Subscript(Box::new(expr), keyword.map(|found| found.1), Box::new(index))
            } else if self.is(".") && !self.is_at(1, "*") {
                self.bump();
                if self.is("(") {
                    let path = self.parenthesised(Self::path)?;
                    self.named_call(&path, Some(expr))?
                } else {
                    let name = self.any_name()?;
                    if self.is("(") {
                        self.named_call(&[name], Some(expr))?
                    } else {
                        ExprKind::Field(Box::new(expr), name)
                    }
                }
            } else {
                return Ok(expr);
            };
            expr = self.node(start, kind);
            self.link()?;
        }
    }
}
