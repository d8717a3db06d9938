//! The rules for `renamedFrom`. A former name must stand for one thing only, or a query could switch between the old
//! holder of the name and a new one without its logic seeming to change.

use std::collections::HashSet;

use super::Faults;
use crate::diagnostic::{Diagnostic, Location, code};
use crate::model::{Field, ObjectId, column_name_fault};

const REMOVE_IT: &str = "once the rename has been made on every target, remove `renamedFrom`, and the name is free";

impl Faults<'_> {
    pub(super) fn renamed_tables(&mut self) {
        let model = self.model;
        let mut taken: HashSet<ObjectId> = HashSet::new();
        for (table, former) in model.tables.values().filter_map(|table| Some((table, table.former_id()?))) {
            self.of("table", &table.id, |faults| {
                let (name, old) = (table.id.short(), former.short());
                let (fault, help) = if former.name.contains('.') || former.name.trim().is_empty() {
                    let help = "give the former name alone: BigQuery renames a table only within its dataset";
                    (format!("{name} cannot be renamed from {:?}", former.name), Some(help))
                } else if former == table.id {
                    (format!("{name} is renamed from its own name"), None)
                } else if model.tables.contains_key(&former) {
                    (format!("{name} is renamed from {old}, which the project still has as a table"), Some(REMOVE_IT))
                } else if !taken.insert(former) {
                    (format!("{name} is one of two tables that are renamed from {old}"), None)
                } else {
                    return;
                };
                faults.error(code::INVALID_DEFINITION, &table.at, fault, help.map(str::to_owned));
            });
        }
    }

    /// `fields` are those of one table or struct.
    pub(super) fn renamed_fields(&mut self, fields: &[Field], owner: &str, at: &Option<Location>) {
        for (position, field) in fields.iter().enumerate() {
            let Some(former) = &field.renamed_from else { continue };
            let renamed = format!("`{}` of {owner} is renamed from `{former}`", field.name);
            let (fault, help) = if former.contains('.') {
                (format!("{renamed}, which is a path"), Some("give the former name alone: a field stays in its struct"))
            } else if let Some(fault) = column_name_fault(former) {
                (format!("{renamed}, which cannot be the name of a column: {fault}"), None)
            } else if field.was_called(&field.name) {
                (format!("{renamed}, which is its own name"), Some("case does not tell columns apart"))
            } else if fields.iter().any(|other| field.was_called(&other.name)) {
                (format!("{renamed}, which is still one of its columns"), Some(REMOVE_IT))
            } else if let Some(other) = fields[..position].iter().find(|other| other.was_called(former)) {
                (format!("{renamed}, and so is `{}`", other.name), None)
            } else {
                continue;
            };
            let at = if field.at.is_some() { &field.at } else { at };
            self.error(code::INVALID_DEFINITION, at, fault, help.map(str::to_owned));
        }
    }

    /// A view has no rows to keep. Its schema may well share a field with a table, though, where the option does apply.
    pub(super) fn renames_in_views(&mut self) {
        fn renamed<'a>(fields: &'a [Field], found: &mut Vec<(&'a String, &'a String, &'a Option<Location>)>) {
            for field in fields {
                found.extend(field.renamed_from.as_ref().map(|former| (&field.name, former, &field.at)));
                renamed(field.children(), found);
            }
        }
        let (model, mut in_views, mut in_tables) = (self.model, Vec::new(), Vec::new());
        model.views.values().for_each(|view| renamed(view.schema.as_deref().unwrap_or_default(), &mut in_views));
        if !in_views.is_empty() {
            model.tables.values().for_each(|table| renamed(&table.schema, &mut in_tables));
        }
        in_views.retain(|(name, former, _)| !in_tables.iter().any(|shared| (shared.0, shared.1) == (*name, *former)));
        let columns = model.views.values().flat_map(|view| &view.columns).filter(|it| it.renamed_from.is_some());
        for at in in_views.into_iter().map(|(.., at)| at).chain(columns.map(|column| &column.at)) {
            let message = "a view stores no rows, so its columns need no `renamedFrom`".to_owned();
            self.found.push(Diagnostic::warning(code::UNUSED_OPTION, message).at(at.clone()));
        }
    }
}
