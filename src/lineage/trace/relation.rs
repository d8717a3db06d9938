//! Relational operators: which columns they define, and what they scan.

use super::{Tracer, deeper};
use crate::lineage::flow::{Op, Origin};
use crate::lineage::value::Traced;
use crate::model::{ObjectId, Selector};
use crate::sql::tree::{Aggregate, Column, Cte, Query, Relation, SetOperator, WindowCall};

impl Tracer<'_> {
    pub(super) fn relation(&mut self, relation: &Relation) {
        deeper(|| match relation {
            Relation::Unit => {}
            Relation::Table { table, selector, columns, .. } => {
                self.read(&table.id, columns);
                if matches!(selector, Selector::Window { .. }) {
                    let key = table.partitioning.column().and_then(|key| self.graph.column_of(&table.id, key));
                    self.flow.scans.extend(key.map(Origin::Column));
                }
            }
            Relation::View { id, columns, .. } => self.read(id, columns),
            Relation::Cte { id, columns, .. } => match self.ctes.get(id).cloned() {
                Some((values, scans)) => {
                    self.flow.scans.push(scans);
                    self.define(columns, values);
                }
                None => self.understood = false,
            },
            Relation::With { ctes, body, .. } => {
                ctes.iter().for_each(|cte| self.cte(cte));
                self.relation(body);
            }
            Relation::Unnest { array, element, offset, .. } => {
                let array = self.expr(array);
                self.flow.scans.push(array.length());
                self.values.insert(element.id, array.element());
                if let Some(offset) = offset {
                    self.values.insert(offset.id, Traced::Whole(self.flow.step(Op::Condition, [array.length()])));
                }
            }
            Relation::Join { left, right, on, .. } => {
                self.relation(left);
                self.relation(right);
                self.scan(on.as_deref());
            }
            Relation::Filter { input, condition, .. } => {
                self.relation(input);
                self.scan([&**condition]);
            }
            Relation::Compute { input, columns, .. } => {
                self.relation(input);
                self.bind(columns);
            }
            Relation::Aggregate(aggregate) => self.aggregate(aggregate),
            Relation::Window { input, columns, .. } => {
                self.relation(input);
                for (column, call) in columns {
                    let value = self.window_call(call);
                    self.values.insert(column.id, value);
                }
            }
            Relation::Distinct { input, columns, .. } => {
                self.relation(input);
                self.scan_columns(columns);
            }
            Relation::SetOperation { operator, all, inputs, columns, .. } => {
                self.set_operation(*operator, *all, inputs, columns);
            }
            Relation::Sort { input, keys, .. } => {
                self.relation(input);
                self.scan(keys.iter().map(|key| &key.expr));
            }
            Relation::Limit { input, count, offset, .. } => {
                self.relation(input);
                self.scan([&**count].into_iter().chain(offset.as_deref()));
            }
            Relation::Sample { input, percent, .. } => {
                self.relation(input);
                self.scan([&**percent]);
            }
        });
    }

    fn define(&mut self, columns: &[Column], values: impl IntoIterator<Item = Traced>) {
        self.values.extend(columns.iter().map(|column| column.id).zip(values));
    }

    fn scan_columns<'c>(&mut self, columns: impl IntoIterator<Item = &'c Column>) {
        for column in columns {
            let value = self.value(column.id);
            self.scan_value(&value);
        }
    }

    fn read(&mut self, id: &ObjectId, columns: &[Column]) {
        let graph = self.graph;
        let Some(relation) = graph.relation_of(id) else {
            self.understood = false;
            return;
        };
        self.reads.insert(relation);
        let values: Vec<_> = graph.top_columns(relation).map(|column| self.stored(column)).collect();
        self.define(columns, values);
    }

    fn cte(&mut self, cte: &Cte) {
        let outer = std::mem::take(&mut self.flow.scans);
        let mut open = Vec::new();
        if cte.recursive {
            open = cte.query.output.iter().map(|output| self.flow.open_value(&output.column.ty)).collect();
            self.ctes.insert(cte.id, (open.clone(), Origin::Constant));
        }
        let values = self.query(&cte.query);
        for (open, value) in open.iter().zip(&values) {
            self.flow.close_value(open, value);
        }
        let own = std::mem::replace(&mut self.flow.scans, outer);
        let scans = self.flow.step(Op::Merge, own);
        self.ctes.insert(cte.id, (values, scans));
    }

    fn aggregate(&mut self, aggregate: &Aggregate) {
        self.relation(&aggregate.input);
        self.bind(&aggregate.keys);
        self.scan_columns(aggregate.keys.iter().map(|(column, _)| column));
        for (column, call) in &aggregate.calls {
            let value = self.aggregate_call(call);
            self.values.insert(column.id, value);
        }
        self.values.extend(aggregate.groupings.iter().map(|(column, _)| (column.id, Traced::CONSTANT)));
    }

    fn window_call(&mut self, call: &WindowCall) -> Traced {
        self.scan(call.partition_by.iter().chain(call.order_by.iter().map(|key| &key.expr)));
        self.aggregate_call(&call.function)
    }

    fn set_operation(&mut self, operator: SetOperator, all: bool, inputs: &[Query], columns: &[Column]) {
        let mut branches: Vec<_> = inputs.iter().map(|input| self.query(input)).collect();
        if operator != SetOperator::Union || !all {
            branches.iter().flatten().for_each(|value| self.scan_value(value));
        }
        // A row of an intersection is a row of every input, but what EXCEPT takes away never arrives.
        if operator == SetOperator::Except {
            branches.truncate(1);
        }
        let column = |index| branches.iter().filter_map(|branch| branch.get(index)).cloned().collect::<Vec<Traced>>();
        let values: Vec<_> = (0..columns.len()).map(|index| self.flow.either(column(index))).collect();
        self.define(columns, values);
    }
}
