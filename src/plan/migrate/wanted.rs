//! The objects that a project wants a warehouse to have.

use std::collections::BTreeSet;

use super::{
    Column, ColumnKind, DatasetShape, Labels, Objects, Relation, RoutineKind, RoutineShape, TableShape, ViewShape,
};
use crate::model::{ObjectId, Partition, Placement, UdfBody, UdfId};
use crate::sql::{Project, Statement};

pub struct Coverage<'a> {
    pub placement: &'a Placement,
    /// Whether the warehouse keeps its own copies of source tables.
    pub sources: bool,
    /// Only these tables, and the views and routines that read no others.
    pub tables: Option<&'a BTreeSet<ObjectId>>,
    /// The policy tag of a table's column, by its dotted path.
    pub policy_tag: &'a dyn Fn(&ObjectId, &str) -> Option<String>,
}

impl Coverage<'_> {
    /// A sandbox manages only what it has moved.
    fn manages(&self, id: &ObjectId) -> bool {
        self.placement.dataset.is_none() || self.placement.moved.contains_key(id)
    }

    fn includes(&self, table: &ObjectId) -> bool {
        self.tables.is_none_or(|tables| tables.contains(table))
    }

    fn includes_inputs(&self, statement: &Statement) -> bool {
        statement.inputs.iter().all(|input| self.includes(&input.dependency.relation))
    }

    fn tag(&self, id: &ObjectId, prefix: &str, columns: &mut [Column]) {
        for column in columns {
            let path = format!("{prefix}{}", column.name);
            match &mut column.kind {
                ColumnKind::Struct(fields) => self.tag(id, &format!("{path}."), fields),
                ColumnKind::Scalar(_) => column.policy_tag = (self.policy_tag)(id, &path),
            }
        }
    }
}

/// Fails if the text of a view or a routine cannot be written.
pub fn wanted(project: &Project, scope: &Coverage<'_>) -> Result<Objects, String> {
    let (model, mut objects, mut managed) = (&project.model, Objects::default(), Vec::new());
    let text = |id: &ObjectId, statement: &Statement| {
        let sql =
            statement.googlesql(Partition::Whole, scope.placement).map_err(|why| format!("{}: {why}", id.short()));
        sql.map(|sql| sql.to_string())
    };
    for (id, table) in model.tables.iter().filter(|(id, table)| scope.includes(id) && !table.is_untyped()) {
        let mut shape = TableShape::of(table);
        if !table.is_source && scope.manages(id) {
            scope.tag(id, "", &mut shape.columns);
            managed.push(id);
        } else if !(scope.sources && (table.is_source || table.local_data.is_some())) {
            continue;
        }
        objects.relations.insert(id.clone(), Relation::Table(shape));
    }
    for (id, statement) in
        project.views().filter(|(id, statement)| scope.manages(id) && scope.includes_inputs(statement))
    {
        let description = model.views.get(id).and_then(|view| view.description.clone());
        objects.relations.insert(id.clone(), Relation::View(ViewShape { query: text(id, statement)?, description }));
        managed.push(id);
    }
    for udf in model.udfs.values() {
        let UdfId::Persistent(id) = &udf.id else { continue };
        let body = match (&udf.body, project.udf(&udf.id)) {
            _ if !scope.manages(id) => continue,
            (UdfBody::Js(code), _) => code.clone(),
            (UdfBody::Sql(_), Some(statement)) if scope.includes_inputs(statement) => text(id, statement)?,
            (UdfBody::Sql(_), _) => continue,
        };
        let params = udf.params.iter().map(|param| (param.name.clone(), param.ty.clone())).collect();
        let (returns, description, javascript) =
            (udf.returns.clone(), udf.description.clone(), matches!(udf.body, UdfBody::Js(_)));
        objects.routines.insert(
            id.clone(),
            RoutineShape { kind: RoutineKind::of(udf), params, returns, javascript, body, description },
        );
        managed.push(id);
    }

    // A dataset that holds only sources is someone else's.
    for id in managed {
        let Some(dataset) = model.datasets.get(&id.dataset) else { continue };
        let location = dataset.location.clone();
        objects.datasets.entry(scope.placement.of(id).dataset.clone()).or_insert_with(|| {
            match scope.placement.dataset {
                Some(_) => DatasetShape { location, ..DatasetShape::default() },
                None => DatasetShape {
                    location,
                    description: dataset.description.clone(),
                    labels: Labels::declared(&dataset.labels),
                },
            }
        });
    }
    super::access::want(project, scope, &mut objects)?;
    Ok(objects)
}
