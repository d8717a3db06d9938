//! The canonical forms of DATE, TIME, DATETIME and TIMESTAMP.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike, Utc};

use super::TextCursor;
use super::zone::Zone;

/// Whether it is in the years 1 to 9999, which are all that GoogleSQL has.
pub fn in_range(moment: &impl Datelike) -> bool {
    (1..=9999).contains(&moment.year())
}

pub fn parse_date(text: &str) -> Option<NaiveDate> {
    let mut cursor = TextCursor(text);
    date(&mut cursor).filter(|date| cursor.is_empty() && in_range(date))
}

pub fn parse_time(text: &str) -> Option<NaiveTime> {
    let mut cursor = TextCursor(text);
    since_midnight(&mut cursor).filter(|_| cursor.is_empty()).map(|elapsed| NaiveTime::MIN + elapsed)
}

pub fn parse_datetime(text: &str) -> Option<NaiveDateTime> {
    let mut cursor = TextCursor(text);
    datetime(&mut cursor).filter(|datetime| cursor.is_empty() && in_range(datetime))
}

pub fn parse_timestamp(text: &str, default: Zone) -> Option<DateTime<Utc>> {
    let (local, zone) = parse_zoned(text)?;
    Some(zone.unwrap_or(default).instant(local)).filter(in_range)
}

/// A timestamp as it is written: a civil time, and perhaps a zone.
pub fn parse_zoned(text: &str) -> Option<(NaiveDateTime, Option<Zone>)> {
    let mut cursor = TextCursor(text);
    let local = datetime(&mut cursor)?;
    let zone = match cursor.0 {
        "" => None,
        "Z" | "z" => Some(Zone::UTC),
        rest if rest.starts_with(['+', '-']) => Some(Zone::parse(rest)?),
        rest => Some(Zone::parse(rest.strip_prefix(' ')?)?),
    };
    Some((local, zone))
}

fn date(cursor: &mut TextCursor) -> Option<NaiveDate> {
    let year = cursor.number(4, 5)?;
    cursor.require("-")?;
    let month = cursor.number(1, 2)?;
    cursor.require("-")?;
    NaiveDate::from_ymd_opt(year as i32, month as u32, cursor.number(1, 2)? as u32)
}

fn since_midnight(cursor: &mut TextCursor) -> Option<TimeDelta> {
    let hour = cursor.number(1, 2).filter(|hour| *hour < 24)?;
    cursor.require(":")?;
    let minute = cursor.number(1, 2).filter(|minute| *minute < 60)?;
    cursor.require(":")?;
    let second = cursor.number(1, 2).filter(|second| *second <= 60)?;
    let fraction = cursor.fraction()?;
    // A leap second is the very start of the next minute.
    let fraction = if second == 60 { 0 } else { fraction };
    Some(TimeDelta::microseconds(((hour * 60 + minute) * 60 + second) * 1_000_000 + fraction))
}

fn datetime(cursor: &mut TextCursor) -> Option<NaiveDateTime> {
    let midnight = date(cursor)?.and_time(NaiveTime::MIN);
    match cursor.0.strip_prefix([' ', 'T', 't']) {
        Some(rest) if rest.starts_with(|c: char| c.is_ascii_digit()) => {
            cursor.0 = rest;
            Some(midnight + since_midnight(cursor)?)
        }
        _ => Some(midnight),
    }
}

pub fn date_text(date: NaiveDate) -> String {
    format!("{:04}-{:02}-{:02}", date.year(), date.month(), date.day())
}

pub fn time_text(time: NaiveTime) -> String {
    let fraction = fraction_text(u64::from(time.nanosecond() / 1000));
    format!("{:02}:{:02}:{:02}{fraction}", time.hour(), time.minute(), time.second())
}

pub fn datetime_text(datetime: NaiveDateTime) -> String {
    format!("{} {}", date_text(datetime.date()), time_text(datetime.time()))
}

pub fn timestamp_text(instant: DateTime<Utc>, zone: Zone) -> String {
    // The text has no room for an offset's seconds, so they go before the local time is worked out.
    let minutes = zone.offset(instant) / 60;
    let local = datetime_text(Zone::Fixed(minutes * 60).local(instant));
    let sign = if minutes < 0 { '-' } else { '+' };
    match (minutes.abs() / 60, minutes.abs() % 60) {
        (hours, 0) => format!("{local}{sign}{hours:02}"),
        (hours, minutes) => format!("{local}{sign}{hours:02}:{minutes:02}"),
    }
}

/// No digits, three or six.
pub fn fraction_text(micros: u64) -> String {
    match (micros, micros % 1000) {
        (0, _) => String::new(),
        (_, 0) => format!(".{:03}", micros / 1000),
        _ => format!(".{micros:06}"),
    }
}
