//! Joins. Inside a correlated subquery DuckDB lacks some kinds and gets others wrong, so those become lateral joins.

use super::select::Select;
use super::state::{Lowering, Sql, unsupported};
use crate::error::Result;
use crate::model::Value;
use crate::sql::tree::{ColumnId, Expr, ExprKind, JoinKind, Relation};

impl Lowering<'_> {
    pub fn join(&mut self, kind: JoinKind, left: &Relation, right: &Relation, on: Option<&Expr>) -> Result<Select> {
        if let Some(joined) = self.try_join(kind, left, right, on)? {
            return Ok(joined);
        }
        self.has_hidden_array = true;
        let joined = self.join(kind, left, right, on);
        self.has_hidden_array = false;
        joined
    }

    /// `None` if one side turns out to be a subquery that may read an array of the other, and was not lowered as one.
    fn try_join(
        &mut self,
        kind: JoinKind,
        left: &Relation,
        right: &Relation,
        on: Option<&Expr>,
    ) -> Result<Option<Select>> {
        let is_beside_array = self.has_outer_array();
        let (mut left, mut of_left) = self.observe(|this| this.relation(left))?;
        let (mut right, mut of_right) = self.observe(|this| this.relation(right))?;
        // The condition may ask for the execution. If neither side has one, `wanted` is the column to make for it.
        let offered = left.execution.clone().or(right.execution.clone());
        let (on, wanted) = self.offering(offered, |this| on.map(|on| this.condition(on)).transpose());
        let on = on?;
        // Rows that come from arrays stay in order: by the left row, and then by the right.
        let order = if left.order.is_empty() && !left.is_one_row() {
            Vec::new()
        } else {
            [left.order.as_slice(), &right.order].concat()
        };
        if kind == JoinKind::Right {
            std::mem::swap(&mut left, &mut right);
            std::mem::swap(&mut of_left, &mut of_right);
        }
        if let Some(column) = wanted {
            self.repeat(&mut left, &column);
        }
        // A row that is kept without a match is kept in every execution where it has none.
        if kind != JoinKind::Inner && right.execution.is_some() {
            self.keyed(&mut left);
        }
        if kind == JoinKind::Full && left.execution.is_some() {
            self.keyed(&mut right);
        }
        let both = left.execution.clone().zip(right.execution.clone());
        let conditions = both.iter().map(|(left, right)| format!("{left} = {right}"));
        let conditions: Vec<_> = conditions.chain(on.as_ref().map(Sql::to_string)).collect();
        let mut condition = if conditions.is_empty() { "true".to_owned() } else { conditions.join(" AND ") };
        let execution = left.execution.clone().or(right.execution.clone());
        // DuckDB has no outer join whose condition reads a subquery or an outer query, but it has a lateral one.
        let needs_lateral = on.is_some_and(|on| on.traits.subquery || on.traits.is_correlated(self.depth));
        let nests = kind != JoinKind::Inner && needs_lateral || kind == JoinKind::Full && self.depth > 0;
        if nests && !is_beside_array && self.has_array() {
            return Ok(None);
        }
        // An outer join cannot drop its NULL keys beforehand, as `condition.rs` needs. A lateral join's filter can.
        let is_redrawn = of_right.volatile && !of_right.is_correlated(self.depth);
        let avoids_array_key = kind != JoinKind::Inner && is_beside_array && !is_redrawn;
        if avoids_array_key {
            // Unless the right side reads the left, DuckDB makes it a plain join again.
            let tie = self.name('c');
            left.extend(vec![(tie.clone(), "true".to_owned())]);
            condition = format!("{tie} AND {condition}");
        }
        let needs_lateral = needs_lateral || avoids_array_key;
        match kind {
            JoinKind::Inner if conditions.is_empty() => left.join(&format!("CROSS JOIN {}", right.joinable())),
            JoinKind::Inner => left.join(&format!("JOIN {} ON {condition}", right.joinable())),
            // Nor has it a FULL JOIN in a correlated subquery: that is a left one, and the right rows without a match.
            JoinKind::Full if (needs_lateral || self.depth > 0) && !of_left.volatile && !of_right.volatile => {
                let (mut matches, mut unmatched) = (left.clone(), right.clone());
                matches.filter(condition.clone());
                unmatched.filter(format!("NOT EXISTS ({})", matches.project(&[])));
                left_join(&mut left, right, condition, needs_lateral);
                left.wrap(|query| format!("({query}) UNION ALL BY NAME (SELECT * FROM {})", unmatched.joinable()));
            }
            JoinKind::Full => left.join(&format!("FULL JOIN {} ON {condition}", right.joinable())),
            _ => left_join(&mut left, right, condition, needs_lateral),
        }
        (left.execution, left.order) = (execution, order);
        if let (JoinKind::Full, Some((one, other))) = (kind, both) {
            let either = self.name('c');
            left.extend(vec![(either.clone(), format!("coalesce({one}, {other})"))]);
            left.execution = Some(either);
        }
        Ok(Some(left))
    }

    pub fn lateral(&mut self, kind: JoinKind, left: &Relation, right: &Relation, on: Option<&Expr>) -> Result<Select> {
        let outer = match kind {
            JoinKind::Inner => false,
            JoinKind::Left => true,
            _ => return Err(unsupported("a RIGHT or FULL JOIN with a correlated array or subquery")),
        };
        let mut left = self.relation(left)?;
        let on = on.filter(|on| !matches!(on.kind, ExprKind::Literal(Value::Bool(true))));
        // An array is spread where it stands, which is far cheaper than a correlated join.
        let (source, fields) = match right {
            Relation::Compute { input, columns, .. } => (&**input, columns.as_slice()),
            _ => (right, &[][..]),
        };
        if let Relation::Unnest { array, element, offset, .. } = source
            && (!outer || (on.is_none() && fields.iter().all(|(_, field)| is_field_of(field, element.id))))
        {
            let select = self.unnest(left, array, element, offset.as_ref(), outer)?;
            let select = self.compute(select, fields)?;
            return match on {
                Some(on) => self.filter(select, on),
                None => Ok(select),
            };
        }
        let lower_right = |this: &mut Self| {
            let right = this.relation(right)?;
            match on {
                Some(on) => this.filter(right, on),
                None => Ok(right),
            }
        };
        let (mut right, traits) =
            self.with_execution(&mut left, |this| this.observe(|this| this.nested(lower_right)))?;
        // As in a subquery, rows that look alike must not share one evaluation.
        if traits.volatile {
            let draw = self.name('c');
            right.filter(format!("{draw} >= 0"));
            left.extend(vec![(draw, "random()".to_owned())]);
        }
        self.adopt_nested_columns();
        if left.is_one_row() || !left.order.is_empty() {
            left.order.extend(right.order.iter().cloned());
        }
        left.join(&format!("{} JOIN LATERAL {} ON true", if outer { "LEFT" } else { "INNER" }, right.joinable()));
        Ok(left)
    }

    /// The right side of a lateral join was lowered as a subquery, but its columns are this query's.
    fn adopt_nested_columns(&mut self) {
        for column in self.scope.columns.values_mut() {
            column.traits.reach = column.traits.reach.map(|reach| reach.min(self.depth));
        }
    }
}

fn left_join(left: &mut Select, mut right: Select, condition: String, lateral: bool) {
    if lateral {
        right.filter(condition);
        left.join(&format!("LEFT JOIN LATERAL {} ON true", right.joinable()));
    } else {
        left.join(&format!("LEFT JOIN {} ON {condition}", right.joinable()));
    }
}

/// Whether it is NULL where the element is.
fn is_field_of(expr: &Expr, element: ColumnId) -> bool {
    match &expr.kind {
        ExprKind::Column(id) => *id == element,
        ExprKind::Field(parent, _) => is_field_of(parent, element),
        _ => false,
    }
}
