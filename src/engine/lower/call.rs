//! Operators, and the functions that the lowering must write itself. The rest are `scalars`'.

use super::arithmetic::symbol;
use super::collation::Collation;
use super::relation::COUNTLESS;
use super::state::{Lowering, Sql, invalid, null, unsupported};
use crate::error::{Error, Result};
use crate::model::{Type, Value};
use crate::sql::functions::{Form, Subscript};
use crate::sql::tree::{Call, Expr, ExprKind};

impl Lowering<'_> {
    pub fn call(&mut self, call: &Call, ty: &Type) -> Result<Sql> {
        let (name, written) = (call.function.name, call.args.as_slice());
        let text = match (name, written) {
            ("IF", [condition, then, otherwise]) => return self.choose(None, &[(condition, then)], otherwise),
            ("COALESCE" | "IFNULL", _) => return self.coalesce(written, ty),
            ("COLLATE", [value, specification]) => return self.collate(value, specification),
            ("$and", _) => self.connective("AND", written)?,
            ("$or", _) => self.connective("OR", written)?,
            _ if *ty == Type::Float64 && symbol(name).is_some() => self.float_arithmetic(call)?,
            ("RAND", []) => self.draw("random()", ty)?,
            ("GENERATE_UUID", []) => self.draw("CAST(uuid() AS VARCHAR)", ty)?,
            ("CURRENT_TIMESTAMP" | "CURRENT_DATE" | "CURRENT_DATETIME" | "CURRENT_TIME", _) => {
                self.current(call, ty)?
            }
            _ => {
                let args = self.exprs(written)?;
                return self.strict_call(call, &args, ty);
            }
        };
        Ok(Sql::new(text, ty))
    }

    /// A random value for each row.
    fn draw(&mut self, sql: &str, ty: &Type) -> Result<String> {
        let draw = self.volatile(sql)?;
        // A filter that sank beneath an UNNEST would draw once for the whole array. A column holds it in place.
        let is_movable = self.place.in_filter && !self.place.in_lambda;
        match is_movable.then(|| self.beneath(Sql::new(draw.clone(), ty))).flatten() {
            Some(column) => self.read(column.traits).map(|()| column.text),
            None => Ok(draw),
        }
    }

    /// A call that evaluates all of its arguments.
    pub fn strict_call(&mut self, call: &Call, args: &[Sql], ty: &Type) -> Result<Sql> {
        let (name, written) = (call.function.name, call.args.as_slice());
        match (call.function.form(), args) {
            (Some(Form::Subscript(subscript)), [array, position]) => {
                let element = self.subscript(subscript, array, position)?;
                return Ok(Sql::new(element, ty).collated(array.collation.clone()));
            }
            (Some(Form::Like), _) => return Ok(Sql::new(self.like(written, args)?, ty)),
            (Some(Form::QuantifiedLike(like)), _) => {
                return Ok(Sql::new(self.quantified_like(like, written, args)?, ty));
            }
            _ => {}
        }
        let text = match (name, args) {
            ("$plus", [value]) => value.text.clone(),
            ("$not", [value]) => format!("(NOT {value})"),
            ("$is_null", [value]) => format!("({value} IS NULL)"),
            ("$is_true", [value]) => format!("({value} IS TRUE)"),
            ("$is_false", [value]) => format!("({value} IS FALSE)"),
            ("$is_distinct_from", [a, b]) => self.is_distinct(a, b)?,
            ("$equal", [a, b]) => self.equal(a, b)?,
            ("$not_equal", [a, b]) => format!("(NOT {})", self.equal(a, b)?),
            ("$less", [a, b]) | ("$greater", [b, a]) => self.less(a, "<", b)?,
            ("$less_or_equal", [a, b]) | ("$greater_or_equal", [b, a]) => self.less(a, "<=", b)?,
            ("$between", [value, low, high]) => self.between(value, low, high)?,
            ("$in", [_, ..]) => self.in_list(args)?,
            ("$in_array", [value, array]) => self.in_array(value, array)?,
            ("NULLIF", [value, other]) => {
                let text = self.share([value, other], |this, [value, other]| {
                    Ok(format!("CASE WHEN {} THEN {} ELSE {value} END", this.equal(value, other)?, null(ty)))
                })?;
                return Ok(value.spelt(text));
            }
            ("NULLIFZERO", [value]) => {
                self.share([value], |_, [value]| Ok(format!("nullif({value}, {})", zero(ty))))?
            }
            ("ZEROIFNULL", [value]) => format!("coalesce({value}, {})", zero(ty)),
            ("ERROR", [message]) => {
                let safe = call.safe;
                self.rust(&[message], ty, move |args| match &args[0] {
                    _ if safe => Ok(Value::Null),
                    Value::String(message) => Err(invalid(message.as_str())),
                    _ => Err(invalid("ERROR was called with NULL")),
                })?
            }
            // DuckDB checks these for overflow.
            ("$add" | "$subtract" | "$multiply", [a, b])
                if a.ty == b.ty && (a.ty == Type::Int64 || (a.ty == Type::Numeric && name != "$multiply")) =>
            {
                format!("({a} {} {b})", symbol(name).unwrap_or_default())
            }
            ("$negate", [value]) if matches!(ty, Type::Int64 | Type::Numeric | Type::Float64) => format!("(- {value})"),
            _ => {
                let collation = Collation::of_all(args);
                let collated = if collation == Collation::Binary { None } else { self.collated_call(call, args, ty)? };
                let text = match collated {
                    Some(text) => text,
                    None => self.scalar(name, written, args, ty, call.safe)?.ok_or_else(|| cannot_run(call))?,
                };
                let source = args.iter().find(|arg| arg.collation != Collation::Binary).map(|arg| &arg.ty);
                return Ok(Sql::new(text, ty).collated(collation.kept_by(source, ty)));
            }
        };
        Ok(Sql::new(text, ty))
    }

    fn subscript(&mut self, Subscript { first, safe }: Subscript, array: &Sql, position: &Sql) -> Result<String> {
        // To DuckDB a negative position counts from the end, and one past the end is NULL.
        let within = |position: &Sql, length: &str| {
            format!(
                "CASE WHEN {position} >= {first} AND {position} < {length} + {first} THEN {position} + {}",
                1 - first
            )
        };
        if safe {
            let index =
                self.share([position], |_, [position]| Ok(within(position, &COUNTLESS.to_string()) + " END"))?;
            return Ok(format!("list_extract({array}, {index})"));
        }
        self.share([array, position], |this, [array, position]| {
            let length = Sql::new(format!("len({array})"), &Type::Int64);
            let fail = this.rust(&[position, &length], &Type::Int64, move |args| match *args {
                [Value::Int64(position), Value::Int64(length)] => {
                    let word = if first == 1 { "ORDINAL" } else { "OFFSET" };
                    Err(invalid(format!("{word}({position}) is out of bounds for an array of length {length}")))
                }
                _ => Ok(Value::Null),
            })?;
            Ok(format!("list_extract({array}, {} ELSE {fail} END)", within(position, &length.text)))
        })
    }

    fn current(&mut self, call: &Call, ty: &Type) -> Result<String> {
        let now = Value::Timestamp(chrono::SubsecRound::trunc_subsecs(self.context.now, 6));
        let now = Expr { kind: ExprKind::Literal(now), ty: Type::Timestamp, span: Default::default() };
        if *ty == Type::Timestamp {
            return Ok(self.expr(&now)?.text);
        }
        // A NULL time zone is the default one.
        let zone = call.args.iter().filter(|zone| !matches!(zone.kind, ExprKind::Literal(Value::Null)));
        let written: Vec<Expr> = std::iter::once(now).chain(zone.cloned()).collect();
        let mut args = self.exprs(&written)?;
        if let Some(zone) = args.get_mut(1) {
            zone.text = format!("coalesce({zone}, 'UTC')");
        }
        self.scalar(&ty.to_string(), &written, &args, ty, call.safe)?.ok_or_else(|| cannot_run(call))
    }
}

fn zero(ty: &Type) -> Sql {
    let zero = match ty {
        Type::Int64 => Value::Int64(0),
        Type::Float64 => Value::Float64(0.0),
        _ => Value::Decimal(0.into()),
    };
    Sql::literal(&zero, ty)
}

fn cannot_run(call: &Call) -> Error {
    unsupported(format!("{}, which does not run on the local warehouse", call.function.label()))
}
