//! What uses what, among tables, views and routines: the order of a migration, and the jobs that a change reaches.

use std::collections::{BTreeSet, HashMap};

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, Walker};

use super::{Action, Change, Relation};
use crate::model::{ObjectId, UdfId};
use crate::sql::Project;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Node {
    Relation(ObjectId),
    Udf(UdfId),
}

/// Edges run from what is used to its user. A job stands as its destination.
pub struct Uses<'a> {
    project: &'a Project,
    graph: DiGraph<Node, ()>,
    indexes: HashMap<Node, NodeIndex>,
}

impl<'a> Uses<'a> {
    pub fn of(project: &'a Project) -> Self {
        let mut uses = Self { project, graph: DiGraph::new(), indexes: HashMap::new() };
        let jobs = project.model.jobs.keys().filter_map(|id| Some((id, project.job(id)?)));
        let relations = jobs.chain(project.views()).map(|(id, statement)| (Node::Relation(id.clone()), statement));
        for (user, statement) in
            relations.chain(project.udfs().map(|(id, statement)| (Node::Udf(id.clone()), statement)))
        {
            let user = uses.index(user);
            let reads = statement.reads.iter().map(|read| Node::Relation(read.dependency.relation.clone()));
            for used in reads.chain(statement.calls.iter().cloned().map(Node::Udf)) {
                let used = uses.index(used);
                uses.graph.add_edge(used, user, ());
            }
        }
        uses
    }

    fn index(&mut self, node: Node) -> NodeIndex {
        *self.indexes.entry(node).or_insert_with_key(|node| self.graph.add_node(node.clone()))
    }

    fn changed(&self, change: &Change) -> Option<NodeIndex> {
        let node = match &change.action {
            Action::PutRoutine { id, .. } => Node::Udf(UdfId::Persistent(id.clone())),
            _ => Node::Relation(change.id()?.clone()),
        };
        self.indexes.get(&node).copied()
    }

    /// Datasets, then tables, then each view and routine after those that it uses.
    pub(super) fn sort(&self, changes: &mut [Change]) {
        // A job may read itself through a view, but its table needs nothing in order to exist.
        let is_table = |index: NodeIndex| matches!(&self.graph[index], Node::Relation(id) if !self.project.model.views.contains_key(id));
        let mut definitions = self.graph.clone();
        definitions.retain_edges(|graph, edge| graph.edge_endpoints(edge).is_some_and(|(_, user)| !is_table(user)));
        let ranks: HashMap<_, _> = kosaraju_scc(&definitions).into_iter().rev().flatten().zip(3..).collect();
        changes.sort_by_cached_key(|change| match &change.action {
            Action::CreateDataset { .. } | Action::AlterDataset { .. } => 0,
            Action::PutView { .. } | Action::PutRoutine { .. } | Action::Replace { to: Relation::View(_), .. } => {
                self.changed(change).and_then(|index| ranks.get(&index).copied()).unwrap_or(2)
            }
            _ => 1_usize,
        });
    }

    /// The job that fills what changes, and those downstream. Descriptions, labels and the like affect none.
    pub fn affected_jobs(&self, change: &Change) -> BTreeSet<&'a str> {
        let matters = match &change.action {
            Action::AlterTable { from, to, .. } => {
                !from.has_layout_of(to) || from.partition_expiration != to.partition_expiration
            }
            Action::RebuildTable { .. } | Action::Replace { .. } => true,
            Action::PutView { .. } | Action::PutRoutine { .. } => {
                change.differences.iter().any(|it| !it.text.starts_with("create") && !it.text.ends_with("description"))
            }
            _ => false,
        };
        let reached =
            self.changed(change).filter(|_| matters).map(|start| Dfs::new(&self.graph, start).iter(&self.graph));
        let job = |index: NodeIndex| match &self.graph[index] {
            Node::Relation(id) => self.project.model.jobs.get(id).map(|job| job.name.as_str()),
            Node::Udf(_) => None,
        };
        reached.into_iter().flatten().filter_map(job).collect()
    }
}
