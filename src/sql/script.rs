//! The script of an operation. It is never parsed: its tokens tell what it uses and what it writes.

use super::catalog::{Node, ProjectCatalog};
use super::link::link;
use super::statement::Reference;
use super::syntax::{Token, TokenKind, tokens};
use super::template::Template;
use super::{GoogleSql, Hole, HoleKind, Project, Read, Statement, mentions, spell};
use crate::diagnostic::{Diagnostic, Location, code};
use crate::model::{
    Dependency, Job, ObjectId, Operation, Origin, Partition, Partitioning, Placement, Prerequisite, Selector, UdfId,
};

#[derive(Clone, Debug, Default)]
pub struct Script {
    /// The project's tables and views that its statements write, as far as their first words show.
    pub writes: Vec<Write>,
    /// It is one plain statement, so a dry run sees all of it.
    pub is_simple: bool,
}

#[derive(Clone, Debug)]
pub struct Write {
    pub table: ObjectId,
    /// It is more than an ALTER.
    pub changes_rows: bool,
    pub at: Option<Location>,
}

pub fn compile(job: &Job, operation: &Operation, scope: &ProjectCatalog) -> (Statement, Vec<Diagnostic>) {
    let template = match Template::of(&job.query, job.at.as_ref(), scope.limits.query_bytes) {
        Ok(template) => template,
        Err(errors) => return (Statement { script: Some(Script::default()), ..Statement::default() }, errors),
    };
    let source = template.source.clone();
    let reference = |hole: &Hole| Reference { hole: hole.clone(), plain: false, known_by_name: false };
    let references = source.holes.iter().map(reference).collect();
    let mut statement = Statement { template, references, ..Statement::default() };
    link(&mut statement, scope);
    let is_other = |read: &Read| !operation.produces.contains(&read.dependency.relation);
    statement.reads.retain(is_other);
    statement.inputs.retain(is_other);
    // A script that follows a view, as one that grants access to it does, must run again when the view is redefined.
    let views = job.after.iter().filter_map(|it| scope.statement(&Node::View(it.dependency.relation.clone())));
    statement.beneath.extend(views);

    let (tokens, named) = (tokens(&source), mentions::find(&source, scope));
    let place = |hole: &Hole| statement.locate(hole.span).or_else(|| job.at.clone());
    let mut found = statement.template.explain_strings(&mut []);
    found.extend(source.holes.iter().filter_map(|hole| Some(misuse(hole, scope)?.at(place(hole)))));
    found.extend(named.iter().filter_map(|hole| Some(unawaited(hole, job, &statement, scope)?.at(place(hole)))));
    let is_semicolon = |token: &Token| token.kind == TokenKind::Symbol(";");
    if tokens.iter().all(is_semicolon) {
        let message = format!("the script of the operation `{}` is empty", job.name);
        found.push(Diagnostic::error(code::INVALID_DEFINITION, message).at(job.at.clone()));
    }

    let word = |index: Option<usize>| index.and_then(|at| tokens.get(at)).map(|it| it.text(&source).to_uppercase());
    let writes = source.holes.iter().chain(&named).filter_map(|hole| {
        let HoleKind::Read(read) = &hole.kind else { return None };
        let position = tokens.partition_point(|token| token.span.start < hole.span.start);
        let [second_last, last] = [2, 1].map(|back| word(position.checked_sub(back)).unwrap_or_default());
        let changes_rows = second_last != "ALTER";
        is_target(&second_last, &last).then(|| Write { table: read.relation.clone(), changes_rows, at: place(hole) })
    });
    let is_simple = tokens.split(is_semicolon).filter(|statement| !statement.is_empty()).count() == 1
        && !matches!(word(Some(0)).as_deref(), Some("CALL" | "EXECUTE"));
    let script = Script { writes: writes.collect(), is_simple };
    (Statement { script: Some(script), ..statement }, found)
}

/// Whether a name after these two words is that of the object which a statement writes.
fn is_target(second_last: &str, last: &str) -> bool {
    matches!(
        (second_last, last),
        (_, "INSERT" | "INTO" | "UPDATE" | "MERGE" | "DELETE" | "OVERWRITE" | "EXISTS")
            | ("DELETE", "FROM")
            | (
                "CREATE" | "REPLACE" | "TRUNCATE" | "ALTER" | "DROP" | "EXTERNAL" | "SNAPSHOT" | "MATERIALIZED",
                "TABLE" | "VIEW" | "MODEL"
            )
    )
}

