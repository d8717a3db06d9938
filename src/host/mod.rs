//! Finds, transpiles and evaluates a project's TypeScript, and yields its `Model`.
//!
//! `discover` lists the files and `link` transpiles them and all that they import. `engine` runs the result, which
//! gives a `graph` of JavaScript values; `read` turns that into the model. While an evaluation's `inputs` hold, its
//! graph comes from the `cache`. An `overlay` stands in for files that an editor has not saved,
//! and an editor's evaluations run in a `worker` process.
//!
//! We do not use the engine's own ES modules. Each file becomes a function, and js/modules.js links them. That lets
//! one file fail while the others go on, and lets the engine compile while the rest are still being transpiled.
//!
//! A definition's place in the source comes from no stack trace. `stamp` wraps each expression that may make one in a
//! call that records a numbered site, and the graph carries those numbers back. The texts of `sql` templates stay with
//! their sites, on the Rust side, which is why an edit of SQL needs no new evaluation.
//!
//! `function` is apart from all this: it runs JavaScript UDFs for the local warehouse.

mod amend;
mod cache;
mod discover;
mod encoding;
mod engine;
mod erase;
mod failure;
mod function;
mod function_text;
mod graph;
mod imports;
mod inputs;
mod isolate;
mod link;
mod overlay;
mod places;
mod prologue;
mod quickjs;
mod read;
mod resolve;
mod sdk;
mod stamp;
mod transpile;
mod worker;

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use amend::extend_list;
pub use cache::{Cache, Key};
pub use encoding::decode;
pub use function::{JsFailure, JsFunction};
pub use overlay::Overlay;
pub use sdk::FILES as SDK_FILES;

use crate::diagnostic::{Diagnostic, code, has_errors, in_order};
use crate::model::{Limits, Model};
use engine::{Engine, Outcome};
use inputs::{Earlier, Inputs};
use link::Program;
use places::Sites;

/// The name of the last evaluation in the cache.
const CACHED: &str = "definitions";

/// How many files may be left out, one after another, for keeping the evaluation from its end. Each can cost the whole
/// limit on time, and a project that is merely too slow would otherwise lose all of its files in turn.
const MOST_WITHHELD: usize = 2;

/// What the JavaScript engine reads from the environment. `src/main.rs` sets the same, which saves a restart.
const ENVIRONMENT: [(&str, &str); 2] = [
    // `new Date(2025, 0, 1)` must be the same instant on every machine.
    ("TZ", "UTC"),
    // QuickJS would otherwise leave bytecode in the user's cache folder.
    ("V82JSC_NO_BC_CACHE", "1"),
];

/// Sets up the JavaScript engine. Call it first, on the main thread: it restarts a process that lacks `ENVIRONMENT`.
pub fn prepare_process() -> std::io::Result<()> {
    if ENVIRONMENT.iter().any(|(name, value)| std::env::var_os(name).is_none_or(|own| own != *value)) {
        let mut copy = std::process::Command::new(std::env::current_exe()?);
        return Err(copy.args(std::env::args_os().skip(1)).envs(ENVIRONMENT).exec());
    }
    isolate::initialise_platform();
    worker::serve_if_asked();
    Ok(())
}

/// The project's model. An `Err` holds every fault that could be found without it, `model::validate`'s included.
pub fn evaluate(root: &Path, include: Option<&[String]>, limits: &Limits) -> Result<Model, Vec<Diagnostic>> {
    Ok(Sources::find(root, include, limits)?.evaluate()?.0)
}

/// What a project's files define, and what is wrong with them.
#[derive(Default)]
pub struct Evaluation {
    /// The definitions that have no fault and refer to none that has one. See `Model::is_partial`.
    pub model: Model,
    /// Of the files, of reading their exports, and of `model::validate`.
    pub diagnostics: Vec<Diagnostic>,
    /// Changes whenever the rest may. There is none if a file failed, or if the definitions read the clock.
    pub key: Option<Key>,
}

impl Evaluation {
    pub fn failed(diagnostics: Vec<Diagnostic>) -> Self {
        Self { model: Model { is_partial: true, ..Model::default() }, diagnostics: in_order(diagnostics), key: None }
    }
}

/// A project's files, found but not yet evaluated.
pub struct Sources<'a> {
    root: PathBuf,
    entries: Vec<PathBuf>,
    overlay: Overlay,
    limits: &'a Limits,
    cache: Cache,
    /// Hash of the binary, limits and file list. A cached evaluation is valid only under the same one.
    setting: Option<Key>,
    earlier: Option<Earlier>,
}

impl<'a> Sources<'a> {
    pub fn find(root: &Path, include: Option<&[String]>, limits: &'a Limits) -> Result<Self, Vec<Diagnostic>> {
        Self::find_with(&Overlay::default(), root, include, limits)
    }

    /// As `find`, with unsaved files. It fails only if `include` is at fault.
    pub fn find_with(
        overlay: &Overlay,
        root: &Path,
        include: Option<&[String]>,
        limits: &'a Limits,
    ) -> Result<Self, Vec<Diagnostic>> {
        let root = root.canonicalize().unwrap_or_else(|_| root.to_owned());
        let entries = discover::entries(&root, include, overlay)?;
        let cache = overlay.cache(&root);
        let setting = cache::setting(&root, &entries, limits);
        let earlier = setting.and_then(|setting| Earlier::recall(&cache, setting, overlay, limits));
        Ok(Self { root, entries, overlay: overlay.clone(), limits, cache, setting, earlier })
    }

