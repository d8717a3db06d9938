//! What only BigQuery can tell of a project: whether its sources are as declared, and whether it takes the SQL that we
//! could not analyse or have warned of.

use std::sync::Arc;

use super::catalog::Described;
use super::failure::Reply;
use super::wildcards::check_wildcard;
use super::write::sample;
use super::{BigQuery, all, fields, resource};
use crate::diagnostic::{Diagnostic, Location, code};
use crate::model::{Field, Invalidation, Mode, ObjectId, Owner, Partition, Partitioning, Table};
use crate::plan::migrate::Column;
use crate::sql::{Project, Statement, udf_definition};
use crate::warehouse::{Error, Result};

impl BigQuery {
    /// Compares the sources with their live tables. It runs no query.
    pub async fn check_sources(&self, project: &Project) -> Result<Vec<Diagnostic>> {
        let sources: Vec<_> = project.model.tables.values().filter(|table| table.is_source).collect();
        let is_sharded = |table: &Table| table.partitioning == Partitioning::Sharded;
        let sharded: Vec<_> = sources.iter().filter(|table| is_sharded(table)).map(|table| &table.id.dataset).collect();
        let listings = self.list(sharded).await?;
        let described =
            sources.iter().map(|table| self.describe_one(&table.id, is_sharded(table), &listings)).collect();
        let (mut found, mut stored) = (Vec::new(), Vec::new());
        for (table, live) in sources.iter().zip(all(described).await?) {
            if is_sharded(table) {
                found.extend(check_wildcard(project, table, &listings));
            }
            stored.extend(live.as_ref().filter(|live| live.is_stored && !is_sharded(table)).map(|_| *table));
            match live {
                Some(live) => self.compare(project, table, &live, &mut found),
                None if is_optional(project, table) || project.model.producer_of(&table.id).is_some() => {}
                None => {
                    let message = format!("the source {} does not exist on BigQuery", table.id);
                    found.push(Diagnostic::error(code::MISSING_SOURCE, message).at(table.at.clone()));
                }
            }
        }
        let visible = all(stored.iter().map(|table| self.api().sees_all_rows(&table.id)).collect()).await?;
        for (table, _) in stored.iter().zip(visible).filter(|(_, is_visible)| !is_visible) {
            let message = format!("this account may not list the rows of {}, so jobs may miss some", table.id.short());
            let help = "if it has row access policies, the account needs one whose filter is TRUE".to_owned();
            found.push(Diagnostic::warning(code::HIDDEN_ROWS, message).at(table.at.clone()).help(help));
        }
        Ok(found)
    }

    fn compare(&self, project: &Project, table: &Table, live: &Described, found: &mut Vec<Diagnostic>) {
        let name = table.id.short();
        let error = |message: String| {
            let help = format!("`datoria import {}` writes it as it is", table.id);
            Diagnostic::error(code::SOURCE_MISMATCH, message).at(table.at.clone()).help(help)
        };
        let warning = |message: String| Diagnostic::warning(code::SOURCE_DIFFERS, message).at(table.at.clone());
        let place = |path: &str| field_at(&table.schema, path).or_else(|| table.at.clone());
        let declared: Vec<_> = table.schema.iter().map(Column::of).collect();
        let mismatches = fields::mismatches(&declared, &live.shape.columns, "");
        found.extend(
            mismatches.iter().map(|(path, fault)| error(format!("`{path}` of {name} {fault}")).at(place(path))),
        );
        if mismatches.is_empty() && !table.is_untyped() {
            let mut lesser = Vec::new();
            differences(&declared, &live.shape.columns, "", &mut lesser);
            found.extend(lesser.into_iter().map(|(path, fault)| warning(format!("{name} {fault}")).at(place(&path))));
        }
        let (ours, theirs) = (&table.partitioning, &live.shape.partitioning);
        if live.is_stored && *ours != Partitioning::Unpartitioned && !resource::same_partitioning(ours, theirs) {
            let (ours, theirs) = (resource::describe(ours), resource::describe(theirs));
            found.push(error(format!("{name} is declared {ours}, but is {theirs} on BigQuery")));
        }
        if live.shape.require_partition_filter && !table.require_partition_filter {
            found.push(warning(format!("{name} requires a partition filter on BigQuery, which is not declared")));
        }
        if live.shape.partition_expiration.is_some() && table.partition_expiration.is_none() {
            let message =
                format!("partitions of {name} expire on BigQuery, which is not declared: they will look deleted");
            found.push(warning(message));
        }
        if let Some((ours, theirs)) = self.location(&table.id).zip(live.location.as_deref())
            && !ours.eq_ignore_ascii_case(theirs)
        {
            found.push(error(format!("{name} is declared in {ours}, but is in {theirs}")));
        }
        if !live.is_stored && is_watched(project, &table.id) && project.model.producer_of(&table.id).is_none() {
            let message =
                format!("{name} is a BigQuery {}, whose changes cannot be seen, so they rebuild nothing", live.kind);
            let help = "a FullRefreshJob that reads it is rebuilt each day, or by its `maxAge`".to_owned();
            found.push(Diagnostic::warning(code::UNSEEN_CHANGES, message).at(table.at.clone()).help(help));
        }
    }

