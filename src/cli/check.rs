//! `datoria check`.

use serde_json::json;

use super::report::metadata;
use super::{Failure, Format, Session, diagnostics, output, session};
use crate::config::Target;
use crate::diagnostic::{Diagnostic, has_errors, in_order};
use crate::host::{Cache, Sources};
use crate::sql::Project;
use crate::testing::Suite;
use crate::warehouse::bigquery::BigQuery;

/// The name of the last result in the cache.
const CACHED: &str = "check";

#[derive(clap::Args)]
#[command(after_help = "Examples:
  datoria check                 Check every definition and query, offline
  datoria check --format json   The same, for an editor or CI
  datoria check --target prod   Also compare the sources with their live schemas on BigQuery")]
pub struct Args {}

pub async fn run(session: &Session, _: Args) -> Result<(), Failure> {
    let mut found = offline(session).await.unwrap_or_else(|errors| errors);
    if let (Target::BigQuery(target), true, false) = (&session.target, session.has_target_flag, has_errors(&found)) {
        let project = session.analyze()?;
        let live = BigQuery::connect(target, &session.root, &project.model, session.placement(&project)?).await?;
        found.extend(live.check(&project).await?);
    }
    report(&found, session.format)
}

/// The diagnostics of an unchanged project are those of the last time.
async fn offline(session: &Session) -> Result<Vec<Diagnostic>, Vec<Diagnostic>> {
    let (cache, limits) = (Cache::of(&session.root), &session.config.limits);
    let sources = Sources::find(&session.root, session.config.include.as_deref(), limits)?;
    let recalled = sources.unchanged().and_then(|key| cache.recall(CACHED, key));
    if let Some(found) = recalled.and_then(|bytes| postcard::from_bytes(&bytes).ok()) {
        return Ok(found);
    }
    let (model, key) = sources.evaluate()?;
    let project = session::analyze_model(model, limits)?;
    let found = examine(&project).await;
    // A Check is a query, and may read the clock.
    if let (Some(key), Ok(bytes), []) = (key, postcard::to_stdvec(&found), &project.model.checks[..]) {
        cache.remember(CACHED, key, &bytes);
    }
    // Freeing a large project takes longer than the rest of the command's life.
    std::mem::forget(project);
    Ok(found)
}

async fn examine(project: &Project) -> Vec<Diagnostic> {
    let mut found = project.diagnostics.clone();
    let mut suite = Suite::all(project);
    // A unit test repeats its subject's mistakes.
    if has_errors(&found) {
        suite.unit_tests.clear();
    }
    found.extend(suite.check(project));
    found.extend(metadata::check(project).await);
    in_order(found)
}

/// A mistake in the config is a result of `check` like any other.
pub fn as_result(failure: Failure, format: Format) -> Failure {
    match &failure {
        Failure::Diagnostics(found) => report(found, format).err().unwrap_or(failure),
        _ => failure,
    }
}

fn report(found: &[Diagnostic], format: Format) -> Result<(), Failure> {
    let errors = found.iter().filter(|diagnostic| diagnostic.is_error()).count();
    if format == Format::Json {
        output::print_json(&json!({ "diagnostics": found.iter().map(diagnostics::json).collect::<Vec<_>>() }));
    } else {
        diagnostics::print(found);
        output::print(&format!(
            "{}, {}",
            output::count(errors, "error"),
            output::count(found.len() - errors, "warning")
        ));
    }
    if has_errors(found) { Err(Failure::Reported) } else { Ok(()) }
}
