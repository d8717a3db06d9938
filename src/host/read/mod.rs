//! Reads the graph of exported values as a `Model`, in which each name has one definition.

mod access;
mod data;
mod fragment;
mod governance;
mod job;
mod partition;
mod schema;
mod sound;
mod table;
mod test;
mod udf;
mod value;

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use super::graph::{Kind, Slot, ValueGraph};
use super::places::Sites;
use crate::diagnostic::{Diagnostic, code, has_errors, in_order};
use crate::model::{DefinitionName, Job, Model};
use value::{Js, Reader};

/// The sound definitions, and the faults of the rest after those of the files, which are given. The model's own rules
/// are checked if there is any error, or if `validates` is set.
pub fn model(json: &str, sites: &Sites, mut faults: Vec<Diagnostic>, validates: bool) -> (Model, Vec<Diagnostic>) {
    let graph = match ValueGraph::parse(json, sites) {
        Ok(graph) => graph,
        Err(error) => {
            let fault =
                Diagnostic::error(code::EVALUATION_FAILED, format!("the exported values cannot be read: {error}"));
            faults.push(fault.help("does a file replace one of JavaScript's built-ins?".to_owned()));
            return (Model { is_partial: true, ..Model::default() }, in_order(faults));
        }
    };
    let slots: Vec<_> = (0..graph.nodes.len()).map(Slot::Node).collect();
    let most_values = 1_000_000 + graph.nodes.iter().map(|node| node.slots.len()).sum::<usize>();
    let (reported, fragments, ids) = Default::default();
    let reader = Reader { graph: &graph, sites, faults: reported, fragments, ids, most_values };

    let mut all = Assembly::of(&reader, &slots, &[]);
    faults.extend(reader.faults.take());
    if validates || has_errors(&faults) {
        let (found, invalid) = crate::model::validate_each(&all.model);
        faults.extend(found);
        all.unsound.extend(invalid);
    }
    if !has_errors(&faults) {
        return (all.model, faults);
    }
    let invalid = all.names.iter().filter(|(_, name)| all.unsound.contains(name)).map(|(node, _)| *node);
    let tainted = sound::tainted(&reader, all.unread.iter().copied().chain(invalid));
    (Model { is_partial: true, ..Assembly::of(&reader, &slots, &tainted).model }, in_order(faults))
}

/// The exports of one kind. A name that two files give to different values is told apart as `file:name`.
fn export_names<'g>(reader: &'g Reader<'g>, kind: Kind) -> Vec<(String, Js<'g>)> {
    let mut seen = HashSet::new();
    let exports = reader.graph.exports.iter().filter_map(|(module, path, slot)| {
        let js = Some(reader.value(Some(slot), "", None)).filter(|js| js.kind() == Some(kind))?;
        let file = reader.sites.files.get(*module)?;
        let name = match path.strip_prefix("default").filter(|rest| rest.is_empty() || rest.starts_with(['.', '['])) {
            Some(rest) => format!("{}{rest}", Path::new(&**file).file_stem()?.to_string_lossy()),
            None => path.clone(),
        };
        seen.insert((name.clone(), js.index())).then_some((file, name, js))
    });
    let exports: Vec<_> = exports.collect();
    let mut uses = HashMap::<_, usize>::new();
    exports.iter().for_each(|(_, name, _)| *uses.entry(name).or_default() += 1);
    let spell = |file, name| if uses[name] > 1 { format!("{file}:{name}") } else { String::clone(name) };
    exports.iter().map(|(file, name, js)| (spell(file, name), *js)).collect()
}

#[derive(Default)]
struct Assembly<'g> {
    model: Model,
    /// The first definition of each name, by what kind of name it is.
    claims: HashMap<DefinitionName, Js<'g>>,
    /// Each name that a node asked for, whether or not it was the first.
    names: Vec<(usize, DefinitionName)>,
    /// The names that have two meanings, or whose definition breaks a rule.
    unsound: HashSet<DefinitionName>,
    /// The nodes of the definitions that could not be read.
    unread: Vec<usize>,
    /// By node.
    test_names: HashMap<usize, String>,
}

