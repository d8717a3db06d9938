//! Lowers the typed tree to DuckDB's SQL that gives BigQuery's answers, or says `unsupported`.
//!
//! The walk goes from a query's tables up. A relation becomes a [`select::Select`], a SELECT that further operators add
//! to, and an expression becomes a [`state::Sql`], its text with its type. So `SELECT a + 1 FROM t WHERE a > 0` gives
//! roughly `SELECT c1 + 1 AS o0 FROM (SELECT a AS c1 FROM t) WHERE 0 < c1`. `DATORIA_LOG=trace` shows the real text.
//!
//! Five rules hold throughout:
//!
//! - Every column gets a name of its own (`c12`), so no reference needs a qualifier, and none can be captured. In the
//!   same way a CTE is `w12`, a table's alias `t12` and a lambda's parameter `e12`.
//! - What DuckDB computes differently goes through a Rust callback (`scalar.rs`).
//! - The order of rows is carried as ordinary columns, and is applied only where it can be seen: in the final result,
//!   a LIMIT or an array.
//! - Each expression records its [`state::Traits`]: how far out it reads, and whether it is random. They decide
//!   whether its text may be repeated or moved (`binding.rs`, `guard.rs`).
//! - SQL that DuckDB is known to get wrong is never written. The comment at each such detour says what would go wrong,
//!   and `engine/differential` looks for more.

mod aggregate;
mod aggregate_call;
mod aggregate_table;
mod approximate;
mod arithmetic;
mod binding;
mod call;
mod cast;
mod collated_text;
mod collation;
mod compare;
mod condition;
mod conditional;
mod cte;
mod expr;
mod frame;
mod fusion;
mod guard;
mod javascript;
mod join;
mod layout;
mod like;
mod list;
mod membership;
mod over;
mod partitions;
mod percentile;
mod relation;
mod scalar;
mod scan;
mod select;
mod set_operation;
mod state;
mod statistics;
mod subquery;
mod sum;
mod window;

use chrono::{DateTime, Utc};

pub use partitions::within;

use self::state::Lowering;
use super::{Callback, Engine, Layout};
use crate::error::Result;
use crate::model::{Partition, Table, Type};
use crate::sql::tree::Query;

/// The last column from `executions`: the position, from 0, of the execution that gave the row.
pub const EXECUTION: &str = "execution";

pub struct Context<'a> {
    pub engine: &'a Engine,
    /// What CURRENT_TIMESTAMP gives.
    pub now: DateTime<Utc>,
    /// A table's name in DuckDB, or a SELECT in parentheses, with the declared columns. `None` reads as empty.
    pub tables: &'a dyn Fn(&Table) -> Result<Option<String>>,
}

/// A query in DuckDB's SQL. Its callbacks live only as long as this value, and a transaction sees only the callbacks
/// that were made before it began. So lower first, then begin, and keep this until `sql` has run.
pub struct Lowered {
    /// A SELECT whose columns are `o0`, `o1` and so on.
    pub sql: String,
    pub columns: Vec<(String, Type)>,
    _callbacks: Vec<Callback>,
}

/// A query whose rows are to be read, in its order.
pub fn query(context: &Context<'_>, query: &Query, execution: Partition) -> Result<Lowered> {
    let executions = [execution];
    let mut lowering = Lowering::new(context, &executions);
    let (select, outputs) = lowering.query(query)?;
    let items: Vec<_> = outputs.into_iter().enumerate().map(|(i, output)| (format!("o{i}"), output.text)).collect();
    Ok(finish(lowering, query, select.ordered(&items)))
}

/// One statement for all these executions of a job. Its columns are in the layout of tables, with `EXECUTION` last.
pub fn executions(context: &Context<'_>, query: &Query, executions: &[Partition]) -> Result<Lowered> {
    let mut lowering = Lowering::new(context, executions);
    let (mut select, outputs) = lowering.query(query)?;
    let stored = |output: &state::Sql| layout::convert(&output.text, &output.ty, Layout::Stored);
    let mut items: Vec<_> = outputs.iter().enumerate().map(|(i, output)| (format!("o{i}"), stored(output))).collect();
    let execution = if lowering.fused() { lowering.keyed(&mut select) } else { state::integer(0) };
    items.push((EXECUTION.to_owned(), execution));
    Ok(finish(lowering, query, select.project(&items)))
}

fn finish(lowering: Lowering<'_>, query: &Query, select: String) -> Lowered {
    let mut unnamed = 0..;
    let mut generated = || format!("f{}_", unnamed.next().unwrap_or_default());
    let columns =
        query.output.iter().map(|out| (out.name.clone().unwrap_or_else(&mut generated), out.column.ty.clone()));
    Lowered {
        sql: cte::with(&lowering.hoisted_ctes, select),
        columns: columns.collect(),
        _callbacks: lowering.callbacks,
    }
}
