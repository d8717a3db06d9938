//! The text that BigQuery gets: the user's own, with its interpolations and table references filled in.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use super::shards::{CENTURY, Wildcard};
use super::statement::Reference;
use super::syntax::{Token, TokenKind, is_reserved, tokens};
use super::{HoleKind, Statement, spell};
use crate::model::{
    Dependency, Grain, ObjectId, Origin, Partition, PartitionExpr, Partitioning, Placement, Selector, Type, Udf,
    UdfBody, UdfId, UdfKind,
};
use crate::stack::deeper;

const PSEUDO_COLUMNS: [&str; 3] = ["_PARTITIONTIME", "_PARTITIONDATE", "_TABLE_SUFFIX"];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct GoogleSql {
    /// Statements that create temporary functions, each ending in a semicolon and a line break.
    pub preamble: String,
    /// Without a semicolon, and safe to put in parentheses.
    pub query: String,
}

impl fmt::Display for GoogleSql {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.preamble, self.query)
    }
}

/// What stands for the things that a statement refers to.
pub trait Substitute {
    /// A name or a parenthesised query for the rows that `read` selects, which are those of `window` if it has one.
    fn relation(&mut self, read: &Dependency, window: Option<(Partition, Partition)>) -> Result<String, String>;

    fn udf(&mut self, id: &UdfId) -> Result<String, String>;
}

impl Statement {
    pub fn googlesql(&self, execution: Partition, placement: &Placement) -> Result<GoogleSql, String> {
        if self.script.is_some() {
            return self.script_text(placement);
        }
        let mut preamble = String::new();
        for (udf, body) in &self.temporaries {
            let body = body.as_ref().map(|body| body.place(execution, placement)).transpose()?;
            preamble += &udf_definition(udf, udf.id.name(), &body.unwrap_or_default().query);
        }
        let own = self.place(execution, placement)?;
        Ok(GoogleSql { preamble: preamble + &own.preamble, query: own.query })
    }

    /// A job's query, with exactly its destination's columns.
    pub fn fitted_googlesql(&self, execution: Partition, placement: &Placement) -> Result<GoogleSql, String> {
        self.googlesql(execution, placement).map(|sql| self.fitted(sql))
    }

    pub fn fitted(&self, sql: GoogleSql) -> GoogleSql {
        match &self.projection {
            Some(list) => GoogleSql { query: format!("SELECT {list} FROM (\n{}\n) AS q", sql.query), ..sql },
            None => sql,
        }
    }

    /// The text over other relations and functions than the real ones. Defining those is the caller's task.
    pub fn substituted(&self, execution: Partition, substitute: &mut dyn Substitute) -> Result<GoogleSql, String> {
        self.fill(&tokens(&self.template.source), |reference| match &reference.hole.kind {
            HoleKind::Read(read) => substitute.relation(read, window(read, execution)?),
            HoleKind::Udf(id) => substitute.udf(id),
            HoleKind::Partition(expr) => evaluate(expr, execution).map(spell::partition),
        })
    }

    /// The grain of the execution that the text needs, if it needs one.
    pub fn execution_grain(&self) -> Option<Grain> {
        let mut exprs = self.references.iter().flat_map(|reference| match &reference.hole.kind {
            HoleKind::Partition(expr) => vec![expr],
            HoleKind::Read(Dependency { selector: Selector::Window { from, to }, .. }) => vec![from, to],
            _ => Vec::new(),
        });
        exprs.find_map(|expr| if let Origin::Execution(grain) = expr.origin { Some(grain) } else { None })
    }

    /// Whether the execution's partition is a value in the text, and not only part of selectors.
    pub fn shows_execution(&self) -> bool {
        let is_execution = |expr: &PartitionExpr| matches!(expr.origin, Origin::Execution(_));
        self.references
            .iter()
            .any(|reference| matches!(&reference.hole.kind, HoleKind::Partition(expr) if is_execution(expr)))
    }

    /// Whether the text has this word, in any case.
    pub fn mentions(&self, word: &str) -> bool {
        self.text().split(|c: char| !c.is_alphanumeric() && c != '_').any(|own| own.eq_ignore_ascii_case(word))
    }

