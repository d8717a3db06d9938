//! The `columns` option, which says things about columns whose names and types come from a query.

use super::{Expectation, Field, FieldKind, Label, Mode, Rule, Type};
use crate::diagnostic::{Diagnostic, Location, code, did_you_mean};

/// One entry of `columns`.
#[derive(Clone, Debug)]
pub struct ColumnOptions {
    /// A column's name, or the path to a field of a struct, such as `address.city`.
    pub path: String,
    pub description: Option<String>,
    pub mode: Option<Mode>,
    pub renamed_from: Option<String>,
    pub tests: Vec<Expectation>,
    pub classifiers: Vec<Label>,
    pub reclassify: Vec<Rule>,
    pub at: Option<Location>,
}

/// Adds what `columns` says to the fields that it names. An entry that does not suit them is left out and reported.
/// `owner` is how messages name the table or view.
pub fn apply_columns(fields: &mut [Field], columns: &[ColumnOptions], owner: &str) -> Vec<Diagnostic> {
    let mut apply = |options: &ColumnOptions| options.apply(field_at(fields, &options.path, owner)?);
    columns.iter().filter_map(|options| apply(options).err().map(|fault| fault.at(options.at.clone()))).collect()
}

/// Fields of unknown type for the paths in `columns`. They stand in for the output of a query that was not analysed.
pub fn presumed_fields(columns: &[ColumnOptions]) -> Vec<Field> {
    fn add(fields: &mut Vec<Field>, path: &str, mode: Option<Mode>) {
        let (name, rest) = split(path);
        let position = fields.iter().position(|field| field.name.eq_ignore_ascii_case(name)).unwrap_or_else(|| {
            fields.push(Field::new(name, &Type::Unknown));
            fields.len() - 1
        });
        let field = &mut fields[position];
        match rest {
            None => field.mode = mode.unwrap_or(field.mode),
            Some(rest) => {
                let mut children = field.children().to_vec();
                add(&mut children, rest, mode);
                field.kind = FieldKind::Struct(children);
            }
        }
    }
    let mut fields = Vec::new();
    columns.iter().for_each(|options| add(&mut fields, &options.path, options.mode));
    fields
}

impl ColumnOptions {
    fn apply(&self, field: &mut Field) -> Result<(), Box<Diagnostic>> {
        if self.mode.is_some_and(|mode| (mode == Mode::Repeated) != (field.mode == Mode::Repeated)) {
            let message = format!("the `mode` of `{}` does not suit its type, which is {}", self.path, field.ty());
            let help = "an array is always REPEATED, and nothing else is".to_owned();
            return Err(Box::new(Diagnostic::error(code::INVALID_DEFINITION, message).help(help)));
        }
        field.mode = self.mode.unwrap_or(field.mode);
        field.description = self.description.clone().or(field.description.take());
        field.renamed_from = self.renamed_from.clone().or(field.renamed_from.take());
        field.tests.extend_from_slice(&self.tests);
        field.classifiers.extend_from_slice(&self.classifiers);
        field.reclassify.extend_from_slice(&self.reclassify);
        field.at = self.at.clone().or(field.at.take());
        Ok(())
    }
}

fn split(path: &str) -> (&str, Option<&str>) {
    path.split_once('.').map_or((path, None), |(name, rest)| (name, Some(rest)))
}

fn field_at<'f>(fields: &'f mut [Field], path: &str, owner: &str) -> Result<&'f mut Field, Box<Diagnostic>> {
    let (name, rest) = split(path);
    let Some(position) = fields.iter().position(|field| field.name.eq_ignore_ascii_case(name)) else {
        let message = format!("`columns` names `{name}`, which is not a column of {owner}");
        let help = did_you_mean(name, fields.iter().map(|field| &field.name));
        return Err(Box::new(Diagnostic::error(code::UNKNOWN_COLUMN, message).help(help)));
    };
    let field = &mut fields[position];
    let Some(rest) = rest else { return Ok(field) };
    let children: &mut [Field] = match &mut field.kind {
        FieldKind::Struct(children) => children,
        FieldKind::Scalar(_) => &mut [],
    };
    field_at(children, rest, &format!("{owner}.{name}"))
}