    /// Makes a dry run of each statement, which costs nothing and changes nothing. `None` means that it passed.
    pub async fn try_statements(
        &self,
        project: &Project,
        statements: &[(Owner<'_>, Arc<Statement>)],
    ) -> Result<Vec<Option<Diagnostic>>> {
        Ok(all(statements.iter().map(|(owner, statement)| self.verdict(project, *owner, statement)).collect()).await?)
    }

    async fn verdict(&self, project: &Project, owner: Owner<'_>, statement: &Statement) -> Reply<Option<Diagnostic>> {
        let diagnostic = match self.try_statement(project, owner, statement).await.map_err(Error::from) {
            Ok(()) => return Ok(None),
            Err(Error::Query(message) | Error::TooLarge(message)) => {
                Diagnostic::error(code::DRY_RUN, format!("BigQuery refuses {owner}: {message}"))
            }
            Err(Error::Invalid(message)) => {
                Diagnostic::warning(code::DRY_RUN, format!("{owner} could not be tried: {message}"))
                    .help("if the project defines what is missing, `datoria migrate` creates it".to_owned())
            }
            Err(other) => return Err(other.into()),
        };
        Ok(Some(diagnostic.at(owner.at().cloned())))
    }

    async fn try_statement(&self, project: &Project, owner: Owner<'_>, statement: &Statement) -> Reply<()> {
        let (mut table, mut execution) = (None, Partition::Whole);
        // The dry run takes place where the statement's own object is, or else where its first input is.
        let mut near = statement.inputs.first().map(|read| &read.dependency.relation);
        match owner {
            Owner::Job(job) => {
                (table, near) = (project.model.tables.get(&job.destination), Some(&job.destination));
                execution = job.start.or_else(|| table.map(|table| sample(table, 0))).unwrap_or(execution);
            }
            Owner::View(view) => near = Some(&view.id),
            Owner::Function(_) | Owner::Test(_) => {}
        }
        let mut sql = statement.googlesql(execution, &self.placement).map_err(Error::Query)?;
        if let Owner::Function(udf) = owner {
            sql.query = udf_definition(udf, "datoria_trial", &sql.query) + "SELECT 1";
        }
        let statistics = self.jobs.dry_run(&sql.to_string(), near.and_then(|id| self.location(id))).await?;
        let given = fields::columns(&statistics["query"]["schema"]);
        let declared = table.filter(|table| !given.is_empty() && !table.is_untyped());
        match declared.and_then(|table| misfit(&given, &table.schema, "")) {
            Some(fault) => Err(Error::Query(fault).into()),
            None => Ok(()),
        }
    }
}

/// The first way in which a query's columns do not fit a table's.
fn misfit(given: &[Column], wanted: &[Field], parent: &str) -> Option<String> {
    let is_wanted = |column: &&Column| wanted.iter().any(|field| field.name.eq_ignore_ascii_case(&column.name));
    if let Some(extra) = given.iter().find(|column| !is_wanted(column)) {
        return Some(format!("its table has no column `{parent}{}`", extra.name));
    }
    wanted.iter().find_map(|field| {
        let path = format!("{parent}{}", field.name);
        let Some(column) = Column::find(given, &field.name) else { return Some(format!("it gives no `{path}`")) };
        let (given, wanted) = (column.ty(), field.ty());
        if !fields::children(column).is_empty() && !field.children().is_empty() {
            return misfit(fields::children(column), field.children(), &format!("{path}."));
        }
        let fits = given == wanted || crate::sql::coerce::widens(&given, &wanted);
        (!fits).then(|| format!("`{path}` is {wanted} in its table, but the query gives {given}"))
    })
}

/// What lets `SELECT *` or a NULL differ between BigQuery and the local warehouse, each with its path.
fn differences(declared: &[Column], live: &[Column], parent: &str, found: &mut Vec<(String, String)>) {
    let names = |columns: &[Column]| columns.iter().map(|column| column.name.to_lowercase()).collect::<Vec<_>>();
    let extra = live.iter().filter(|column| Column::find(declared, &column.name).is_none());
    let extra: Vec<_> = extra.map(|column| format!("`{parent}{}`", column.name)).collect();
    let whole = parent.trim_end_matches('.').to_owned();
    if !extra.is_empty() {
        found.push((whole, format!("also has {} on BigQuery, which `*` will read", extra.join(", "))));
    } else if names(declared) != names(live) {
        found.push((whole, format!("has another order on BigQuery: {parent}{}", names(live).join(", "))));
    }
    for (ours, theirs) in declared.iter().filter_map(|column| Some((column, Column::find(live, &column.name)?))) {
        let path = format!("{parent}{}", ours.name);
        if ours.mode == Mode::Required && theirs.mode != Mode::Required {
            found.push((path.clone(), format!("allows NULL in `{path}` on BigQuery, though it is declared REQUIRED")));
        }
        differences(fields::children(ours), fields::children(theirs), &format!("{path}."), found);
    }
}

fn field_at(schema: &[Field], path: &str) -> Option<Location> {
    let (name, rest) = path.split_once('.').unwrap_or((path, ""));
    let field = schema.iter().find(|field| field.name == name)?;
    field_at(field.children(), rest).or_else(|| field.at.clone())
}

/// Whether some job is to be rebuilt when this table changes.
fn is_watched(project: &Project, id: &ObjectId) -> bool {
    project.model.jobs.keys().filter(|id| !project.model.is_filled_whole(id)).any(|destination| {
        let is_whole = project.model.tables.get(destination).is_some_and(|table| table.partitioning.grain().is_none());
        let by_default = is_whole || project.model.watches_by_default;
        let inputs = project.job(destination).into_iter().flat_map(|statement| &statement.inputs);
        let mut reads = inputs.map(|read| &read.dependency).filter(|read| read.relation == *id);
        reads.any(|read| read.invalidation.map_or(by_default, |invalidation| invalidation != Invalidation::Ignore))
    })
}

/// Whether the project works without this source: jobs read it, only in their own text and always as optional.
fn is_optional(project: &Project, table: &Table) -> bool {
    let reads = |statement: &Arc<Statement>| {
        let own = statement.inputs.iter().filter(|read| read.dependency.relation == table.id);
        own.map(|read| read.dependency.optional).collect::<Vec<_>>()
    };
    let of_jobs: Vec<bool> = project.model.jobs.keys().filter_map(|id| project.job(id)).flat_map(reads).collect();
    let mut stored = project.views().map(|(_, view)| view).chain(project.udfs().map(|(_, body)| body));
    !of_jobs.is_empty() && !of_jobs.contains(&false) && !table.is_untyped() && stored.all(|it| reads(it).is_empty())
}
