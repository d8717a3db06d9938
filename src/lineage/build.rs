//! Builds the graph of a project. Schemas are declared, so each query is traced on its own.

use std::collections::BTreeSet;
use std::sync::Arc;

use rayon::prelude::*;

use super::flow::{Flow, Op, Origin};
use super::labels::Labels;
use super::trace::trace;
use super::{Column, ColumnIx, Edge, LineageGraph, Relation, RelationIx, RelationKind};
use crate::model::{Field, ObjectId, Table};
use crate::sql::{Project, Statement};

struct Analysis {
    flow: Flow,
    parents: BTreeSet<RelationIx>,
    unknown: bool,
    edges: Vec<(ColumnIx, Vec<Edge>)>,
    scans: Vec<ColumnIx>,
}

impl LineageGraph {
    pub fn of(project: &Project) -> Self {
        let mut graph = Self::default();
        for table in project.model.tables.values() {
            graph.add_table(table, if table.is_source { RelationKind::Source } else { RelationKind::Table });
        }
        for view in project.model.views.values() {
            graph.add_table(&project.view_as_table(view).0, RelationKind::View);
        }
        graph.add_operations(project);
        let relations: Vec<_> = graph.relations().collect();
        let analyses: Vec<_> = relations.into_par_iter().map(|relation| graph.analyse(project, relation)).collect();
        let flows: Vec<_> =
            graph.relations().zip(analyses).map(|(relation, analysis)| graph.connect(relation, analysis)).collect();
        if !project.model.classifiers.is_empty() {
            graph.labels = Labels::spread(&graph, &project.model, &flows);
        }
        graph
    }

    /// Also gives operations and the tables that they produce their parents, which no query would tell.
    fn add_operations(&mut self, project: &Project) {
        let operations = || project.model.jobs.values().filter(|job| job.operation().is_some());
        for job in operations() {
            self.add(Relation { at: job.at.clone(), ..empty(&job.destination, RelationKind::Operation) }, &[], None);
        }
        for job in operations() {
            let Some(own) = self.relation_of(&job.destination) else { continue };
            let awaited = job.after.iter().filter_map(|it| self.relation_of(&it.dependency.relation));
            self.relations[own.0].parents = awaited.collect();
            for table in job.produces().iter().filter_map(|id| self.by_id.get(id)) {
                self.relations[table.0].parents = vec![own];
            }
        }
    }

    pub(super) fn add_table(&mut self, table: &Table, kind: RelationKind) {
        let relation = Relation {
            description: table.description.clone(),
            at: table.at.clone(),
            declared: table.classifiers.clone(),
            rules: table.reclassify.clone(),
            ..empty(&table.id, kind)
        };
        self.add(relation, &table.schema, table.pseudo_column());
    }

    fn add(&mut self, mut relation: Relation, fields: &[Field], pseudo: Option<Field>) {
        let (index, start) = (RelationIx(self.relations.len()), self.columns.len());
        self.add_columns(index, None, fields, false);
        self.add_columns(index, None, pseudo.as_slice(), true);
        relation.columns = start..self.columns.len();
        self.by_id.insert(relation.id.clone(), index);
        self.relations.push(relation);
    }

    fn add_columns(&mut self, relation: RelationIx, parent: Option<ColumnIx>, fields: &[Field], pseudo: bool) {
        let prefix = parent.map_or(String::new(), |parent| format!("{}.", self[parent].path));
        for (position, field) in fields.iter().enumerate() {
            let index = self.columns.len();
            self.columns.push(Column {
                relation,
                path: match field.name.as_str() {
                    "" => format!("{prefix}_field_{}", position + 1),
                    name => format!("{prefix}{name}"),
                },
                ty: field.ty(),
                mode: field.mode,
                description: field.description.clone(),
                at: field.at.clone(),
                parent,
                pseudo,
                edges: Vec::new(),
                readers: Vec::new(),
                scanned_by: Vec::new(),
                name_start: prefix.len(),
                end: index + 1,
                declared: field.classifiers.clone(),
                rules: field.reclassify.clone(),
            });
            if !field.children().is_empty() {
                self.add_columns(relation, Some(ColumnIx(index)), field.children(), false);
                self.columns[index].end = self.columns.len();
            }
        }
    }