    /// How many SELECTs BigQuery has to plan, with those of its views and functions. It stops counting at `most`.
    pub fn subqueries(&self, most: usize) -> usize {
        let source = &self.template.source;
        let selects = tokens(source).iter().filter(|token| token.text(source).eq_ignore_ascii_case("SELECT")).count();
        let reads = self.references.iter().filter(|it| matches!(it.hole.kind, HoleKind::Read(_))).count();
        self.beneath.iter().fold(selects + reads, |count, beneath| match most.checked_sub(count) {
            Some(left @ 1..) => count + deeper(|| beneath.subqueries(left)).max(1),
            _ => count,
        })
    }

    /// The tables, views and persistent functions that it names, through views and functions too.
    pub fn objects(&self) -> BTreeSet<&ObjectId> {
        let (mut objects, mut pending, mut seen) = (BTreeSet::new(), vec![self], BTreeSet::new());
        while let Some(statement) = pending.pop() {
            objects.extend(statement.reads.iter().map(|read| &read.dependency.relation));
            let calls = statement.calls.iter();
            objects.extend(calls.filter_map(|id| if let UdfId::Persistent(id) = id { Some(id) } else { None }));
            pending.extend(statement.beneath.iter().filter(|it| seen.insert(Arc::as_ptr(it))).map(|it| &**it));
        }
        objects
    }

    /// The sharded tables that BigQuery gets as a bare wildcard, each with the prefix that it matches other tables by.
    pub fn bare_wildcards(&self) -> Vec<(&ObjectId, String)> {
        let has_star = self.has_star(&tokens(&self.template.source));
        let prefixes = self.references.iter().filter_map(|reference| {
            let HoleKind::Read(read) = &reference.hole.kind else { return None };
            self.tables
                .iter()
                .find(|table| table.id == read.relation && table.partitioning == Partitioning::Sharded)?;
            Some((&read.relation, self.bare_shards(reference, read, has_star)?.strip_suffix('*')?.to_owned()))
        });
        prefixes.collect()
    }

    /// The name under which a sharded table is read, where no subquery can pick out its shards.
    fn bare_shards(&self, reference: &Reference, read: &Dependency, has_star: bool) -> Option<String> {
        let written = self.text()[reference.hole.span.range()].rsplit('.').next().unwrap_or_default();
        let written = written.trim().trim_matches('`');
        if reference.plain && written != &*read.relation.name {
            return Some(written.to_owned());
        }
        // A subquery passes the suffix on as a real column, which `*` would then select.
        // In a pipe query, every column is selected until an operator says otherwise.
        let selects_all = has_star || self.text().contains("|>");
        let needs_pseudo_column = selects_all && self.mentions("_TABLE_SUFFIX");
        let is_window = matches!(read.selector, Selector::Window { .. });
        (!is_window && (needs_pseudo_column || self.needs_real_tables())).then(|| format!("{}_*", read.relation.name))
    }

    pub(super) fn mentions_pseudo_column(&self) -> bool {
        PSEUDO_COLUMNS.iter().any(|name| self.mentions(name))
    }

    fn place(&self, execution: Partition, placement: &Placement) -> Result<GoogleSql, String> {
        let tokens = tokens(&self.template.source);
        let pins_columns = self.depends_on_column_order(&tokens);
        self.fill(&tokens, |reference| match &reference.hole.kind {
            HoleKind::Read(read) => self.place_read(reference, read, execution, placement, &tokens, pins_columns),
            HoleKind::Udf(UdfId::Persistent(id)) => Ok(spell::object(placement.of(id))),
            HoleKind::Udf(UdfId::Temporary(name)) => Ok(spell::identifier(name)),
            HoleKind::Partition(expr) => evaluate(expr, execution).map(spell::partition),
        })
    }

