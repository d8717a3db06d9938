//! Names of datasets and of the objects in them, and where a target keeps each object.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct DatasetId {
    pub project: Arc<str>,
    pub name: Arc<str>,
}

impl DatasetId {
    pub fn new(project: &str, name: &str) -> Self {
        Self { project: project.into(), name: name.into() }
    }

    /// From `project.dataset`.
    pub fn parse(text: &str) -> Option<Self> {
        let (project, name) = text.rsplit_once('.')?;
        let is_name = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        (Self::is_project(project) && is_name).then(|| Self::new(project, name))
    }

    pub fn is_project(id: &str) -> bool {
        id.starts_with(|c: char| c.is_ascii_alphanumeric())
            && id.chars().all(|c| c.is_ascii_alphanumeric() || "-_.:".contains(c))
    }

    pub fn object(&self, name: &str) -> ObjectId {
        ObjectId { dataset: self.clone(), name: name.into() }
    }

    /// What stands for an operation in the graph and in the ledger.
    pub fn operation(&self, name: &str) -> ObjectId {
        self.object(&format!("{OPERATION}{name}"))
    }
}

impl fmt::Display for DatasetId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.project, self.name)
    }
}

/// No table's name can start so.
const OPERATION: &str = "operation:";

/// A table, view, routine or operation. Case matters, as it does on BigQuery.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ObjectId {
    pub dataset: DatasetId,
    pub name: Arc<str>,
}

impl ObjectId {
    pub fn is_operation(&self) -> bool {
        self.name.starts_with(OPERATION)
    }

    /// `dataset.name`, which is how messages name it.
    pub fn short(&self) -> String {
        format!("{}.{}", self.dataset.name, self.name)
    }

    /// Whether `end` is `name`, `dataset.name` or `project.dataset.name`.
    pub fn ends_with(&self, end: &str) -> bool {
        let Some(rest) = end.strip_suffix(&*self.name) else { return false };
        let Some(rest) = rest.strip_suffix('.') else { return rest.is_empty() };
        let Some(rest) = rest.strip_suffix(&*self.dataset.name) else { return false };
        rest.is_empty() || rest.strip_suffix('.') == Some(&*self.dataset.project)
    }
}

impl fmt::Display for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.dataset, self.name)
    }
}

/// Where objects really are under `--dataset` or in a sandbox. Only a warehouse applies it: all else uses declared names.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Placement {
    /// The dataset that takes the moved objects, and has a ledger of its own.
    pub dataset: Option<DatasetId>,
    pub moved: BTreeMap<ObjectId, ObjectId>,
}

impl Placement {
    pub fn of<'a>(&'a self, declared: &'a ObjectId) -> &'a ObjectId {
        self.moved.get(declared).unwrap_or(declared)
    }
}

/// BigQuery's rules for the names of columns.
const FORBIDDEN_CHARACTERS: &str = "!\"$()*,./;?@[\\]^`{}~";
const FORBIDDEN_PREFIXES: [&str; 6] =
    ["_TABLE_", "_FILE_", "_PARTITION", "_ROW_TIMESTAMP", "__ROOT__", "_COLIDENTIFIER"];
const LONGEST_NAME: usize = 300;

/// Why BigQuery would not give a column this name.
pub fn column_name_fault(name: &str) -> Option<String> {
    let has_prefix = |prefix: &&str| name.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix));
    if name.trim().is_empty() || name.chars().count() > LONGEST_NAME {
        Some(format!("it must have 1 to {LONGEST_NAME} characters"))
    } else if let Some(c) = name.chars().find(|c| c.is_control() || FORBIDDEN_CHARACTERS.contains(*c)) {
        Some(format!("BigQuery does not allow {c:?} in one"))
    } else {
        let prefix = FORBIDDEN_PREFIXES.into_iter().find(has_prefix)?;
        Some(format!("BigQuery keeps the prefix {prefix} for itself"))
    }
}
