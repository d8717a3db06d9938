//! A project on its way in, in terms that dbt and Dataform share.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value};

use super::Status;
pub use super::table::{Grants, Policy, TableOptions};
use crate::model::{DatasetId, Grain, ObjectId, Partition, Partitioning, Type};
use crate::warehouse::bigquery::Described;

/// A position in `Draft::nodes`. No node is ever removed: one that is given up becomes `Body::Nothing`.
pub type NodeIndex = usize;

#[derive(Clone)]
pub struct Draft {
    /// The old tool's name.
    pub tool: &'static str,
    /// Where its datasets are, if the artifact or the user says.
    pub location: Option<String>,
    /// The project that pays for queries, in which a name without one is looked up.
    pub project: Option<String>,
    pub(super) nodes: Vec<Node>,
    pub(super) dataset_grants: BTreeMap<DatasetId, Grants>,
    /// What is to be said of the project as a whole.
    pub(super) remarks: Vec<String>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Group {
    /// Models, seeds, snapshots and operations.
    #[default]
    Model,
    /// The operations and functions that come from hooks, or from parts of a script.
    Hook,
    Source,
    Test,
}

#[derive(Clone, Default)]
pub struct Node {
    /// As the old tool knows it.
    pub name: String,
    pub group: Group,
    /// The old file's path, without its extension. Sources and tests of one path share a file.
    pub path: String,
    pub id: Option<ObjectId>,
    pub body: Body,
    /// As the old tool compiled it.
    pub sql: String,
    /// `sql` with its references found. `link` fills it.
    pub query: Vec<Piece>,
    /// What the old tool ran it after, whether or not its SQL names them.
    pub after: BTreeSet<NodeIndex>,
    /// `hooks::settle` takes them from each node that the new project builds.
    pub hooks: Hooks,
    /// Hooks that nothing can stand for, such as those that the artifact has only as Jinja.
    pub unrun: Vec<String>,
    pub description: Option<String>,
    pub tags: Vec<String>,
    pub table: TableOptions,
    pub status: Status,
    pub notes: Vec<String>,
}

/// The scripts that ran with a model.
#[derive(Clone, Default)]
pub struct Hooks {
    pub before: String,
    /// What came ahead of the query in the same script, so that the query could use its variables.
    pub header: String,
    pub after: String,
}

impl Hooks {
    pub fn all(&self) -> [&String; 3] {
        [&self.before, &self.header, &self.after]
    }
}

#[derive(Clone, Default)]
pub enum Body {
    View,
    /// A `FullRefreshJob`.
    Table,
    /// A `FullRefreshJob` in place of an incremental model.
    Rebuilt(Increment),
    Partitioned(Partitioned),
    Fragment,
    Function(Function),
    Operation(Operation),
    Seed(Seed),
    Source,
    /// A table that the old tool must go on building, and that the new project only reads.
    LeftBehind,
    Expectation(Expectation),
    DataTest {
        warns: bool,
    },
    UnitTest(UnitTest),
    #[default]
    Nothing,
}

#[derive(Clone, Copy, Default)]
pub struct Operation {
    /// Whether the node is also a table, which the script makes and the project declares as a source.
    pub makes_table: bool,
    /// Whether it runs each day, even if no input has changed.
    pub is_daily: bool,
    /// The model that it ran before or after.
    pub hook_of: Option<NodeIndex>,
}

/// How an incremental model added to its table.
#[derive(Clone)]
pub enum Increment {
    Overwrite,
    Merge(Vec<String>),
    Append,
}

#[derive(Clone)]
pub struct Partitioned {
    pub start: Partition,
    pub is_protected: bool,
    /// The inputs of which an execution reads only its own partition, if the analyser chose them. Without this it is a
    /// microbatch model, which reads its own period of each input that has an `event_time`.
    pub proven: Option<BTreeSet<NodeIndex>>,
}

#[derive(Clone)]
pub struct Function {
    /// A parameter with no type is `ANY TYPE`.
    pub params: Vec<(String, Option<Type>)>,
    pub returns: Option<Type>,
    pub kind: FunctionKind,
    /// The statement that created it, which an operation can run if the definition does not pass `check`.
    pub statement: String,
}

#[derive(Clone)]
pub enum FunctionKind {
    Scalar,
    Table,
    JavaScript(String),
}

#[derive(Clone)]
pub struct Seed {
    pub csv: Vec<u8>,
    pub delimiter: char,
    /// The word that the file uses for NULL, besides an empty cell.
    pub null_marker: Option<String>,
}

#[derive(Clone)]
pub struct Expectation {
    pub subject: NodeIndex,
    pub column: Option<String>,
    pub rule: Rule,
    /// A condition that picks the rows to test.
    pub filter: Option<String>,
    pub warns: bool,
}

#[derive(Clone)]
pub enum Rule {
    NotNull,
    Unique,
    Accepted(Vec<Value>),
    References(NodeIndex, String),
    UniqueColumns(Vec<String>),
    Holds(String),
}

pub type Row = Map<String, Value>;

#[derive(Clone)]
pub struct UnitTest {
    pub subject: NodeIndex,
    pub fixtures: Vec<(NodeIndex, Vec<Row>)>,
    pub expected: Vec<Row>,
}

#[derive(Clone)]
pub enum Piece {
    /// SQL that may be indented.
    Text(String),
    /// A literal that spans lines, so that indenting it would change its value.
    Verbatim(String),
    /// The text stands in if the node is given up.
    Reference(NodeIndex, String),
}

impl Node {
    /// Says something that changes no row.
    pub fn remark(&mut self, note: impl Into<String>) {
        let note = note.into();
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    /// Says how the result differs from the original.
    pub fn approximate(&mut self, note: impl Into<String>) {
        self.status = self.status.max(Status::Approximate);
        self.remark(note);
    }

    /// Gives it up. If it has a table, its readers still need that, so it becomes a source.
    pub fn skip(&mut self, note: impl Into<String>) {
        let was_built = self.is_relation() && !matches!(self.body, Body::Source | Body::LeftBehind);
        self.body = if was_built { Body::LeftBehind } else { Body::Nothing };
        self.status = Status::Skipped;
        self.remark(note);
    }

    /// Makes it a source, because `why` it keeps rows that a rebuild would lose.
    pub fn keep_rows(&mut self, why: &str) {
        self.body = Body::LeftBehind;
        self.approximate(format!(
            "{why}, so a rebuild could lose rows. It is declared as a source, which no run writes. Go on building it with \
             the old tool until you have replaced it with a MergeJob, a HistoryJob or a protected TransformationJob."
        ));
    }

    /// Makes a job of a materialized view.
    pub fn materialize(&mut self) {
        self.body = Body::Table;
        self.approximate(
            "It was a materialized view. It is now a table, which is as fresh as the last run and is computed whole when \
             an input changes. Drop the materialized view before the first real run.",
        );
    }

    /// Whether its table is declared as a `BQSourceTable`.
    pub fn is_source(&self) -> bool {
        matches!(self.body, Body::Source | Body::LeftBehind | Body::Operation(Operation { makes_table: true, .. }))
    }

    pub fn is_operation(&self) -> bool {
        matches!(self.body, Body::Operation(_))
    }

    /// Whether it is an operation that others can wait for, but not read.
    pub fn makes_no_table(&self) -> bool {
        self.is_operation() && !self.is_source()
    }

    /// Whether it is a job or a view.
    pub fn has_own_query(&self) -> bool {
        self.is_job() || matches!(self.body, Body::View)
    }

    /// Whether its definition holds its SQL. That of a source or a seed does not, whatever it once had.
    pub fn has_sql(&self) -> bool {
        self.has_own_query()
            || matches!(self.body, Body::Fragment | Body::Function(_) | Body::Operation(_) | Body::DataTest { .. })
    }

    pub fn is_untyped_source(&self) -> bool {
        self.is_source() && self.table.schema.is_empty()
    }

    pub fn is_job(&self) -> bool {
        matches!(self.body, Body::Table | Body::Rebuilt(_) | Body::Partitioned(_))
    }

    pub fn is_relation(&self) -> bool {
        self.is_job() || self.is_source() || matches!(self.body, Body::View | Body::Seed(_))
    }

    /// The nodes that its definition refers to.
    pub fn references(&self) -> impl Iterator<Item = NodeIndex> + Clone {
        let has_query = self.has_sql();
        self.query.iter().filter_map(move |piece| match piece {
            Piece::Reference(node, _) if has_query => Some(*node),
            _ => None,
        })
    }
}

impl Draft {
    pub(super) fn new(tool: &'static str) -> Self {
        let (location, project, nodes, dataset_grants, remarks) = Default::default();
        Self { tool, location, project, nodes, dataset_grants, remarks }
    }

