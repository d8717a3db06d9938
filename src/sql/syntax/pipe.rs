//! The operators that follow `|>`.

use super::ast::*;
use super::parser::{Parsed, Parser};
use crate::diagnostic::did_you_mean;
use crate::sql::Span;

const OPERATORS: [&str; 14] = [
    "SELECT",
    "EXTEND",
    "SET",
    "DROP",
    "RENAME",
    "WHERE",
    "AGGREGATE",
    "DISTINCT",
    "JOIN",
    "ORDER",
    "LIMIT",
    "UNION",
    "PIVOT",
    "UNPIVOT",
];

impl Parser<'_> {
    pub fn pipe(&mut self) -> Parsed<Pipe> {
        let start = self.span();
        Ok(if self.is("SELECT") {
            let select = self.select_list()?;
            Pipe::Select(Box::new(Select { windows: self.named_windows()?, ..select }))
        } else if self.eat("EXTEND") || self.eat("WINDOW") {
            let items = self.open_list(Self::select_item)?;
            Pipe::Extend(Box::new(Select { items, windows: self.named_windows()?, span: start, ..Select::default() }))
        } else if self.eat("SET") {
            Pipe::Set(self.open_list(|parser| {
                let name = parser.name()?;
                parser.expect("=")?;
                Ok((name, parser.expr()?))
            })?)
        } else if self.eat("DROP") {
            Pipe::Drop(self.open_list(Self::name)?)
        } else if self.eat("RENAME") {
            Pipe::Rename(self.open_list(|parser| {
                let old = parser.name()?;
                parser.eat("AS");
                Ok((old, parser.name()?))
            })?)
        } else if self.eat("AS") {
            Pipe::As(self.name()?)
        } else if self.eat("WHERE") {
            Pipe::Where(self.expr()?)
        } else if self.eat("AGGREGATE") {
            Pipe::Aggregate(self.pipe_aggregate(start)?)
        } else if self.eat("DISTINCT") {
            Pipe::Distinct(start)
        } else if self.eat_all(&["ORDER", "BY"]) {
            Pipe::OrderBy(self.open_list(Self::ordered)?)
        } else if self.eat("LIMIT") {
            Pipe::Limit(self.limit()?)
        } else if self.eat("WITH") {
            Pipe::With(self.with()?)
        } else if self.starts_set_operator(0) {
            Pipe::SetOperation(self.set_kind()?, self.open_list(Self::subquery)?)
        } else if self.starts_join() {
            Pipe::Join(Box::new(self.join()?))
        } else if self.eat("CALL") {
            while self.is_name(0) || self.is_any(0, &[".", "-"]) {
                self.bump();
            }
            self.skip_unsupported(start, "a call of a table function is not analysed")?;
            Pipe::Table(TableOperator::Invalid(self.alias()?))
        } else if let Some(operator) = self.table_operator()? {
            Pipe::Table(operator)
        } else {
            let problem = self.unexpected("a pipe operator");
            return Err(Box::new(problem.help(did_you_mean(self.text(0), OPERATORS))));
        })
    }

    fn pipe_aggregate(&mut self, span: Span) -> Parsed<PipeAggregate> {
        let item = |parser: &mut Self| Ok((parser.aliased()?, parser.direction()?));
        let items = if self.is("GROUP") { Vec::new() } else { self.open_list(item)? };
        let ordered = self.eat_all(&["GROUP", "AND", "ORDER", "BY"]);
        if !ordered && self.after(&["GROUP", "BY"], |_| Ok(()))?.is_none() {
            return Ok(PipeAggregate { items, group_by: Vec::new(), ordered, span });
        }
        let group_by = self.open_list(|parser| {
            Ok(match parser.grouping()? {
                Grouping::Key(key, _) => Grouping::Key(Aliased { alias: parser.alias()?, ..key }, parser.direction()?),
                several => several,
            })
        })?;
        Ok(PipeAggregate { items, group_by, ordered, span })
    }
}
