//! INT64, FLOAT64, NUMERIC and BIGNUMERIC as text, and the bounds of the decimal types.

use bigdecimal::{BigDecimal, RoundingMode};
use num_bigint::BigInt;
use num_traits::{ToPrimitive, Zero};

use super::TextCursor;
use crate::model::Type;

pub fn parse_integer(text: &str) -> Option<i64> {
    let mut cursor = TextCursor(text.trim_ascii());
    let sign = cursor.sign();
    let radix = if cursor.eat_any_case("0x") { 16 } else { 10 };
    if cursor.0.starts_with('+') {
        return None;
    }
    i64::try_from(i128::from(u64::from_str_radix(cursor.0, radix).ok()?) * i128::from(sign)).ok()
}

/// Not yet rounded to a type. `None` also for a number beyond every decimal type.
pub fn parse_decimal(text: &str) -> Option<BigDecimal> {
    let mut cursor = TextCursor(text.trim_ascii());
    let sign = cursor.sign();
    let whole = cursor.take_digits();
    let fraction = if cursor.eat(".") { cursor.take_digits() } else { "" };
    let exponent =
        if cursor.eat_any_case("e") { cursor.sign() * cursor.take_digits().parse::<i64>().ok()? } else { 0 };
    if !cursor.is_empty() || whole.len() + fraction.len() == 0 {
        return None;
    }
    let digits = [whole, fraction].concat();
    let digits = digits.trim_start_matches('0');
    // The size is judged first, so that `1e999999999` is never written out.
    let magnitude = (digits.len() as i64 - fraction.len() as i64).saturating_add(exponent);
    if digits.is_empty() || magnitude < -40 {
        return Some(BigDecimal::zero());
    }
    let kept = &digits[..digits.len().min(100)];
    let number: BigInt = kept.parse().ok()?;
    (magnitude <= 40).then(|| BigDecimal::new(number * sign, kept.len() as i64 - magnitude))
}

/// The digits that a decimal type keeps after the point.
pub fn scale(ty: &Type) -> i64 {
    if *ty == Type::BigNumeric { 38 } else { 9 }
}

/// With at most `scale` digits after the point, and halves away from zero.
pub fn round(number: BigDecimal, scale: i64) -> BigDecimal {
    let (units, own_scale) = number.as_bigint_and_scale();
    if own_scale <= scale {
        return number;
    }
    // The library rounds digit by digit, and nearly every NUMERIC is small enough to do without.
    let divisor = u32::try_from(own_scale - scale).ok().and_then(|dropped| 10i128.checked_pow(dropped));
    match units.to_i128().zip(divisor) {
        Some((units, divisor)) => BigDecimal::new((units / divisor + units % divisor / (divisor / 2)).into(), scale),
        None => number.with_scale_round(scale, RoundingMode::HalfUp),
    }
}

/// Rounded to the scale of `ty`, or `None` if it is too large for it.
pub fn fit(number: BigDecimal, ty: &Type) -> Option<BigDecimal> {
    let number = round(number, scale(ty));
    // 2^96 is less than 10^29, and 2^3 than 10.
    let (units, own_scale) = number.as_bigint_and_scale();
    if own_scale >= 0 && units.bits() as i64 <= 96 + 3 * own_scale {
        return Some(number);
    }
    let (units, _) = number.with_scale(scale(ty)).into_bigint_and_exponent();
    let fits = match ty {
        Type::BigNumeric => units.bits() < 256 || units == -(BigInt::from(1) << 255u32),
        _ => units.magnitude().to_u128().is_some_and(|units| units < 10u128.pow(38)),
    };
    fits.then_some(number)
}

/// With no exponent and no trailing zeros.
pub fn decimal_text(number: &BigDecimal) -> String {
    if number.is_zero() { "0".to_owned() } else { number.normalized().to_plain_string() }
}

/// Fifteen digits if they give the number back, and else seventeen.
pub fn float_text(number: f64) -> String {
    if number == 0.0 {
        return "0".to_owned();
    }
    if !number.is_finite() {
        return number.to_string().to_lowercase();
    }
    let short = general(number, 15);
    if short.parse::<f64>() == Ok(number) { short } else { general(number, 17) }
}

/// C's `%.{digits}g` of a finite number.
fn general(number: f64, digits: usize) -> String {
    let scientific = format!("{number:.*e}", digits - 1);
    let (mantissa, exponent) = split_exponent(&scientific);
    let trim = |text: &str| {
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text.to_owned() }
    };
    if exponent < -4 || exponent >= digits as i64 {
        format!("{}e{exponent:+03}", trim(mantissa))
    } else {
        trim(&format!("{number:.*}", (digits as i64 - 1 - exponent) as usize))
    }
}

/// The two halves of what `{:e}` writes.
pub fn split_exponent(scientific: &str) -> (&str, i64) {
    scientific.split_once('e').map_or((scientific, 0), |(mantissa, exponent)| (mantissa, exponent.parse().unwrap_or(0)))
}