    /// The key that an evaluation will have, if it can be told without evaluating.
    pub fn unchanged(&self) -> Option<Key> {
        self.earlier.as_ref().filter(|earlier| earlier.is_unchanged()).map(|earlier| earlier.key)
    }

    /// The whole model and its key, or else the errors. The model's own rules are left to the caller.
    pub fn evaluate(&self) -> Result<(Model, Option<Key>), Vec<Diagnostic>> {
        let Evaluation { model, diagnostics, key } = self.run(false);
        if has_errors(&diagnostics) { Err(diagnostics) } else { Ok((model, key)) }
    }

    /// As much of the model as is sound, with every fault of the rest.
    pub fn evaluate_partly(&self) -> Evaluation {
        self.run(true)
    }

    fn run(&self, validates: bool) -> Evaluation {
        if self.entries.is_empty() {
            return Evaluation::default();
        }
        let finish = |graph: &str, sites: &Sites, faults| read::model(graph, sites, faults, validates);
        if let Some(earlier) = &self.earlier
            && let Some(bytes) = self.cache.recall(CACHED, earlier.key)
            && let Ok((mut sites, graph)) = postcard::from_bytes::<(Sites, &str)>(&bytes)
            && earlier.update(&mut sites).is_some()
        {
            tracing::debug!(edited = !earlier.is_unchanged(), "reusing the cached evaluation");
            let key = || self.unchanged().or_else(|| self.remember(&earlier.inputs, &sites, graph));
            let ((model, diagnostics), key) = rayon::join(|| finish(graph, &sites, Vec::new()), key);
            return Evaluation { model, diagnostics, key };
        }

        tracing::debug!(files = self.entries.len(), "evaluating the definitions, since no cached evaluation holds");
        if self.overlay.is_for_editor() {
            let report =
                worker::evaluate(&self.root, &self.entries, &self.overlay, self.limits).unwrap_or_else(|error| {
                    let fault = Diagnostic::error(code::ENGINE_FAILED, format!("cannot evaluate the project: {error}"));
                    worker::Report { faults: vec![fault], ..worker::Report::default() }
                });
            let Some((graph, sites)) = &report.graph else { return Evaluation::failed(report.faults) };
            let key = report.inputs.and_then(|inputs| self.remember(&inputs, sites, graph));
            let (model, diagnostics) = finish(graph, sites, report.faults);
            return Evaluation { model, diagnostics, key };
        }
        let (program, outcome, faults) = match run_files(&self.root, &self.entries, &self.overlay, self.limits) {
            Ok(ran) => ran,
            Err(faults) => return Evaluation::failed(faults),
        };
        let Some(graph) = &outcome.graph else { return Evaluation::failed(faults) };

        // Faults in the graph are found again whenever it is read, so it can be kept before they are known.
        let is_kept = self.setting.is_some() && outcome.status.repeatable && faults.is_empty();
        let key = || is_kept.then(|| self.remember(&Inputs::of(&program, &outcome.status), &program.sites, graph))?;
        let ((model, diagnostics), key) = rayon::join(|| finish(graph, &program.sites, faults), key);
        // Freeing a large program need not hold up the command.
        rayon::spawn(move || drop(program));
        Evaluation { model, diagnostics, key }
    }

    fn remember(&self, inputs: &Inputs, sites: &Sites, graph: &str) -> Option<Key> {
        let key = inputs.remember(&self.cache, self.setting?)?;
        self.cache.remember(CACHED, key, &postcard::to_stdvec(&(sites, graph)).ok()?);
        Some(key)
    }
}

/// Links the files and runs them. It gives their faults too, and fails only if the engine does not start.
fn run_files(
    root: &Path,
    entries: &[PathBuf],
    overlay: &Overlay,
    limits: &Limits,
) -> Result<(Arc<Program>, Outcome, Vec<Diagnostic>), Vec<Diagnostic>> {
    let (mut withheld, mut stops) = (Vec::new(), Vec::new());
    loop {
        // The engine boots and compiles while the files are transpiled.
        let engine = Engine::boot(limits).map_err(|fault| vec![fault])?;
        let compile = engine.compiler();
        // A module that the engine never got fails as one with a syntax error does, and takes its importers with it.
        let deliver = |index: u32, code, texts| {
            if !withheld.contains(&(index as usize)) {
                compile(index, code, texts);
            }
        };
        let (program, mut faults) = beside_engine(|| link::link(root, entries, overlay, limits, &deliver));
        let program = Arc::new(program);
        let outcome = engine.run(program.clone());
        stops.extend(failure::ending(&outcome, &program, limits));
        // A file that never ends would hide the faults of all the others, so they are evaluated again without it.
        let culprit = outcome.status.module.filter(|module| outcome.graph.is_none() && !withheld.contains(module));
        if let Some(module) = culprit.filter(|_| withheld.len() < MOST_WITHHELD) {
            withheld.push(module);
            continue;
        }
        faults.extend(failure::of_modules(&outcome, &program).into_iter().chain(stops));
        return Ok((program, outcome, faults));
    }
}

/// Runs parallel work on all cores but one, since the engine is the slower of the two and has only one thread.
fn beside_engine<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    let threads = rayon::current_num_threads().saturating_sub(1).max(1);
    match rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(isolate::THREAD_STACK_BYTES).build() {
        Ok(pool) => pool.install(work),
        Err(_) => work(),
    }
}
