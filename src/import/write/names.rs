//! Gives each node a file, a constant and a name that nothing else has.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::import::draft::{Body, Draft, Group, Node, NodeIndex};
use crate::model::DatasetId;

/// JavaScript's reserved words, and the lower-case names that a generated file uses itself.
const TAKEN: &str = "arguments await break case catch class const continue debugger default delete do else enum eval \
    expect export extends false finally for function if implements import in instanceof interface let location new null \
    package private protected public return sql static super switch this throw true try typeof undefined var void while \
    with yield";

/// The file that declares the datasets.
pub const DATASETS: &str = "datasets";

/// File systems limit a name to 255 bytes, and a character can take four.
const LONGEST_NAME: usize = 60;
/// dbt names a generic test after all of its arguments.
const LONGEST_CONSTANT: usize = 70;

pub struct Names {
    /// For each node, the path of its file without the extension. Only sources and tests share one.
    pub files: Vec<String>,
    pub constants: Vec<String>,
    /// For each node, what commands call it if it is a job or a test.
    pub titles: Vec<String>,
    /// For each operation that makes a table, its own constant. The one in `constants` is the table's.
    operations: HashMap<NodeIndex, String>,
    pub datasets: BTreeMap<DatasetId, String>,
}

/// Takes the first of `candidates` that is free, or else the last with a number after it.
fn claim(taken: &mut HashSet<String>, candidates: &[String], separator: &str) -> String {
    let last = candidates.last().cloned().unwrap_or_default();
    let mut all = candidates.iter().cloned().chain((2..).map(|number| format!("{last}{separator}{number}")));
    // Some file systems ignore case, and so do readers.
    all.find(|candidate| taken.insert(candidate.to_lowercase())).unwrap_or_default()
}

impl Names {
    pub fn of(draft: &Draft) -> Self {
        let mut constants: HashSet<String> = TAKEN.split_whitespace().map(str::to_owned).collect();
        let mut datasets = BTreeMap::new();
        let placed = draft.nodes.iter().filter(|node| node.is_relation() || matches!(node.body, Body::Function(_)));
        for id in placed.flat_map(|node| node.id.iter().map(|id| &id.dataset).chain(&node.table.access.authorized_on)) {
            datasets.entry(id.clone()).or_insert_with(|| {
                let names = [format!("{}_dataset", id.name), format!("{id}_dataset")];
                claim(&mut constants, &names.map(|name| camel_case(&name)), "")
            });
        }
        let (mut paths, mut shared) = (HashSet::from([DATASETS.to_owned()]), HashMap::new());
        let mut titles = HashSet::new();
        let mut names =
            Self { files: Vec::new(), constants: Vec::new(), titles: Vec::new(), operations: HashMap::new(), datasets };
        for (index, node) in draft.nodes.iter().enumerate() {
            let path = safe_path(node) + if node.group == Group::Test { ".test" } else { "" };
            let mut own = || claim(&mut paths, std::slice::from_ref(&path), "_");
            let is_shared = matches!(node.group, Group::Source | Group::Test) && !matches!(node.body, Body::Nothing);
            names.files.push(if is_shared { shared.entry(path.clone()).or_insert_with(own).clone() } else { own() });

            let goes_by_id = node.group == Group::Source || matches!(node.body, Body::Function(_));
            let table = node.id.as_ref().filter(|_| goes_by_id).map_or(&*node.name, |id| &id.name);
            let qualified =
                node.id.as_ref().map_or_else(|| node.name.clone(), |id| format!("{}_{table}", id.dataset.name));
            names.constants.push(claim(&mut constants, &[camel_case(table), camel_case(&qualified)], ""));
            if node.is_operation() && node.is_source() {
                names.operations.insert(index, claim(&mut constants, &[camel_case(&format!("build_{table}"))], ""));
            }
            let title = |name: &str| name.replace(char::is_control, " ");
            let is_titled = node.group != Group::Source;
            names.titles.push(if is_titled {
                claim(&mut titles, &[title(&node.name), title(&qualified)], "_")
            } else {
                String::new()
            });
        }
        names
    }

    /// The constant by which others wait for a node.
    pub fn operation(&self, node: NodeIndex) -> &str {
        self.operations.get(&node).unwrap_or(&self.constants[node])
    }
}

/// A path under the output folder that `check` will look at, whatever the artifact said.
fn safe_path(node: &Node) -> String {
    let safe = |part: &str| match part {
        "node_modules" => "packages".to_owned(),
        _ => part.chars().take(LONGEST_NAME).map(|c| if c.is_alphanumeric() || c == '-' { c } else { '_' }).collect(),
    };
    let parts: Vec<_> = node.path.split('/').filter(|part| !matches!(*part, "" | "." | "..")).map(safe).collect();
    Some(parts.join("/")).filter(|path| !path.is_empty()).unwrap_or_else(|| safe(&format!("other_{}", node.name)))
}

/// An identifier that starts in lower case, so that it is none of the SDK's constructors.
pub fn camel_case(name: &str) -> String {
    let mut result = String::new();
    for word in name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()) {
        if result.len() + word.len() > LONGEST_CONSTANT && !result.is_empty() {
            break;
        }
        let (initial, rest) = word.split_at(1);
        result += &if result.is_empty() { initial.to_lowercase() } else { initial.to_uppercase() };
        result += &if word.contains(|c: char| c.is_ascii_lowercase()) { rest.to_owned() } else { rest.to_lowercase() };
    }
    if result.starts_with(char::is_alphabetic) { result } else { format!("_{result}") }
}

/// How the module at `from` names the one at `to`.
pub fn specifier(from: &str, to: &str) -> String {
    let (from, to): (Vec<_>, Vec<_>) = (from.split('/').collect(), to.split('/').collect());
    let folders = from.len() - 1;
    let shared = from[..folders].iter().zip(&to[..to.len() - 1]).take_while(|(a, b)| a == b).count();
    let up = if shared == folders { "./".to_owned() } else { "../".repeat(folders - shared) };
    up + &to[shared..].join("/")
}
