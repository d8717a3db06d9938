//! Writes a draft as files: one for each model, with imports for its references.

pub(super) mod code;
mod definition;
pub(super) mod names;
mod operation;
pub(super) mod table;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use self::code::{Code, list, property, string};
use self::names::{DATASETS, Names};
use super::Files;
use super::draft::{Body, Draft, NodeIndex};
use crate::diagnostic::Location;

pub struct Written {
    pub files: Files,
    modules: HashMap<String, Code>,
}

impl Written {
    /// The node whose code is at this place.
    pub fn owner(&self, at: &Location) -> Option<NodeIndex> {
        let code = self.modules.get(&*at.file)?;
        let start: usize =
            code.text.split_inclusive('\n').take((at.line as usize).saturating_sub(1)).map(str::len).sum();
        let offset = start
            + code.text[start..]
                .chars()
                .take((at.column as usize).saturating_sub(1))
                .map(char::len_utf8)
                .sum::<usize>();
        code.owners.iter().find(|(span, _)| span.contains(&offset)).map(|(_, node)| *node)
    }
}

/// One file being written, and what it must import.
struct Module<'a> {
    draft: &'a Draft,
    names: &'a Names,
    /// For each table and view, the tests that stand in its definition.
    expectations: &'a HashMap<NodeIndex, Vec<NodeIndex>>,
    sdk: BTreeSet<&'static str>,
    /// Constants, by their file.
    imports: BTreeMap<&'a str, BTreeSet<&'a str>>,
}

pub fn project(draft: &Draft) -> Written {
    let names = Names::of(draft);
    let (mut files, mut members, mut expectations) =
        (Files::new(), BTreeMap::<_, Vec<_>>::new(), HashMap::<_, Vec<_>>::new());
    for (index, node) in draft.nodes.iter().enumerate() {
        let file = names.files[index].as_str();
        match &node.body {
            Body::Expectation(test) => expectations.entry(test.subject).or_default().push(index),
            Body::Nothing => {}
            _ => members.entry(file).or_default().push(index),
        }
        if let Body::Seed(seed) = &node.body {
            files.insert(format!("{file}.csv"), seed.csv.clone());
        }
        // SQL that no definition holds is kept beside them, for whoever takes it up.
        let [before, header, after] = node.hooks.all();
        let is_left = matches!(node.body, Body::Nothing | Body::LeftBehind);
        let own = [before, header, &node.sql, after].into_iter().filter(|_| is_left);
        let left = own.chain(&node.unrun).map(|sql| sql.trim().trim_end_matches(';'));
        let left: String = left.filter(|sql| !sql.is_empty()).map(|sql| format!("{sql}\n;\n")).collect();
        if !left.is_empty() {
            files.insert(format!("{file}.sql"), left.into_bytes());
        }
    }
    let mut modules = HashMap::from([(format!("{DATASETS}.ts"), datasets(draft, &names))]);
    for (file, nodes) in members {
        let mut module = Module {
            draft,
            names: &names,
            expectations: &expectations,
            sdk: BTreeSet::new(),
            imports: BTreeMap::new(),
        };
        let definitions: Vec<_> = nodes.into_iter().map(|node| module.export(node).owned_by(node)).collect();
        let code = definitions.into_iter().fold(module.header(file), |all, one| all.then("\n").then(one).then("\n"));
        modules.insert(format!("{file}.ts"), code);
    }
    files.extend(modules.iter().map(|(file, code)| (file.clone(), code.text.clone().into_bytes())));
    Written { files, modules }
}

fn datasets(draft: &Draft, names: &Names) -> Code {
    let location = string(draft.location.as_deref().unwrap_or("US"));
    let header = format!("import {{ BQDataset }} from \"@datoria/sdk\";\n\nconst location = {location};\n\n");
    names.datasets.iter().fold(header.into(), |all: Code, (id, constant)| {
        let mut options =
            vec![property("project", string(&id.project)), property("name", string(&id.name)), "location".into()];
        options.extend(draft.dataset_grants.get(id).map(|own| property("grants", table::grants(own, 1))));
        all.then(format!("export const {constant} = ")).then(list("BQDataset({", options, "})", 0)).then(";\n")
    })
}

impl Module<'_> {
    /// Names something of the SDK, which the file then imports.
    fn sdk(&mut self, name: &'static str) -> &'static str {
        self.sdk.insert(name);
        name
    }

    fn constant(&mut self, node: NodeIndex) -> String {
        self.imports.entry(&self.names.files[node]).or_default().insert(&self.names.constants[node]);
        self.names.constants[node].clone()
    }

    fn header(&self, file: &str) -> Code {
        let mut sdk = Vec::from_iter(self.sdk.iter().copied());
        sdk.sort_by_key(|name| name.to_lowercase());
        let others = self.imports.iter().filter(|(other, _)| **other != file);
        let others =
            others.map(|(other, constants)| (names::specifier(file, other), Vec::from_iter(constants.iter().copied())));
        let mut others: Vec<_> = others.collect();
        others.sort();
        [("@datoria/sdk".to_owned(), sdk)].into_iter().chain(others).fold(Code::default(), |all, (from, names)| {
            let names = list("{", names.into_iter().map(Code::from).collect(), "}", 0);
            all.then("import ").then(names).then(format!(" from {};\n", string(&from)))
        })
    }
}