impl<'g> Assembly<'g> {
    /// Reads every definition but those whose nodes are `left_out`.
    fn of(reader: &'g Reader<'g>, slots: &'g [Slot<'g>], left_out: &[bool]) -> Self {
        let is_kept = |js: &Js| js.index().is_some_and(|index| left_out.get(index) != Some(&true));
        let mut assembly = Self::default();
        for (name, js) in export_names(reader, Kind::Fragment).into_iter().filter(|(_, js)| is_kept(js)) {
            assembly.model.fragments.extend(fragment::fragment(js).map(|fragment| (name, fragment)));
        }
        for (name, js) in export_names(reader, Kind::UnitTest) {
            let index = js.index().filter(|index| !assembly.test_names.contains_key(index));
            assembly.test_names.extend(index.map(|index| (index, name)));
        }
        // The graph holds the exports and all that they refer to, so every definition in it belongs to the project.
        for js in slots.iter().map(|slot| reader.value(Some(slot), "", None)).filter(is_kept) {
            let named = assembly.names.len();
            // A definition asks for its name only once it has been read.
            if assembly.add(js).is_none() && assembly.names.len() == named {
                assembly.unread.extend(js.index());
            }
        }
        assembly
    }

    /// `None` for a definition that has a fault, or that repeats an earlier one.
    fn add(&mut self, js: Js<'g>) -> Option<()> {
        if let Some(message) = js.node()?.ignored() {
            self.model.unused.push(Diagnostic::warning(code::UNUSED_OPTION, message).at(js.at()));
        }
        match js.kind()? {
            Kind::Partitioning => {
                let keys = js.get("range").entries().filter(|key| !["start", "end", "interval"].contains(&key.name));
                for key in keys.filter(|key| key.is_given()) {
                    let message = format!("an integer range has no option `{}`", key.name);
                    self.model.unused.push(Diagnostic::warning(code::UNUSED_OPTION, message).at(js.at()));
                }
            }
            Kind::Dataset => {
                let dataset = table::dataset(js)?;
                self.claim("dataset", &dataset.id, js)?;
                self.model.datasets.insert(dataset.id.clone(), dataset);
            }
            Kind::Table | Kind::Source => {
                let table = table::table(js)?;
                self.claim("table", &table.id, js)?;
                self.model.tables.insert(table.id.clone(), Arc::new(table));
            }
            Kind::View => {
                let view = table::view(js)?;
                self.claim("table", &view.id, js)?;
                self.model.views.insert(view.id.clone(), Arc::new(view));
            }
            Kind::PersistentUdf | Kind::TemporaryUdf | Kind::AggregateUdf | Kind::TableFunction => {
                let udf = udf::udf(js)?;
                self.claim("function", &udf.id, js)?;
                self.model.udfs.insert(udf.id.clone(), Arc::new(udf));
            }
            Kind::Job => self.add_job(job::job(js)?, js)?,
            Kind::UnitTest => {
                let test = test::unit_test(js, self.test_names.get(&js.index()?).map_or("test", String::as_str))?;
                self.claim("test", &test.name, js)?;
                self.model.unit_tests.push(test);
            }
            Kind::DataTest => {
                let test = test::assertion(js)?;
                self.claim("test", &test.name, js)?;
                self.model.data_tests.push(test);
            }
            Kind::Check => {
                let check = test::assertion(js)?;
                self.claim("check", &check.name, js)?;
                self.model.checks.push(check);
            }
            Kind::Report => {
                let report = governance::report(js)?;
                self.claim("report", &report.name, js)?;
                self.model.reports.push(report);
            }
            Kind::Classifier => {
                let classifier = governance::classifier(js)?;
                self.claim("classifier", &classifier.name, js)?;
                self.model.classifiers.insert(classifier.name.clone(), classifier);
            }
            Kind::Reclassify => self.model.function_rules.push(governance::function_rule(js)?),
            _ => {}
        }
        Some(())
    }

    /// `Some` for the first definition of a name. A later one must be the same.
    fn claim(&mut self, what: &'static str, name: &dyn std::fmt::Display, js: Js<'g>) -> Option<()> {
        let Some(first) = self.earlier(what, name.to_string(), js) else { return Some(()) };
        if same(first, js, &[]) {
            return None;
        }
        self.unsound.insert((what, name.to_string()));
        let fault = Diagnostic::error(
            code::DUPLICATE_DEFINITION,
            format!("there are two different definitions of the {what} `{name}`"),
        );
        js.report(beside(fault, js, first))
    }

    fn earlier(&mut self, what: &'static str, name: String, js: Js<'g>) -> Option<Js<'g>> {
        self.names.extend(js.index().map(|index| (index, (what, name.clone()))));
        match self.claims.entry((what, name)) {
            Entry::Occupied(first) => Some(*first.get()),
            Entry::Vacant(free) => {
                free.insert(js);
                None
            }
        }
    }

    fn add_job(&mut self, job: Job, js: Js<'g>) -> Option<()> {
        const MAY_DIFFER: [&str; 2] = ["name", "metadata"];
        if let Some(first) = self.earlier("job", job.name.clone(), js).filter(|first| !same(*first, js, &MAY_DIFFER)) {
            self.unsound.insert(("job", job.name.clone()));
            let message = format!("there are two different definitions of the job `{}`", job.name);
            return js.report(beside(Diagnostic::error(code::DUPLICATE_DEFINITION, message), js, first));
        }
        let Some(first) = self.earlier("destination", job.destination.to_string(), js) else {
            self.model.jobs.insert(job.destination.clone(), Arc::new(job));
            return Some(());
        };
        let original = Arc::make_mut(self.model.jobs.get_mut(&job.destination)?);
        if same(first, js, &MAY_DIFFER) {
            original.absorb(job);
            return Some(());
        }
        self.unsound.insert(("destination", job.destination.to_string()));
        let message = format!("the jobs `{}` and `{}` both fill {}", original.name, job.name, job.destination.short());
        let fault =
            Diagnostic::error(code::SHARED_DESTINATION, message).help("give each job a table of its own".to_owned());
        js.report(beside(fault, js, first))
    }
}

fn same(a: Js, b: Js, ignored: &[&str]) -> bool {
    a.index().zip(b.index()).is_some_and(|(first, second)| a.reader.graph.same(first, second, ignored))
}

/// Points at the later of two definitions, and names the earlier.
fn beside(fault: Diagnostic, a: Js, b: Js) -> Diagnostic {
    let (earlier, later) = (a.at().min(b.at()), a.at().max(b.at()));
    match earlier {
        Some(earlier) if Some(&earlier) == later.as_ref() => fault.at(later).note("both were made here"),
        Some(earlier) => fault.at(later).note(format!("the other is at {earlier}")),
        None => fault.at(later),
    }
}
