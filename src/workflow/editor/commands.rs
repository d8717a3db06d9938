//! What an editor can do with one definition. None of it calls BigQuery or changes a warehouse.

use std::path::PathBuf;
use std::sync::Arc;

use super::{Editor, Snapshot};
use crate::config::Target;
use crate::diagnostic::{Diagnostic, Location};
use crate::model::{ObjectId, Partition, Rows, Subject, Type, Value};
use crate::plan::facts::Wanted;
use crate::sql::Span;
use crate::sql::tree::{Expr, ExprKind, Query, Relation};
use crate::testing::{Kind, Outcome};
use crate::workflow::run::Selection;
use crate::workflow::{Access, Failure, Settings, Workspace, names, render, test};

pub const PREVIEWED_ROWS: i64 = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    ShowSql,
    RunTests,
    Preview,
}

/// An action that suits the definition at a place.
pub struct Offer {
    pub action: Action,
    /// As the command line takes it.
    pub name: String,
    pub at: Location,
}

pub enum Answer {
    Sql(String),
    Tests(Vec<Outcome>),
    /// With the partition that they are for, if the job has partitions.
    Rows(Rows, Option<Partition>),
}

/// The project as it was when a command was given.
pub struct Runner {
    snapshot: Arc<Snapshot>,
    /// Its target is local. Interrupt it to cancel the command.
    pub workspace: Workspace,
}

impl Editor {
    pub fn offers(&self, file: &str) -> Vec<Offer> {
        let in_file = |view: super::View| {
            let model = view.model();
            let is_tested = |id: &ObjectId| {
                model
                    .unit_tests
                    .iter()
                    .any(|it| matches!(&it.subject, Subject::Job(own) | Subject::View(own) if own == id))
            };
            let mut offers = Vec::new();
            let mut add = |at: &Option<Location>, name: &dyn ToString, id: Option<&ObjectId>| {
                let Some(at) = at.as_ref().filter(|at| &*at.file == file) else { return };
                let actions = [
                    (Action::ShowSql, true),
                    (Action::RunTests, id.is_none_or(is_tested)),
                    (Action::Preview, id.is_some_and(|id| !id.is_operation())),
                ];
                let offer = |(action, _)| Offer { action, name: name.to_string(), at: view.updater.location(at) };
                offers.extend(actions.into_iter().filter(|(_, suits)| *suits).map(offer));
            };
            model.jobs.values().for_each(|job| add(&job.at, &job.name, Some(&job.destination)));
            model.views.values().for_each(|view| add(&view.at, &view.id, Some(&view.id)));
            model.unit_tests.iter().for_each(|test| add(&test.at, &test.name, None));
            offers
        };
        self.views().map(in_file).find(|offers| !offers.is_empty()).unwrap_or_default()
    }

    pub fn runner(&self) -> Result<Runner, Failure> {
        let snapshot =
            self.latest.clone().ok_or_else(|| Failure::Project("the project is not analysed yet".to_owned()))?;
        let open = |directory: &PathBuf, target| {
            Workspace::open(Settings { directory: Some(directory.clone()), target, ..Settings::default() })
        };
        let mut workspace = open(&self.root, None)?;
        if !matches!(workspace.target, Target::Local(_)) {
            let local = workspace.config.targets.iter().find(|(_, target)| matches!(target, Target::Local(_)));
            let (name, _) = local.ok_or_else(|| Failure::Usage("the config has no local target".to_owned()))?;
            workspace = open(&self.root, Some(name.clone()))?;
        }
        Ok(Runner { snapshot, workspace })
    }
}

impl Runner {
    pub async fn run(&self, action: Action, name: &str) -> Result<Answer, Failure> {
        self.answer(action, name).await.map_err(|failure| match failure {
            // The name is likely that of a definition which an error has taken out of the model.
            Failure::Usage(_) if self.snapshot.analysis.model.is_partial => self.errors().into(),
            other => other,
        })
    }

