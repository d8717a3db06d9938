//! Queries: WITH, set operations, SELECT and its clauses.

use super::ast::*;
use super::parser::{Parsed, Parser, syntax, unsupported};
use crate::sql::Span;
use crate::sql::tree::SetOperator;

const SET_OPERATORS: [&str; 3] = ["UNION", "INTERSECT", "EXCEPT"];

/// What may follow the comma that ends a select list.
const AFTER_LIST: [&str; 10] = ["FROM", ")", ";", "|>", "ORDER", "LIMIT", "WINDOW", "WHERE", "GROUP", "QUALIFY"];

impl Query {
    fn of(body: Body, span: Span) -> Self {
        Self { with: None, body, order_by: Vec::new(), limit: None, pipes: Vec::new(), span }
    }
}

impl Parser<'_> {
    /// Tells a query from an expression or a join that only begins with a subquery.
    pub fn starts_query(&self, mut ahead: usize) -> bool {
        while self.is_at(ahead, "(") {
            let goes_on = |next: usize| {
                let is_aliased = self.is_at(next, "AS") && self.is_at(next + 2, "|>");
                self.is_any(next, &[")", "ORDER", "LIMIT", "|>"]) || self.starts_set_operator(next) || is_aliased
            };
            if self.closer(ahead).is_some_and(|closer| !goes_on(closer + 1)) {
                return false;
            }
            ahead += 1;
        }
        self.is_any(ahead, &["SELECT", "FROM"]) || (self.is_at(ahead, "WITH") && !self.is_at(ahead + 1, "("))
    }

    pub fn starts_set_operator(&self, mut ahead: usize) -> bool {
        ahead += usize::from(self.is_any(ahead, &["INNER", "LEFT", "FULL"]));
        ahead += usize::from(self.is_at(ahead, "OUTER"));
        self.is_any(ahead, &SET_OPERATORS)
    }

    /// A query in parentheses.
    pub fn subquery(&mut self) -> Parsed<Query> {
        let start = self.span();
        let query = self.recovering(Self::query)?;
        Ok(query.unwrap_or_else(|| Query::of(Body::Invalid, self.since(start))))
    }

    pub fn query(&mut self) -> Parsed<Query> {
        self.chain(|parser| {
            let start = parser.span();
            let with = parser.after(&["WITH"], Self::with)?;
            let mut query = Query { with, ..Query::of(parser.body()?, start) };
            if !matches!(query.body, Body::From(_)) {
                query.order_by = parser.order_by()?;
                query.limit = parser.after(&["LIMIT"], Self::limit)?;
            }
            let is_aliased =
                parser.is_at(usize::from(parser.is("AS")) + 1, "|>") && matches!(query.body, Body::Nested(_));
            if is_aliased {
                query.pipes.extend(parser.alias()?.map(Pipe::As));
            }
            while parser.eat("|>") {
                query.pipes.push(parser.pipe()?);
                parser.link()?;
            }
            query.span = parser.since(start);
            Ok(query)
        })
    }

    pub fn with(&mut self) -> Parsed<With> {
        let recursive = self.eat("RECURSIVE");
        let mut ctes = Vec::new();
        loop {
            if !ctes.is_empty() && self.is("SELECT") {
                return Err(syntax(self.span(), "a comma cannot follow the last query of a WITH clause"));
            }
            let name = self.name()?;
            self.expect("AS")?;
            ctes.push((name, self.subquery()?));
            if self.is_name(0) && self.is_at(1, "AS") {
                return Err(self.unexpected("`,`"));
            }
            if !self.eat(",") || self.is("|>") {
                return Ok(With { recursive, ctes });
            }
        }
    }

    fn body(&mut self) -> Parsed<Body> {
        if self.eat("FROM") {
            return Ok(Body::From(Box::new(self.from()?)));
        }
        let first = self.operand()?;
        if !self.starts_set_operator(0) {
            return Ok(first.body);
        }
        let kind = self.set_kind()?;
        let mut inputs = vec![first, self.operand()?];
        while self.starts_set_operator(0) {
            let next = self.set_kind()?;
            let same_columns = next.columns.len() == kind.columns.len()
                && next.columns.iter().zip(&kind.columns).all(|(a, b)| a.is(&b.text));
            if (next.operator, next.all, next.matching) != (kind.operator, kind.all, kind.matching) || !same_columns {
                let problem = syntax(next.span, "different set operations cannot be mixed");
                return Err(Box::new(problem.help("group them with parentheses".to_owned())));
            }
            inputs.push(self.operand()?);
        }
        Ok(Body::Set(kind, inputs))
    }

    fn operand(&mut self) -> Parsed<Query> {
        let start = self.span();
        let body = if self.is("(") {
            Body::Nested(Box::new(self.subquery()?))
        } else if self.is("SELECT") {
            Body::Select(Box::new(self.select()?))
        } else {
            return Err(self.unexpected("a query"));
        };
        Ok(Query::of(body, self.since(start)))
    }

    pub fn set_kind(&mut self) -> Parsed<SetKind> {
        let start = self.span();
        let prefixes = [("INNER", Matching::Inner), ("LEFT", Matching::Left), ("FULL", Matching::Full)];
        let mut mode = prefixes.into_iter().find(|(word, _)| self.eat(word)).map(|(_, mode)| mode);
        if mode != Some(Matching::Inner) && self.eat("OUTER") {
            mode = mode.or(Some(Matching::Full));
        }
        let operators = [SetOperator::Union, SetOperator::Intersect, SetOperator::Except];
        let Some((_, operator)) = SET_OPERATORS.into_iter().zip(operators).find(|(word, _)| self.eat(word)) else {
            return Err(self.unexpected("UNION, INTERSECT or EXCEPT"));
        };
        let all = self.eat("ALL");
        if !all && !self.eat("DISTINCT") {
            return Err(self.unexpected("`ALL` or `DISTINCT`"));
        }
        let (matching, list) = if self.eat_all(&["BY", "NAME"]) {
            (mode.unwrap_or(Matching::Strict), "ON")
        } else if mode.is_none() && self.eat_all(&["STRICT", "CORRESPONDING"]) {
            (Matching::Strict, "BY")
        } else if self.eat("CORRESPONDING") {
            (mode.unwrap_or(Matching::Inner), "BY")
        } else if mode.is_some() {
            return Err(self.unexpected("`BY NAME` or `CORRESPONDING`"));
        } else {
            return Ok(SetKind {
                operator,
                all,
                matching: Matching::Position,
                columns: vec![],
                span: self.since(start),
            });
        };
        let columns = self.after(&[list], Self::names)?.unwrap_or_default();
        Ok(SetKind { operator, all, matching, columns, span: self.since(start) })
    }

    /// `(a, b)`.
    pub fn names(&mut self) -> Parsed<Vec<Name>> {
        self.parenthesised(|parser| parser.list(Self::name))
    }

    fn select(&mut self) -> Parsed<Select> {
        let mut select = self.select_list()?;
        select.from = self.after(&["FROM"], Self::from)?;
        select.filter = self.after(&["WHERE"], Self::expr)?;
        select.group_by = self.after(&["GROUP", "BY"], |parser| {
            Ok(if parser.eat("ALL") { GroupBy::All } else { GroupBy::Items(parser.list(Self::grouping)?) })
        })?;
        select.having = self.after(&["HAVING"], Self::expr)?;
        select.qualify = self.after(&["QUALIFY"], Self::expr)?;
        select.windows = self.named_windows()?;
        Ok(select)
    }

    /// From the word SELECT to the end of its items.
    pub fn select_list(&mut self) -> Parsed<Select> {
        let mut select = Select { span: self.bump(), ..Select::default() };
        if self.is("WITH") && self.is_name(1) {
            let what = format!("SELECT WITH {} is not analysed", self.text(1).to_uppercase());
            return Err(unsupported(self.span(), what));
        }
        select.distinct = !self.eat("ALL") && self.eat("DISTINCT");
        if self.eat_all(&["AS", "STRUCT"]) {
            select.shape = Shape::Struct;
        } else if self.eat_all(&["AS", "VALUE"]) {
            select.shape = Shape::Value;
        }
        select.items = self.open_list(Self::select_item)?;
        Ok(select)
    }

    /// A list that may end in a comma.
    pub fn open_list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") && !(self.is_at_end() || self.is_any(0, &AFTER_LIST) || self.starts_set_operator(0)) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub fn select_item(&mut self) -> Parsed<SelectItem> {
        let start = self.span();
        let of = if self.eat("*") {
            None
        } else {
            let expr = self.expr()?;
            if !self.eat_all(&[".", "*"]) {
                return Ok(SelectItem::Expr(Aliased { expr, alias: self.alias()? }));
            }
            Some(expr)
        };
        let mut star = Star { of, except: Vec::new(), replace: Vec::new(), span: self.since(start) };
        if self.are(&["EXCEPT", "("]) {
            self.bump();
            star.except = self.names()?;
        }
        if self.are(&["REPLACE", "("]) {
            self.bump();
            star.replace = self.parenthesised(|parser| {
                parser.list(|parser| {
                    let expr = parser.expr()?;
                    parser.eat("AS");
                    Ok((expr, parser.name()?))
                })
            })?;
        }
        Ok(SelectItem::Star(star))
    }

    pub fn aliased(&mut self) -> Parsed<Aliased> {
        Ok(Aliased { expr: self.expr()?, alias: self.alias()? })
    }

    pub fn grouping(&mut self) -> Parsed<Grouping> {
        let start = self.span();
        let inner = |parser: &mut Self| parser.parenthesised(|parser| parser.list(Self::grouping));
        Ok(if self.eat("ROLLUP") {
            Grouping::Rollup(inner(self)?, start)
        } else if self.eat("CUBE") {
            Grouping::Cube(inner(self)?, start)
        } else if self.eat_all(&["GROUPING", "SETS"]) {
            Grouping::Sets(inner(self)?, start)
        } else if self.eat_all(&["(", ")"]) {
            Grouping::Keys(Vec::new())
        } else {
            match self.expr()? {
                Expr { kind: ExprKind::Tuple(keys), .. } => Grouping::Keys(keys),
                expr => Grouping::Key(Aliased { expr, alias: None }, None),
            }
        })
    }

    pub fn named_windows(&mut self) -> Parsed<Vec<(Name, Window)>> {
        let definition = |parser: &mut Self| {
            let name = parser.name()?;
            parser.expect("AS")?;
            Ok((name, parser.window()?))
        };
        Ok(self.after(&["WINDOW"], |parser| parser.list(definition))?.unwrap_or_default())
    }

    pub fn order_by(&mut self) -> Parsed<Vec<Ordered>> {
        Ok(self.after(&["ORDER", "BY"], |parser| parser.list(Self::ordered))?.unwrap_or_default())
    }

    pub fn ordered(&mut self) -> Parsed<Ordered> {
        let mut expr = self.expr()?;
        if let Some(collation) = self.after(&["COLLATE"], Self::expr)? {
            expr = Expr { span: self.since(expr.span), kind: ExprKind::Operator("COLLATE", vec![expr, collation]) };
        }
        Ok(Ordered { expr, direction: self.direction()?.unwrap_or_default() })
    }

    pub fn direction(&mut self) -> Parsed<Option<Direction>> {
        let before = self.at;
        let descending = !self.eat("ASC") && self.eat("DESC");
        let nulls_first =
            self.after(
                &["NULLS"],
                |parser| {
                    if parser.eat("FIRST") { Ok(true) } else { parser.expect("LAST").map(|()| false) }
                },
            )?;
        Ok((self.at > before).then_some(Direction { descending, nulls_first }))
    }

    pub fn limit(&mut self) -> Parsed<Box<Limit>> {
        Ok(Box::new(Limit { count: self.expr()?, offset: self.after(&["OFFSET"], Self::expr)? }))
    }
}
