//! CTEs and views.
//!
//! Each is written once, at the top of the statement. That is not possible for a CTE that reads an outer row, and
//! DuckDB's own form of such a CTE mixes up the rows of different outer rows. It is written out at each use instead.

use super::collation::Collation;
use super::expr::struct_of;
use super::relation::COUNTLESS;
use super::select::{OrderKey, Select, numbered};
use super::set_operation::union_all;
use super::state::{Lowering, Sql, Traits, joined, unsupported};
use crate::engine::{raise, string};
use crate::error::Result;
use crate::model::ObjectId;
use crate::sql::tree::{Column, Cte, CteId, Query, Relation, SetOperator};

/// BigQuery's limit.
const ITERATIONS: usize = 500;

/// DuckDB gathers the filters of a CTE's readers in quadratic time, unless one of them hides its own behind a LIMIT.
const FILTERED_READS: usize = 32;

/// A longer CTE is not written out at each use, since a chain of them would double in length at every link.
const REPEATED_BYTES: usize = 20_000;

/// How to read a CTE. Its columns are the outputs, the keys of its order, and then the execution if it has one.
#[derive(Clone)]
pub struct Shared {
    /// Its name, or its query in parentheses.
    source: String,
    collations: Vec<Collation>,
    order: Vec<OrderKey>,
    keyed: bool,
    /// The depth of the outermost outer query that it reads, if it reads one.
    reach: Option<usize>,
}

pub fn with(definitions: &[String], query: String) -> String {
    if definitions.is_empty() { query } else { format!("WITH {} {query}", definitions.join(", ")) }
}

/// Lets `query` read `arrays`. Each is a query of one row, whose array holds the rows of a CTE.
fn beside(arrays: &[String], query: String) -> String {
    arrays.iter().rev().fold(query, |query, array| format!("SELECT * FROM ({array}), LATERAL ({query})"))
}

