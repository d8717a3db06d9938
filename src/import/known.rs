//! Which node a name in SQL stands for, and sources for the tables that the old project read without declaring them.

use std::collections::HashMap;

use super::draft::{Body, Draft, Group, Node, NodeIndex};
use super::script;
use crate::model::{ObjectId, Partitioning};

#[derive(Default)]
pub struct Known {
    /// By `project.dataset.name` and by `dataset.name`. A short name that two have is `None`.
    objects: HashMap<String, Option<NodeIndex>>,
    /// Ephemeral models, by name.
    pub fragments: HashMap<String, NodeIndex>,
}

impl Known {
    pub fn of(draft: &Draft) -> Self {
        let mut known = Self::default();
        for (index, node) in draft.nodes.iter().enumerate() {
            match (&node.body, &node.id) {
                (_, None) => {}
                (Body::Fragment, _) => _ = known.fragments.insert(node.name.clone(), index),
                // A wildcard stays as it is written, since it may also match tables that are not the source's shards.
                _ if node.table.partitioning == Partitioning::Sharded => {}
                (body, Some(id)) if node.is_relation() || matches!(body, Body::Function(_)) => {
                    known.add(draft, id, index);
                }
                _ => {}
            }
        }
        known
    }

    /// Also knows each operation by whatever else it creates, so that those who use that can wait for it.
    pub fn with_operations(draft: &Draft) -> Self {
        let mut known = Self::of(draft);
        for (index, node) in draft.nodes.iter().enumerate().filter(|(_, node)| node.makes_no_table()) {
            for id in script::made(&node.sql).iter().filter_map(|made| draft.qualify(&made.path)) {
                known.add(draft, &id, index);
            }
        }
        known
    }

    fn add(&mut self, draft: &Draft, id: &ObjectId, index: NodeIndex) {
        if self.objects.contains_key(&id.to_string()) {
            return;
        }
        self.objects.insert(id.to_string(), Some(index));
        let short = self.objects.entry(id.short()).and_modify(|other| *other = None).or_insert(Some(index));
        if draft.project.as_deref() == Some(&*id.dataset.project) {
            *short = Some(index);
        }
    }

    pub fn find(&self, path: &str) -> Option<NodeIndex> {
        *self.objects.get(path)?
    }

    pub fn changed_by(&self, script: &str) -> Vec<NodeIndex> {
        script::changed_tables(script).iter().filter_map(|path| self.find(path)).collect()
    }
}

/// Declares each table that SQL names and no node stands for. Then a change of it is noticed, and `--target` types it.
pub fn declare_missing(draft: &mut Draft) {
    let mut known = Known::with_operations(draft);
    let sharded = draft.nodes.iter().filter(|node| node.table.partitioning == Partitioning::Sharded);
    let families: Vec<_> = sharded.filter_map(|node| Some(format!("{}_", node.id.as_ref()?))).collect();
    for index in 0..draft.nodes.len() {
        let node = &draft.nodes[index];
        if !node.has_sql() {
            continue;
        }
        let written = if node.is_operation() { script::changed_tables(&node.sql) } else { Vec::new() };
        for path in script::read_tables(&node.sql) {
            let Some(id) = draft.qualify(&path).filter(|_| is_plain_table(&path)) else { continue };
            let is_shard = families.iter().any(|family| id.to_string().starts_with(family));
            if known.find(&path).is_none() && !is_shard && !written.contains(&path) {
                known.add(draft, &id, draft.nodes.len());
                let mut source = Node {
                    name: id.short(),
                    group: Group::Source,
                    path: "undeclared_sources".to_owned(),
                    id: Some(id),
                    body: Body::Source,
                    ..Node::default()
                };
                source.remark("The old project read it by its name, and did not declare it.");
                draft.add(source);
            }
        }
    }
}

/// False for a wildcard, a partition decorator, a temporary table and BigQuery's own views.
fn is_plain_table(path: &str) -> bool {
    let is_special = |part: &str| {
        part.starts_with("__") || ["INFORMATION_SCHEMA", "_SESSION"].iter().any(|name| part.eq_ignore_ascii_case(name))
    };
    !path.contains(['*', '$', '@']) && !path.split('.').any(is_special)
}
