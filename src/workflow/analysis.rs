//! What analysing a project means: evaluate it, validate its definitions, and check its SQL, windows and tests.

use std::ops::Deref;
use std::path::Path;
use std::sync::Arc;

use super::Workspace;
use crate::config::Config;
use crate::diagnostic::{Diagnostic, has_errors};
use crate::host::{Evaluation, Sources};
use crate::model::Model;
use crate::plan::{self, Graph};
use crate::sql::Project;
use crate::{host, testing};

/// A project and its graph of jobs. The project's diagnostics are those of everything that a run depends on.
pub struct Analysis {
    pub project: Project,
    pub graph: Arc<Graph>,
}

impl Deref for Analysis {
    type Target = Project;

    fn deref(&self) -> &Project {
        &self.project
    }
}

impl Analysis {
    /// Fails if a file or a definition is at fault.
    pub(super) fn at(root: &Path, config: &Config) -> Result<Self, Vec<Diagnostic>> {
        let analysis = Self::partly_at(root, config);
        if analysis.model.is_partial { Err(analysis.project.diagnostics) } else { Ok(analysis) }
    }

    pub(super) fn partly_at(root: &Path, config: &Config) -> Self {
        let Evaluation { model, diagnostics, .. } = evaluate_partly(root, config);
        Self::of(model, diagnostics, config)
    }

    /// `model` must break no rule, like that of a `host::Evaluation`. `diagnostics` are those found so far.
    pub fn of(model: Model, mut diagnostics: Vec<Diagnostic>, config: &Config) -> Self {
        let model = Model { watches_by_default: config.watches_by_default, ..model };
        let mut project = Project::analyze(model, &config.limits);
        diagnostics.append(&mut project.diagnostics);
        let (graph, found) = plan::check(&project);
        diagnostics.extend(found);
        diagnostics.extend(project.check_policies());
        diagnostics.extend(testing::check_expectations(&project));
        project.diagnostics = diagnostics;
        Self { project, graph: Arc::new(graph) }
    }

    /// The analysis, if it has no errors.
    pub fn sound(self) -> Result<Self, Vec<Diagnostic>> {
        if has_errors(&self.diagnostics) { Err(self.project.diagnostics) } else { Ok(self) }
    }
}

impl Workspace {
    /// The definitions as they evaluate. Neither their rules nor their SQL are checked.
    pub fn model(&self) -> Result<Model, Vec<Diagnostic>> {
        host::evaluate(&self.root, self.config.include.as_deref(), &self.config.limits)
    }

    /// The project with all that is wrong with it, if every file and definition is there.
    pub fn analyze(&self) -> Result<Analysis, Vec<Diagnostic>> {
        Analysis::at(&self.root, &self.config)
    }

    /// As much of the project as evaluates, with all that is wrong with it.
    pub fn analyze_partly(&self) -> Analysis {
        Analysis::partly_at(&self.root, &self.config)
    }

    pub(super) fn evaluate_partly(&self) -> Evaluation {
        evaluate_partly(&self.root, &self.config)
    }
}

fn evaluate_partly(root: &Path, config: &Config) -> Evaluation {
    let sources = Sources::find(root, config.include.as_deref(), &config.limits);
    sources.map_or_else(Evaluation::failed, |sources| sources.evaluate_partly())
}