    fn place_read(
        &self,
        reference: &Reference,
        read: &Dependency,
        execution: Partition,
        placement: &Placement,
        tokens: &[Token],
        pins_columns: bool,
    ) -> Result<String, String> {
        let id = placement.of(&read.relation);
        let Some(table) = self.tables.iter().find(|table| table.id == read.relation) else {
            return Ok(spell::object(id));
        };
        if let Some(no_rows) = self.no_rows(read, table) {
            return Ok(no_rows);
        }
        // An unqualified column that is called `x`, or as its table is, would mean the whole row.
        let declared = table.schema.iter().map(|field| format!("x.{}", spell::identifier(&field.name)));
        let (name, list) = (spell::object(id), if pins_columns { spell::commas(declared) } else { "*".to_owned() });
        if table.partitioning == Partitioning::Sharded {
            let bare = self.bare_shards(reference, read, self.has_star(tokens));
            let digits = if read.selector == Selector::All { CENTURY } else { "" };
            return Ok(match (bare, window(read, execution)?) {
                (Some(name), _) => spell::object(&id.dataset.object(&name)),
                (None, Some((from, to))) => Wildcard::window(from, to).select(id, &list, false),
                (None, None) => Wildcard::all(digits).select(id, &list, self.mentions("_TABLE_SUFFIX")),
            });
        }
        Ok(match window(read, execution)? {
            Some((from, to)) => {
                format!("(SELECT {list} FROM {name} x WHERE {})", spell::partition_filter(table, "x", from, to))
            }
            // A subquery would hide the pseudo-column.
            None if table.pseudo_column().is_some() && self.mentions_pseudo_column() => name,
            None if table.require_partition_filter && !reference.plain => {
                format!("(SELECT {list} FROM {name} x WHERE {})", spell::any_partition_filter(table, "x"))
            }
            None if pins_columns && !self.needs_real_tables() => format!("(SELECT {list} FROM {name} x)"),
            None => name,
        })
    }

    /// On BigQuery a column that is added later comes last, wherever it is declared. Where the order of `*` decides
    /// which values meet, the declared columns are listed, so that BigQuery pairs them as the typed tree does.
    fn depends_on_column_order(&self, tokens: &[Token]) -> bool {
        self.query.is_some()
            && self.has_star(tokens)
            && (self.is_view || self.has_pair(tokens, &["UNION", "INTERSECT", "EXCEPT"], &["ALL", "DISTINCT"]))
    }

    fn has_star(&self, tokens: &[Token]) -> bool {
        self.has_pair(tokens, &["SELECT", "DISTINCT", "ALL", "STRUCT", ",", "."], &["*"])
    }

    fn has_pair(&self, tokens: &[Token], firsts: &[&str], seconds: &[&str]) -> bool {
        let source = &self.template.source;
        let is_among =
            |token: &Token, words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(token.text(source)));
        tokens.windows(2).any(|pair| is_among(&pair[0], firsts) && is_among(&pair[1], seconds))
    }

    fn needs_real_tables(&self) -> bool {
        self.mentions("TABLESAMPLE") || self.mentions("SYSTEM_TIME")
    }

    fn fill(
        &self,
        tokens: &[Token],
        mut spelling: impl FnMut(&Reference) -> Result<String, String>,
    ) -> Result<GoogleSql, String> {
        let (text, source) = (self.text(), &self.template.source);
        let is_semicolon = |token: &Token| token.kind == TokenKind::Symbol(";");
        let last = tokens.iter().rposition(|token| !is_semicolon(token)).unwrap_or_default();
        let end = tokens.get(last).map_or(0, |token| token.span.end as usize);
        let start = tokens[..last].iter().rfind(|token| is_semicolon(token)).map_or(0, |token| token.span.end as usize);

        let mut part = |start: usize, end: usize| {
            let (mut out, mut copied) = (String::new(), start);
            for reference in self.references.iter().filter(|it| (start..end).contains(&it.hole.span.range().start)) {
                let span = reference.hole.span;
                let spelt = spelling(reference)?;
                // A table function takes `TABLE name` or a subquery, but not that word before a subquery.
                let keyword = tokens[..tokens.partition_point(|token| token.span.start < span.start)].last();
                let keyword =
                    keyword.filter(|it| spelt.starts_with('(') && it.text(source).eq_ignore_ascii_case("TABLE"));
                out += &text[copied..(keyword.map_or(span, |keyword| keyword.span).start as usize).max(copied)];
                out += &spelt;
                out += &self.lost_alias(reference, tokens).unwrap_or_default();
                copied = span.end as usize;
            }
            Ok::<_, String>(out + &text[copied.min(end)..end])
        };
        let preamble = if start == 0 { String::new() } else { format!("{}\n", part(0, start)?.trim()) };
        Ok(GoogleSql { preamble, query: dedent(&part(start, end)?, tokens, text) })
    }

    /// A whole table is known by its last name. Neither a subquery nor one path in backticks is, so they get an alias.
    fn lost_alias(&self, reference: &Reference, tokens: &[Token]) -> Option<String> {
        let HoleKind::Read(read) = &reference.hole.kind else { return None };
        let name = &read.relation.name;
        let word =
            |token: &Token| (token.kind == TokenKind::Word).then(|| token.text(&self.template.source).to_uppercase());
        let index = |offset: u32| tokens.partition_point(|token| token.span.start < offset);
        let has_alias = tokens.get(index(reference.hole.span.end)).is_some_and(|next| match word(next) {
            Some(word) => word == "AS" || !is_reserved(&word) && word != "PIVOT" && word != "UNPIVOT",
            None => matches!(next.kind, TokenKind::QuotedName(_)),
        });
        let before = index(reference.hole.span.start).checked_sub(1).and_then(|before| word(&tokens[before]));
        let is_whole = !matches!(read.selector, Selector::Window { .. });
        (is_whole && !has_alias && reference.known_by_name && before.as_deref() != Some("TABLE"))
            .then(|| format!(" AS {}", spell::identifier(name)))
    }
}