/// The error for an interpolation that has no meaning in a script.
fn misuse(hole: &Hole, scope: &ProjectCatalog) -> Option<Diagnostic> {
    let (code, message, help) = match &hole.kind {
        HoleKind::Read(Dependency { relation, selector: Selector::Window { .. }, .. }) => (
            code::INVALID_INTERPOLATION,
            format!("a script gets only the name of {}, so it cannot select partitions", relation.short()),
            "interpolate the table itself, and filter in the SQL",
        ),
        HoleKind::Read(read) if scope.model.partitioning(&read.relation).is_none() => (
            code::INVALID_INTERPOLATION,
            format!("{} is not on BigQuery, so a script cannot use it", read.relation.short()),
            "read it in a Check or a Report",
        ),
        HoleKind::Partition(expr) => {
            let Origin::Execution(grain) = expr.origin else { return None };
            let message = format!("an operation builds no partition, so it has no {}", grain.execution_name());
            (code::GRAIN_MISMATCH, message, "use CURRENT_DATE() and a `maxAge`, or make it a TransformationJob")
        }
        HoleKind::Udf(UdfId::Temporary(name)) => (
            code::TEMPORARY_UDF,
            format!("nothing is added to a script, so it cannot call the temporary function `{name}`"),
            "make it with BQUdf.Persistent, or create it in the script",
        ),
        HoleKind::Read(_) | HoleKind::Udf(_) => return None,
    };
    Some(Diagnostic::error(code, message).help(help.to_owned()))
}

/// Warns of a job's table that the script names in plain SQL, and does not wait for.
fn unawaited(hole: &Hole, job: &Job, statement: &Statement, scope: &ProjectCatalog) -> Option<Diagnostic> {
    let HoleKind::Read(Dependency { relation, .. }) = &hole.kind else { return None };
    let mut awaited = statement.inputs.iter().map(|it| &it.dependency).chain(job.after.iter().map(|it| &it.dependency));
    (scope.model.jobs.contains_key(relation) && !awaited.any(|it| it.relation == *relation)).then(|| {
        let message = format!("{} is named in plain SQL, so the operation does not wait for it", relation.short());
        Diagnostic::warning(code::PLAIN_TABLE_NAME, message).help("interpolate it, or add it to `after`".to_owned())
    })
}

impl Statement {
    /// A script as it was written, with a bare name for each table. A subquery could not be written to or altered.
    pub(super) fn script_text(&self, placement: &Placement) -> Result<GoogleSql, String> {
        let (text, mut query, mut copied) = (self.text(), String::new(), 0);
        for Reference { hole, .. } in &self.references {
            query += &text[copied..hole.span.start as usize];
            query += &match &hole.kind {
                HoleKind::Read(Dependency { relation, .. }) => {
                    let id = placement.of(relation);
                    let table = self.tables.iter().find(|table| table.id == *relation);
                    if table.is_some_and(|table| table.partitioning == Partitioning::Sharded) {
                        spell::object(&id.dataset.object(&format!("{}_*", id.name)))
                    } else {
                        spell::object(id)
                    }
                }
                HoleKind::Udf(UdfId::Persistent(id)) => spell::object(placement.of(id)),
                HoleKind::Udf(UdfId::Temporary(name)) => spell::identifier(name),
                HoleKind::Partition(expr) => spell::partition(
                    expr.evaluate(Partition::Whole).ok_or("a partition expression leaves the range of its type")?,
                ),
            };
            copied = hole.span.end as usize;
        }
        Ok(GoogleSql { query: query + &text[copied..], ..GoogleSql::default() })
    }
}

impl Project {
    /// The tables and operations in a job's `after`. A view there stands for the tables under it.
    pub fn awaited(&self, job: &Job) -> Vec<Read> {
        let tables = |Prerequisite { dependency: outer, at }: &Prerequisite| match self.view(&outer.relation) {
            None => vec![Read { dependency: outer.clone(), at: at.clone() }],
            Some(view) => Vec::from_iter(view.inputs.iter().map(|Read { dependency: inner, .. }| {
                let (invalidation, optional) =
                    (outer.invalidation.or(inner.invalidation), outer.optional || inner.optional);
                let whole = Dependency::new(inner.relation.clone(), Selector::All);
                Read { dependency: Dependency { invalidation, optional, ..whole }, at: at.clone() }
            })),
        };
        job.after.iter().flat_map(tables).collect()
    }
}
