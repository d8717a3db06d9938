//! Finds, transpiles and evaluates a project's TypeScript, and yields its `Model`.
//!
//! `discover` lists the files and `link` transpiles them and all that they import. `engine` runs the result, which
//! gives a `graph` of JavaScript values; `read` turns that into the model. While an evaluation's `inputs` hold, its
//! graph comes from the `cache`.

mod cache;
mod discover;
mod encoding;
mod engine;
mod failure;
mod function;
mod graph;
mod inputs;
mod link;
mod loops;
mod places;
mod prologue;
mod read;
mod resolve;
mod sdk;
mod stamp;
mod transpile;

use std::path::{Path, PathBuf};

pub use cache::{Cache, Key};
pub use encoding::decode;
pub use function::{JsFailure, JsFunction};
pub use sdk::FILES as SDK_FILES;

use crate::diagnostic::{Diagnostic, has_errors, in_order};
use crate::model::{self, Limits, Model};
use engine::Engine;
use inputs::{Earlier, Inputs};
use places::Sites;

/// The name of the last evaluation in the cache.
const CACHED: &str = "definitions";

/// Sets what the JavaScript engine reads from the environment. Call it before any thread starts.
pub fn prepare_process() {
    // SAFETY: no other thread exists yet to read the environment.
    unsafe {
        // `new Date(2025, 0, 1)` must be the same instant on every machine.
        std::env::set_var("TZ", "UTC");
        // QuickJS would otherwise leave bytecode in the user's cache folder.
        std::env::set_var("V82JSC_NO_BC_CACHE", "1");
    }
}

/// The project's model. An `Err` holds every fault that could be found without it, `model::validate`'s included.
pub fn evaluate(root: &Path, include: Option<&[String]>, limits: &Limits) -> Result<Model, Vec<Diagnostic>> {
    Ok(Sources::find(root, include, limits)?.evaluate()?.0)
}

/// A project's files, found but not yet evaluated.
pub struct Sources<'a> {
    root: PathBuf,
    entries: Vec<PathBuf>,
    limits: &'a Limits,
    cache: Cache,
    /// Of all that is known before any file is read.
    setting: Option<Key>,
    earlier: Option<Earlier>,
}

impl<'a> Sources<'a> {
    pub fn find(root: &Path, include: Option<&[String]>, limits: &'a Limits) -> Result<Self, Vec<Diagnostic>> {
        let root = root.canonicalize().unwrap_or_else(|_| root.to_owned());
        let entries = discover::entries(&root, include)?;
        let cache = Cache::of(&root);
        let setting = cache::setting(&root, &entries, limits);
        let earlier = setting.and_then(|setting| Earlier::recall(&cache, setting, limits));
        Ok(Self { root, entries, limits, cache, setting, earlier })
    }

    /// The key that `evaluate` will give, if it can be told without evaluating.
    pub fn unchanged(&self) -> Option<Key> {
        self.earlier.as_ref().filter(|earlier| earlier.is_unchanged()).map(|earlier| earlier.key)
    }

    /// The model, and a key that changes whenever the model may. There is none if the definitions read the clock.
    pub fn evaluate(&self) -> Result<(Model, Option<Key>), Vec<Diagnostic>> {
        if self.entries.is_empty() {
            return Ok((Model::default(), None));
        }
        if let Some(earlier) = &self.earlier
            && let Some(bytes) = self.cache.recall(CACHED, earlier.key)
            && let Ok((mut sites, graph)) = postcard::from_bytes::<(Sites, &str)>(&bytes)
            && earlier.update(&mut sites).is_some()
        {
            let key = || self.unchanged().or_else(|| self.remember(&earlier.inputs, &sites, graph));
            let (model, key) = rayon::join(|| finish(graph, &sites, Vec::new()), key);
            return Ok((model?, key));
        }

        // The engine boots and compiles while the files are transpiled.
        let engine = Engine::boot(self.limits).map_err(|fault| vec![fault])?;
        let compile = engine.compiler();
        let (program, mut faults) = beside_engine(|| link::link(&self.root, &self.entries, self.limits, &compile));
        let outcome = engine.run(program.to_json());
        faults.extend(failure::explain(&outcome, &program, self.limits));
        let Some(graph) = &outcome.graph else { return Err(in_order(faults)) };

        // Faults in the graph are found again whenever it is read, so it can be kept before they are known.
        let is_kept = self.setting.is_some() && outcome.status.repeatable && faults.is_empty();
        let key = || is_kept.then(|| self.remember(&Inputs::of(&program, &outcome.status), &program.sites, graph))?;
        let (model, key) = rayon::join(|| finish(graph, &program.sites, faults), key);
        // Freeing a large program need not hold up the command.
        rayon::spawn(move || drop(program));
        Ok((model?, key))
    }

    fn remember(&self, inputs: &Inputs, sites: &Sites, graph: &str) -> Option<Key> {
        let key = inputs.remember(&self.cache, self.setting?)?;
        self.cache.remember(CACHED, key, &postcard::to_stdvec(&(sites, graph)).ok()?);
        Some(key)
    }
}

/// Runs parallel work on all cores but one, since the engine is the slower of the two and has only one thread.
fn beside_engine<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    let threads = rayon::current_num_threads().saturating_sub(1).max(1);
    match rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(engine::THREAD_STACK_BYTES).build() {
        Ok(pool) => pool.install(work),
        Err(_) => work(),
    }
}

fn finish(graph: &str, sites: &Sites, mut faults: Vec<Diagnostic>) -> Result<Model, Vec<Diagnostic>> {
    let (model, misread) = read::model(graph, sites);
    faults.extend(misread);
    if !has_errors(&faults) {
        return Ok(model);
    }
    faults.extend(model::validate(&model));
    Err(in_order(faults))
}
