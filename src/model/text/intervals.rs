//! INTERVAL's bounds and its forms as text.

use super::TextCursor;
use super::civil::fraction_text;
use crate::model::Interval;

pub const SECOND: i64 = 1_000_000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;

/// The fields of the canonical form, in order.
const FIELDS: [&str; 6] = ["YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND"];

/// `None` if a part is beyond 10,000 years.
pub fn checked(months: i128, days: i128, micros: i128) -> Option<Interval> {
    let fits = months.abs() <= 120_000 && days.abs() <= 3_660_000 && micros.abs() <= 3_660_000 * i128::from(DAY);
    fits.then_some(Interval { months: months as i32, days: days as i32, micros: micros as i64 })
}

/// `INTERVAL count part`.
pub fn of(count: i64, part: &str) -> Option<Interval> {
    let (months, days, micros) = unit(part)?;
    let count = i128::from(count);
    checked(count * months, count * days, count * micros)
}

fn unit(part: &str) -> Option<(i128, i128, i128)> {
    Some(match part {
        "YEAR" => (12, 0, 0),
        "QUARTER" => (3, 0, 0),
        "MONTH" => (1, 0, 0),
        "WEEK" => (0, 7, 0),
        "DAY" => (0, 1, 0),
        "HOUR" => (0, 0, HOUR.into()),
        "MINUTE" => (0, 0, MINUTE.into()),
        "SECOND" => (0, 0, SECOND.into()),
        "MILLISECOND" => (0, 0, 1000),
        "MICROSECOND" => (0, 0, 1),
        _ => return None,
    })
}

/// The canonical form, any part of it that is not ambiguous, or an ISO 8601 duration.
pub fn parse(text: &str) -> Option<Interval> {
    if let Some(duration) = text.strip_prefix('P') {
        return parse_iso(duration);
    }
    let spans = [(0, 5), (0, 4), (0, 3), (0, 2), (0, 1), (1, 5), (1, 4), (1, 3), (2, 5), (2, 4), (3, 5)];
    spans.into_iter().find_map(|(first, last)| parse_fields(text, first, last))
}

/// `INTERVAL 'text' from [TO to]`, with the parts in upper case.
pub fn parse_literal(text: &str, from: &str, to: Option<&str>) -> Option<Interval> {
    let position = |part: &str| FIELDS.iter().position(|field| *field == part);
    match to {
        Some(to) if position(from)? < position(to)? => parse_fields(text, position(from)?, position(to)?),
        Some(_) => None,
        None if from == "SECOND" => parse_fields(text, 5, 5),
        None => of(text.parse().ok()?, from),
    }
}

fn parse_fields(text: &str, first: usize, last: usize) -> Option<Interval> {
    let mut cursor = TextCursor(text);
    let (mut months, mut days, mut micros, mut sign) = (0, 0, 0, 1);
    for (position, field) in FIELDS.iter().enumerate().take(last + 1).skip(first) {
        let separator = if position == first { "" } else { ["", "-", " ", " ", ":", ":"][position] };
        cursor.require(separator)?;
        if matches!(separator, "" | " ") {
            sign = i128::from(cursor.sign());
        }
        let bare_fraction = first == 5 && cursor.0.starts_with('.');
        let count = sign * i128::from(if bare_fraction { 0 } else { cursor.take_digits().parse::<i64>().ok()? });
        let unit = unit(field)?;
        (months, days, micros) = (months + count * unit.0, days + count * unit.1, micros + count * unit.2);
    }
    if last == 5 {
        micros += sign * i128::from(cursor.fraction()?);
    }
    checked(months, days, micros).filter(|_| cursor.is_empty())
}

fn parse_iso(duration: &str) -> Option<Interval> {
    let mut cursor = TextCursor(duration);
    let (mut months, mut days, mut micros, mut in_time) = (0, 0, 0, false);
    while !cursor.is_empty() {
        if !in_time && cursor.eat("T") {
            in_time = true;
            continue;
        }
        let sign = if cursor.eat("-") { -1 } else { 1 };
        let count = sign * i128::from(cursor.take_digits().parse::<i64>().ok()?);
        let digits = if cursor.eat(".") || cursor.eat(",") { Some(cursor.take_digits()) } else { None };
        let part = match (cursor.take_char()?, in_time, digits) {
            ('Y', false, None) => "YEAR",
            ('M', false, None) => "MONTH",
            ('W', false, None) => "WEEK",
            ('D', false, None) => "DAY",
            ('H', true, None) => "HOUR",
            ('M', true, None) => "MINUTE",
            ('S', true, _) => "SECOND",
            _ => return None,
        };
        if let Some(digits) = digits {
            micros += sign * i128::from(TextCursor(&format!(".{digits}")).fraction()?);
        }
        let unit = unit(part)?;
        (months, days, micros) = (months + count * unit.0, days + count * unit.1, micros + count * unit.2);
    }
    checked(months, days, micros).filter(|_| !duration.is_empty())
}

/// `[-]Y-M [-]D [-]H:M:S[.F]`.
pub fn text(interval: Interval) -> String {
    let sign = |negative: bool| if negative { "-" } else { "" };
    let (months, micros) = (interval.months.unsigned_abs(), interval.micros.unsigned_abs());
    let seconds = micros / 1_000_000;
    let calendar = format!("{}{}-{} {}", sign(interval.months < 0), months / 12, months % 12, interval.days);
    let clock = format!("{}{}:{}:{}", sign(interval.micros < 0), seconds / 3600, seconds / 60 % 60, seconds % 60);
    format!("{calendar} {clock}{}", fraction_text(micros % 1_000_000))
}
