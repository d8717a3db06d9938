//! Numbers with a decimal point or comma, and with marks between their thousands.

use std::str::FromStr;
use std::sync::LazyLock;

use bigdecimal::BigDecimal;
use num_bigint::BigInt;
use num_traits::ToPrimitive;

use super::cell::{Fault, Spelling, option, shown};
use crate::model::{Type, Value};

impl Spelling {
    pub fn number(&mut self, text: &str, ty: &Type) -> Result<Value, Fault> {
        let (sign, unsigned) = match text.strip_prefix(['-', '\u{2212}']) {
            Some(rest) => ("-", rest),
            None => ("", text.strip_prefix('+').unwrap_or(text)),
        };
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let needs_no_reading = whole.len() == unsigned.len() || (self.decimal == Some('.') && digits(fraction));
        if text.is_ascii() && digits(whole) && needs_no_reading {
            return plain(text, ty);
        }
        if *ty == Type::Float64 && ["nan", "inf", "infinity"].iter().any(|word| unsigned.eq_ignore_ascii_case(word)) {
            return format!("{sign}{unsigned}").parse().map(Value::Float64).map_err(|_| Fault::not_a(text, "a number"));
        }

        let (mantissa, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
        if !exponent.is_empty() && exponent[1..].parse::<i32>().is_err() {
            return Err(Fault::not_a(text, "a number"));
        }
        let grouping = exponent.is_empty();
        let (mark, number) = match (reading(mantissa, '.', grouping), reading(mantissa, ',', grouping)) {
            (None, None) => return Err(Fault::not_a(text, "a number")),
            (Some(point), None) => ('.', point),
            (None, Some(comma)) => (',', comma),
            (Some(point), Some(comma)) if point == comma => return plain(&format!("{sign}{point}{exponent}"), ty),
            (Some(point), Some(comma)) => match self.settle(mantissa, ty) {
                Some('.') => ('.', point),
                Some(_) => (',', comma),
                None => return self.doubt(|| ambiguous(text, &point, &comma)).map(|()| Value::Null),
            },
        };
        if self.decimal.is_some_and(|known| known != mark) {
            let (own, known) = if mark == '.' { ("point", "comma") } else { ("comma", "point") };
            let message = format!("{} needs a decimal {own}, but this file has a decimal {known}", shown(text));
            let help = format!("if the file does have a decimal {own}, {}", option("decimal", &mark.to_string()));
            return Err(Fault::new(message).help(help));
        }
        self.decimal = Some(mark);
        self.groups_thousands |= mantissa.contains(other(mark));
        plain(&format!("{sign}{number}{exponent}"), ty)
    }

    /// The decimal mark by which to read `1.234` or `1,234`, if the file has given cause enough.
    fn settle(&self, mantissa: &str, ty: &Type) -> Option<char> {
        match self.decimal {
            Some(mark) => (mantissa.contains(mark) || self.groups_thousands).then_some(mark),
            None => (mantissa.contains('.') && !self.semicolons && *ty != Type::Int64).then_some('.'),
        }
    }
}

fn ambiguous(text: &str, point: &str, comma: &str) -> Fault {
    Fault::new(format!("{} could be {point} or {comma}", shown(text)))
        .help(format!("for {point}, {}; for {comma}, give a comma there", option("decimal", ".")))
}

fn other(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

fn digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// `mantissa` in plain digits and a point, if it is well formed with this decimal mark.
fn reading(mantissa: &str, mark: char, grouping: bool) -> Option<String> {
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    if !(digits(fraction) || (fraction.is_empty() && !whole.is_empty())) {
        return None;
    }
    let whole = match whole.chars().find(|c| !c.is_ascii_digit()) {
        None if whole.is_empty() => "0".to_owned(),
        None => whole.to_owned(),
        Some(between) => {
            let groups: Vec<_> = whole.split(between).collect();
            let allowed = grouping && (between == other(mark) || " \u{a0}\u{202f}\u{2009}'’".contains(between));
            let leads = digits(groups[0]) && groups[0].len() <= 3 && !groups[0].starts_with('0');
            let follow = groups[1..].iter().all(|group| group.len() == 3 && digits(group));
            (allowed && leads && follow).then(|| groups.concat())?
        }
    };
    Some(if fraction.is_empty() { whole } else { format!("{whole}.{fraction}") })
}

/// A number as a program writes it, such as `-12.5e3`.
pub fn plain(text: &str, ty: &Type) -> Result<Value, Fault> {
    if let (Type::Int64, Ok(integer)) = (ty, text.parse()) {
        return Ok(Value::Int64(integer));
    }
    let float: f64 = text.parse().map_err(|_| Fault::not_a(text, "a number"))?;
    let is_zero =
        || !text.bytes().take_while(|byte| !byte.eq_ignore_ascii_case(&b'e')).any(|b| matches!(b, b'1'..=b'9'));
    // This also spares the decimal arithmetic below from exponents in the billions.
    if !float.is_finite() || (float == 0.0 && !is_zero()) {
        return Err(out_of_range(text, ty));
    }
    if *ty == Type::Float64 {
        return Ok(Value::Float64(float));
    }
    let decimal = if float == 0.0 { Ok(BigDecimal::from(0)) } else { BigDecimal::from_str(text) };
    let decimal = decimal.map_err(|_| Fault::not_a(text, "a number"))?;
    // Spreadsheets save a long identifier as 1.23457E+11.
    if *ty == Type::Int64 && float.abs() >= 1e11 && decimal.fractional_digit_count() < 0 {
        let fault = Fault::new(format!("{} may have lost its last digits", shown(text)));
        return Err(fault.help("write the integer out in full"));
    }
    exact(decimal, ty)
}

/// `decimal` as an INT64, a NUMERIC or a BIGNUMERIC, if that holds it exactly.
pub fn exact(decimal: BigDecimal, ty: &Type) -> Result<Value, Fault> {
    static NUMERIC: LazyLock<BigDecimal> = LazyLock::new(|| BigDecimal::new(BigInt::from(10).pow(29), 0));
    static BIGNUMERIC: LazyLock<BigDecimal> = LazyLock::new(|| BigDecimal::new(BigInt::from(2).pow(255), 38));
    let places = match ty {
        Type::Int64 => 0,
        Type::Numeric => 9,
        _ => 38,
    };
    let decimal = if decimal.fractional_digit_count() > places { decimal.normalized() } else { decimal };
    if decimal.fractional_digit_count() > places {
        let number = shown(&decimal.to_string());
        return Err(match ty {
            Type::Int64 => Fault::new(format!("{number} is not a whole number")),
            _ => Fault::new(format!("{number} has more than the {places} decimal places that {ty} holds"))
                .help("round it in the file, or give the column a wider type"),
        });
    }
    let fits = match ty {
        Type::Int64 => return decimal.to_i64().map(Value::Int64).ok_or_else(|| out_of_range(&decimal.to_string(), ty)),
        Type::Numeric => decimal.abs() < *NUMERIC,
        _ => decimal < *BIGNUMERIC && -&decimal <= *BIGNUMERIC,
    };
    if fits { Ok(Value::Decimal(decimal)) } else { Err(out_of_range(&decimal.to_string(), ty)) }
}

fn out_of_range(text: &str, ty: &Type) -> Fault {
    Fault::new(format!("{} is out of range for {ty}", shown(text)))
}
