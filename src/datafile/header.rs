//! Matches the names in a file to a table's fields.

use super::cell::{Fault, option, shown};
use crate::diagnostic::did_you_mean;
use crate::model::{Field, FileOptions};

/// The field that `name` means. Case, spaces and punctuation count only where two fields differ in nothing else.
pub fn field_named(fields: &[Field], name: &str) -> Option<usize> {
    let name = if name.trim().eq_ignore_ascii_case("_PARTITIONDATE") { "_PARTITIONTIME" } else { name.trim() };
    if let Some(index) = fields.iter().position(|field| field.name.eq_ignore_ascii_case(name)) {
        return Some(index);
    }
    // Other signs carry meaning: `price %` is not `price`.
    let letters = |name: &str| name.replace(|c: char| c.is_whitespace() || "_-.\"".contains(c), "").to_lowercase();
    let wanted = letters(name);
    let mut alike = fields.iter().enumerate().filter(|(_, field)| !wanted.is_empty() && letters(&field.name) == wanted);
    let (index, _) = alike.next()?;
    alike.next().is_none().then_some(index)
}

/// Like `field_named`, for each name of one header, object or struct in turn. `taken` has a flag for each field.
pub fn claim(fields: &[Field], name: &str, taken: &mut [bool], options: &FileOptions) -> Result<Option<usize>, Fault> {
    match field_named(fields, name) {
        Some(index) if std::mem::replace(&mut taken[index], true) => {
            Err(Fault::new(format!("{} gives the column `{}` a second time", shown(name), fields[index].name)))
        }
        None if !options.ignore_unknown_columns => {
            let ignore = format!("to leave it out, {}", option("ignoreUnknownColumns", "true"));
            let help = match did_you_mean(name.trim(), fields.iter().map(|field| &field.name)) {
                Some(suggestion) => format!("{suggestion} Or, {ignore}"),
                None => ignore,
            };
            Err(Fault::new(format!("the table has no column {}", shown(name))).help(help))
        }
        found => Ok(found),
    }
}
