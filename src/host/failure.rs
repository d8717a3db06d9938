//! Says what went wrong in an evaluation, at the user's own line.

use std::collections::HashMap;
use std::sync::LazyLock;

use regex::Regex;

use super::engine::{EvaluationFault, Limit, OUT_OF_MEMORY, Outcome};
use super::link::{Module, Program};
use super::prologue::{LINES_AHEAD, without_added_names};
use super::transpile::{Mapping, Unit, transpile};
use crate::diagnostic::{Diagnostic, Location, code, did_you_mean};
use crate::model::Limits;

/// js/main.js names each module so.
static FRAME: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"datoria:module-(\d+):(\d+):(\d+)").expect("it is valid"));
const CALLERS_SHOWN: usize = 3;

/// What the modules threw, and the names that they failed to import.
pub fn of_modules(outcome: &Outcome, program: &Program) -> Vec<Diagnostic> {
    let mut explainer = Explainer { program, mappings: HashMap::new() };
    // Once memory has run out, any module may fail for that alone.
    let failures = outcome.status.failures.iter().filter(|_| !matches!(outcome.exceeded, Some(Limit::Memory)));
    failures.map(|failure| explainer.failure(failure)).collect()
}

/// What went wrong with the evaluation as a whole: a limit, a rejection that nothing handled, or an endless wait.
pub fn ending(outcome: &Outcome, program: &Program, limits: &Limits) -> Option<Diagnostic> {
    let mut explainer = Explainer { program, mappings: HashMap::new() };
    let status = &outcome.status;
    let running = status.module.and_then(|module| explainer.start_of(module));
    if let Some(limit) = outcome.exceeded {
        let (amount, key) = match limit {
            Limit::Time => {
                (format!("took over the limit of {} s", limits.evaluation_time.as_secs_f64()), "evaluationTime")
            }
            Limit::Memory => (
                format!("needed over the limit of {} MiB of memory", limits.evaluation_bytes >> 20),
                "evaluationMemory",
            ),
        };
        let latest_loop = status.latest_loop.and_then(|site| explainer.site(site));
        let help = if latest_loop.is_some() { "this was the last loop to run" } else { "this file was running" };
        let fault = Diagnostic::error(code::LIMIT, format!("evaluating the definitions {amount}"));
        let at = latest_loop.or(running);
        let help = at.is_some().then(|| help.to_owned());
        let note = format!("if that is as it should be, raise `limits.{key}` in the config");
        return Some(fault.at(at).help(help).note(note));
    }
    if let Some(text) = &outcome.stray_error {
        let message = text.split("\n    at ").next().unwrap_or_default();
        return Some(explainer.thrown(message, text, None, running));
    }
    let waits =
        || Diagnostic::error(code::EVALUATION_FAILED, "this file awaits a promise that never settles").at(running);
    outcome.graph.is_none().then(waits)
}

struct Explainer<'a> {
    program: &'a Program,
    /// Made only for the modules that are in a stack, by transpiling them again.
    mappings: HashMap<usize, Vec<Mapping>>,
}

