//! Sends each relational operator to the file that lowers it, and lowers the simple ones.

use super::collation::Collation;
use super::select::{Item, OrderKey, Select, order_by, partition_by};
use super::state::{Lowering, Sql, integer, invalid, unsupported};
use crate::error::Result;
use crate::model::{Type, Value};
use crate::sql::tree::{Column, Expr, ExprKind, Query, Relation, SortKey};
use crate::stack::deeper;

/// More rows than any table has, and far from where DuckDB's own sums overflow.
pub const COUNTLESS: i64 = 1 << 48;

impl Lowering<'_> {
    /// The rows of a query, and its output columns.
    pub fn query(&mut self, query: &Query) -> Result<(Select, Vec<Sql>)> {
        self.guarded_query(query, None)
    }

    /// Its FROM clause gives no rows unless `guard` holds.
    pub fn guarded_query(&mut self, query: &Query, guard: Option<&Sql>) -> Result<(Select, Vec<Sql>)> {
        let select = self.guarded(&query.body, guard)?;
        Ok((select, query.output.iter().map(|output| self.column(output.column.id)).collect::<Result<_>>()?))
    }

    pub fn relation(&mut self, relation: &Relation) -> Result<Select> {
        self.guarded(relation, None)
    }

    pub fn guarded(&mut self, relation: &Relation, guard: Option<&Sql>) -> Result<Select> {
        deeper(|| self.operator(relation, guard))
    }

    fn operator(&mut self, relation: &Relation, guard: Option<&Sql>) -> Result<Select> {
        match relation {
            Relation::With { ctes, body, .. } => self.with(ctes, body, guard),
            Relation::Unnest { array, element, offset, .. } => {
                let select = self.guarded(&Relation::Unit, guard)?;
                self.unnest(select, array, element, offset.as_ref(), false)
            }
            Relation::Filter { input, condition, .. } => {
                let select = self.guarded(input, guard)?;
                self.filter(select, condition)
            }
            Relation::Compute { input, columns, .. } => {
                let select = self.guarded(input, guard)?;
                self.compute(select, columns)
            }
            Relation::Aggregate(aggregate) => {
                let select = self.guarded(&aggregate.input, guard)?;
                self.aggregate(select, aggregate)
            }
            Relation::Window { input, columns, .. } => {
                let select = self.guarded(input, guard)?;
                self.window(select, columns)
            }
            Relation::Distinct { input, columns, .. } => {
                let select = self.guarded(input, guard)?;
                self.distinct(select, columns)
            }
            Relation::Sort { input, keys, .. } => {
                let mut select = self.guarded(input, guard)?;
                let mut items = Vec::new();
                select.order = self.over(&mut select, |this| this.sort_keys(keys, &mut items))?;
                select.extend(items);
                Ok(select)
            }
            Relation::Limit { input, count, offset, .. } => {
                let select = self.guarded(input, guard)?;
                self.limit(select, count, offset.as_deref())
            }
            Relation::Sample { input, percent, .. } => {
                let select = self.guarded(input, guard)?;
                self.sample(select, percent)
            }
            _ => {
                let mut select = self.source(relation)?;
                if let Some(guard) = guard {
                    self.read(guard.traits)?;
                    select.filter(guard.text.clone());
                }
                Ok(select)
            }
        }
    }

    fn source(&mut self, relation: &Relation) -> Result<Select> {
        match relation {
            Relation::Unit => Ok(Select::unit(self.name('t'))),
            Relation::Table { table, selector, columns, .. } => self.scan(table, selector, columns),
            Relation::View { id, query, columns, .. } => self.view(id, query, columns),
            Relation::Cte { id, columns, .. } => self.cte_reference(*id, columns),
            Relation::Join { kind, left, right, on, lateral: true, .. } => {
                self.lateral(*kind, left, right, on.as_deref())
            }
            Relation::Join { kind, left, right, on, .. } => self.join(*kind, left, right, on.as_deref()),
            Relation::SetOperation { operator, all, inputs, columns, .. } => {
                self.set_operation(*operator, *all, inputs, columns)
            }
            _ => Err(unsupported("this kind of FROM clause")),
        }
    }

    pub fn filter(&mut self, mut select: Select, condition: &Expr) -> Result<Select> {
        let condition = self.over(&mut select, |this| {
            this.place.in_filter = true;
            this.condition(condition)
        })?;
        select.filter(condition.text);
        Ok(select)
    }

    pub fn compute(&mut self, mut select: Select, columns: &[(Column, Expr)]) -> Result<Select> {
        let mut items = Vec::new();
        self.over(&mut select, |this| {
            for (column, expr) in columns {
                let value = this.expr_column(expr, &mut items)?;
                this.scope.columns.insert(column.id, value);
            }
            Ok(())
        })?;
        select.extend(items);
        Ok(select)
    }

    pub fn expr_column(&mut self, expr: &Expr, items: &mut Vec<Item>) -> Result<Sql> {
        let value = self.expr(expr)?;
        Ok(self.as_column(value, items))
    }

    /// Repeats each row for each element of its array. With `outer`, a row with no elements stays, once.
    pub fn unnest(
        &mut self,
        mut select: Select,
        array: &Expr,
        element: &Column,
        offset: Option<&Column>,
        outer: bool,
    ) -> Result<Select> {
        // The elements keep their order, except in a join with a whole table, whose rows have none to keep.
        let is_ordered = select.is_one_row() || !select.order.is_empty() || self.depth > 0;
        let mut items = Vec::new();
        let array = self.over(&mut select, |this| this.expr_column(array, &mut items))?;
        select.extend(items);
        let position = match offset {
            Some(offset) => self.define(offset, &Collation::Binary),
            None => self.name('c'),
        };
        let mut items = vec![(self.define(element, &array.collation), format!("unnest({array})"))];
        if is_ordered || offset.is_some() {
            items.push((position.clone(), format!("unnest(range(len({array})))")));
        }
        if outer {
            // DuckDB pads the shorter lists with NULL.
            items.push((self.name('c'), "unnest([true])".to_owned()));
        }
        select.extend(items);
        select.settle();
        if is_ordered {
            select.order.push(OrderKey::ascending(position));
        }
        Ok(select)
    }

    pub fn sort_keys(&mut self, keys: &[SortKey], items: &mut Vec<Item>) -> Result<Vec<OrderKey>> {
        let mut lowered = Vec::new();
        for key in keys {
            let value = self.expr(&key.expr)?;
            let (value, descending) = self.sortable(value, key.descending)?;
            lowered.push(OrderKey {
                column: self.as_column(value, items).text,
                descending,
                nulls_first: key.nulls_first,
            });
        }
        Ok(lowered)
    }

    /// What DuckDB must sort, and whether downwards, to give BigQuery's order.
    pub fn sortable(&mut self, value: Sql, descending: bool) -> Result<(Sql, bool)> {
        match value.ty {
            // NaN is BigQuery's least number and DuckDB's greatest, and negation leaves it alone.
            Type::Float64 => Ok((value.spelt(format!("(-{value})")), !descending)),
            Type::Array(_) | Type::Struct(_) => Err(unsupported(format!("ordering by {}", value.ty))),
            _ => Ok((self.canonical(value)?, descending)),
        }
    }

    fn limit(&mut self, mut select: Select, count: &Expr, offset: Option<&Expr>) -> Result<Select> {
        let (count, offset) = self.over(&mut select, |this| {
            Ok((this.row_count(count, "LIMIT")?, offset.map_or(Ok(integer(0)), |rows| this.row_count(rows, "OFFSET"))?))
        })?;
        let order = order_by(&select.order);
        select.settle();
        match select.execution.clone() {
            None => select.wrap(|query| format!("{query}{order} LIMIT {count} OFFSET {offset}")),
            // Each execution has a limit of its own.
            Some(execution) => {
                let row = self.name('c');
                select
                    .extend(vec![(row.clone(), format!("row_number() OVER ({}{order})", partition_by(&[execution])))]);
                select.filter(format!("{row} > {offset} AND {row} - {offset} <= {count}"));
            }
        }
        Ok(select)
    }

    fn row_count(&mut self, count: &Expr, clause: &str) -> Result<String> {
        if let ExprKind::Partition(expression) = &count.kind {
            let counts =
                self.partitions(expression)?.into_iter().map(|p| natural(&p.value(), clause).map(Value::Int64));
            return self.per_execution(counts.collect::<Result<_>>()?, &Type::Int64);
        }
        Ok(integer(self.natural(count, clause)?))
    }

    /// A constant that counts rows.
    pub fn natural(&mut self, expr: &Expr, what: &str) -> Result<i64> {
        natural(&self.constant(expr, what)?, what)
    }

    fn sample(&mut self, mut select: Select, percent: &Expr) -> Result<Select> {
        let percent = match super::statistics::float(&self.constant(percent, "TABLESAMPLE's size")?) {
            Some(percent) if (0.0..=100.0).contains(&percent) => percent,
            _ => return Err(invalid("TABLESAMPLE takes a percentage from 0 to 100")),
        };
        let draw = (self.name('c'), self.over(&mut select, |this| this.volatile("random()"))?);
        let condition = format!("{} < {}", draw.0, Sql::literal(&Value::Float64(percent / 100.0), &Type::Float64));
        select.extend(vec![draw]);
        select.filter(condition);
        Ok(select)
    }
}

fn natural(value: &Value, what: &str) -> Result<i64> {
    match value {
        Value::Int64(count) if *count >= 0 => Ok((*count).min(COUNTLESS)),
        _ => Err(invalid(format!("{what} cannot be NULL or negative"))),
    }
}
