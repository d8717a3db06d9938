//! Expressions that evaluate only some of their operands.

use super::collation::Collation;
use super::state::{Lowering, Sql, joined};
use crate::model::Type;
use crate::sql::tree::Expr;
use crate::warehouse::Result;

/// DuckDB compares the terms of one AND or OR in pairs, so longer ones are split.
const TERMS: usize = 64;

impl Lowering<'_> {
    pub fn case(&mut self, operand: Option<&Expr>, branches: &[(Expr, Expr)], otherwise: &Expr) -> Result<Sql> {
        let branches: Vec<_> = branches.iter().map(|(when, then)| (when, then)).collect();
        let Some(operand) = operand else { return self.choose(None, &branches, otherwise) };
        let operand = self.expr(operand)?;
        self.bind(operand, &mut |this, operand| this.choose(Some(&operand), &branches, otherwise))
    }

    pub fn choose(&mut self, operand: Option<&Sql>, branches: &[(&Expr, &Expr)], otherwise: &Expr) -> Result<Sql> {
        self.guarding(|this| {
            let (mut text, mut results) = ("CASE".to_owned(), Vec::new());
            for (when, then) in branches {
                let mut when = this.expr(when)?;
                if let Some(operand) = operand {
                    when = when.derive(this.equal(operand, &when)?, &Type::Bool);
                    when.traits.add(operand.traits);
                }
                let then = this.guarding(|this| {
                    this.guard(&when, "IS TRUE");
                    this.expr(then)
                })?;
                text += &format!(" WHEN {when} THEN {then}");
                results.push(then);
                this.guard(&when, "IS NOT TRUE");
            }
            let otherwise = this.expr(otherwise)?;
            let chosen = otherwise.spelt(format!("{text} ELSE {otherwise} END"));
            results.push(otherwise);
            Ok(chosen.collated(Collation::of_all(&results)))
        })
    }

    pub fn coalesce(&mut self, args: &[Expr], ty: &Type) -> Result<Sql> {
        let args = self.in_turn(args, Some("IS NULL"))?;
        Ok(Sql::new(format!("coalesce({})", joined(&args, ", ")), ty).collated(Collation::of_all(&args)))
    }

    /// AND or OR. BigQuery promises no order here, so a subquery is not held back by the terms before it.
    pub fn connective(&mut self, word: &str, terms: &[Expr]) -> Result<String> {
        Ok(connect(word, self.in_turn(terms, None)?.into_iter().map(|term| term.text).collect()))
    }

    /// Each is needed only if the earlier ones pass `test`.
    fn in_turn(&mut self, exprs: &[Expr], test: Option<&str>) -> Result<Vec<Sql>> {
        self.guarding(|this| {
            let mut lowered = Vec::new();
            for expr in exprs {
                let value = this.expr(expr)?;
                match test {
                    Some(test) => this.guard(&value, test),
                    None if lowered.is_empty() => this.place.guards.push(None),
                    None => {}
                }
                lowered.push(value);
            }
            Ok(lowered)
        })
    }

    fn guard(&mut self, value: &Sql, test: &str) {
        self.place.guards.push(value.is_cheap().then(|| value.derive(format!("({value} {test})"), &Type::Bool)));
    }

    /// Forgets the guards that `lower` adds.
    fn guarding<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let known = self.place.guards.len();
        let lowered = lower(self);
        self.place.guards.truncate(known);
        lowered
    }
}

pub fn connect(word: &str, mut terms: Vec<String>) -> String {
    let separator = format!(" {word} ");
    while terms.len() > TERMS {
        terms = terms.chunks(TERMS).map(|some| format!("coalesce({}, NULL)", some.join(&separator))).collect();
    }
    format!("({})", terms.join(&separator))
}