impl Explainer<'_> {
    fn failure(&mut self, failure: &EvaluationFault) -> Diagnostic {
        match failure {
            EvaluationFault::Thrown { module, message, stack, site } => {
                self.thrown(message, stack, site.and_then(|site| self.site(site)), self.start_of(*module))
            }
            EvaluationFault::Export { module, position, name, exports, ambiguous } => {
                let import = self.program.modules.get(*module).and_then(|module| module.imports.get(*position));
                let (specifier, names) = import.map_or(("", &[][..]), |(it, _)| (&it.specifier, &it.names));
                let at = names
                    .iter()
                    .find(|(imported, _)| imported == name)
                    .and_then(|(_, place)| self.program.sites.location(*place));
                let (problem, help) = match (ambiguous, exports.is_empty()) {
                    (true, _) => (
                        "has two `export *` with different values for",
                        Some("import it from the file that defines it, or export one of them by name".to_owned()),
                    ),
                    (false, true) => (
                        "does not export",
                        Some("it exports nothing; if it is CommonJS or UMD, give it the extension .cjs".to_owned()),
                    ),
                    (false, false) => ("does not export", did_you_mean(name, exports)),
                };
                Diagnostic::error(code::MISSING_IMPORT, format!("`{specifier}` {problem} `{name}`"))
                    .at(at.or_else(|| self.start_of(*module)))
                    .help(help)
            }
        }
    }

    fn thrown(&mut self, message: &str, stack: &str, throw: Option<Location>, module: Option<Location>) -> Diagnostic {
        let mut frames: Vec<_> = FRAME.captures_iter(stack).filter_map(|frame| self.frame(&frame)).collect();
        frames.dedup();
        let mut frames = frames.into_iter();
        let at = frames.next().or(throw).or(module);
        let message = without_added_names(message);
        let help = advice(&message).map(str::to_owned);
        let fault = Diagnostic::error(code::EVALUATION_FAILED, message).at(at).help(help);
        frames.take(CALLERS_SHOWN).fold(fault, |fault, caller| fault.note(format!("called from {caller}")))
    }

    /// `None` for a frame in a library.
    fn frame(&mut self, frame: &regex::Captures) -> Option<Location> {
        let number = |group: usize| frame[group].parse::<u32>().ok();
        let index = number(1)?;
        let position = (number(2)?.checked_sub(1 + LINES_AHEAD)?, number(3)?.saturating_sub(1));
        let module = self.program.modules.get(index as usize).filter(|module| !module.is_library())?;
        let mappings = self.mappings.entry(index as usize).or_insert_with(|| {
            let unit = Unit { index, path: &module.path, text: &module.text, is_library: false };
            transpile(&unit, true).map(|transpiled| transpiled.mappings).unwrap_or_default()
        });
        let after = mappings.partition_point(|mapping| mapping.generated <= position);
        let mut nearest = mappings[after.saturating_sub(1)..].iter().take(2);
        let (line, units) = nearest.find(|mapping| mapping.generated.0 == position.0)?.source;
        let ends = module.text.lines().nth(line as usize)?.chars().scan(0, |end, c| {
            *end += c.len_utf16() as u32;
            Some(*end)
        });
        let column = ends.take_while(|end| *end <= units).count() as u32 + 1;
        Some(Location::new(self.program.sites.files.get(index as usize)?.clone(), line + 1, column))
    }

    fn site(&self, site: usize) -> Option<Location> {
        self.program.sites.location(self.program.sites.sites.get(site)?.place)
    }

    /// The start of a user's file; for a library's, the import that led to it.
    fn start_of(&self, module: usize) -> Option<Location> {
        let Program { modules, sites, .. } = self.program;
        let (mut index, mut at) = (module, Location::new(sites.files.get(module)?.clone(), 1, 1));
        // A module comes after the first one to import it.
        while modules[index].is_library() {
            let import_of = |(importer, module): (usize, &Module)| {
                module
                    .imports
                    .iter()
                    .find(|(_, target)| *target == Some(index))
                    .map(|(import, _)| (importer, import.place))
            };
            let Some((importer, place)) = modules[..index].iter().enumerate().find_map(import_of) else { break };
            (index, at) = (importer, sites.location(place)?);
        }
        Some(at)
    }
}

/// The engines have no codes for their errors, so these are known by their words.
fn advice(message: &str) -> Option<&'static str> {
    if message == OUT_OF_MEMORY {
        return Some("this is over the limit `limits.evaluationMemory`, which the config can raise");
    }
    if let Some(callee) = message.strip_prefix("TypeError: ").and_then(|rest| rest.strip_suffix(" is not a function")) {
        let is_invalidation = callee.rsplit('.').next()?.starts_with("invalidateAfterUpstreamChanged");
        return is_invalidation.then_some(
            "say what is read first, as in `.allPartitions().invalidateAfterUpstreamChanged()`; a view is read whole",
        );
    }
    let missing = message.strip_prefix("ReferenceError: ")?;
    if missing.ends_with("is not initialized") || missing.ends_with("before initialization") {
        return Some("it is used ahead of its definition; do two files import each other?");
    }
    match missing.strip_suffix(" is not defined")? {
        "require" | "module" | "exports" => {
            Some("this file is an ES module: use `import` and `export`. CommonJS works in packages and .cjs files")
        }
        "fetch" | "Deno" | "setTimeout" | "Buffer" | "__dirname" => {
            Some("definitions have no files, network or timers")
        }
        "Intl" | "Temporal" | "performance" | "crypto" => Some("definitions must give the same on every machine"),
        _ => None,
    }
}
