//! IN, with a list, an array or a subquery.

use super::collation::Collation;
use super::compare::{decide, equal, is_plain_number, truth};
use super::condition::{not_null, opaque};
use super::conditional::connect;
use super::over::elements;
use super::state::{Lowering, Sql, joined};
use crate::error::Result;
use crate::model::Type;
use crate::sql::tree::Query;

/// Whether DuckDB's equality of canonical forms is BigQuery's.
fn has_plain_equality(ty: &Type) -> bool {
    !matches!(ty, Type::Float64 | Type::Struct(_) | Type::Array(_))
}

impl Lowering<'_> {
    /// The value, and then the list.
    pub fn in_list(&mut self, args: &[Sql]) -> Result<String> {
        let collation = Collation::of_all(args);
        let args = args.iter().map(|arg| self.canonical(arg.clone().collated(collation.clone())));
        let args = args.collect::<Result<Vec<_>>>()?;
        let is_plain = has_plain_equality(&args[0].ty) || args[1..].iter().all(is_plain_number);
        // DuckDB repeats the value for each item of a short list.
        if is_plain && !args[0].traits.volatile {
            return Ok(format!("({} IN ({}))", args[0], joined(&args[1..], ", ")));
        }
        self.share_all(&args, |this, args| {
            Ok(connect("OR", args[1..].iter().map(|item| this.equal(&args[0], item)).collect::<Result<_>>()?))
        })
    }

    pub fn in_array(&mut self, value: &Sql, array: &Sql) -> Result<String> {
        let [value, array] = self.comparable([value, array])?;
        if !has_plain_equality(&value.ty) {
            return self.rust(&[&value, &array], &Type::Bool, |args| {
                Ok(truth(decide(true, elements(&args[1]).iter().map(|element| equal(&args[0], element)))))
            });
        }
        self.share([&value, &array], |_, [value, array]| {
            let is_sure = format!("{value} IS NOT NULL AND list_count({array}) = len({array})");
            let is_absent = format!("coalesce(len({array}), 0) = 0 OR ({is_sure})");
            Ok(format!("CASE WHEN list_contains({array}, {value}) THEN true WHEN {is_absent} THEN false END"))
        })
    }

    pub fn in_subquery(&mut self, value: Sql, query: &Query) -> Result<Sql> {
        if has_plain_equality(&value.ty) {
            let earlier_reads: usize = self.reads.values().sum();
            let ((select, item), traits) = self.observe(|this| this.subquery_rows(query))?;
            let [value, item] = self.comparable([&value, &item])?;
            let items = select.project(&[(self.name('c'), item.text)]);
            // If the items come from a CTE, DuckDB fails to bind a value that reads an outer row, and may crash. So that
            // value becomes a column first. In a join's condition any value may be one, since the join may turn lateral.
            let reads_cte = traits.reach.is_none() && self.reads.values().sum::<usize>() > earlier_reads;
            let is_in_join = self.place.beneath.is_none() && value.traits.reach.is_some();
            let text = if reads_cte && !value.traits.volatile && (is_in_join || value.traits.is_correlated(self.depth))
            {
                let column = self.name('c');
                format!("(SELECT {column} IN ({items}) FROM (SELECT {value} AS {column}))")
            } else {
                format!("({value} IN ({items}))")
            };
            // In a filter, DuckDB would make this a join on the value, which may be NULL, and on all that the subquery
            // reads of this row. `condition.rs` says why an array must not be among that.
            let may_read_array = traits.reach.is_some() && self.has_array();
            return Ok(Sql::new(if may_read_array { opaque(&text) } else { text }, &Type::Bool));
        }
        // One hash join finds the equal rows. Only a row with a NULL in it needs to be compared with all the others.
        self.bind(value, &mut |this, value| {
            let (select, item) = this.subquery_rows(query)?;
            let exists = |conditions: &[String]| {
                let mut select = select.clone();
                conditions.iter().for_each(|condition| select.filter(condition.clone()));
                format!("EXISTS ({})", select.project(&[]))
            };
            let is_equal = this.equal(&value, &item)?;
            let mut unknown = Vec::new();
            for side in [&item, &value] {
                let has_null = format!("{} IS NULL", this.equal(side, side)?);
                unknown.push(exists(&[has_null, format!("{is_equal} IS NULL")]));
            }
            let keys = if this.has_array() { [not_null(&value), not_null(&item)].concat() } else { Vec::new() };
            let is_found = exists(&[connect("AND", [keys, vec![is_equal]].concat())]);
            let text = format!("CASE WHEN {is_found} THEN true WHEN NOT {} THEN false END", connect("OR", unknown));
            Ok(Sql::new(text, &Type::Bool))
        })
    }
}
