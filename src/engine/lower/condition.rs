//! The conditions of filters and joins, kept clear of a fault in DuckDB's hash join.
//!
//! Inside a subquery, DuckDB adds the outer row's columns to the keys of a join whose two sides both read that row, and
//! it counts any CTE or view as reading it. If one of those keys is an array while another key is NULL in some row, it
//! hashes other rows wrongly, and they find no match. No setting turns this off, and any comparison may end up as a key.
//!
//! So beside an outer array no key is ever NULL. A comparison comes with `IS NOT NULL` for its operands, which DuckDB
//! applies beneath the join, and any other term is hidden from the optimiser.

use super::conditional::connect;
use super::state::{Lowering, Sql};
use crate::engine::holds_array;
use crate::error::Result;
use crate::model::Type;
use crate::sql::tree::{Call, Expr, ExprKind};

/// Each is true only if none of its operands is NULL.
const COMPARISONS: [&str; 7] =
    ["$equal", "$not_equal", "$less", "$less_or_equal", "$greater", "$greater_or_equal", "$between"];

/// The same BOOL, in a form that DuckDB does not turn into a join.
pub fn opaque(condition: &str) -> String {
    format!("CAST(CAST({condition} AS INTEGER) AS BOOLEAN)")
}

/// Tests that `value` is not NULL. Structs are compared field by field, so each field is tested.
pub fn not_null(value: &Sql) -> Vec<String> {
    match &value.ty {
        Type::Struct(fields) => (0..fields.len()).flat_map(|position| not_null(&value.field(position))).collect(),
        _ => vec![format!("({value} IS NOT NULL)")],
    }
}

fn as_call(expr: &Expr) -> Option<&Call> {
    match &expr.kind {
        ExprKind::Call(call) => Some(call),
        _ => None,
    }
}

impl Lowering<'_> {
    /// SQL that is true exactly where `condition` is. Elsewhere it may be false instead of NULL.
    pub fn condition(&mut self, condition: &Expr) -> Result<Sql> {
        if !self.has_outer_array() {
            return self.expr(condition);
        }
        let (text, traits) = self.deeper(|this| this.without_null_keys(condition))?;
        Ok(Sql { traits, ..Sql::new(text, &Type::Bool) })
    }

    fn without_null_keys(&mut self, condition: &Expr) -> Result<String> {
        let Some(call) = as_call(condition) else { return Ok(opaque(&self.expr(condition)?.text)) };
        let name = call.function.name;
        if name == "$and" {
            return self.guarding(|this| {
                let mut terms = Vec::new();
                for term in &call.args {
                    let term = this.condition(term)?;
                    this.guard(&term, "IS TRUE", false);
                    terms.push(term.text);
                }
                Ok(connect("AND", terms))
            });
        }
        if COMPARISONS.contains(&name) {
            let operands = self.exprs(&call.args)?;
            let comparison = self.strict_call(call, &operands, &Type::Bool)?.text;
            // Two structs may differ although one has a NULL field.
            let allows_null = name == "$not_equal" && operands[0].ty.fields().is_some();
            if allows_null || operands.iter().any(|operand| operand.traits.volatile || operand.traits.subquery) {
                return Ok(opaque(&comparison));
            }
            let variables = operands.iter().filter(|operand| operand.traits.reach.is_some());
            return Ok(connect("AND", variables.flat_map(not_null).chain([comparison]).collect()));
        }
        let text = self.expr(condition)?.text;
        // As a key, IS NOT DISTINCT FROM treats NULL like any other value, which DuckDB does right.
        let negated = call.args.first().and_then(as_call).filter(|_| name == "$not");
        let is_safe = negated.is_some_and(|negated| negated.function.name == "$is_distinct_from");
        Ok(if is_safe { text } else { opaque(&text) })
    }

    /// Whether an array may be among the outer columns that this subquery reads.
    pub fn has_outer_array(&self) -> bool {
        self.has_array_outside(self.depth)
    }

    /// The same for a subquery that would be made here, to which this query's columns are outer ones too.
    pub fn has_array(&self) -> bool {
        self.has_array_outside(self.depth + 1)
    }

    fn has_array_outside(&self, depth: usize) -> bool {
        let is_outer_array = |column: &Sql| column.traits.is_correlated(depth) && holds_array(&column.ty);
        self.has_hidden_array || depth > 0 && self.scope.columns.values().any(is_outer_array)
    }
}