    fn analyse(&self, project: &Project, relation: RelationIx) -> Option<Analysis> {
        let statement = self.statement(project, relation);
        let mut parents = BTreeSet::from_iter(self[relation].parents.iter().copied());
        if statement.is_none() && parents.is_empty() {
            return None;
        }
        let query = statement.and_then(|it| it.unfitted.as_ref().or(it.query.as_ref()));
        parents.extend(statement.into_iter().flat_map(|statement| self.reads(project, statement)));
        if let Some((flow, reads)) = query.and_then(|query| trace(self, relation, query)) {
            parents.extend(reads);
            let edges = flow.outputs.iter().map(|(column, origin)| (*column, flow.edges(*origin))).collect();
            return Some(Analysis { scans: flow.scanned(), edges, flow, parents, unknown: false });
        }
        let scans = self.all_readable(project, &parents);
        let mut flow = Flow::default();
        let all = flow.step(Op::Merge, scans.iter().copied().map(Origin::Column));
        flow.outputs = self.relation_leaves(relation).map(|leaf| (leaf, all)).collect();
        Some(Analysis { flow, parents, unknown: true, edges: Vec::new(), scans })
    }

    /// The query that fills a table, or that a view is.
    pub fn statement<'p>(&self, project: &'p Project, relation: RelationIx) -> Option<&'p Arc<Statement>> {
        let id = &self[relation].id;
        project.job(id).or_else(|| project.view(id))
    }

    /// The tables and views that a statement names, and those that its UDFs do.
    fn reads(&self, project: &Project, statement: &Statement) -> BTreeSet<RelationIx> {
        let (mut reads, mut called) = (BTreeSet::new(), BTreeSet::new());
        let mut pending = vec![statement];
        while let Some(statement) = pending.pop() {
            reads.extend(statement.reads.iter().filter_map(|read| self.relation_of(&read.dependency.relation)));
            let udfs = statement.calls.iter().filter(|udf| called.insert(*udf));
            pending.extend(udfs.filter_map(|udf| project.udf(udf)).map(Arc::as_ref));
        }
        reads
    }

    /// Every column of `inputs`. A view whose columns are not all known also stands for what it reads.
    fn all_readable(&self, project: &Project, inputs: &BTreeSet<RelationIx>) -> Vec<ColumnIx> {
        let mut seen = inputs.clone();
        let mut pending: Vec<_> = inputs.iter().copied().collect();
        while let Some(input) = pending.pop() {
            let lacks_schema = project.model.views.get(&self[input].id).is_some_and(|view| view.schema.is_none());
            let is_unknown =
                |it: &&Arc<Statement>| self[input].columns.is_empty() || lacks_schema && it.query.is_none();
            if self[input].columns.is_empty() {
                pending.extend(self[input].parents.iter().copied().filter(|parent| seen.insert(*parent)));
            }
            if let Some(view) = self.statement(project, input).filter(is_unknown) {
                pending.extend(self.reads(project, view).into_iter().filter(|read| seen.insert(*read)));
            }
        }
        seen.into_iter().flat_map(|input| self.relation_leaves(input)).collect()
    }

    fn connect(&mut self, relation: RelationIx, analysis: Option<Analysis>) -> Flow {
        let Some(Analysis { flow, parents, unknown, edges, scans }) = analysis else { return Flow::default() };
        for (column, edges) in edges {
            for (position, edge) in edges.iter().enumerate() {
                self.columns[edge.from.0].readers.push((column, position));
            }
            self.columns[column.0].edges = edges;
        }
        scans.iter().for_each(|scanned| self.columns[scanned.0].scanned_by.push(relation));
        parents.iter().for_each(|parent| self.relations[parent.0].children.push(relation));
        let own = &mut self.relations[relation.0];
        (own.parents, own.scans, own.unknown) = (parents.into_iter().collect(), scans, unknown);
        flow
    }
}

fn empty(id: &ObjectId, kind: RelationKind) -> Relation {
    Relation {
        id: id.clone(),
        kind,
        description: None,
        at: None,
        parents: Vec::new(),
        children: Vec::new(),
        scans: Vec::new(),
        unknown: false,
        columns: 0..0,
        declared: Vec::new(),
        rules: Vec::new(),
    }
}