impl Lowering<'_> {
    pub fn with(&mut self, ctes: &[Cte], body: &Relation, guard: Option<&Sql>) -> Result<Select> {
        let had_hidden_array = self.has_hidden_array;
        let local = self.define_ctes(ctes)?;
        let mut select = self.guarded(body, guard)?;
        self.has_hidden_array = had_hidden_array;
        if !local.is_empty() {
            select.wrap(|query| beside(&local, query));
        }
        Ok(select)
    }

    /// Gives the CTEs that must be computed as arrays, for `beside`.
    fn define_ctes(&mut self, ctes: &[Cte]) -> Result<Vec<String>> {
        let mut local = Vec::new();
        for cte in ctes {
            let shared = self.share_query(&mut local, |this| match cte.recursive {
                true => this.recursive(cte),
                false => this.query(&cte.query),
            })?;
            self.scope.ctes.insert(cte.id, shared);
        }
        Ok(local)
    }

    pub fn cte_reference(&mut self, id: CteId, columns: &[Column]) -> Result<Select> {
        let shared = self.scope.ctes.get(&id).cloned().ok_or_else(|| unsupported("a CTE in this position"))?;
        self.read_shared(&shared, columns)
    }

    pub fn view(&mut self, id: &ObjectId, query: &Query, columns: &[Column]) -> Result<Select> {
        let shared = match self.views.get(id) {
            Some(shared) => shared.clone(),
            None => {
                let scope = std::mem::take(&mut self.scope);
                let shared = self.share_query(&mut Vec::new(), |this| this.query(query));
                self.scope = scope;
                self.views.entry(id.clone()).or_insert(shared?).clone()
            }
        };
        self.read_shared(&shared, columns)
    }

    fn share_query(
        &mut self,
        arrays: &mut Vec<String>,
        lower: impl FnOnce(&mut Self) -> Result<(Select, Vec<Sql>)>,
    ) -> Result<Shared> {
        // It is computed for all executions at once, wherever it is read.
        let (execution, place) = (self.execution.take(), std::mem::take(&mut self.place));
        let lowered = self.observe(lower);
        (self.execution, self.place) = (execution, place);
        let ((select, outputs), traits) = lowered?;
        let collations = outputs.iter().map(|output| output.collation.clone()).collect();
        let (order, keyed) = (select.order.clone(), select.execution.is_some());
        let reach = traits.reach.filter(|reach| *reach < self.depth);
        let extras = order.iter().map(|key| key.column.clone()).chain(select.execution.clone());
        let items = numbered(outputs.into_iter().map(|output| output.text).chain(extras));
        let query = select.project(&items);
        let source = if reach.is_none() {
            let name = self.name('w');
            self.hoisted_ctes.push(format!("{name} AS ({query})"));
            name
        } else if traits.volatile || query.len() > REPEATED_BYTES {
            // Every use must see the same random values, so the rows are computed once, into an array.
            let (array, row) = (self.name('c'), struct_of(items.iter().map(|(name, _)| name)));
            // As in any random subquery, a draw keeps outer rows that look alike from sharing one evaluation.
            let rows = format!("SELECT list({row}) FROM ({query}) WHERE draw >= 0");
            arrays.push(format!("SELECT ({rows}) AS {array} FROM (SELECT random() AS draw)"));
            self.has_hidden_array = true;
            let fields = (0..items.len()).map(|i| format!("struct_extract(element, 'f{i}') AS o{i}"));
            format!("(SELECT {} FROM (SELECT unnest({array}) AS element))", joined(fields, ", "))
        } else {
            format!("({query})")
        };
        Ok(Shared { source, collations, order, keyed, reach })
    }

    fn read_shared(&mut self, shared: &Shared, columns: &[Column]) -> Result<Select> {
        self.seen.add(Traits { reach: shared.reach, ..Traits::default() });
        let mut names: Vec<_> = columns.iter().zip(&shared.collations).map(|(c, how)| self.define(c, how)).collect();
        let order: Vec<_> = shared.order.iter().map(|key| OrderKey { column: self.name('c'), ..*key }).collect();
        let execution = shared.keyed.then(|| self.name('c'));
        names.extend(order.iter().map(|key| key.column.clone()).chain(execution.clone()));
        let reads = self.reads.entry(shared.source.clone()).or_default();
        *reads += 1;
        let limit = if *reads == FILTERED_READS && shared.reach.is_none() {
            format!(" LIMIT {COUNTLESS}")
        } else {
            String::new()
        };
        // A recursive CTE has one more column, which must not clash with another's.
        let own = joined((0..names.len()).map(|i| format!("o{i}")), ", ");
        let all = format!("(SELECT {own} FROM {}{limit})", shared.source);
        let mut select = Select::renaming(self.name('t'), &all, &names);
        select.order = order;
        if let Some(own) = execution {
            self.belongs_to(&mut select, own)?;
        }
        Ok(select)
    }

    fn recursive(&mut self, cte: &Cte) -> Result<(Select, Vec<Sql>)> {
        let (mut body, mut local) = (&cte.query.body, Vec::new());
        while let Relation::With { ctes, body: inner, .. } = body {
            local.extend(self.define_ctes(ctes)?);
            body = inner;
        }
        let Relation::SetOperation { operator: SetOperator::Union, all, inputs, columns, .. } = body else {
            return Err(unsupported("a recursive CTE that is not a UNION"));
        };
        let (step, bases) = inputs.split_last().ok_or_else(|| unsupported("an empty UNION"))?;
        let mut bases = bases.iter().map(|base| self.query(base)).collect::<Result<Vec<_>>>()?;
        let collations = Collation::of_columns(&bases, columns.len());
        if !all && columns.iter().zip(&collations).any(|(column, how)| how.needs_canonical_form(&column.ty)) {
            return Err(unsupported("a recursive UNION DISTINCT over intervals or collated strings"));
        }
        let name = self.name('w');
        let mut keyed = bases.iter().any(|(select, _)| select.execution.is_some());
        // If the recursive term alone depends on the execution, the CTE's own rows need that column after all, and the
        // term is lowered again to read it.
        let (step, step_outputs) = loop {
            let (source, collations, reach) = (name.clone(), collations.clone(), Some(self.depth));
            self.scope.ctes.insert(cte.id, Shared { source, collations, order: Vec::new(), keyed, reach });
            let (select, outputs) = self.nested(|this| this.query(step))?;
            if keyed || select.execution.is_none() {
                break (select, outputs);
            }
            keyed = true;
        };
        bases.push((step, step_outputs));
        let mut terms = Vec::new();
        for (mut select, outputs) in bases {
            let execution = keyed.then(|| self.keyed(&mut select));
            terms.push(select.project(&numbered(outputs.into_iter().map(|output| output.text).chain(execution))));
        }
        let step = terms.pop().unwrap_or_default();
        let base = union_all(&terms);
        // DuckDB would recurse without end, so each row carries the number of its iteration.
        let union = if *all {
            let fail = raise(&string(&format!("a recursive CTE did not end within {ITERATIONS} iterations")));
            let next = format!("(SELECT max(iteration) + 1 AS next FROM {name})");
            let counted = format!("CASE WHEN next > {ITERATIONS} THEN {fail} ELSE next END");
            format!(
                "SELECT *, 0 AS iteration FROM ({base}) UNION ALL SELECT step.*, {counted} FROM ({step}) AS step, {next}"
            )
        } else {
            format!("SELECT * FROM ({base}) UNION SELECT * FROM ({step})")
        };
        let mut names: Vec<_> = columns.iter().zip(&collations).map(|(column, how)| self.define(column, how)).collect();
        let execution = keyed.then(|| self.name('c'));
        names.extend(execution.clone());
        let rows = beside(&local, format!("SELECT * FROM (WITH RECURSIVE {name} AS ({union}) SELECT * FROM {name})"));
        let mut select = Select::renaming(self.name('t'), &format!("({rows})"), &names);
        select.execution = execution;
        Ok((select, cte.query.output.iter().map(|output| self.column(output.column.id)).collect::<Result<_>>()?))
    }
}