/// Takes off the indentation that the TypeScript gave it, unless a string that spans lines would change.
fn dedent(sql: &str, tokens: &[Token], text: &str) -> String {
    let sql = sql.trim_start_matches(['\n', '\r']);
    let indent = &sql[..sql.len() - sql.trim_start_matches([' ', '\t']).len()];
    if tokens.iter().any(|token| text[token.span.range()].contains('\n')) {
        return sql.trim_start().to_owned();
    }
    sql.split_inclusive('\n').map(|line| line.strip_prefix(indent).unwrap_or(line)).collect()
}

fn window(read: &Dependency, execution: Partition) -> Result<Option<(Partition, Partition)>, String> {
    match &read.selector {
        Selector::Window { from, to } => Ok(Some((evaluate(from, execution)?, evaluate(to, execution)?))),
        Selector::Bare | Selector::All => Ok(None),
    }
}

fn evaluate(expr: &PartitionExpr, execution: Partition) -> Result<Partition, String> {
    expr.evaluate(execution).ok_or_else(|| match expr.origin {
        Origin::Execution(grain) if execution.grain() != Some(grain) => {
            format!("the query uses {}, so it needs a partition that is {}", grain.execution_name(), grain.adjective())
        }
        _ => format!("for partition {execution}, a partition expression leaves the range of its type"),
    })
}

/// The statement that creates `udf` under `name` for one script, with its semicolon and a line break. `sql_body` is
/// not used for JavaScript.
pub fn udf_definition(udf: &Udf, name: &str, sql_body: &str) -> String {
    let params = udf.params.iter().map(|param| {
        let ty = param.ty.as_ref().map_or("ANY TYPE".to_owned(), spell::type_name);
        format!("{} {ty}{}", spell::identifier(&param.name), if param.not_aggregate { " NOT AGGREGATE" } else { "" })
    });
    let column = |(name, ty): (String, Type)| format!("{} {}", spell::identifier(&name), spell::type_name(&ty));
    let table =
        udf.declared_columns().map(|columns| format!("TABLE<{}>", spell::commas(columns.into_iter().map(column))));
    let returns = table.or(udf.returns.as_ref().map(spell::type_name)).map(|ty| format!(" RETURNS {ty}"));
    let kind = match udf.kind {
        UdfKind::Scalar => "FUNCTION",
        UdfKind::Aggregate => "AGGREGATE FUNCTION",
        UdfKind::Table { .. } => "TABLE FUNCTION",
    };
    let body = match &udf.body {
        UdfBody::Sql(_) => format!("AS ({sql_body})"),
        UdfBody::Js(code) => format!("LANGUAGE js AS {}", spell::string(code)),
    };
    let (name, params) = (spell::identifier(name), spell::commas(params));
    format!("CREATE TEMP {kind} {name}({params}){} {body};\n", returns.unwrap_or_default())
}
