//! Subqueries in expressions.

use super::collation::Collation;
use super::select::{Select, order_by};
use super::state::{Lowering, Sql, Traits, unsupported};
use crate::model::{Type, Value};
use crate::sql::tree::{ColumnId, ExprKind, Query, Relation, SubqueryKind};
use crate::warehouse::Result;
use crate::warehouse::local::engine::{raise, string};

/// A computed column of an array's subquery is written out wherever it is read, while it is this short.
const INLINED_BYTES: usize = 20_000;

impl Lowering<'_> {
    pub fn subquery(&mut self, kind: &SubqueryKind, query: &Query, ty: &Type) -> Result<Sql> {
        if let Some(list) = self.as_list(query, matches!(kind, SubqueryKind::Exists))? {
            return self.of_list(kind, list, ty);
        }
        match kind {
            SubqueryKind::In(value) => self.expr(value).and_then(|value| self.in_subquery(value, query)),
            SubqueryKind::Exists => {
                let (select, _) = self.subquery_rows(query)?;
                Ok(Sql::new(format!("(EXISTS ({}))", select.project(&[])), ty))
            }
            SubqueryKind::Array => {
                let (select, item) = self.subquery_rows(query)?;
                let list = format!("list({item}{})", order_by(&select.order));
                let list = select.project(&[(self.name('c'), list)]);
                let empty = Sql::literal(&Value::Array(Vec::new()), ty);
                Ok(item.spelt(format!("coalesce(({list}), {empty})")))
            }
            SubqueryKind::Scalar if self.place.guards.is_empty() => {
                let (select, item) = self.subquery_rows(query)?;
                Ok(item.spelt(format!("({})", select.project(&[(self.name('c'), item.text.clone())]))))
            }
            // DuckDB would object to a second row even where the value is not asked for.
            _ => {
                let (select, item) = self.subquery_rows(query)?;
                let two = format!("CASE WHEN count(*) > 1 THEN [first({item}), NULL] ELSE [first({item})] END");
                let list = format!("({})", select.project(&[(self.name('c'), two)]));
                let traits = Traits { subquery: true, ..Traits::default() };
                self.of_list(kind, Sql { ty: Type::array(ty.clone()), traits, ..item.spelt(list) }, ty)
            }
        }
    }

    /// The rows of a subquery, and its first column.
    pub fn subquery_rows(&mut self, query: &Query) -> Result<(Select, Sql)> {
        self.read(Traits { subquery: true, ..Traits::default() })?;
        let guard = self.guard_for(&query.body);
        let ((mut select, outputs), traits) =
            self.observe(|this| this.nested(|this| this.guarded_query(query, guard.as_ref())))?;
        // DuckDB evaluates a correlated subquery once for all the outer rows that look alike, unless one differs.
        if traits.volatile && traits.reach.is_some() {
            let draw = self.beneath(Sql::new("random()".to_owned(), &Type::Float64));
            let draw = draw.ok_or_else(|| unsupported("a random subquery in a join's condition"))?;
            select.filter(format!("{draw} >= 0"));
        }
        Ok((select, outputs.into_iter().next().ok_or_else(|| unsupported("a subquery without columns"))?))
    }

    fn of_list(&mut self, kind: &SubqueryKind, list: Sql, ty: &Type) -> Result<Sql> {
        let text = match kind {
            SubqueryKind::Exists => return Ok(Sql::new(format!("coalesce(len({list}) > 0, false)"), ty)),
            SubqueryKind::In(value) => {
                let value = self.expr(value)?;
                return Ok(Sql::new(self.in_array(&value, &list)?, ty));
            }
            SubqueryKind::Array => format!("coalesce({list}, {})", Sql::literal(&Value::Array(Vec::new()), ty)),
            _ => self.share([&list], |_, [list]| {
                let fail = raise(&string("a scalar subquery gave more than one row"));
                Ok(format!("list_extract({list}, CASE WHEN len({list}) > 1 THEN {fail} ELSE 1 END)"))
            })?,
        };
        Ok(Sql::new(text, ty).collated(list.collation))
    }

    /// A query that only filters and maps one array, as list functions. They keep its order, are evaluated only where
    /// they are needed, and spare DuckDB a join on the whole array.
    fn as_list(&mut self, query: &Query, only_count: bool) -> Result<Option<Sql>> {
        let (mut steps, mut source, mut sorted_by) = (Vec::new(), &query.body, Vec::<ColumnId>::new());
        let (array, element, offset) = loop {
            steps.push(source);
            source = match source {
                Relation::Unnest { array, element, offset, .. } => break (array, element, offset),
                Relation::Filter { input, .. } | Relation::Compute { input, .. } => input,
                Relation::Sort { input, keys, .. } => match keys.as_slice() {
                    [key] if let (ExprKind::Column(id), false) = (&key.expr.kind, key.descending) => {
                        sorted_by.push(*id);
                        input
                    }
                    _ => return Ok(None),
                },
                _ => return Ok(None),
            };
        };
        if sorted_by.iter().any(|id| offset.as_ref().is_none_or(|offset| offset.id != *id)) {
            return Ok(None);
        }
        let array = self.expr(array)?;
        let name = self.name('e');
        let mut list = array.text.clone();
        let mut item = Sql { ty: element.ty.clone(), ..self.variable(&array, &name) };
        if let Some(offset) = offset {
            let position = self.name('e');
            list = format!("list_transform({list}, lambda {name}, {position}: {{f0: {name}, f1: {position} - 1}})");
            let position = item.derive(format!("struct_extract({name}, 'f1')"), &Type::Int64);
            self.scope.columns.insert(offset.id, position.collated(Collation::Binary));
            item.text = format!("struct_extract({name}, 'f0')");
        }
        self.scope.columns.insert(element.id, item);
        let list = self.try_lambda(|this| {
            for step in steps.iter().rev() {
                if let Relation::Filter { condition, .. } = step {
                    list = format!("list_filter({list}, lambda {name}: {})", this.expr(condition)?);
                }
                let Relation::Compute { columns, .. } = step else { continue };
                for (column, value) in columns {
                    let value = this.expr(value)?;
                    if value.traits.volatile || value.text.len() > INLINED_BYTES {
                        return Err(unsupported("a long or random value inside a lambda"));
                    }
                    this.scope.columns.insert(column.id, value);
                }
            }
            let output = query.output.first().ok_or_else(|| unsupported("a subquery without columns"))?;
            let output = this.column(output.column.id)?;
            if !only_count && output.text != name {
                list = format!("list_transform({list}, lambda {name}: {output})");
            }
            Ok(Sql { text: list, ty: Type::array(output.ty), collation: output.collation, traits: this.seen })
        })?;
        Ok(list)
    }
}
