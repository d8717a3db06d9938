//! Window frames.

use bigdecimal::BigDecimal;
use num_traits::{Signed, Zero};

use super::aggregate_call::elements;
use super::select::{Select, order_by, partition_by};
use super::state::{Lowering, Sql, invalid, unsupported};
use super::statistics::{exact, float};
use super::window::Window;
use crate::model::{Type, Value};
use crate::sql::tree::{Expr, FrameBound, WindowCall};
use crate::warehouse::Result;

const OFFSET: &str = "a window frame's offset";

impl Lowering<'_> {
    /// With a space before it, or empty. It may replace the window's key with one that offsets cannot overflow.
    pub fn frame(&mut self, select: &mut Select, call: &WindowCall, window: &mut Window) -> Result<String> {
        let Some(frame) = &call.frame else { return Ok(String::new()) };
        let mut bounds = Vec::new();
        let mut measured = None;
        for (bound, is_start) in [(&frame.start, true), (&frame.end, false)] {
            bounds.push(match bound {
                FrameBound::UnboundedPreceding => "UNBOUNDED PRECEDING".to_owned(),
                FrameBound::CurrentRow => "CURRENT ROW".to_owned(),
                FrameBound::UnboundedFollowing => "UNBOUNDED FOLLOWING".to_owned(),
                FrameBound::Preceding(offset) | FrameBound::Following(offset) => {
                    let preceding = matches!(bound, FrameBound::Preceding(_));
                    let offset = match (frame.rows, call.order_by.as_slice()) {
                        (true, _) => self.natural(offset, OFFSET)?.to_string(),
                        (false, [key]) => {
                            measured = Some(&key.expr.ty);
                            self.range_offset(select, window, &key.expr.ty, offset, preceding, preceding == is_start)?
                        }
                        _ => return Err(invalid("a RANGE frame with an offset needs exactly one ORDER BY key")),
                    };
                    format!("{offset} {}", if preceding { "PRECEDING" } else { "FOLLOWING" })
                }
            });
        }
        if let Some(ty) = measured {
            self.widen_key(select, window, ty);
        }
        Ok(format!(" {} BETWEEN {} AND {}", if frame.rows { "ROWS" } else { "RANGE" }, bounds[0], bounds[1]))
    }

    /// In the units of `widen_key`. An `outward` bound lies on its own side of the current row.
    fn range_offset(
        &mut self,
        select: &mut Select,
        window: &Window,
        key_type: &Type,
        offset: &Expr,
        preceding: bool,
        outward: bool,
    ) -> Result<String> {
        let offset = self.constant(offset, OFFSET)?;
        let bad = || invalid(format!("{OFFSET} cannot be NULL, NaN or negative"));
        if *key_type == Type::Float64 {
            return match float(&offset).filter(|offset| *offset >= 0.0).ok_or_else(bad)? {
                f64::INFINITY => Err(unsupported("an infinite offset in a window frame")),
                offset => Ok(Sql::literal(&Value::Float64(offset), key_type).text),
            };
        }
        let offset = exact(&offset).filter(|offset| !offset.is_negative()).ok_or_else(bad)?;
        let whole = |units: BigDecimal| match units.is_integer() {
            true => Ok(format!("CAST('{}' AS HUGEINT)", units.with_scale(0).to_plain_string())),
            false => Err(invalid(format!("{OFFSET} must be of its key's type, {key_type}"))),
        };
        match key_type {
            Type::Int64 => whole(offset),
            Type::Numeric => whole(offset * BigDecimal::from(1_000_000_000)),
            Type::BigNumeric => {
                let key = Sql::new(window.order[0].column.clone(), key_type);
                let all = format!("list(DISTINCT {key}) OVER ({})", partition_by(&window.partition));
                let all = Sql::new(all, &Type::array(Type::BigNumeric));
                let downward = preceding != window.order[0].descending;
                let count = move |args: &[Value]| Ok(ranks(&args[0], elements(&args[1]), &offset, downward, outward));
                let column = self.name('c');
                select.extend(vec![(column.clone(), self.rust(&[&key, &all], &Type::Int64, count)?)]);
                Ok(column)
            }
            _ => Err(invalid(format!("a RANGE frame with an offset needs a numeric key, not {key_type}"))),
        }
    }

    fn widen_key(&mut self, select: &mut Select, window: &mut Window, ty: &Type) {
        let key = window.order[0].column.clone();
        window.order[0].column = match ty {
            Type::Int64 => format!("CAST({key} AS HUGEINT)"),
            Type::Numeric => format!("CAST(replace(CAST({key} AS VARCHAR), '.', '') AS HUGEINT)"),
            // DuckDB cannot add to these, so their ranks stand in for them.
            Type::BigNumeric => {
                let rank = format!("dense_rank() OVER ({}{})", partition_by(&window.partition), order_by(&window.order));
                let column = self.name('c');
                select.extend(vec![(column.clone(), format!("CASE WHEN {key} IS NOT NULL THEN {rank} END"))]);
                window.order[0].descending = false;
                column
            }
            _ => key,
        };
    }
}

/// How many ranks from `key` a bound lies, among a partition's distinct keys.
fn ranks(key: &Value, all: &[Value], offset: &BigDecimal, downward: bool, outward: bool) -> Value {
    let (Value::Decimal(key), false) = (key, offset.is_zero()) else { return Value::Int64(0) };
    let distances = all.iter().filter_map(exact).map(|other| if downward { key - other } else { other - key });
    let passed = distances.filter(|distance| distance.is_positive() && (distance < offset || (outward && distance == offset)));
    Value::Int64(passed.count() as i64 + i64::from(!outward))
}
