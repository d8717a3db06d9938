//! The rules for fields, and for the tests on them.

use std::collections::HashSet;

use super::Faults;
use crate::diagnostic::{Location, code, did_you_mean};
use crate::model::{Expectation, ExpectationKind, Field, FieldKind, column_name_fault};

impl Faults<'_> {
    /// `owner` is the table, view or struct, and `at` is its place.
    pub(super) fn fields(&mut self, fields: &[Field], owner: &str, at: &Option<Location>) {
        if fields.is_empty() {
            self.error(code::INVALID_DEFINITION, at, format!("{owner} has no columns"), None);
        }
        self.renamed_fields(fields, owner, at);
        let mut names = HashSet::new();
        for field in fields {
            let Field { name, .. } = field;
            let at = if field.at.is_some() { &field.at } else { at };
            if let Some(fault) = column_name_fault(name) {
                self.bad_name(at, name, "a column", &fault);
            }
            if !names.insert(name.to_lowercase()) {
                let in_other_case = fields.iter().filter(|other| other.name == *name).count() == 1;
                let help = in_other_case.then(|| "case does not tell columns apart".to_owned());
                self.error(code::DUPLICATE_COLUMN, at, format!("{owner} has two columns called `{name}`"), help);
            }
            field.tests.iter().for_each(|test| self.column_test(test));
            if let FieldKind::Struct(children) = &field.kind {
                self.fields(children, &format!("{owner}.{name}"), at);
            }
        }
    }

    /// The field at a dotted path, or else `None` and a fault.
    pub(super) fn column<'f>(
        &mut self,
        fields: &'f [Field],
        path: &str,
        owner: &str,
        at: &Option<Location>,
    ) -> Option<&'f Field> {
        let (name, rest) = path.split_once('.').map_or((path, None), |(name, rest)| (name, Some(rest)));
        let Some(field) = fields.iter().find(|field| field.name.eq_ignore_ascii_case(name)) else {
            let help = did_you_mean(name, fields.iter().map(|field| &field.name));
            self.error(code::UNKNOWN_COLUMN, at, format!("`{name}` is not a column of {owner}"), help);
            return None;
        };
        rest.map_or(Some(field), |rest| self.column(field.children(), rest, &format!("{owner}.{name}"), at))
    }

    pub(super) fn column_test(&mut self, test: &Expectation) {
        match &test.kind {
            ExpectationKind::UniqueColumns(_) | ExpectationKind::Fresh(_) => {
                let message = format!("`{}` is a test of a table, not of a column", test.name());
                self.error(code::MISPLACED_TEST, &test.at, message, Some("move it to the table's `tests`".to_owned()));
            }
            ExpectationKind::References { table, column, .. } => {
                let model = self.model;
                let schema = model.tables.get(table).map(|parent| &parent.schema);
                let schema = schema.or_else(|| model.views.get(table)?.schema.as_ref());
                if let Some(schema) = schema.filter(|schema| !schema.is_empty()) {
                    self.column(schema, column, &table.short(), &test.at);
                }
            }
            _ => {}
        }
    }

    /// Without a `schema`, the columns that the test names are checked later, once the query is analysed.
    pub(super) fn table_test(&mut self, test: &Expectation, schema: Option<&[Field]>, owner: &str) {
        match &test.kind {
            ExpectationKind::UniqueColumns(columns) if columns.is_empty() => {
                self.error(
                    code::INVALID_DEFINITION,
                    &test.at,
                    "`uniqueColumns` needs at least one column".to_owned(),
                    None,
                );
            }
            ExpectationKind::UniqueColumns(columns) => {
                for (schema, column) in columns.iter().filter_map(|column| Some((schema?, column))) {
                    self.column(schema, column, owner, &test.at);
                }
            }
            ExpectationKind::ValidScalar(_) | ExpectationKind::ValidAggregate(_) | ExpectationKind::Fresh(_) => {}
            _ => {
                let message = "this is a test of a column, not of a table".to_owned();
                self.error(code::MISPLACED_TEST, &test.at, message, Some("move it to a field's `tests`".to_owned()));
            }
        }
    }
}