    async fn answer(&self, action: Action, name: &str) -> Result<Answer, Failure> {
        let (workspace, analysis) = (&self.workspace, &self.snapshot.analysis);
        match action {
            Action::ShowSql => {
                let (sql, _) =
                    render::render(workspace, analysis, &render::Asked { name, partition: None, tests: false })?;
                if sql.trim().is_empty() { Err(self.errors().into()) } else { Ok(Answer::Sql(sql)) }
            }
            Action::RunTests => {
                let selection = Selection { selectors: vec![name.to_owned()], ..Selection::default() };
                test::run(workspace, analysis, &selection, Some(Kind::Unit)).await.map(Answer::Tests)
            }
            Action::Preview => self.preview(name).await,
        }
    }

    /// Runs the query as it is in the editor, over the tables as they are stored. The warehouse is open only meanwhile.
    async fn preview(&self, name: &str) -> Result<Answer, Failure> {
        let analysis = &self.snapshot.analysis;
        let id = match analysis.model.job_named(name) {
            Some(job) => job.destination.clone(),
            None => names::relation(&analysis.model, name)?,
        };
        let project = &analysis.project;
        let own = project.queries().find(|(owner, _)| owner.relation() == Some(&id));
        let (owner, fragment) = own.ok_or_else(|| Failure::Usage(format!("{} has no query", id.short())))?;
        let (mut statement, found) =
            crate::sql::editor::Subject { project, owner, fragment: fragment.clone(), extra: &[] }.compile();
        let Query { body, output } = statement.query.as_deref().cloned().ok_or(found)?;
        let count =
            Expr { kind: ExprKind::Literal(Value::Int64(PREVIEWED_ROWS)), ty: Type::Int64, span: Span::default() };
        let body = Relation::Limit { input: Box::new(body), count: Box::new(count), offset: None };
        statement.query = Some(Arc::new(Query { body, output }));

        let node = analysis.graph.find(&id).map(|job| &analysis.graph.jobs[job]);
        let partition = node.map_or(Partition::Whole, |node| node.axis.partition(node.start));
        let warehouse = self.workspace.warehouse(project, Access::Read).await?;
        // A table that does not exist reads as empty, and no rows would look like the query's answer.
        let needed = statement.inputs.iter().filter(|it| !it.dependency.optional && it.dependency.relation != id);
        let read: Vec<_> = needed.filter_map(|it| project.model.tables.get(&it.dependency.relation)).cloned().collect();
        let stored = warehouse.facts(&Wanted { read: read.clone(), ..Wanted::default() }).await?.contents;
        if let Some(absent) = read.iter().find(|table| !stored.contains_key(&table.id)) {
            let name = absent.id.short();
            return Err(Failure::Project(format!("{name} is not in the local warehouse yet; use `datoria run` first")));
        }
        let rows = warehouse.query(&statement, partition).await?;
        Ok(Answer::Rows(rows, Some(partition).filter(|partition| *partition != Partition::Whole)))
    }

    /// Writes a result where the editor can open it.
    pub fn save(&self, action: Action, name: &str, text: &str) -> Result<PathBuf, Failure> {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '-');
        let stem: String = name.chars().take(100).map(|c| if is_plain(c) { c } else { '_' }).collect();
        let ending = match action {
            Action::ShowSql => "sql",
            Action::RunTests => "tests.txt",
            Action::Preview => "rows.txt",
        };
        let folder = self.workspace.root.join(".datoria").join("editor");
        let path = folder.join(format!("{stem}.{ending}"));
        std::fs::create_dir_all(folder).and_then(|()| std::fs::write(&path, text))?;
        Ok(path)
    }

    fn errors(&self) -> Vec<Diagnostic> {
        self.snapshot.diagnostics.iter().filter(|diagnostic| diagnostic.is_error()).cloned().collect()
    }
}

/// A failure in one line.
pub fn explain(failure: &Failure) -> String {
    match failure {
        Failure::Diagnostics(found) => match found.first() {
            Some(first @ Diagnostic { at: Some(at), .. }) => format!("{at}: {}", first.message_with_help()),
            Some(first) => first.message_with_help(),
            None => "the columns of a table that it reads are not known".to_owned(),
        },
        Failure::Project(why) | Failure::Usage(why) | Failure::Environment(why) => why.clone(),
        Failure::Interrupted => "it was cancelled".to_owned(),
        _ => "it failed".to_owned(),
    }
}