    pub(super) fn add(&mut self, node: Node) -> NodeIndex {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    /// The tables that it declares as sources.
    pub fn sources(&self) -> Vec<ObjectId> {
        self.nodes.iter().filter(|node| node.is_source()).filter_map(|node| node.id.clone()).collect()
    }

    /// Takes what the warehouse says of a source over what the artifact does, or notes why it said nothing.
    pub fn describe(&mut self, id: &ObjectId, live: Result<&Described, String>) {
        let Some(node) = self.nodes.iter_mut().find(|node| node.is_source() && node.id.as_ref() == Some(id)) else {
            return;
        };
        match live {
            Ok(Described { shape, .. }) => {
                (node.table.schema, node.table.partitioning) = (shape.table(id).schema, shape.partitioning.clone());
                node.table.expiration_days = shape.partition_expiration.map(|period| period.as_secs().div_ceil(86_400));
            }
            Err(why) => node.remark(format!("BigQuery did not describe it: {why}.")),
        }
    }

    /// From `project.dataset.name` or `dataset.name`.
    pub(super) fn qualify(&self, path: &str) -> Option<ObjectId> {
        match path.rsplitn(3, '.').collect::<Vec<_>>()[..] {
            [name, dataset] => object_id(self.project.as_ref()?, dataset, name),
            // Only a project in a domain, such as `example.com:acme`, has a dot.
            [name, dataset, project] if project.contains(':') || !project.contains('.') => {
                object_id(project, dataset, name)
            }
            _ => None,
        }
    }

    pub(super) fn names_of(&self, nodes: impl IntoIterator<Item = NodeIndex>) -> String {
        nodes.into_iter().map(|node| self.nodes[node].name.as_str()).collect::<Vec<_>>().join(", ")
    }
}

/// `None` unless BigQuery could have a dataset of that name.
pub fn object_id(project: &str, dataset: &str, name: &str) -> Option<ObjectId> {
    let [project, dataset, name] = [project, dataset, name].map(|part| part.trim().trim_matches(['`', '"']));
    Some(DatasetId::parse(&format!("{project}.{dataset}"))?.object(name)).filter(|_| !name.is_empty())
}

/// A file's path without its extension.
pub fn stem(path: &str) -> String {
    let path = path.replace('\\', "/");
    path.rsplit_once('.').filter(|(_, end)| !end.contains('/')).map_or(path.clone(), |(stem, _)| stem.to_owned())
}

/// From a word such as `day` or `MONTH`.
pub fn grain(word: &str) -> Option<Grain> {
    let grains = [("hour", Grain::Hour), ("day", Grain::Day), ("month", Grain::Month), ("year", Grain::Year)];
    grains.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|(_, grain)| grain)
}

/// Makes `node` a source. One whose name is a wildcard stands for daily shards.
pub fn declare_source(node: &mut Node) {
    node.body = Body::Source;
    let Some(id) = node.id.as_mut().filter(|id| id.name.contains('*')) else { return };
    match id.name.strip_suffix("_*").map(Into::into) {
        Some(name) => (id.name, node.table.partitioning) = (name, Partitioning::Sharded),
        None => node.skip("It is a wildcard that does not end in `_*`. The queries that read it name it as they did."),
    }
}
